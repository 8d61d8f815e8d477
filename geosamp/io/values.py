"""Finding a column by name, and reading it as numbers or as labels."""

import datetime
import numbers
import unicodedata
import weakref
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from geosamp.errors import DataError, counted, listing, suggestion
from geosamp.io.names import folded
from geosamp.io.numerals import MISSING_NUMBER, has_codes, is_measurement, parse_numbers

_SPACES = dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F], " ") | dict.fromkeys(
    [0xAD, 0x200B, 0xFEFF], ""
)
_FACTORIZED: dict[int, tuple[np.ndarray, Any]] = {}


def _matches(names: Iterable[Any], wanted: object) -> list[Any]:
    names = list(names)
    if wanted in names:
        return [wanted]
    return [name for name in names if folded(name) == folded(wanted)]


def has_column(names: Iterable[Any], wanted: object) -> bool:
    """Whether `find_column` would find the column."""
    return len(_matches(names, wanted)) == 1


def find_column(names: Iterable[Any], wanted: object, where: str) -> str:
    """The column called `wanted`: exactly, or else whatever its letter case and stray spaces."""
    names = list(names)
    found = _matches(names, wanted)
    if len(found) > 1:
        raise DataError(f"Column '{wanted}' could be any of {listing(found)} in {where}. Spell it exactly.")
    if not found:
        raise DataError(f"Column '{wanted}' is not in {where}. {suggestion(wanted, names)}")
    return found[0]


def optional_column(table: pd.DataFrame, *names: str) -> pd.Series | None:
    """The first of these columns that a table has, matched as by `find_column`."""
    found = (_matches(table.columns, name) for name in names)
    return next((table[matches[0]] for matches in found if len(matches) == 1), None)


def _plain_spaces(text: str) -> str:
    """Text pasted from the web or a word processor has spaces that only look like the usual one."""
    return text if text.isascii() else text.translate(_SPACES)


def _label(value: Any) -> str | None:
    if isinstance(value, str) and value.isascii():
        return value.strip() or None
    if isinstance(value, str):
        return unicodedata.normalize("NFC", _plain_spaces(value).strip()) or None
    if isinstance(value, (float, np.floating)) and float(value).is_integer() and abs(float(value)) < 1e16:
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value).strip() or None


def factorize(series: pd.Series) -> tuple[np.ndarray, Any]:
    """`pandas.factorize`. Text that Arrow holds cannot change, so its result is kept while the text is."""
    if getattr(series.dtype, "storage", None) != "pyarrow":
        return pd.factorize(series)
    held = series.array.__arrow_array__()
    if id(held) not in _FACTORIZED:
        codes, uniques = pd.factorize(series)
        codes.flags.writeable = False
        _FACTORIZED[id(held)] = codes, uniques
        weakref.finalize(held, _FACTORIZED.pop, id(held), None)
    return _FACTORIZED[id(held)]


def _distinct(series: Any) -> tuple[np.ndarray, list[Any]]:
    """Each row's place among the distinct values, or -1 for a null, and those values."""
    if isinstance(series, np.ndarray) and series.dtype == object:
        series = pd.Series(series, dtype=object)  # pandas 3 would first copy it into Arrow's strings
    series = series if isinstance(series, pd.Series) else pd.Series(series)
    try:
        codes, uniques = factorize(series)
    except (TypeError, NotImplementedError):
        codes, uniques = pd.factorize(series.astype(object).map(str).where(series.notna()))
    # Python floats would spell a float32's 0.1 with seventeen digits.
    return codes, list(uniques.to_numpy()) if uniques.dtype == np.float32 else uniques.tolist()


def coded_labels(series: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each row's place among some labels, and those. Two entries can have one label; the last is None."""
    codes, uniques = _distinct(series)
    return codes, np.array([*map(_label, uniques), None], dtype=object)


def as_labels(series: Any) -> np.ndarray:
    """Trimmed text for every row, with 41.0 as '41', and None for a null or a blank."""
    codes, labels = coded_labels(series)
    return labels[codes]


def filled(series: pd.Series) -> np.ndarray:
    """Which entries hold anything."""
    return series.notna().to_numpy() if series.dtype.kind in "biufM" else each_label(series, bool)


def each_label(series: pd.Series, judge: Callable[[str], Any], blank: Any = False) -> np.ndarray:
    """What `judge` says of each row's label. It is asked once for each distinct one."""
    codes, uniques = _distinct(series)
    labels = map(_label, uniques)
    return np.array([*(blank if label is None else judge(label) for label in labels), blank])[codes]


def _is_number(value: Any) -> bool:
    return isinstance(value, (numbers.Real, Decimal, np.bool_))


def describe_rows(rows: np.ndarray, values: Any, labels: Any = None, most: int = 5) -> str:
    """List the first few offending entries, by label or else by row counted from 1."""
    names = None if labels is None else np.asarray(labels, dtype=object)
    entries = np.asarray(values, dtype=object)
    shown = [
        f"'{str(entries[row])[:40]}' " + (f"in row {row + 1}" if names is None else f"at {names[row]}")
        for row in rows[:most]
    ]
    return ", ".join(shown) + (f" and {len(rows) - most:,} more" if len(rows) > most else "")


def as_numbers(series: Any, name: str, *, labels: Any = None) -> np.ndarray:
    """A column as floats, with NaN where it is missing. Entries that are not numbers are reported."""
    series = series if isinstance(series, pd.Series) else pd.Series(series)
    if series.dtype.kind in "biuf":
        values = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
        bad, doubtful = np.isinf(values), np.zeros(0, bool)
    else:
        codes, uniques = _distinct(series)
        texts = ["" if _is_number(value) else str(value).strip() for value in uniques]
        parsed = parse_numbers(texts)
        for index, value in enumerate(uniques):
            if _is_number(value):
                parsed.values[index] = float(value)
        values = np.append(parsed.values, np.nan)[codes]
        bad = np.append(parsed.bad, False)[codes] | np.isinf(values)
        # With no sign of decimal commas, 1.234 has its everyday meaning.
        doubt = parsed.doubtful & any("," in text for text in texts)
        doubtful = np.append(doubt, False)[codes]
    if bad.any():
        rows = np.flatnonzero(bad)
        what = "is not a number" if len(rows) == 1 else "are not numbers"
        raise DataError(
            f"Column '{name}' has {counted(len(rows), 'entry', 'entries')} that {what}: "
            f"{describe_rows(rows, series, labels)}. Write plain numbers, or leave the cells empty."
        )
    if doubtful.any():
        raise DataError(
            f"Column '{name}' has numbers whose separator could mark decimals or thousands: "
            f"{describe_rows(np.flatnonzero(doubtful), series, labels)}. "
            "Write them with a decimal point and no thousands separator."
        )
    return values


def looks_numeric(series: Any) -> bool:
    """Whether a column is meant as numbers, even if `as_numbers` would object to some entries."""
    series = series if isinstance(series, pd.Series) else pd.Series(series)
    if isinstance(series.dtype, pd.CategoricalDtype) or series.dtype.kind in "bMmc":
        return False
    if series.dtype.kind in "iuf":
        return True
    codes, uniques = _distinct(series)
    texts = [str(value).strip() for value in uniques]
    if has_codes([value.strip() for value in uniques if isinstance(value, str)]):
        return False
    counts = np.bincount(codes[codes >= 0], minlength=len(texts))
    present = np.array([text.lower() not in MISSING_NUMBER for text in texts], bool)
    numeric = present & ~parse_numbers(texts).bad
    for index in np.flatnonzero(present & ~numeric):
        numeric[index] = is_measurement(texts[index])
    return bool(2 * counts[numeric].sum() > counts[present].sum())
