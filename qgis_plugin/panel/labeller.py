"""Step through a sample's sites on the map, and give each its true class."""

from __future__ import annotations

import hashlib
from typing import Any, Callable

from qgis.core import NULL, Qgis, QgsCoordinateTransform, QgsCsException, QgsMapSettings, QgsProject
from qgis.gui import QgsVertexMarker
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QGridLayout, QVBoxLayout, QWidget

from ..errors import Failure
from ..fields import new_field
from ..parsing import parse_number
from .widgets import button, line_edit, named, plain_label, row

FIRST_SCALE = 2_500  # after the first site, the scale is the user's own
MOST_BUTTONS = 24
COLUMNS = 2


def label_of(value: Any) -> str:
    """A class as geosamp spells it: 41.0 is 41."""
    if value is None or value == NULL:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


class Labeller(QWidget):
    """It never shows the map's own class at a site, which would sway the answer.

    `describe` returns the layer of sites, the field to fill, and the classes with their titles.
    """

    failed = pyqtSignal(str)

    def __init__(self, canvas: Any, describe: Callable[[], tuple[Any, str, dict[str, str]]]) -> None:
        super().__init__()
        self.canvas, self.describe = canvas, describe
        self.layer_id = self.field = ""
        self.order: list[int] = []  # of features
        self.labels: dict[int, str] = {}
        self.place = 0
        self.marker: Any = None
        self.usual_flags: Any = None  # the map's, while it draws no labels
        self.buttons: dict[str, Any] = {}
        self.where = named(plain_label(), "labelPlace")
        self.grid = QGridLayout()
        self.other = line_edit("otherClass", "Another class, then Enter")
        back, skip = button("previousSite", "Back"), button("nextSite", "Skip")
        clear, stop = button("clearLabel", "Clear"), button("stopLabelling", "Done")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.where)
        layout.addLayout(self.grid)
        layout.addWidget(self.other)
        layout.addWidget(row(back, skip, clear, stop))
        for control in (back, skip, clear, stop):
            control.setMinimumWidth(1)
        self.hide()
        back.clicked.connect(lambda: self._go_to(self.place - 1))
        skip.clicked.connect(self._skip)
        clear.clicked.connect(lambda: self._label(""))
        stop.clicked.connect(self.stop)
        self.other.returnPressed.connect(self._label_as_typed)

    def _layer(self) -> Any:
        return QgsProject.instance().mapLayer(self.layer_id)

    def _stored(self, feature: Any) -> str:
        return label_of(feature[self.field]) if self.field in feature.fields().names() else ""

    def start(self) -> None:
        """The sites come shuffled, always alike. Their ids and priorities would tell their strata."""
        self.stop()
        try:
            layer, self.field, classes = self.describe()
        except Failure as failure:
            self.failed.emit(str(failure))
            return
        self.layer_id, names = layer.id(), layer.fields().names()
        sites = [
            site for site in layer.getFeatures() if "site_use" not in names or site["site_use"] != "reserve"
        ]
        sites.sort(key=lambda site: hashlib.sha256(str(site["site_id"]).encode()).digest())
        self.order = [site.id() for site in sites]
        self.labels = {site.id(): self._stored(site) for site in sites}
        for code in dict.fromkeys([*classes, *sorted(filter(None, self.labels.values()))]):
            self._add_button(code, classes.get(code, code))
        self.usual_flags = self.canvas.mapSettings().flags()
        unlabelled = QgsMapSettings(self.canvas.mapSettings())
        unlabelled.setFlag(Qgis.MapSettingsFlag.DrawLabeling, False)
        self.canvas.setMapSettingsFlags(unlabelled.flags())
        if self.canvas.scale() > FIRST_SCALE:
            self.canvas.zoomScale(FIRST_SCALE)
        self.marker = QgsVertexMarker(self.canvas)
        self.marker.setIconType(QgsVertexMarker.IconType.ICON_BOX)
        self.marker.setIconSize(18)
        self.marker.setPenWidth(3)
        self.marker.setColor(QColor("#00e5ff"))
        self.show()
        self._go_on_from(0)

    def _go_on_from(self, start: int) -> None:
        """To the next site without a label, so that no click replaces one by chance."""
        places = [*range(start, len(self.order)), *range(start)]
        self._go_to(next((place for place in places if not self.labels[self.order[place]]), start))

    def _skip(self) -> None:
        following = self.place + 1
        if self.labels[self.order[self.place]]:  # the user is looking through those that are done
            self._go_to(following)
        else:
            self._go_on_from(following)

    def stop(self) -> None:
        if self.usual_flags is not None:
            self.canvas.setMapSettingsFlags(self.usual_flags)
        self.usual_flags = None
        if self.marker is not None:
            self.canvas.scene().removeItem(self.marker)
        for old in self.buttons.values():
            old.setParent(None)
            old.deleteLater()
        self.marker, self.buttons, self.layer_id = None, {}, ""
        self.hide()

    def _add_button(self, code: str, title: str) -> None:
        count = len(self.buttons)
        if code not in self.buttons and count < MOST_BUTTONS:
            self.buttons[code] = button(f"class {code}", title.replace("&", "&&"))
            self.buttons[code].setCheckable(True)
            self.buttons[code].setMinimumWidth(1)
            self.buttons[code].clicked.connect(lambda: self._label(code))
            self.grid.addWidget(self.buttons[code], count // COLUMNS, count % COLUMNS)

    def _go_to(self, place: int) -> None:
        layer = self._layer()
        if layer is None or not self.order:
            self.stop()
            return
        self.place = min(max(place, 0), len(self.order) - 1)
        site = layer.getFeature(self.order[self.place])
        done = sum(map(bool, self.labels.values()))
        state = "All are labelled." if done == len(self.order) else f"{done:,} labelled."
        own = self.labels[self.order[self.place]]
        now = f", labelled {own}" if own else ""
        self.where.setText(f"Site {self.place + 1:,} of {len(self.order):,}{now}. {state}")
        for code, choice in self.buttons.items():
            choice.setChecked(code == self.labels[self.order[self.place]])
        if site.hasGeometry():
            self._centre_on(site.geometry().centroid().asPoint(), layer.crs())

    def _centre_on(self, point: Any, crs: Any) -> None:
        transform = QgsCoordinateTransform(
            crs, self.canvas.mapSettings().destinationCrs(), QgsProject.instance()
        )
        try:
            point = transform.transform(point)
        except QgsCsException:
            self.failed.emit(
                "This site cannot be shown in the project's CRS. Choose another for the project."
            )
            return
        self.marker.setCenter(point)
        self.canvas.setCenter(point)
        self.canvas.refresh()

    def _label_as_typed(self) -> None:
        if typed := self.other.text().strip():
            known = {
                word.casefold(): code
                for code, choice in self.buttons.items()
                for word in (choice.text(), code)
            }
            self.other.clear()
            self._label(known.get(typed.casefold(), typed))

    def _label(self, code: str) -> None:
        try:
            self._store(self.order[self.place], code)
        except Failure as failure:
            self._go_to(self.place)
            self.failed.emit(str(failure))
            return
        self.labels[self.order[self.place]] = code
        if code:
            self._add_button(code, code)
        self._go_on_from(self.place + bool(code))

    def _store(self, site: int, code: str) -> None:
        """Each label is saved at once, unless the user is editing the layer and will decide on that."""
        layer = self._layer()
        if layer is None:
            return
        value: Any = code or None
        if code and self.field in layer.fields().names() and layer.fields().field(self.field).isNumeric():
            value = parse_number(code, float, f"The field '{self.field}' holds numbers")
        is_ours = not layer.isEditable()
        stored = not is_ours or layer.startEditing()
        if stored and self.field not in layer.fields().names():
            stored = layer.addAttribute(new_field(self.field, str))
        stored = stored and layer.changeAttributeValue(site, layer.fields().indexOf(self.field), value)
        if not (stored and (not is_ours or layer.commitChanges())):
            if is_ours:
                layer.rollBack()
            raise Failure(
                f"QGIS cannot write to '{layer.name()}'. Save the sample as a GeoPackage, and label that."
            )
