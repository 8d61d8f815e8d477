"""How many sites a margin of error takes."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QGroupBox, QVBoxLayout

from ..declarations import own_option
from ..errors import Failure
from .editors import Percent
from .option_groups import Rows
from .pickers import Variable
from .widgets import button, named, plain_label, row

_MARGIN = own_option("margin", "share", "Margin", "Half the 95% interval, as a share of the mean.")
_VARIATION = own_option(
    "cv", "share", "Variation", "The standard deviation between plots, as a share of the mean."
)
_VALUE = own_option("pilotValue", "variable", "Or vary like", "A value that is known over the whole frame.")
_RESPONSE = own_option(
    "response_rate", "share", "Share measured", "The share of the sites that you expect to measure."
)


class SizeBox(QGroupBox):
    def __init__(self) -> None:
        super().__init__("How many sites?")
        self.setObjectName("sizeBox")
        self.margin, self.variation, self.response = map(Percent, (_MARGIN, _VARIATION, _RESPONSE))
        self.value = Variable(_VALUE)
        self.margin.widget.setText("10")
        self.variation.widget.setPlaceholderText("Such as 60")
        self.response.widget.setPlaceholderText("100")
        self.note = named(plain_label(), "sizeNote")
        self.button = button("findSize", "Work It Out")
        editors = [self.margin, self.variation, self.value, self.response]
        layout = QVBoxLayout(self)
        for widget in (Rows(editors), self.note, row(None, self.button)):
            layout.addWidget(widget)
        for editor in editors:
            editor.changed.connect(self.note.hide)
        self.value.changed.connect(lambda: self.variation.widget.setEnabled(not self.value.is_set()))
        self.note.hide()
        self.hide()

    def describe(self, population: Any) -> dict[str, Any]:
        """`population` returns the frame and its options."""
        if not (self.margin.is_set() and (self.variation.is_set() or self.value.is_set())):
            raise Failure("Give the margin, and either the variation or a value that varies as yours will.")
        options = (
            {**population(), "value": self.value.chosen()}
            if self.value.is_set()
            else {"cv": self.variation.chosen()}
        )
        options["response_rate"] = self.response.chosen() or 1.0
        return {"job": "size", "margin": self.margin.chosen(), "options": options}

    def present(self, n: int) -> None:
        self.note.setText(
            f"That takes {n:,} sites at random. A well-spread sample usually does better: see Compare."
        )
        self.note.show()
