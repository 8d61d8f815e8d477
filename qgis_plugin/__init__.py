"""The QGIS plugin. It imports `qgis` and the standard library alone; geosamp runs in a child process."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls. `iface` is None under qgis_process."""
    from .plugin import Plugin

    return Plugin(iface)
