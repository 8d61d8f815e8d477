"""geosamp:checksetup."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputBoolean, QgsProcessingOutputString, QgsProcessingParameterBoolean

from .. import environment
from ..errors import Failure
from ..folders import Folder
from ..interpreter import VARIABLE, chosen_interpreter
from ..monitor import Monitor
from ..wording import setup_lines
from .base import SETUP_ADVICE, Algorithm


class CheckSetup(Algorithm):
    ID = "checksetup"
    TITLE = "Check the set-up"
    HELP = (
        "Says which Python runs geosamp, which packages it has or lacks, and whether it can draw. "
        f"geosamp uses the Python named by the variable {VARIABLE}, else the one in its settings, "
        "else its private environment, else QGIS's own.\n"
        "It can also build the private environment, in your QGIS profile. That downloads the packages "
        "with pip. Nothing is installed into QGIS's Python."
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add(
            QgsProcessingParameterBoolean("BUILD", "Build the private environment first", False),
            "Downloads the packages with pip, into your QGIS profile.",
        )
        self.addOutput(QgsProcessingOutputBoolean("READY", "Ready to draw"))
        self.addOutput(QgsProcessingOutputString("PYTHON", "Python"))
        self.addOutput(QgsProcessingOutputString("MESSAGE", "What the check found"))

    def describe(self) -> dict[str, Any]:
        return {"build": self.read(self.parameterAsBoolean, "BUILD")}

    def work(self, folder: Folder, monitor: Monitor) -> dict[str, Any]:
        if self.job["build"]:
            environment.build(monitor)
        python = chosen_interpreter()
        try:
            found = environment.check(python, monitor)
            ready, lines = environment.is_ready(found), setup_lines(python, found)
        except Failure as failure:
            ready, lines = False, [str(failure)]
        return {"READY": ready, "PYTHON": python.path, "MESSAGE": "\n".join(lines)}

    def deliver(self, result: dict[str, Any], feedback: Any) -> dict[str, Any]:
        if result["READY"]:
            feedback.pushInfo(result["MESSAGE"])
        else:
            feedback.pushWarning(f"{result['MESSAGE']} {SETUP_ADVICE}")
        return result
