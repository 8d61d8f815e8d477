"""What the names of a table's columns say about its coordinates."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from geosamp.io.names import folded
from geosamp.io.vector.angles import looks_like_angles

LONGITUDES = ("lon", "long", "lng", "longitude", "longitud", "decimallongitude", "londd", "longdd", "ddlon")
LATITUDES = ("lat", "latitude", "latitud", "decimallatitude", "latdd", "ddlat")
STEMS = {"longitude": "(lon|long|lng|longitude?)", "latitude": "(lat|latitude?)"}
NO_HEADING = "column|unnamed"  # as geosamp and pandas call a column without one
_PLANE_PAIRS = (
    ("x", "y"),
    ("easting", "northing"),
    ("eastings", "northings"),
    ("east", "north"),
    ("xcoord", "ycoord"),
    ("coordx", "coordy"),
    ("xcoordinate", "ycoordinate"),
    ("pointx", "pointy"),
    ("utmx", "utmy"),
    ("xutm", "yutm"),
    ("utme", "utmn"),
    ("utmeasting", "utmnorthing"),
    ("rechtswert", "hochwert"),
)
SHAPE_NAMES = (
    "wkt",
    "geometry",
    "geom",
    "thegeom",
    "wktgeom",
    "geomwkt",
    "geometrywkt",
    "wkbgeometry",
    "shape",
)
_MINUTES = re.compile(r"(lon|long|lng|longitude|lat|latitude)[ _]m")
_HINT = re.compile(
    r"(?<![a-z])(x|y|e|n|lat|lon|long|lng)(?![a-z])|latit|longit|east|north|coord|koord|utm|gps"
)


def bare(name: object) -> str:
    """A header without its unit, datum and punctuation: 'Longitude (WGS84)' is 'longitude'."""
    text = re.sub(r"\(.*\)|\[.*\]|[ _](m|ft|d|deg|dd|wgs_?84)$", "", folded(name))
    return squeezed(text)


def squeezed(name: object) -> str:
    """A header's letters and digits, all of them."""
    return re.sub(r"[\W_]", "", folded(name))


def beside(table: pd.DataFrame, column: str, step: int = 1) -> str | None:
    """The next column to the right, or with a `step` of -1 to the left."""
    place = list(table.columns).index(column) + step
    return table.columns[place] if 0 <= place < len(table.columns) else None


def candidate_pairs(names: Iterable[Any]) -> list[tuple[str, str]]:
    """Every pair of columns whose names are usual for coordinates."""
    plain = {name: bare(name) for name in names if name is not None}
    # On a longitude or latitude, 'm' is minutes, not metres.
    plain = {name: word for name, word in plain.items() if not _MINUTES.fullmatch(folded(name))}
    families = [(LONGITUDES, LATITUDES), *(((x,), (y,)) for x, y in _PLANE_PAIRS)]
    return [
        (x, y)
        for x_names, y_names in families
        for x in plain
        if plain[x] in x_names
        for y in plain
        if plain[y] in y_names
    ]


def has_geometry(names: Iterable[Any]) -> bool:
    """Whether a header promises coordinates or WKT."""
    names = list(names)
    return bool(candidate_pairs(names)) or any(bare(name) in SHAPE_NAMES for name in names)


def likely_first(table: pd.DataFrame) -> list[str]:
    """The columns' names, beginning with those whose names and values are most like coordinates."""

    def likeness(name: str) -> int:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
        return 2 * bool(_HINT.search(words)) + _holds_coordinates(table[name].iloc[:100])

    return sorted(table.columns, key=likeness, reverse=True)


def _holds_coordinates(column: pd.Series) -> bool:
    """Whether values have the many decimals of degrees, or the many digits of a national grid."""
    if column.dtype.kind not in "iuf":
        return looks_like_angles(column)
    sizes = np.abs(column.dropna().to_numpy(dtype=float))
    if not len(sizes):
        return False
    fine = sizes.max() <= 360 and (np.round(sizes, 3) != sizes).mean() > 0.5
    return bool(fine or 1e5 <= sizes.min() < sizes.max() < 4e7)
