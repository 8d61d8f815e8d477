"""Longitudes and latitudes as people type them: with minutes and seconds, and hemisphere letters."""

import re

import numpy as np
import pandas as pd

from geosamp.errors import DataError, counted
from geosamp.io.numerals import MISSING_NUMBER
from geosamp.io.values import as_labels, describe_rows

LETTERS = {"longitude": "EW", "latitude": "NS"}  # the positive side first

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("º˚ᵒ*", "°")
    | dict.fromkeys("′’‘´`ʹ", "'")
    | dict.fromkeys("″”“ʺ", '"')
    | dict.fromkeys("−–", "-")
    | {",": "."}
)
_NUMBER = r"\d{1,3}(?:\.\d+)?"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])?\s*(?P<sign>[+-])?\s*
    (?P<degrees>{_NUMBER})
    (?:
        (?:\s*(?:°|deg|d|:|-)\s*|\s+) (?P<minutes>{_NUMBER})
        (?:
            (?:\s*(?:'|(?P<spelled>min|m)|:|-)\s*|\s+) (?P<seconds>{_NUMBER})
            \s*(?P<mark>"|''|sec|(?(spelled)(?-i:s)|"))?
        | \s*(?:'|min|m)?)
    | \s*(?:°|deg|d)?)
    \s*(?P<after>[NSEW])?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_MARKED = re.compile(r"°|^[NSEW]\s*\d|\d\W*[NSEW]$", re.IGNORECASE)


def looks_like_angles(column: pd.Series) -> bool:
    """Whether a column's first entries carry degree signs or hemisphere letters."""
    if column.dtype.kind != "O":
        return False
    texts = [label.translate(_TYPOGRAPHY) for label in as_labels(column.iloc[:100]) if label]
    return any(_MARKED.search(text) and _ANGLE.fullmatch(text) for text in texts)


def has_letters(column: pd.Series) -> bool:
    """Whether a column's first entries all name their own hemispheres."""
    if column.dtype.kind != "O":
        return False
    angles = [parse_angle(label) for label in as_labels(column.iloc[:100]) if label]
    return all(angle[1] for angle in angles if angle is not None)


def parse_angle(text: str) -> tuple[float, str] | None:
    """Signed degrees and the hemisphere's letter, or '' for none. None if the text is no clear angle."""
    match = _ANGLE.fullmatch(text.translate(_TYPOGRAPHY))
    if match is None or (match["before"] and match["after"]):
        return None
    letter = (match["before"] or match["after"] or "").upper()
    if match["spelled"] and not match["mark"] and match["after"] == "S":
        return None  # seconds, or south?
    parts = [part for part in match.group("degrees", "minutes", "seconds") if part is not None]
    if any("." in part for part in parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        return None
    if (match["sign"] == "-" and letter in ("N", "E")) or (match["sign"] == "+" and letter in ("S", "W")):
        return None
    size = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -size if match["sign"] == "-" or letter in ("S", "W") else size, letter


def as_degrees(column: pd.Series, axis: str, name: str) -> np.ndarray:
    """A column of longitudes or latitudes in decimal degrees, with NaN where one is missing."""
    codes, texts = pd.factorize(as_labels(column))
    angles = [(np.nan, "") if text.lower() in MISSING_NUMBER else parse_angle(text) for text in texts]
    rows = np.flatnonzero(np.array([angle is None for angle in angles] + [False])[codes])
    if len(rows):
        raise DataError(
            f"Column '{column.name}' of {name} has {counted(len(rows), 'entry', 'entries')} that cannot be "
            f"read as a {axis}: {describe_rows(rows, column)}. Write them as -45.1024 or as "
            f"45°06'08.5\"{LETTERS[axis][1]}, with minutes and seconds below 60."
        )
    degrees, letters = zip(*filter(None, angles), (np.nan, ""), strict=True)
    rows = np.flatnonzero(np.array([letter not in LETTERS[axis] for letter in letters])[codes])
    if len(rows):
        raise DataError(
            f"Column '{column.name}' of {name} is read as the {axis}, but has the other axis's letters: "
            f"{describe_rows(rows, column)}. Longitude and latitude are swapped there: mend the file."
        )
    return np.array(degrees)[codes]
