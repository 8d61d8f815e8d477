"""The Compare tab: try several designs on the Draw tab's frame."""

from __future__ import annotations

from typing import Any

from ..declarations import (
    COMPARED,
    METHODS,
    default_method,
    methods_for,
    own_option,
)
from ..errors import Failure
from ..option_words import in_qgis_words
from ..parsing import parse_numbers
from . import tables
from .design_form import DesignForm
from .page import Page
from .pickers import CheckList, Variable
from .results import Results, Shown
from .widgets import button, form, line_edit, plain_label, spin_box

_METHODS = own_option("methods", "choice", "Methods", "The designs to try.", many=True)
_VALUE = own_option(
    "value", "variable", "Known value", "A variable known over the whole frame, to judge the estimates by."
)
NOTE = (
    "Draws many samples by each method. The frame, strata, size, spacing, masks and seed are the Draw tab's."
)


class ComparePage(Page):
    def __init__(self, design: DesignForm, results: Results) -> None:
        super().__init__("comparePage")
        self.design, self.results = design, results
        self.kind: str | None = None
        self.frame = plain_label()
        self.methods = CheckList(_METHODS, "Choose methods")
        self.sizes = line_edit("sizes", "Such as 30; 60")
        self.sizes.setToolTip("One number of sites, or several. Empty means the Draw tab's.")
        self.value = Variable(_VALUE)
        self.repeats = spin_box("repeats", 2, 1_000_000, 1000, "Samples per design.")
        rows = form(None)
        rows.addRow("Layer", self.frame)
        rows.addRow("Methods", self.methods.widget)
        rows.addRow("Sites", self.sizes)
        rows.addRow("Known value", self.value.widget)
        rows.addRow("Repeats", self.repeats)
        self.body.addWidget(plain_label(NOTE, quiet=True))
        self.body.addLayout(rows)
        compare = button("compare", "Compare", "mActionStart.svg")
        self.finish_layout(None, compare)
        results.serve(self)
        compare.clicked.connect(self._compare)
        design.frame_changed.connect(self._follow_frame)
        self._follow_frame()

    def _follow_frame(self) -> None:
        kind = self.design.frame.kind()
        layer = self.design.frame.layer() if kind else None
        self.frame.setText(layer.name() if layer is not None else "None")
        self.value.follow(self.design.scope())
        if kind != self.kind:
            self.kind = kind
            entries = [(METHODS[name].title, name) for name in methods_for(kind)]
            self.methods.offer(entries, [default_method(kind), "coupled", "srs"])

    def _describe(self) -> dict[str, Any]:
        design = self.design
        frame = design.frame.input()
        if not self.methods.is_set():
            raise Failure("Choose the methods to compare.")
        if design.allocation.sizes:
            raise Failure(
                "A comparison shares each n among the strata by a rule. Reset the Draw tab's table."
            )
        return {
            "job": "compare",
            "frame": frame,
            "n": parse_numbers(self.sizes.text(), int, "Sites") or [design.n.value()],
            "methods": self.methods.keys(),
            "value": self.value.chosen(),
            "repeats": self.repeats.value(),
            "seed": design.seed.value(),
            "options": {
                name: value for name, value in design.shared_options().items() if name in (*COMPARED, "band")
            },
        }

    def _compare(self) -> None:
        def arrange(result: dict[str, Any]) -> Shown:
            return [tables.comparison(result["table"])], [in_qgis_words(result["recommendation"])]

        self.results.renew(self, "comparing designs", [self.design.frame.layer()], self._describe, arrange)
