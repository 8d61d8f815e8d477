"""Where to offer to save things."""

from __future__ import annotations

import os
import re
from typing import Any

from qgis.core import QgsProject

from .. import samples
from ..inputs import file_of


def beside_project(name: str) -> str:
    return os.path.join(QgsProject.instance().homePath() or os.path.expanduser("~"), name)


def suggested_path(layer: Any, ending: str) -> str:
    """A name for something made from a sample: beside the sample, or else beside the project."""
    if saved := file_of(layer):
        return f"{os.path.splitext(saved)[0]}{ending}"
    frame = samples.summary_of(layer).get("record", {}).get("frame", {}).get("name", "")
    return beside_project(re.sub(r"\W+", "_", f"{frame} sample".strip()) + ending)
