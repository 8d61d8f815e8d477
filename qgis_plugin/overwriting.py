"""What an output must never replace."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsVectorLayer

from .errors import Failure
from .inputs import file_of, table_of
from .samples import is_outlines, is_sample, tables_in

_RESULT_FIELDS = ({"estimate", "std_error", "ci_low"}, {"method", "n", "balance"})
_SAMPLE_TABLES = ("sites", "plots", "trees", "frame", "geosamp_design", "geosamp_project", "layer_styles")


def _is_result(layer: Any) -> bool:
    """An earlier run's table of figures, which the next run may replace."""
    if not isinstance(layer, QgsVectorLayer) or layer.isEditable() or is_sample(layer):
        return False
    is_apart = is_outlines(layer) and "geosamp_design" not in tables_in(file_of(layer))
    return is_apart or any(fields <= set(layer.fields().names()) for fields in _RESULT_FIELDS)


def refuse_open_file(path: str, project: Any, table: str | None = None) -> None:
    """Replacing a file, a folder or a `table` under an open layer can lose edits, or damage the file."""
    if project is None or not os.path.exists(path):
        return
    for layer in project.mapLayers().values():
        used = file_of(layer)
        if not used or (table and (table_of(layer) or table).lower() != table.lower()):
            continue
        is_there = os.path.samefile(used, path) or os.path.samefile(os.path.dirname(used) or ".", path)
        if is_there and not _is_result(layer):
            raise Failure(
                f"{os.path.basename(path)} is open in QGIS, as '{layer.name()}'. "
                "Choose another name, or remove that layer first."
            )


def refuse_sample_file(path: str, table: str | None = None) -> None:
    """Another table may be added to a saved sample, but none of its own may be replaced."""
    replaces_own = table is None or table.lower() in _SAMPLE_TABLES
    if replaces_own and os.path.isfile(path) and "geosamp_design" in tables_in(path):
        raise Failure(
            f"{os.path.basename(path)} holds a sample, which this would replace. Choose another name."
        )
