"""The table of strata. geosamp fills it in, and the user may overrule it."""

from __future__ import annotations

from typing import Any, Callable

from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractItemView, QVBoxLayout, QWidget

from ..child import run_job
from ..errors import Cancelled, Failure
from ..option_words import in_qgis_words
from ..parsing import number_text, typed_number
from ..wording import measure_cell, measure_heading, shown_unit
from .runner import Outcome, Runner
from .widgets import Table, button, named, plain_label, row

SITES = 2  # the first editable column
PAUSE_MILLISECONDS = 400


class Allocation(QWidget):
    """`describe` returns the job that measures the strata, or None when there are none."""

    overruled = pyqtSignal()

    def __init__(self, describe: Callable[[], dict[str, Any] | None]) -> None:
        super().__init__()
        self.describe = describe
        self.sizes: dict[str, int] | None = None  # the user's own
        self.deviations: dict[str, float] = {}
        self.wants_deviations = self.is_us = False
        self.found: dict[str, Any] = {"strata": [], "unit": ""}
        self.runner = Runner(self)
        self.table = Table("allocationTable", 8)
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
        self.note = named(plain_label(quiet=True), "allocationNote")
        self.reset = button("resetAllocation", "Reset")
        self.content = QWidget()  # the group shows and hides `self` as it folds
        layout = QVBoxLayout(self.content)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.table)
        footer = row(self.note, self.reset)
        footer.layout().setStretch(0, 1)
        layout.addWidget(footer)
        outer = QVBoxLayout(self)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(self.content)
        self.content.hide()
        self.pause = QTimer(self)
        self.pause.setSingleShot(True)
        self.pause.setInterval(PAUSE_MILLISECONDS)
        self.pause.timeout.connect(self._measure)
        self.table.itemChanged.connect(self._edited)
        self.reset.clicked.connect(self.forget_sizes)

    def refresh(self) -> None:
        """Measure the strata again, once the user pauses."""
        self.runner.abandon()
        self.pause.start()

    def forget_sizes(self) -> None:
        self.sizes = None
        self.overruled.emit()
        self.refresh()

    def overrule(self, sizes: dict[str, int]) -> None:
        self.sizes = sizes
        self.overruled.emit()
        self.refresh()

    def forget_strata(self) -> None:
        self.deviations, self.found = {}, {"strata": [], "unit": ""}
        self.content.hide()
        self.forget_sizes()

    def _measure(self) -> None:
        try:
            job = self.describe()
        except Failure as failure:
            self._show(str(failure))
            return
        if job is None:
            self.content.hide()
            return
        self.content.show()
        self.table.setVisible(bool(self.found["strata"]))
        self.reset.setVisible(self.sizes is not None)
        self.note.setText("Measuring the strata…")
        self.runner.start(
            "measuring strata", lambda folder, monitor: run_job(job, folder, monitor), self._ended
        )

    def _ended(self, outcome: Outcome) -> None:
        if outcome.error is not None:
            self.found = {"strata": [], "unit": ""}
            self._show("Cancelled." if isinstance(outcome.error, Cancelled) else str(outcome.error))
            return
        self.found = outcome.result
        labels = [stratum["stratum"] for stratum in self.found["strata"]]
        if self.wants_deviations and list(self.deviations) != labels:
            self.refresh()  # the strata are known only now, so their deviations were not
        self.deviations = {label: self.deviations.get(label, 1.0) for label in labels}
        if self.sizes is not None:
            self.sizes = {label: self.sizes.get(label, 0) for label in labels}
            self.overruled.emit()
        self._show(in_qgis_words(self.found.get("problem") or ""))

    def _show(self, problem: str | None = None) -> None:
        unit, rows = shown_unit(self.found["unit"], self.is_us), []
        for stratum in self.found["strata"]:
            label = stratum["stratum"]
            sites = stratum.get("base") if self.sizes is None else self.sizes[label]
            rows.append([label, measure_cell(stratum["measure"], unit), sites])
            rows[-1] += [self.deviations[label]] if self.wants_deviations else []
        headings = [
            "Stratum",
            measure_heading(unit),
            "Sites",
            *(["Std. dev."] if self.wants_deviations else []),
        ]
        self.table.blockSignals(True)
        self.table.fill(headings, rows)
        for line, values in enumerate(rows):
            for column, value in enumerate(values):
                item = self.table.item(line, column)
                if column < SITES:
                    item.setFlags(Qt.ItemFlag.ItemIsEnabled)
                elif value is not None:
                    item.setText(number_text(value))
        self.table.blockSignals(False)
        self.table.setVisible(bool(rows))
        self._explain(problem)
        self.content.show()

    def _explain(self, problem: str | None) -> None:
        usual = "Click a number of sites to change it." if self.sizes is None else "These sizes are your own."
        self.note.setText(problem or usual)
        self.reset.setVisible(self.sizes is not None)

    def _edited(self, item: Any) -> None:
        strata = self.found["strata"]
        label, is_size = strata[item.row()]["stratum"], item.column() == SITES
        sizes = self.sizes or {stratum["stratum"]: stratum.get("base") or 0 for stratum in strata}
        try:
            value = typed_number(item.text(), int if is_size else float, label)
            if not value >= 0:
                raise Failure(f"{label}: the number cannot be below zero.")
        except Failure as failure:
            self.table.blockSignals(True)
            item.setText(number_text(sizes[label] if is_size else self.deviations[label]))
            self.table.blockSignals(False)
            self._explain(str(failure))
            return
        if is_size:
            self.sizes = {**sizes, label: value}
            self._explain(None)
            self.overruled.emit()
        else:
            self.deviations[label] = value
            self.refresh()
