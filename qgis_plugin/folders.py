"""Temporary folders for a job's files."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from pathlib import Path


class Folder:
    """A folder that goes at `remove()`, or with the last reference to it, or when QGIS exits."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="geosamp-"))
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
