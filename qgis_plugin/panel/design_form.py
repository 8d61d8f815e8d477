"""The form that describes a design: the frame, n, the method, the seed and the options."""

from __future__ import annotations

import secrets
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QVBoxLayout, QWidget

from .. import recorded
from ..declarations import (
    LARGEST_INTEGER,
    METHODS,
    OPTIONS,
    POPULATION,
    default_method,
    methods_for,
)
from .allocation import Allocation
from .editors import Scope
from .frame_picker import FramePicker
from .option_groups import DesignGroups
from .size_box import SizeBox
from .widgets import labelled_rows, named, narrow, plain_label, row, spin_box, tool_button

SEEDS = 1_000_000  # few enough digits to copy into a notebook
# What changes the strata's measures or their share of n.
ALLOCATING = (*POPULATION, "proxy", "size", "band")


class DesignForm(QWidget):
    frame_changed = pyqtSignal()

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self.frame = FramePicker(iface, self)
        self.n = spin_box("n", 1, 10_000_000, 30, "The number of sites, without reserves.")
        self.method = named(narrow(QComboBox()), "method")
        self.about = named(plain_label(quiet=True), "about")
        self.seed = spin_box("seed", 0, LARGEST_INTEGER, 0, "The same seed gives the same sites.")
        reseed = tool_button("newSeed", "mActionRefresh.svg", "Pick another seed")
        self.select = named(QCheckBox("Select the drawn features in the layer"), "selectDrawn")
        how_many = tool_button("howMany", "mActionCalculateField.svg", "How many sites does a margin take?")
        how_many.setCheckable(True)
        self.size_box = SizeBox()
        rows = [
            ("Layer", self.frame.widget),
            ("Sites", row(self.n, how_many)),
            ("Method", self.method),
            ("", self.about),
            ("Seed", row(self.seed, reseed)),
        ]
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(labelled_rows(rows))
        layout.addWidget(self.select)
        layout.addWidget(self.size_box)
        self.groups = DesignGroups(self)
        layout.addWidget(self.groups.widget)
        self.allocation = Allocation(self._describe_strata)
        self.groups.rows["strataGroup"].add(self.allocation)

        self.kind: str | None = None
        self.layer_id = ""
        self._new_seed()
        self._follow_frame()
        how_many.toggled.connect(self.size_box.setVisible)
        reseed.clicked.connect(self._new_seed)
        self.frame.layer_changed.connect(self._follow_frame)
        self.frame.content_changed.connect(self.allocation.refresh)
        self.method.currentIndexChanged.connect(self._follow_method)
        self.n.valueChanged.connect(self.allocation.refresh)
        self.groups.changed.connect(self._option_changed)
        self.allocation.overruled.connect(self._show_total)
        QgsProject.instance().layersAdded.connect(self._follow_project)
        QgsProject.instance().layersRemoved.connect(self._follow_project)

    def _new_seed(self) -> None:
        self.seed.setValue(secrets.randbelow(SEEDS))

    def _follow_project(self) -> None:
        self.frame.offer_layers()
        self._follow_frame()

    def _follow_frame(self) -> None:
        kind = self.frame.kind()
        if kind != self.kind:
            self.kind = kind
            self.method.blockSignals(True)
            self.method.clear()
            for index, name in enumerate(methods_for(kind or "polygons")):
                self.method.addItem(METHODS[name].title, name)
                self.method.setItemData(index, METHODS[name].summary, Qt.ItemDataRole.ToolTipRole)
            self.method.setCurrentIndex(self.method.findData(default_method(kind)))
            self.method.blockSignals(False)
        self.select.setVisible(kind == "points")
        if self.layer_id != self.frame.followed:
            self.layer_id = self.frame.followed or ""
            self.allocation.forget_strata()
        self._follow_method()
        self.frame_changed.emit()

    def _follow_method(self) -> None:
        method = self.method.currentData()
        self.about.setText(METHODS[method].summary)
        self.groups.method = method
        self.groups.follow(self.scope())
        self.size_box.value.follow(self.scope())
        self._show_total()

    def scope(self) -> Scope:
        is_us = self.groups.editors["units"].chosen() == "us"
        return Scope(self.frame.layer() if self.kind else None, self.kind or "", is_us=is_us)

    def _option_changed(self, name: str) -> None:
        if name == "units":
            self.groups.follow(self.scope())
            self.allocation.refresh()
        if name == "strata":
            self.allocation.forget_strata()
        elif name in ("allocation", "proxy"):
            self.allocation.forget_sizes()
        elif name in ALLOCATING:
            self.allocation.refresh()
        self._show_total()

    def _show_total(self) -> None:
        sizes = self.allocation.sizes
        if sizes is not None:
            self.n.blockSignals(True)
            self.n.setValue(sum(sizes.values()))
            self.n.blockSignals(False)
        self.n.setEnabled(sizes is None and not self.groups.in_use("spacing"))

    def shared_options(self) -> dict[str, Any]:
        """The options that go with a total n."""
        chosen = {**self.frame.options(), **self.groups.values()}
        if self._wants_deviations() and self.allocation.deviations:
            chosen["deviations"] = dict(self.allocation.deviations)
        return chosen

    def _wants_deviations(self) -> bool:
        return self.groups.applies("proxy") and not self.groups.in_use("proxy")

    def _describe_strata(self) -> dict[str, Any] | None:
        if not self.groups.in_use("strata"):
            return None
        self.allocation.wants_deviations = self._wants_deviations()
        self.allocation.is_us = self.groups.scope.is_us
        chosen = {name: value for name, value in self.shared_options().items() if name in ALLOCATING}
        return {"job": "info", "frame": self.frame.input(), "n": self.n.value(), "options": chosen}

    def population(self) -> dict[str, Any]:
        """The frame and its options, for working out a size."""
        chosen = {
            name: value for name, value in self.shared_options().items() if name in (*POPULATION, "band")
        }
        chosen.pop("deviations", None)  # the known value gives them
        return {"frame": self.frame.input(), **chosen}

    def take_size(self, size: dict[str, Any]) -> None:
        self.allocation.forget_sizes()
        self.n.setValue(size["n"])
        if size["strata"] and self.groups.editors["allocation"].chosen() == "neyman":
            self.allocation.overrule(size["strata"])
        self.size_box.present(size["n"])

    def restore(self, summary: dict[str, Any], units: str | None) -> str:
        """Set the form as it was for an earlier draw. Returns a sentence on whatever could not be."""
        record = summary["record"]
        layer, options = recorded.frame_layer(record), {**record["options"], "units": units}
        if layer is None:
            return f"Its settings cannot be shown, since '{record['frame']['name']}' is not in the project."
        self.frame.choose(layer)
        lost = self.frame.restore(options) + ["the selection"] * bool(summary.get("selected"))
        self.method.setCurrentIndex(max(self.method.findData(options.pop("method", None)), 0))
        self.groups.editors["units"].restore(options.pop("units"))
        for name, editor in self.groups.editors.items():
            if name != "units" and not editor.restore(options.pop(name, None)):
                lost.append(f"'{OPTIONS[name].label}'")
        self.allocation.forget_sizes()
        self.allocation.deviations = options.pop("deviations", {})
        if isinstance(record["n"], dict):
            self.allocation.overrule(record["n"])
        elif record["n"]:
            self.n.setValue(record["n"])
        self.seed.setValue(min(record["seed"], LARGEST_INTEGER))
        lost += [f"'{name}'" for name in options] + ["the seed"] * (record["seed"] > LARGEST_INTEGER)
        return f"The form cannot restore {', '.join(lost)}, so it now draws other sites." if lost else ""

    def selects(self) -> bool:
        return self.kind == "points" and self.select.isChecked()

    def describe(self) -> dict[str, Any]:
        """The job that draws this design."""
        frame = self.frame.input(copy=self.selects())
        chosen = {**self.shared_options(), "method": self.method.currentData()}
        n = self.allocation.sizes or self.n.value()
        if self.allocation.sizes or "spacing" in chosen:
            chosen = {
                name: value
                for name, value in chosen.items()
                if name not in ("allocation", "proxy", "deviations")
            }
        return {
            "job": "draw",
            "frame": frame,
            "n": None if "spacing" in chosen else n,
            "seed": self.seed.value(),
            "options": chosen,
            "select": self.selects(),
        }
