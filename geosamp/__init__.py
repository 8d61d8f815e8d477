"""Spatially balanced probability samples, and design-based estimates from them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geosamp._version import __version__
from geosamp.errors import DataError, DesignError, FileError, GeosampError, GeosampWarning

if TYPE_CHECKING:
    from geosamp import core
    from geosamp.io.samples import read, write
    from geosamp.report.document import write_report
    from geosamp.report.maps import write_map
    from geosamp.survey.balance import balance
    from geosamp.survey.compare import compare
    from geosamp.survey.draw import draw
    from geosamp.survey.estimate import estimate
    from geosamp.survey.info import info
    from geosamp.survey.sample_size import sample_size
    from geosamp.survey.verify import verify

__all__ = [
    "DataError",
    "DesignError",
    "FileError",
    "GeosampError",
    "GeosampWarning",
    "__version__",
    "balance",
    "compare",
    "core",
    "draw",
    "estimate",
    "info",
    "read",
    "sample_size",
    "verify",
    "write",
    "write_map",
    "write_report",
]

# Loaded on first use, so that `geosamp --help` and `geosamp.core` do not wait for geopandas.
_HOMES = {
    "balance": "survey.balance",
    "compare": "survey.compare",
    "draw": "survey.draw",
    "estimate": "survey.estimate",
    "info": "survey.info",
    "read": "io.samples",
    "sample_size": "survey.sample_size",
    "verify": "survey.verify",
    "write": "io.samples",
    "write_map": "report.maps",
    "write_report": "report.document",
}


def __getattr__(name: str) -> Any:
    if name == "core":
        return import_module("geosamp.core")
    if name in _HOMES:
        return getattr(import_module(f"geosamp.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'geosamp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
