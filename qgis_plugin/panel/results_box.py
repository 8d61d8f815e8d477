"""A table of results, which the user can take into the project."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsWkbTypes
from qgis.PyQt.QtWidgets import QGroupBox, QVBoxLayout

from ..fields import table_features, table_fields
from ..samples import scratch_layer
from .widgets import Table, button, named, plain_label, row


class ResultsBox(QGroupBox):
    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.table = Table("results", 12)
        self.note = named(plain_label(), "resultsNote")
        self.data: dict[str, Any] = {}
        keep = button("addTable", "Add as Table", "mActionOpenTable.svg")
        keep.setToolTip("Add every column to the project as a temporary table, to copy or export.")
        keep.clicked.connect(self._add_to_project)
        layout = QVBoxLayout(self)
        for widget in (self.table, self.note, row(None, keep)):
            layout.addWidget(widget)
        self.hide()

    def present(self, data: dict[str, Any], columns: list[tuple[str, list[Any]]], note: str) -> None:
        """Show `columns`, by their headings, leaving out the empty ones. `data` is the whole table."""
        self.data = data
        shown = [(name, cells) for name, cells in columns if any(cell not in (None, "") for cell in cells)]
        rows = zip(*(cells for _, cells in shown))
        self.table.fill([name for name, _ in shown], [list(cells) for cells in rows])
        self.note.setText(note)
        self.show()

    def _add_to_project(self) -> None:
        nowhere = QgsWkbTypes.Type.NoGeometry, QgsCoordinateReferenceSystem()
        name = f"{self.title()} (not saved)"
        layer = scratch_layer(name, table_fields(self.data), *nowhere, table_features(self.data))
        QgsProject.instance().addMapLayer(layer)


def column(table: dict[str, Any], name: str) -> list[Any]:
    """One column of a table that the engine sent. Empty cells if it has none of that name."""
    return [dict(zip(table["columns"], values)).get(name) for values in table["rows"]]
