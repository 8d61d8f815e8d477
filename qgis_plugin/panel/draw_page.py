"""The Draw tab: a design goes in, and a sample appears on the map."""

from __future__ import annotations

import os
import re
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from .. import samples
from ..declarations import ICON
from ..errors import Failure
from ..inputs import file_of, layer_input
from ..wording import USES, measure_cell, measure_heading, sample_facts
from .design_form import DesignForm
from .page import Page
from .runner import Outcome
from .widgets import Table, ask_save_path, button, labelled_rows, named, plain_label, row

UNSAVED = "Not saved yet. It is lost when the project closes."
FORMATS = {"gpkg": "GeoPackage", "gpx": "GPX for a GPS"}


def suggested_path(layer: Any, suffix: str) -> str:
    """A file name for something made from a sample: beside the sample, or else beside the project."""
    if saved := file_of(layer):
        return f"{os.path.splitext(saved)[0]}.{suffix}"
    frame = samples.summary_of(layer).get("record", {}).get("frame", {}).get("name", "")
    stem = re.sub(r"\W+", "_", f"{frame} sample".strip())
    return os.path.join(QgsProject.instance().homePath() or os.path.expanduser("~"), f"{stem}.{suffix}")


def whole_sample(layer: Any) -> dict[str, Any]:
    """The part of a job that names a sample, with its unsaved edits."""
    if layer.subsetString():
        raise Failure(f"A filter hides some sites of '{layer.name()}'. Clear it first: every site counts.")
    return {"sites": layer_input(layer, copy=True), **samples.design_of(layer)}


class SampleBox(QgsCollapsibleGroupBoxBasic):
    """The facts of one sample, and the buttons that save it."""

    def __init__(self) -> None:
        super().__init__("Sample")
        self.setObjectName("sample")
        self.facts = QWidget()
        self.table = Table("strataTable", 6)
        self.place = named(plain_label(quiet=True), "place")
        self.save = button("save", "Save…", "mActionFileSave.svg")
        self.save.setToolTip("Save the sites, the plots and the design record as a GeoPackage.")
        self.gpx = button("gpx", "GPX…", "mActionSharingExport.svg")
        self.gpx.setToolTip("Export the sites as waypoints for a GPS.")
        self.report = button("report", "Report…", "mActionNewReport.svg")
        self.report.setToolTip("Write a page that documents the design, and open it.")
        content = QWidget()  # the box shows and hides its direct children as it folds
        layout = self.column = QVBoxLayout(content)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.facts, self.table, self.place, row(self.save, self.gpx, self.report)):
            layout.addWidget(widget)
        QVBoxLayout(self).addWidget(content)
        self.hide()

    def present(self, layer: Any) -> None:
        summary = samples.summary_of(layer)
        facts = sample_facts(summary) if summary else [("Layer", layer.name())]
        self.facts.hide()
        self.facts.deleteLater()
        self.facts = labelled_rows([(label, named(plain_label(fact), "fact")) for label, fact in facts])
        self.facts.layout().setVerticalSpacing(2)
        self.column.insertWidget(0, self.facts)
        strata = summary["record"]["strata"] if summary else []
        self.table.setVisible(len(strata) > 1)
        if strata:
            unit = summary["record"]["frame"]["unit"]
            uses = [use for use in USES if any(stratum[use] for stratum in strata)]
            self.table.fill(
                ["Stratum", measure_heading(unit), *(use.capitalize() for use in uses)],
                [
                    [str(stratum["stratum"]), measure_cell(stratum["measure"], unit), *map(stratum.get, uses)]
                    for stratum in strata
                ],
            )
        saved = os.path.basename(file_of(layer))
        self.place.setText(UNSAVED if samples.is_scratch(layer) else f"Stored in {saved or 'a database'}.")
        self.show()


class DrawPage(Page):
    sample_changed = pyqtSignal(object)
    report_wanted = pyqtSignal(object)

    def __init__(self, iface: Any) -> None:
        super().__init__("drawPage")
        self.iface = iface
        self.sample_id = ""
        self.drawn: dict[str, Outcome] = {}  # by layer id; keeps the copy of the frame that a report maps
        self.edited_while_saving = False
        self.edit_watch: Any = None
        self.design = DesignForm(iface)
        self.box = SampleBox()
        draw = button("draw", "Draw")
        draw.setIcon(QIcon(ICON))
        self.body.addWidget(self.design)
        self.finish_layout(self.box, None, draw)
        draw.clicked.connect(self._draw)
        self.box.save.clicked.connect(lambda: self._save("gpkg"))
        self.box.gpx.clicked.connect(lambda: self._save("gpx"))
        self.box.report.clicked.connect(lambda: self.report_wanted.emit(self._sample()))
        iface.currentLayerChanged.connect(self._follow_layer)
        QgsProject.instance().layersRemoved.connect(self._forget)
        self._follow_layer(iface.activeLayer())

    def _sample(self) -> Any:
        return QgsProject.instance().mapLayer(self.sample_id)

    def _follow_layer(self, layer: Any) -> None:
        if samples.is_sample(layer) and layer.id() != self.sample_id:
            self._present(layer)
            self.messages.clear()
            for warning in samples.summary_of(layer).get("warnings", []):
                self.messages.add("warning", warning)

    def _present(self, layer: Any) -> None:
        self.sample_id = layer.id()
        self.box.present(layer)
        self.sample_changed.emit(layer)

    def _forget(self, layer_ids: list[str]) -> None:
        for layer_id in layer_ids:
            self.drawn.pop(layer_id, None)
        if self.sample_id in layer_ids:
            self.box.hide()
            self.messages.clear()

    def _draw(self) -> None:
        frame = self.design.frame.layer()
        source = (frame.id(), frame.crs()) if frame is not None else ()
        self.run("drawing", self.design.describe, lambda outcome: self._drawn(outcome, *source))

    def _drawn(self, outcome: Outcome, frame_id: str, crs: Any) -> None:
        project, result = QgsProject.instance(), outcome.result
        record = result["record"]
        self._hide_previous()
        sites = samples.add_unsaved(
            result, f"Sample of {record['frame']['name']}, seed {record['seed']}", crs
        )
        samples.remember(
            sites, {"record": record, "balance": result["balance"], "warnings": outcome.warnings}
        )
        self.drawn[sites.id()] = outcome
        self._present(sites)
        self.messages.clear()
        frame = project.mapLayer(frame_id)
        selects = result["selection"] is not None and frame is not None
        if selects:
            frame.selectByIds(result["selection"])
        self.iface.setActiveLayer(frame if selects else sites)

    def _hide_previous(self) -> None:
        """Two samples on one map are unreadable. The earlier stays in the project, switched off."""
        previous, root = self._sample(), QgsProject.instance().layerTreeRoot()
        if previous is not None and samples.is_scratch(previous):
            for layer_id in (previous.id(), previous.customProperty(samples.PLOTS, "")):
                if (node := root.findLayer(layer_id)) is not None:
                    node.setItemVisibilityChecked(False)
                    node.setExpanded(False)

    def _save(self, suffix: str) -> None:
        layer_id = self.sample_id

        def describe() -> dict[str, Any] | None:
            layer = self._sample()
            sample = whole_sample(layer)
            path = ask_save_path(self, "Save the Sample", suggested_path(layer, suffix), FORMATS[suffix])
            if not path:
                return None
            samples.refuse_open_file(path, QgsProject.instance())
            self.edited_while_saving = False
            if self.edit_watch is not None:
                QObject.disconnect(self.edit_watch)
            self.edit_watch = layer.layerModified.connect(self._note_edit)
            return {"job": "save", **sample, "output": path}

        self.run("saving", describe, lambda outcome: self._saved(layer_id, outcome.result))

    def _note_edit(self) -> None:
        self.edited_while_saving = True

    def _saved(self, layer_id: str, result: dict[str, Any]) -> None:
        layer, path = QgsProject.instance().mapLayer(layer_id), result["path"]
        stale = self.edited_while_saving
        if layer is not None and samples.is_scratch(layer) and result["tables"] and not stale:
            outcome = self.drawn.get(layer_id)
            saved = samples.replace_by_saved(layer, path, result["tables"])
            if outcome is not None:
                self.drawn[saved.id()] = outcome
            self._present(saved)
            self.iface.setActiveLayer(saved)
            self.messages.clear()
        self.say("success", f"Saved {os.path.basename(path)}.")
        if stale:
            self.say(
                "warning",
                "The sites were edited while they were being saved. Save again to keep those edits.",
            )
