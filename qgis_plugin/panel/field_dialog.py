"""The dialog that makes a field project."""

from __future__ import annotations

import json
import os
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QComboBox, QDialog, QGridLayout, QLabel, QVBoxLayout, QWidget

from .. import samples
from ..declarations import ANALYSIS_OPTIONS, FIELD_KINDS
from ..errors import Failure
from ..inputs import file_of
from ..overwriting import refuse_open_file
from .editors import Scope
from .frames_drawn import FramesDrawn
from .option_groups import Rows, editor_for
from .page import Page
from .paths import suggested_path
from .runner import Outcome
from .widgets import button, labelled_rows, line_edit, named, plain_label, row

ABOUT = (
    "A folder for QField and Mergin Maps, with sheets for crews on paper. Every plot's form has its status, "
    "date, notes and photo. Add your own fields. A sample with a plot radius needs no plot area."
)
OWNERS = {"tree_field": "Tree", "plot_field": "Plot"}
LAST_FIELDS = "geosamp/fields"  # a property of the sites' layer
USUAL = ["dbh:number", "species:text"]
_HINTS = {"number": "Such as 5..200", "integer": "Such as 0..50", "choice": "Such as oak, pine, fir"}
_OPTIONS = ("plot_area", "baf", "units", "edge_correction")


class FieldRows(QWidget):
    """A row for each of the user's own fields."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[Any, ...]] = []
        self.grid = QGridLayout(self)
        self.grid.setContentsMargins(0, 0, 0, 0)
        self.grid.setColumnStretch(3, 2)
        for place, heading in enumerate(("Of each", "Name", "Kind", "Range or choices")):
            self.grid.addWidget(QLabel(heading), 0, place)

    def add(self, option: str = "tree_field", written: str = ":number") -> None:
        line = len(self.rows) + 1
        owner, kind = named(QComboBox(), f"fieldOf{line}"), named(QComboBox(), f"fieldKind{line}")
        name, details = line_edit(f"fieldName{line}", ""), line_edit(f"fieldDetails{line}", "")
        for key, title in OWNERS.items():
            owner.addItem(title, key)

        def follow_kind() -> None:
            details.setPlaceholderText(_HINTS.get(kind.currentData(), ""))
            details.setEnabled(kind.currentData() in _HINTS)

        kind.currentIndexChanged.connect(follow_kind)
        for word in FIELD_KINDS:
            kind.addItem(word.capitalize(), word)
        own_name, own_kind, own_details = [*written.split(":", 2), ""][:3]
        owner.setCurrentIndex(owner.findData(option))
        name.setText(own_name)
        kind.setCurrentIndex(kind.findData(own_kind))
        details.setText(own_details)
        self.rows.append((owner, name, kind, details))
        for place, widget in enumerate(self.rows[-1]):
            self.grid.addWidget(widget, line, place)

    def chosen(self) -> dict[str, list[str]]:
        fields: dict[str, list[str]] = {}
        for owner, name, kind, details in self.rows:
            if ":" in name.text():
                raise Failure(f"A field's name cannot hold a colon, as '{name.text()}' does.")
            limits = details.text().strip() if details.isEnabled() else ""
            limits = (
                limits if kind.currentData() == "choice" else limits.replace(",", ".").replace(" to ", "..")
            )
            if name.text().strip():
                written = f"{name.text().strip()}:{kind.currentData()}:{limits}".rstrip(":")
                fields.setdefault(owner.currentData(), []).append(written)
        return fields


class FieldDialog(QDialog):
    def __init__(self, iface: Any, sites: Any, frames: FramesDrawn, parent: Any) -> None:
        super().__init__(parent)
        self.setObjectName("fieldDialog")
        self.setWindowTitle("Make a Field Project")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.iface, self.sites, self.frames = iface, sites, frames
        self.is_project = bool(samples.field_project_of(sites))
        self.units = samples.units_of(sites)
        self.written: dict[str, Any] = {}
        self.page = Page("fieldPage")
        self.folder = named(QgsFileWidget(), "folder")
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        place = os.path.dirname(file_of(sites)) if self.is_project else suggested_path(sites, "")
        self.folder.setFilePath(f"{place}_{'merged' if self.is_project else 'crew'}")
        self.fields = FieldRows()
        last = json.loads(sites.customProperty(LAST_FIELDS, "") or "null") or {"tree_field": USUAL}
        for option in () if self.is_project else last:
            for written in last[option]:
                self.fields.add(option, written)
        self.fields.add()
        names = ("others", "conflicts") if self.is_project else _OPTIONS
        self.editors = [editor_for(ANALYSIS_OPTIONS[name]) for name in names]
        self.rows = Rows(self.editors)
        for editor in self.editors:
            editor.changed.connect(self._show_units)
        self._show_units()
        self._lay_out()

    def _show_units(self) -> None:
        chosen = next((editor.chosen() for editor in self.editors if editor.name == "units"), None)
        for editor in self.editors:
            editor.scope = Scope(is_us=(chosen or self.units) == "us")
            self.rows.show_editor(editor, True)

    def _lay_out(self) -> None:
        more = button("addField", "Add a Field", "symbologyAdd.svg")
        make, close = button("makeProject", "Make"), button("closeDialog", "Close")
        self.show_folder, self.open_project = (
            button("showFolder", "Show Folder"),
            button("openProject", "Open in QGIS"),
        )
        about = (
            "The new project gets all that this one holds, and any other crews' copies."
            if self.is_project
            else ABOUT
        )
        parts = [plain_label(about, quiet=True), self.fields, row(more, None), self.rows]
        for widget in (*parts, labelled_rows([("Folder", self.folder)])):
            self.page.body.addWidget(widget)
        self.page.finish_layout(self.show_folder, self.open_project, None, close, make)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.page)
        self.resize(84 * self.fontMetrics().averageCharWidth(), 30 * self.fontMetrics().height())
        for widget in (more, make, close, self.show_folder, self.open_project):
            widget.setAutoDefault(False)  # Enter ends a field's name, and must not write the project
        self.show_folder.hide()
        self.open_project.hide()
        more.clicked.connect(self._add_field)
        make.clicked.connect(lambda: self.page.run("writing the project", self._describe, self._made))
        close.clicked.connect(self.close)
        self.finished.connect(self.page.runner.shut_down)
        self.show_folder.clicked.connect(self._show_folder)
        self.open_project.clicked.connect(self._open_project)

    def _add_field(self) -> None:
        self.fields.add()
        self.page.hear_edits(self.fields)

    def _describe(self) -> dict[str, Any]:
        folder = os.path.expanduser(self.folder.filePath().strip())
        if not os.path.isabs(folder):
            raise Failure("Give the whole path of the folder to make.")
        refuse_open_file(folder, QgsProject.instance())
        options = {editor.name: editor.chosen() for editor in self.editors if editor.is_set()}
        if "others" in options:
            samples.check_mergeable(self.sites, QgsProject.instance())
        backdrop = (
            f"{file_of(self.sites)}|layername=frame" if samples.has_table(self.sites, "frame") else None
        )
        self.sites.setCustomProperty(LAST_FIELDS, json.dumps(self.fields.chosen()))
        options.update(self.fields.chosen(), frame=backdrop or self.frames.frame_of(self.sites))
        # Only a project in which nothing has been entered is ever replaced.
        return {
            "job": "field_project",
            **samples.whole_sample(self.sites),
            "options": options,
            "output": folder,
            "overwrite": True,
        }

    def _made(self, outcome: Outcome) -> None:
        self.written = outcome.result
        self.page.say("success", "\n".join(f"{label}: {fact}" for label, fact in self.written["facts"]))
        self.show_folder.show()
        self.open_project.show()

    def _show_folder(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(os.path.dirname(self.written["project"])))

    def _open_project(self) -> None:
        iface, path = self.iface, self.written["project"]
        self.close()
        if iface.newProject(True):  # which asks about unsaved work
            iface.addProject(path)
