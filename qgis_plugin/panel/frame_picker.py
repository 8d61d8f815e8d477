"""Choosing the frame: a layer, its selected features, or an area drawn on the map."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsProject
from qgis.gui import QgsRasterBandComboBox
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from ..errors import Failure
from ..inputs import Input, frame_kind, layer_input
from .area_tool import HINT, AreaTool
from .widgets import layer_combo, named, narrow, on_layer_change, plain_label, row, tool_button

FILTER = QgsMapLayerProxyModel.Filter
MAP_SERVICES = ["wms", "wcs", "arcgismapserver"]


class FramePicker(QObject):
    layer_changed = pyqtSignal()  # another layer, or other fields
    content_changed = pyqtSignal()  # other features or cells of the same layer

    def __init__(self, iface: Any, parent: Any) -> None:
        super().__init__(parent)
        self.canvas = iface.mapCanvas()
        self.combo = layer_combo("layer", FILTER.HasGeometry | FILTER.RasterLayer)
        self.combo.setExcludedProviders(MAP_SERVICES)
        self.combo.setToolTip("The points, lines, polygons or raster cells to sample from.")
        self.area = tool_button("area", "mActionCapturePolygon.svg", "Draw an area on the map")
        self.area.setCheckable(True)
        self.hint = plain_label(HINT, quiet=True)
        self.selected = named(QCheckBox(), "selected")
        self.band = named(narrow(QgsRasterBandComboBox()), "band")
        self.band.setToolTip("The band whose data cells are the frame.")
        self.widget = QWidget()
        layout = QVBoxLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (row(self.combo, self.area), self.hint, self.selected, self.band):
            layout.addWidget(widget)
        self.hint.hide()

        self.tool, self.previous_tool = AreaTool(self.canvas), None
        self.tool.ended.connect(self._area_ended)
        self.tool.deactivated.connect(self._tool_left)
        self.area.clicked.connect(self._toggle_tool)
        self.links: list[Any] = []
        if frame_kind(iface.activeLayer()) and iface.activeLayer().providerType() not in MAP_SERVICES:
            self.combo.setLayer(iface.activeLayer())
        on_layer_change(self.combo, self._follow_layer)
        self.selected.toggled.connect(self.content_changed)
        self.band.bandChanged.connect(self.content_changed)
        self.followed: str | None = None
        self._follow_layer()

    def layer(self) -> Any:
        return self.combo.currentLayer()

    def kind(self) -> str:
        return frame_kind(self.layer())

    def input(self, *, copy: bool = False) -> Input:
        if not self.kind():
            raise Failure("Add a layer to the project, or draw an area on the map.")
        return layer_input(self.layer(), selected=self.selected.isChecked(), copy=copy)

    def options(self) -> dict[str, Any]:
        band = self.band.currentBand() if self.kind() == "raster" else 1
        return {"band": band} if band > 1 else {}

    def _follow_layer(self) -> None:
        layer, kind = self.layer(), self.kind()
        if self.followed == (layer.id() if kind else ""):
            return  # the list was only re-sorted
        self.followed = layer.id() if kind else ""
        self._unlink()
        vector = kind not in ("", "raster")
        if vector:
            self.links = [
                layer.selectionChanged.connect(self._count_selection),
                layer.updatedFields.connect(self.layer_changed),
                layer.subsetStringChanged.connect(self.content_changed),
                layer.layerModified.connect(self.content_changed),
            ]
        self.band.setLayer(layer if kind == "raster" else None)
        self.band.setVisible(kind == "raster" and layer.bandCount() > 1)
        self.selected.setChecked(False)
        self.selected.setVisible(vector)
        self._count_selection()
        self.layer_changed.emit()

    def _unlink(self) -> None:
        for link in self.links:
            QObject.disconnect(link)
        self.links = []

    def _count_selection(self) -> None:
        count = 0 if self.kind() in ("", "raster") else self.layer().selectedFeatureCount()
        self.selected.setText("Selected features only" + (f" ({count:,})" if count else ""))
        # It stays ticked when the selection empties: quietly sampling the whole layer would be worse.
        self.selected.setEnabled(count > 0 or self.selected.isChecked())
        if self.selected.isChecked():
            self.content_changed.emit()

    def _toggle_tool(self, wanted: bool) -> None:
        if wanted:
            self.previous_tool = self.canvas.mapTool()
            self.canvas.setMapTool(self.tool)
            self.canvas.setFocus()
            self.hint.show()
        elif self.canvas.mapTool() is self.tool:
            self.canvas.unsetMapTool(self.tool)
            if self.previous_tool is not None and not sip.isdeleted(self.previous_tool):
                self.canvas.setMapTool(self.previous_tool)

    def _tool_left(self) -> None:
        self.area.setChecked(False)
        self.hint.hide()

    def _area_ended(self, layer: Any) -> None:
        self._toggle_tool(False)
        if layer is not None:
            project = QgsProject.instance()
            project.addMapLayer(layer, False)
            project.layerTreeRoot().insertLayer(0, layer)
            self.combo.setLayer(layer)

    def shut_down(self) -> None:
        self._unlink()
        if not sip.isdeleted(self.tool):
            self._toggle_tool(False)
            self.tool.deleteLater()
