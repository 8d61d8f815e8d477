"""One object that hears of every change to the project's layers."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot


class LayerWatch(QObject):
    edited = pyqtSignal(str)  # with the layer's id: it now holds other data
    stirred = pyqtSignal()  # that, or anything else that may have mended an error

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        project = QgsProject.instance()
        project.layersAdded.connect(self._watch)
        project.layersRemoved.connect(self._stirred)
        self._watch(list(project.mapLayers().values()))

    def _watch(self, layers: list[Any]) -> None:
        for layer in layers:
            layer.crsChanged.connect(self._edited)
            layer.dataSourceChanged.connect(self._edited)
            if isinstance(layer, QgsVectorLayer):
                for signal in (layer.layerModified, layer.subsetStringChanged):
                    signal.connect(self._edited)
                layer.selectionChanged.connect(self._stirred)
        self.stirred.emit()

    @pyqtSlot()
    def _edited(self) -> None:
        self.edited.emit(self.sender().id())
        self.stirred.emit()

    @pyqtSlot()
    def _stirred(self) -> None:
        self.stirred.emit()
