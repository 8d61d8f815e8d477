"""Finding the layers that a design record names."""

from __future__ import annotations

import os
from typing import Any

from . import samples
from .inputs import file_of, table_of

IN_MEMORY = "memory"


def parts_of(recorded: str) -> tuple[str, dict[str, str]]:
    """A path, and what follows it, such as `|band=2`."""
    path, *parts = recorded.split("|")
    return path, dict(part.partition("=")[::2] for part in parts)


def find_layer(recorded: Any) -> Any:
    """The project's layer for a file, wherever that has moved, or for a layer that was in no file."""
    layers = [layer for layer in samples.project_layers() if not samples.is_leftover(layer)]
    if isinstance(recorded, dict):
        return next((layer for layer in layers if layer.name() == recorded.get(IN_MEMORY)), None)
    path, parts = parts_of(recorded)
    name = path.replace("\\", "/").rpartition("/")[2]
    wanted = parts.get("layername")
    alike = [
        layer
        for layer in layers
        if os.path.basename(file_of(layer)) == name and (not wanted or table_of(layer) in (None, wanted))
    ]
    if os.path.exists(path):
        alike = [layer for layer in alike if os.path.samefile(file_of(layer), path)] or alike
    return next(iter(alike), None)


def frame_layer(record: dict[str, Any] | None) -> Any:
    if not record:
        return None
    return find_layer(record["frame"]["path"] or {IN_MEMORY: record["frame"]["name"]})
