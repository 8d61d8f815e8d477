"""geosamp:compare."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputString,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ..declarations import (
    COMPARED,
    FRAMES,
    METHODS,
)
from ..parsing import parse_numbers
from . import design
from .base import Algorithm
from .design import INTEGER, SHAPES
from .draw import methods_help


class Compare(Algorithm):
    ID = "compare"
    TITLE = "Compare designs"
    HELP = (
        "Draws many samples from a frame by each method, and reports how well each does. "
        "Give a vector frame or a raster frame.\n"
        "Balance says how evenly the sites spread; lower is better. Given a value that is known everywhere, "
        "such as canopy height, it also reports the error of the estimate and how often the interval "
        f"holds the truth.\n{methods_help(FRAMES)}"
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        add, parents = self.add, design.add_either_frame(self)
        add(QgsProcessingParameterString("N", "Numbers of sites", "30"), "One or several, such as 30, 60.")
        add(
            QgsProcessingParameterEnum("METHODS", "Methods", list(METHODS), True, None, True, True),
            "Without any, geosamp picks some that suit the frame.",
        )
        text = "A variable known over the whole frame, to judge the estimates by."
        design.add_variable(self, "VALUE", "Known value", text, many=False, advanced=False, **parents)
        add(
            QgsProcessingParameterNumber("REPEATS", "Repeats", INTEGER, 1000, False, 2), "Samples per design."
        )
        design.add_seed(self)
        design.add_options(self, COMPARED, FRAMES, **parents)
        add(QgsProcessingParameterFeatureSink("OUTPUT", "Comparison", SHAPES.TypeVector), "A row per design.")
        self.addOutput(QgsProcessingOutputString("RECOMMENDATION", "Recommendation"))

    def describe(self) -> dict[str, Any]:
        return {
            "job": "compare",
            "frame": design.read_either_frame(self),
            "n": parse_numbers(
                self.parameterAsString(self.given, "N", self.context), int, "Numbers of sites"
            ),
            "methods": self.read(self.parameterAsEnumStrings, "METHODS") or None,
            "value": design.read_variable(self, "VALUE"),
            "repeats": self.parameterAsInt(self.given, "REPEATS", self.context),
            "seed": self.read(self.parameterAsInt, "SEED"),
            "options": design.read_options(self),
        }

    def deliver(self, result: dict[str, Any], feedback: Any) -> dict[str, Any]:
        feedback.pushInfo(f"Seed: {result['seed']}")
        feedback.pushInfo(result["recommendation"])
        return {
            "OUTPUT": self.fill_table("OUTPUT", result["table"]),
            "RECOMMENDATION": result["recommendation"],
        }
