"""The facts of one sample, and the buttons that take it further."""

from __future__ import annotations

import os
from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from .. import samples
from ..inputs import file_of
from ..wording import USES, measure_cell, measure_heading, sample_facts, shown_unit
from .widgets import Table, button, labelled_rows, named, plain_label, row, stack

UNSAVED = "Not saved yet. It is lost when the project closes."
LOST = "Its sites were not saved. Press Draw to get them again."


class SampleBox(QgsCollapsibleGroupBoxBasic):
    def __init__(self) -> None:
        super().__init__("Sample")
        self.setObjectName("sample")
        self.facts = QWidget()
        self.table = Table("strataTable", 6)
        self.place = named(plain_label(quiet=True), "place")
        self.save = button("save", "Save…", "mActionFileSave.svg")
        self.save.setToolTip("Save the sites, the plots and the design record as a GeoPackage.")
        self.project = button("fieldProject", "Field Project…", "mActionNewGeoPackageLayer.svg")
        self.project.setToolTip("Make a project for QField and Mergin Maps, and sheets of paper.")
        self.export = button("export", "Export…", "mActionSharingExport.svg")
        self.export.setToolTip("Export the sites for a GPS, for Google Earth or for Excel.")
        self.report = button("report", "Report…", "mActionNewReport.svg")
        self.report.setToolTip("Write a page that documents the design, and open it.")
        self.buttons = stack(row(self.save, self.project), row(self.export, self.report))
        content = stack(self.facts, self.table, self.place, self.buttons)
        self.column = content.layout()
        QVBoxLayout(self).addWidget(content)
        self.hide()

    def present(self, layer: Any, summary: dict[str, Any], remark: str = "") -> None:
        units = samples.units_drawn_in(layer)
        facts = sample_facts({**summary, "units": units}) if summary else [("Layer", layer.name())]
        self.facts.hide()
        self.facts.deleteLater()
        self.facts = labelled_rows([(label, named(plain_label(fact), "fact")) for label, fact in facts])
        self.facts.layout().setVerticalSpacing(2)
        self.column.insertWidget(0, self.facts)
        strata = summary["record"]["strata"] if summary else []
        self.table.setVisible(len(strata) > 1)
        if strata:
            unit = shown_unit(summary["record"]["frame"]["unit"], units == "us")
            uses = [use for use in USES if any(stratum[use] for stratum in strata)]
            self.table.fill(
                ["Stratum", measure_heading(unit), *(use.capitalize() for use in uses)],
                [
                    [str(stratum["stratum"]), measure_cell(stratum["measure"], unit), *map(stratum.get, uses)]
                    for stratum in strata
                ],
            )
        saved = os.path.basename(file_of(layer))
        place = UNSAVED if samples.is_scratch(layer) else f"Stored in {saved or 'a database'}."
        self.place.setText(f"{LOST if samples.is_leftover(layer) else place} {remark}".strip())
        self.buttons.setVisible(not samples.is_leftover(layer))
        self.show()
