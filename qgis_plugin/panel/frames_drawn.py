"""The frames of the samples that were drawn in the panel."""

from __future__ import annotations

import os
from typing import Any

from .. import recorded, samples
from ..inputs import layer_input
from .runner import Outcome


class FramesDrawn:
    """A frame that was no file, such as a selection, lives on in the folder of its draw."""

    def __init__(self) -> None:
        self.draws: dict[str, Outcome] = {}  # by the id of the layer of sites

    def frame_of(self, sites: Any) -> Any:
        """The frame to give a job. None where the engine finds it by the record, or nobody can."""
        if sites.id() in self.draws:
            return self.draws[sites.id()].result["frame"]
        record = samples.summary_of(sites).get("record")
        if not record or os.path.exists(recorded.parts_of(record["frame"]["path"] or "")[0]):
            return None
        layer = recorded.frame_layer(record)
        return None if layer is None else layer_input(layer)
