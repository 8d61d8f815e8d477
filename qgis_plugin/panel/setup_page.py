"""The Set-up tab: which Python runs the engine, and the button that builds a private one."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsSettings
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog, QGroupBox, QVBoxLayout, QWidget

from .. import environment
from ..errors import Cancelled
from ..interpreter import SETTING, VARIABLE, Interpreter, chosen_interpreter
from ..wording import setup_lines
from .messages import Messages
from .page import Page
from .runner import Outcome
from .widgets import button, named, plain_label, row

PRIVATE = (
    "Downloads the packages that geosamp needs into your QGIS profile. "
    "They take about 900 MB. QGIS's own Python is not changed."
)
OTHER = "Or name a Python 3.10 or later that has geopandas and scipy. Leave it empty to let geosamp choose."


def group(title: str, *widgets: Any) -> Any:
    box = QGroupBox(title)
    layout = QVBoxLayout(box)
    for widget in widgets:
        layout.addWidget(widget)
    return box


class SetupPage(Page):
    checked = pyqtSignal(bool)  # whether the engine is ready

    def __init__(self) -> None:
        super().__init__("setupPage")
        self.state = Messages("state")
        build = button("build", "Build a Private Environment", "mActionInstallPlugin.svg")
        self.python = named(QgsFileWidget(), "python")
        self.python.setDialogTitle("Choose a Python Program")
        self.python.setFilePath(QgsSettings().value(SETTING, ""))
        self.python.setOptions(self.python.options() | QFileDialog.Option.DontResolveSymlinks)
        choices = QWidget()
        layout = QVBoxLayout(choices)
        layout.setContentsMargins(0, 0, 0, 0)
        if os.environ.get(VARIABLE, "").strip():
            layout.addWidget(
                plain_label(f"To choose a Python here, unset {VARIABLE} and restart QGIS.", quiet=True)
            )
        else:
            layout.addWidget(group("Private environment", plain_label(PRIVATE), row(build, None)))
            layout.addWidget(group("Another Python", plain_label(OTHER), self.python))
        again = button("check", "Check Again", "mActionRefresh.svg")
        self.body.addWidget(self.state)
        self.body.addWidget(choices)
        self.finish_layout(None, again)
        self.runner.busy_changed.connect(choices.setDisabled)
        again.clicked.connect(self._apply)
        build.clicked.connect(self._build)
        self.python.fileChanged.connect(self._path_changed)

    def _path_changed(self, path: str) -> None:
        """Keep what is typed, but start no half-typed path: that waits for Check Again."""
        QgsSettings().setValue(SETTING, path)

    def _apply(self) -> None:
        self.messages.clear()
        self.check()

    def check(self) -> None:
        if self.runner.current is None:
            python = chosen_interpreter()
            self.runner.start(
                "checking the set-up",
                lambda folder, monitor: environment.check(python, monitor),
                lambda outcome: self._checked(python, outcome),
            )

    def _checked(self, python: Interpreter, outcome: Outcome) -> None:
        self.state.clear()
        if isinstance(outcome.error, Cancelled):
            return
        found = outcome.result
        ready = outcome.error is None and environment.is_ready(found)
        lines = [str(outcome.error)] if outcome.error else setup_lines(python, found)
        self.state.add("success" if ready and not found["limits"] else "warning", "\n".join(lines))
        self.checked.emit(ready)

    def _build(self) -> None:
        self.messages.clear()
        self.runner.start(
            "building the environment", lambda folder, monitor: environment.build(monitor), self._built
        )

    def _built(self, outcome: Outcome) -> None:
        if isinstance(outcome.error, Cancelled):
            self.say("info", "Cancelled.")
        elif outcome.error is not None:
            self.say("error", str(outcome.error))
        else:
            self.python.setFilePath("")
        self.check()
