"""The design record as rows of a table: one key, and its value in JSON."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

from geosamp._version import __version__
from geosamp.columns import FORMAT_VERSION
from geosamp.errors import FileError

DESIGN_TABLE = "geosamp_design"
PROJECT_TABLE = "geosamp_project"


def jsonable(value: Any) -> Any:
    """A value made of JSON's own types. NaN and infinity, which JSON lacks, become null."""
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, (list, tuple, set)):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, (str, int)):
        return value
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _fallback(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else jsonable(value)


def to_rows(record: Mapping[str, Any] | None) -> list[tuple[str, str]]:
    """The rows to store. A sample with no record gets the two versions alone."""
    whole = record or {"format_version": FORMAT_VERSION, "geosamp_version": __version__}
    # Python's spelling of NaN is kept here: nodata=nan differs from no nodata.
    return [
        (str(key), json.dumps(value, ensure_ascii=False, default=_fallback)) for key, value in whole.items()
    ]


def from_rows(rows: Iterable[Any], name: str) -> dict[str, Any] | None:
    """The record that the rows hold, or None if they hold only the versions.

    A value that is too long for one cell continues in further rows with the same key.
    """
    texts: dict[str, str] = {}
    for key, text in rows:
        texts[key] = texts.get(key, "") + str(text)
    version = texts.get("format_version", str(FORMAT_VERSION))
    if version.isdecimal() and int(version) > FORMAT_VERSION:
        writer = texts.get("geosamp_version", "").strip('"')
        raise FileError(
            f"{name} was written in format version {version} by a newer geosamp {writer}".rstrip()
            + f". This one reads up to version {FORMAT_VERSION}: upgrade geosamp."
        )
    record = {}
    for key, text in texts.items():
        try:
            record[key] = json.loads(text)
        except ValueError:
            raise FileError(
                f"The design record of {name} is damaged at '{key}'. Restore the file from a copy, or "
                f"delete its table {DESIGN_TABLE}: the sites alone are enough to estimate."
            ) from None
    if not version.isdecimal():
        raise FileError(f"{name} has the unknown format version {version}. Upgrade geosamp.")
    return record if set(record) - {"format_version", "geosamp_version"} else None
