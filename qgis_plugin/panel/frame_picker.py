"""Choosing the frame: a layer, its selected features, or an area drawn on the map."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsRasterBandComboBox
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox

from .. import samples
from ..declarations import LABELS
from ..errors import Failure
from ..inputs import MAP_SERVICES, Input, frame_kind, layer_input, table_of
from .area_tool import HINT, AreaTool
from .pickers import band_number
from .widgets import layer_combo, named, narrow, on_layer_change, plain_label, row, stack, tool_button


def _is_likely(layer: Any) -> bool:
    if not frame_kind(layer) or layer.providerType() in MAP_SERVICES or not layer.isValid():
        return False
    return not (samples.is_sample(layer) or samples.is_outlines(layer) or samples.is_leftover(layer))


class FramePicker(QObject):
    layer_changed = pyqtSignal()  # another layer, or other fields
    content_changed = pyqtSignal()  # other features or cells of the same layer

    def __init__(self, iface: Any, parent: Any) -> None:
        super().__init__(parent)
        self.canvas = iface.mapCanvas()
        self.combo = layer_combo("layer", "HasGeometry", "RasterLayer")
        self.combo.setExcludedProviders(MAP_SERVICES)
        self.combo.setToolTip("The points, lines, polygons or raster cells to sample from.")
        self.area = tool_button("area", "mActionCapturePolygon.svg", "Draw an area on the map")
        self.area.setCheckable(True)
        self.hint = plain_label(HINT, quiet=True)
        self.selected = named(QCheckBox(), "selected")
        self.band = named(narrow(QgsRasterBandComboBox()), "band")
        self.band.setToolTip("The band whose data cells are the frame.")
        self.enclosed = named(QCheckBox(LABELS["enclosed"]), "enclosed")
        self.enclosed.setToolTip("Such as a boundary that was walked with a GPS.")
        self.widget = stack(row(self.combo, self.area), self.hint, self.selected, self.enclosed, self.band)
        self.hint.hide()

        self.tool, self.previous_tool = AreaTool(self.canvas), None
        self.tool.ended.connect(self._area_ended)
        self.tool.deactivated.connect(self._tool_left)
        self.area.clicked.connect(self._toggle_tool)
        self.links: list[Any] = []
        self.picked = ""  # the id of the layer that was last chosen, and not merely offered
        if _is_likely(iface.activeLayer()):
            self.combo.setLayer(iface.activeLayer())
        self.offer_layers()
        self.combo.activated.connect(lambda: self.choose(self.layer()))
        self.enclosed.toggled.connect(self.layer_changed)
        on_layer_change(self.combo, self._follow_layer)
        self.selected.toggled.connect(self.content_changed)
        self.band.bandChanged.connect(self.content_changed)
        self.followed: str | None = None
        self._follow_layer()

    def layer(self) -> Any:
        return self.combo.currentLayer()

    def kind(self) -> str:
        kind = frame_kind(self.layer())
        return "polygons" if kind == "lines" and self.enclosed.isChecked() else kind

    def choose(self, layer: Any) -> None:
        self.picked = "" if layer is None else layer.id()
        self.combo.setLayer(layer)

    def offer_layers(self) -> None:
        """A sample, its outlines and an empty leftover are no frame to start from."""
        layers = samples.project_layers()
        leftovers = [
            layer
            for layer in layers
            if samples.is_leftover(layer) and (samples.is_sample(layer) or samples.is_outlines(layer))
        ]
        self.combo.setExceptedLayerList(leftovers)
        current, likely = self.layer(), [layer for layer in layers if _is_likely(layer)]
        if likely and (current is None or (current.id() != self.picked and current not in likely)):
            self.combo.setLayer(likely[0])

    def input(self, *, copy: bool = False) -> Input:
        if not self.kind():
            raise Failure("Add a layer to the project, or draw an area on the map.")
        return layer_input(self.layer(), selected=self.selected.isChecked(), copy=copy)

    def options(self) -> dict[str, Any]:
        band = self.band.currentBand() if self.kind() == "raster" else 1
        return {"enclosed": True} if self.enclosed.isChecked() else {"band": band} if band > 1 else {}

    def restore(self, options: dict[str, Any]) -> list[str]:
        """Take the reading options out of a record's. Returns what could not be shown."""
        band = band_number(self.layer(), options.pop("band", 1))
        self.selected.setChecked(False)
        self.enclosed.setChecked(bool(options.pop("enclosed", False)))
        self.band.setBand(band if isinstance(band, int) else 1)
        if options.get("layer") == table_of(self.layer()):
            options.pop("layer", None)
        return [] if isinstance(band, int) else ["the band"]

    def _follow_layer(self) -> None:
        layer, kind = self.layer(), frame_kind(self.layer())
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
        self.enclosed.setChecked(False)
        self.enclosed.setVisible(kind == "lines")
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
            samples.add_on_top(layer)
            self.choose(layer)

    def shut_down(self) -> None:
        self._unlink()
        if not sip.isdeleted(self.tool):
            self._toggle_tool(False)
            self.tool.deleteLater()
