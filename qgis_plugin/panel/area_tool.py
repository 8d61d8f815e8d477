"""A map tool with which the user outlines an area to sample."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsFeature, QgsFields, QgsFillSymbol, QgsGeometry, QgsWkbTypes
from qgis.gui import QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor

from ..samples import scratch_layer

POLYGON = QgsWkbTypes.GeometryType.PolygonGeometry
HINT = "Click each corner on the map, then right-click. Backspace takes one back; Esc gives up."


class AreaTool(QgsMapTool):
    ended = pyqtSignal(object)  # with a layer that holds the area, or with None

    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self.corners: list[Any] = []
        self.band: Any = None
        self.setCursor(Qt.CursorShape.CrossCursor)

    def activate(self) -> None:
        super().activate()
        self.corners = []
        if self.band is None:
            self.band = QgsRubberBand(self.canvas(), POLYGON)
            self.band.setFillColor(QColor(232, 89, 12, 40))
            self.band.setStrokeColor(QColor(232, 89, 12))
            self.band.setWidth(2)

    def deactivate(self) -> None:
        if self.band is not None:
            self.canvas().scene().removeItem(self.band)
            self.band = None
        super().deactivate()

    def canvasMoveEvent(self, event: Any) -> None:
        self._outline([*self.corners, event.mapPoint()])

    def canvasReleaseEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.corners.append(event.mapPoint())
            self._outline(self.corners)
        elif event.button() == Qt.MouseButton.RightButton:
            self.ended.emit(self._layer() if len(self.corners) > 2 else None)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.ended.emit(None)
        elif event.key() in (Qt.Key.Key_Backspace, Qt.Key.Key_Delete):
            self.corners = self.corners[:-1]
            self._outline(self.corners)
            event.ignore()  # which keeps QGIS from deleting the selected features

    def _outline(self, corners: list[Any]) -> None:
        self.band.reset(POLYGON)
        for corner in corners:
            self.band.addPoint(corner)

    def _layer(self) -> Any:
        feature = QgsFeature()
        feature.setGeometry(QgsGeometry.fromPolygonXY([self.corners]))
        crs = self.canvas().mapSettings().destinationCrs()
        layer = scratch_layer("Drawn area", QgsFields(), QgsWkbTypes.Type.Polygon, crs, [feature])
        look = {"color": "232,89,12,25", "outline_color": "232,89,12", "outline_width": "0.5"}
        layer.renderer().setSymbol(QgsFillSymbol.createSimple(look))
        return layer
