"""The Accuracy tab: label a sample's sites, and see how right a class map is."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateTransform, QgsPalettedRasterRenderer, QgsProject

from .. import samples
from ..declarations import PRIORITIES, SITE_COLUMNS, own_option
from ..errors import Failure
from . import tables
from .editors import Scope, Suggested
from .form_memory import FormMemory
from .frames_drawn import FramesDrawn
from .labeller import Labeller, label_of
from .page import Page
from .pickers import Variable, fields_of, layer_of
from .results import Results, Shown
from .sites_picker import SitesPicker
from .widgets import button, form, plain_label, row

NOTE = "Draw a sample from the class map, with its classes as strata. Then give each site its true class."
_MAP = own_option(
    "map", "variable", "Map", "The class raster, or a field of the sites that holds its classes."
)
_REFERENCE = own_option(
    "reference", "column", "True class", "The field of the sites to hold the labels. A new one is added."
)
_DESIGN = (*SITE_COLUMNS, *PRIORITIES)


class MapVariable(Variable):
    def entries(self) -> list[Any]:
        hidden = {f"field:{name}" for name in _DESIGN if name != "stratum"}
        return [entry for entry in super().entries() if entry[2] not in hidden]


def _in_order(codes: Any) -> list[str]:
    return sorted(
        filter(None, codes),
        key=lambda code: (not code.isdecimal(), int(code) if code.isdecimal() else 0, code),
    )


def _raster_classes(raster: Any, band: int, sites: Any) -> dict[str, str]:
    """The classes of its legend, or else those that it has at the sites."""
    renderer = raster.renderer()
    if isinstance(renderer, QgsPalettedRasterRenderer) and renderer.usesBands() == [band]:
        legend = {label_of(float(entry.value)): entry.label for entry in renderer.classes()}
    else:
        legend = {}
    transform, found = QgsCoordinateTransform(sites.crs(), raster.crs(), QgsProject.instance()), set()
    for site in sites.getFeatures():
        if site.hasGeometry():
            value, is_data = raster.dataProvider().sample(
                transform.transform(site.geometry().asPoint()), band
            )
            found.add(label_of(value) if is_data else "")
    named = {code for code, title in legend.items() if title not in ("", code)}
    return {code: legend.get(code) or code for code in _in_order(found | named)}


class AccuracyPage(Page):
    def __init__(self, iface: Any, results: Results, frames: FramesDrawn) -> None:
        super().__init__("accuracyPage")
        self.results, self.frames = results, frames
        self.sites = SitesPicker(self)
        self.map, self.reference = MapVariable(_MAP), Suggested(_REFERENCE)
        self.reference.widget.setEditText("reference")
        self.labeller = Labeller(iface.mapCanvas(), self._describe_labelling)
        start = button("labelSites", "Label the Sites", "mActionToggleEditing.svg")
        rows = form(None)
        rows.addRow("Sites", self.sites.widget)
        rows.addRow(_MAP.label, self.map.widget)
        rows.addRow(_REFERENCE.label, self.reference.widget)
        self.body.addWidget(plain_label(NOTE, quiet=True))
        self.body.addLayout(rows)
        self.body.addWidget(row(start, None))
        self.body.addWidget(self.labeller)
        report, assess = (
            button("report", "Report…", "mActionNewReport.svg"),
            button("assess", "Assess", "mActionSum.svg"),
        )
        self.finish_layout(None, report, assess)

        results.serve(self)
        start.clicked.connect(self.labeller.start)
        assess.clicked.connect(self._assess)
        report.clicked.connect(lambda: self.write_report(self.sites.layer(), self._describe_report))
        self.labeller.failed.connect(self._say_error)
        self.sites.replaced.connect(self.change_subject)
        self.sites.changed.connect(self._follow_sites)
        QgsProject.instance().layersRemoved.connect(self._follow_sites)
        self.reference.changed.connect(self.labeller.stop)
        self._follow_sites()
        self.memory = FormMemory(self, self.sites, [self.map, self.reference])

    def _say_error(self, text: str) -> None:
        self.drop_errors()
        self.say("error", text)

    def _follow_sites(self) -> None:
        sites = self.sites.layer()
        if sites is None or sites.id() != self.labeller.layer_id:
            self.labeller.stop()
        self.map.follow(Scope(sites))
        self.reference.offer(
            [] if sites is None else [name for _, name in fields_of(sites) if name not in _DESIGN]
        )

    def _check(self) -> None:
        if not (self.map.is_set() and self.reference.is_set()):
            raise Failure("Choose the map, and name the field for the true classes.")
        if self.reference.chosen() in _DESIGN or self.map.key() == f"field:{self.reference.chosen()}":
            raise Failure(
                f"The true classes need a field of their own, and '{self.reference.chosen()}' is in use."
            )
        self.memory.keep()

    def _describe_labelling(self) -> tuple[Any, str, dict[str, str]]:
        sites = self.sites.layer()
        samples.whole_sample(sites)
        self._check()
        return sites, self.reference.chosen(), self._classes()

    def _classes(self) -> dict[str, str]:
        """The map's classes, each with its name."""
        sites = self.sites.layer()
        kind, _, name = self.map.key().partition(":")
        if kind == "raster":
            classes = _raster_classes(layer_of(self.map.key()), int(name.rpartition(":")[2]), sites)
        else:
            codes = map(label_of, sites.uniqueValues(sites.fields().indexOf(name)))
            classes = {code: code for code in _in_order(codes)}
        record = samples.summary_of(sites).get("record", {})
        names = {str(stratum["stratum"]): stratum.get("name") for stratum in record.get("strata", [])}
        return {code: title if title != code else names.get(code) or code for code, title in classes.items()}

    def _describe(self) -> dict[str, Any]:
        sites = self.sites.layer()
        sample = samples.whole_sample(sites)
        self._check()
        if self.reference.chosen() not in sites.fields().names():
            raise Failure(f"The sites have no field '{self.reference.chosen()}' yet. Label them first.")
        return {
            "job": "accuracy",
            **sample,
            "map": self.map.chosen(),
            "reference": self.reference.chosen(),
            "options": {},
        }

    def _describe_report(self) -> dict[str, Any]:
        return {**self._describe(), "frame": self.frames.frame_of(self.sites.layer())}

    def _assess(self) -> None:
        source = f"'{self.map.widget.currentText()}', checked at '{self.sites.widget.currentText()}'."

        def arrange(result: dict[str, Any]) -> Shown:
            classes = self._classes() if self.map.is_set() else {}
            return tables.accuracy(result, classes), [source, *result["notes"]]

        self.results.renew(self, "checking the map", [self.sites.layer()], self._describe, arrange)
