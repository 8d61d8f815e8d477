"""Longitudes and latitudes whose minutes, seconds or hemisphere stand in columns of their own."""

import re

import numpy as np
import pandas as pd

from geosamp.errors import DataError, counted, listing
from geosamp.io.names import folded
from geosamp.io.values import as_numbers, describe_rows, each_label
from geosamp.io.vector.angles import LETTERS

_STEMS = {"longitude": "(lon|long|lng|longitude)", "latitude": "(lat|latitude)"}
_SIDES = {"N": "N", "NORTH": "N", "S": "S", "SOUTH": "S", "E": "E", "EAST": "E", "W": "W", "WEST": "W"}
_MINUTES, _SECONDS = "m|min|mins|minutes?", "s|sec|secs|seconds?"
_HEMISPHERE = "h|hem|hemi|hemisphere|dir|direction|ref"
_NO_HEADING = "column|unnamed"  # as geosamp and pandas call it
_LOOKED_AT = 1_000


def _plain(name: object) -> str:
    return re.sub(r"[\W_]", "", folded(name))


def _named(table: pd.DataFrame, pattern: str) -> str | None:
    return next((name for name in table.columns if re.fullmatch(pattern, _plain(name))), None)


def _beside(table: pd.DataFrame, column: str, step: int = 1) -> str | None:
    """The next column to the right, or with a `step` of -1 to the left."""
    place = list(table.columns).index(column) + step
    return table.columns[place] if 0 <= place < len(table.columns) else None


def _could_be_sixtieths(table: pd.DataFrame, column: str | None, words: str = ".*") -> bool:
    """Whether a column holds numbers from 0 to 60, under a heading that is one of `words`, or blank."""
    if column is None or table[column].dtype.kind not in "iuf":
        return False
    is_named_so = re.fullmatch(rf"({words}|{_NO_HEADING})\d*", _plain(column)) is not None
    return is_named_so and bool(table[column].dropna().between(0, 60).all())


def _smaller_parts(table: pd.DataFrame, column: str, other: str, axis: str) -> list[str]:
    """The columns of minutes and of seconds. Without the axis in their names, both axes must have them."""
    minutes = _named(table, f"{_STEMS[axis]}({_MINUTES})")
    if minutes is not None:
        is_minimum = _named(table, _STEMS[axis] + "max") is not None
        return [] if is_minimum else [minutes, *filter(None, [_named(table, f"{_STEMS[axis]}({_SECONDS})")])]
    minutes = _beside(table, column)
    if minutes is None or not all(
        _could_be_sixtieths(table, found, _MINUTES) for found in (minutes, _beside(table, other))
    ):
        return []
    seconds = _beside(table, minutes)
    return [minutes, str(seconds)] if _could_be_sixtieths(table, seconds, _SECONDS) else [minutes]


def _sides(column: pd.Series) -> np.ndarray:
    """Each entry's letter. '' where it is blank, and '?' where it names no hemisphere."""
    return each_label(column, lambda label: _SIDES.get(label.upper(), "?"), "")


def _lettered(table: pd.DataFrame, parts: list[str], axis: str) -> str | None:
    """A column on either side of the `parts` of an angle, that holds nothing but its axis's letters."""
    for name in (_beside(table, parts[-1]), _beside(table, parts[0], -1)):
        if name is not None and table[name].dtype.kind == "O":
            letters = set(_sides(table[name].iloc[:_LOOKED_AT])) - {""}
            if letters and letters <= set(LETTERS[axis]):
                return str(name)
    return None


def _hemisphere_column(table: pd.DataFrame, lettered: str | None, axis: str) -> str | None:
    """By its name anywhere; or the `lettered` one, unless its heading may mean a bank or an aspect."""
    letters = LETTERS[axis].lower()
    named = _named(table, f"(gps)?{_STEMS[axis]}({_HEMISPHERE}|{letters})|{letters}")
    if named is None and lettered and re.fullmatch(rf"({_HEMISPHERE}|{_NO_HEADING})\d*", _plain(lettered)):
        return lettered
    return named or _named(table, "hemisphere")


def completed(
    degrees: np.ndarray, column: str, other: str, axis: str, table: pd.DataFrame, name: str, notes: list[str]
) -> np.ndarray:
    """Add to a `column` of degrees what its heading, and columns such as 'lat_min' and 'NS', say.

    `other` is the column of the other axis.
    """
    unsigned = (degrees == 0) & ~np.signbit(degrees)
    used = _smaller_parts(table, column, other, axis) if _are_whole(degrees) else []
    if used:
        size = np.abs(degrees)
        for place, part in enumerate(used, 1):
            size = size + _sixtieths(table[part], name) / 60**place
        degrees = np.copysign(size, degrees)

    positive, negative = LETTERS[axis][0], LETTERS[axis][1]
    lettered = _lettered(table, [column, *used], axis)
    if hemisphere := _hemisphere_column(table, lettered, axis):
        turned = (_sides(table[hemisphere]) == negative) & (degrees > 0)
        degrees = np.where(turned, -degrees, degrees)
        used += [hemisphere] * bool(turned.any())
    elif _heading_says(column, negative) and not (degrees < 0).any():
        degrees = -degrees
        notes.append(
            f"The heading '{column}' of {name} names a hemisphere, so its {axis}s were made negative."
        )
    elif lettered and not (degrees < 0).any() and (_sides(table[lettered]) == negative).any():
        notes.append(
            f"Column '{lettered}' of {name} holds '{negative}' beside the {axis}s, which are all read as "
            f"{positive}. If it gives their hemisphere, rename it to '{positive}{negative}'."
        )
    elif used and len(rows := np.flatnonzero(unsigned & (degrees > 0))):
        notes.append(
            f"'{column}' of {name} is 0 or -0 in {counted(len(rows), 'row')}, first in row {rows[0] + 1:,}, "
            f"and a minus sign on 0 is lost. They are taken as {positive}. Add a column "
            f"'{positive}{negative}' to say which they are."
        )
    if used:
        notes.append(f"The {axis}s of {name} were completed from {listing(used)}.")
    return degrees


def _are_whole(degrees: np.ndarray) -> bool:
    return not ((degrees[:_LOOKED_AT] % 1 > 0).any() or (degrees % 1 > 0).any())


def whole_degree_notes(
    x: np.ndarray, y: np.ndarray, pair: tuple[str, str], table: pd.DataFrame, name: str
) -> list[str]:
    """A grid of whole degrees has each place once, and nothing like minutes after both of its columns."""
    if not (_are_whole(x) and _are_whole(y)):
        return []
    neighbours = [_beside(table, column) for column in pair]
    has_minutes = all(column not in pair and _could_be_sixtieths(table, column) for column in neighbours)
    if not (has_minutes or pd.DataFrame({"x": x, "y": y}).dropna().duplicated().any()):
        return []
    return [
        f"'{pair[0]}' and '{pair[1]}' of {name} are all whole degrees, which fix a place only to about 100 "
        "km. If other columns hold the minutes and seconds, call them lon_min, lon_sec, lat_min and "
        "lat_sec."
    ]


def _heading_says(column: str, side: str) -> bool:
    """As 'Longitude (°W)', 'West longitude', 'LongW' and 'lat_south' do."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=lon)|(?<=long)|(?<=longitude))(?=[wW])", " ", str(column))
    words = re.findall(r"[^\W_]+", parted.upper().replace("º", " "))
    return len(words) > 1 and any(_SIDES.get(word) == side for word in words)


def _sixtieths(column: pd.Series, name: str) -> np.ndarray:
    values = as_numbers(column, str(column.name))
    rows = np.flatnonzero((values < 0) | (values > 60))
    if len(rows):
        raise DataError(
            f"Column '{column.name}' of {name} is read as minutes or seconds, which run from 0 to 60, but "
            f"has {describe_rows(rows, column)}. Mend those rows, or rename the column."
        )
    return values
