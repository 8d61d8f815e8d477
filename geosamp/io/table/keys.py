"""The two columns of a field sheet that geosamp must understand: the ids and the statuses."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from geosamp.columns import STATUSES
from geosamp.errors import DataError, listing
from geosamp.io.names import folded
from geosamp.io.numerals import MISSING_NUMBER
from geosamp.io.values import as_labels, coded_labels, describe_rows

SEVERAL = -2


def _squeezed(label: str) -> str:
    return folded(label).replace(" ", "").lstrip("'")


def _without_zeros(label: str) -> str:
    """What is left of an id after a spreadsheet, or a hurried hand, has dropped its zeros."""
    text = _squeezed(label)
    if re.fullmatch(r"[+-]?\d{1,25}([.,]\d{1,25})?(e[+-]?\d{1,3})?", text, re.ASCII):
        return str(Decimal(text.replace(",", ".")).normalize())
    return re.sub(r"(?<!\d)0+(?=\d)", "", text)


def _digits_alone(label: str) -> str:
    return re.sub(r"^[^\W\d]+[-_]?(?=\d+$)", "", _without_zeros(label))


def match_ids(sheet_ids: Any, site_ids: Any) -> np.ndarray:
    """For each id of a sheet, the row of its site, or -1.

    An exact match comes first, then one that ignores letter case and spaces, then one that ignores
    leading zeros. Last, a bare number finds the site with that number after a prefix, as 7 finds S007.
    An id that fits several sites gets SEVERAL.
    """
    codes, wanted = coded_labels(sheet_ids)
    sites = as_labels(site_ids)
    rows, given = np.full(len(wanted), -1), pd.notna(wanted)
    steps: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
        (str, str),
        (_squeezed, _squeezed),
        (_without_zeros, _without_zeros),
        (_without_zeros, lambda label: _without_zeros(_digits_alone(label))),
    ]
    for sheet_key, site_key in steps:
        unmatched = np.flatnonzero(given & (rows == -1))
        if not len(unmatched):
            break
        lookup: dict[str, int] = {}
        for row, label in enumerate(sites):
            if label is not None:
                key = site_key(label)
                lookup[key] = SEVERAL if key in lookup else row
        rows[unmatched] = [lookup.get(sheet_key(label), -1) for label in wanted[unmatched]]
    return rows[codes]


def status_of(word: str) -> str | None:
    """A word as it is spelled in STATUSES; '' if it says nothing, and None if it is no status."""
    known = {status.replace("_", ""): status for status in STATUSES}
    return "" if word.lower() in MISSING_NUMBER else known.get(re.sub(r"[\s_‐‑–-]", "", folded(word)))


def as_statuses(series: Any, *, labels: Any = None) -> np.ndarray:
    """Each row's status, spelled as in STATUSES, or '' where it is empty."""
    entries = as_labels(series)
    codes, words = pd.factorize(entries)
    spelled = [status_of(word) for word in words]
    unknown = np.flatnonzero(np.array([word is None for word in spelled] + [False])[codes])
    if len(unknown):
        raise DataError(
            f"Column 'status' has words that geosamp does not know: "
            f"{describe_rows(unknown, entries, labels)}. Use {listing(STATUSES)}, or leave it empty."
        )
    return np.array([*spelled, ""], dtype=object)[codes]
