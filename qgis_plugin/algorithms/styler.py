"""Styles an algorithm's output when QGIS loads it."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingLayerPostProcessorInterface
from qgis.PyQt import sip

from .. import samples


class Styler(QgsProcessingLayerPostProcessorInterface):
    # QGIS owns a post-processor, but calls the Python half only while Python holds a reference to it.
    waiting: list[Styler] = []  # noqa: RUF012

    def __init__(self, qml: str, summary: dict[str, Any] | None) -> None:
        super().__init__()
        self.qml, self.summary = qml, summary
        Styler.waiting[:] = [*(other for other in Styler.waiting if not sip.isdeleted(other)), self]

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        samples.apply_style(layer, self.qml)
        if self.summary:
            samples.remember(layer, self.summary)
