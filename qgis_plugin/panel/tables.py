"""The engine's tables as a reader wants them: few columns, round figures, units and margins."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..declarations import METHODS
from ..wording import number

_LABELS = {
    "variable": "Variable",
    "visit": "Visit",
    "group": "Group",
    "category": "Class",
    "statistic": "Statistic",
}
_STATISTICS = {
    "users": "user's accuracy",
    "producers": "producer's accuracy",
    "overall": "overall accuracy",
    "cdf": "share at or below",
}


class Figure(str):
    """A number that has been written out, and still stands to the right."""


class Sheet(NamedTuple):
    """`data` is the whole table, and `columns` are those on show, by their headings."""

    title: str
    data: dict[str, Any]
    columns: dict[str, list[Any]]


def column(table: dict[str, Any], name: str) -> list[Any]:
    """One column of a table that the engine sent. Empty cells if it has none of that name."""
    place = list(table["columns"]).index(name) if name in table["columns"] else None
    return [None if place is None else values[place] for values in table["rows"]]


def _percent(share: float | None, sign: str = "", decimals: int | None = None) -> Figure:
    if share is None:
        return Figure()
    return Figure(f"{sign}{share:.{int(share < 0.1) if decimals is None else decimals}%}")


def _filled(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    return {name: cells for name, cells in columns.items() if any(cell not in (None, "") for cell in cells)}


def _written(estimate: Any, margin: Any, low: Any, high: Any, unit: str) -> tuple[Figure, Figure, Figure]:
    """An estimate, its margin and its interval, to the digits that the interval leaves them."""
    if estimate is None or low is None or high is None or not high > low:
        return Figure(number(estimate)), Figure(), Figure()
    if unit.startswith("share"):
        return (
            Figure(f"{estimate:.1%}"),
            Figure(f"±{50 * (high - low):.1f} points"),
            Figure(f"{low:.1%} to {high:.1%}"),
        )
    decimals = min(max(2 - math.floor(math.log10(high - low)), 0), 12)
    interval = Figure(f"{low:,.{decimals}f} to {high:,.{decimals}f}")
    return Figure(f"{estimate:,.{decimals}f}"), _percent(margin, "±"), interval


def estimates(title: str, result: dict[str, Any]) -> Sheet:
    table = result["table"]
    labels = {heading: column(table, name) for name, heading in _LABELS.items()}
    labels["Statistic"] = [_STATISTICS.get(word, word) for word in labels["Statistic"]]
    if set(labels["Group"]) == {"all"}:
        del labels["Group"]
    figures = zip(*(column(table, name) for name in ("estimate", "margin", "ci_low", "ci_high", "unit")))
    written = [_written(*row) for row in figures]
    shown = {
        "Estimate": [estimate for estimate, _, _ in written],
        "Unit": column(table, "unit"),
        "Margin": [margin for _, margin, _ in written],
        f"{100 * result['confidence']:g}% interval": [interval for _, _, interval in written],
        "Plots": column(table, "n"),
        "Rests on": column(table, "basis"),
        "Help is worth": [
            Figure("" if plots is None else f"{plots:+,.0f} plots") for plots in column(table, "worth")
        ],
    }
    return Sheet(title, table, _filled({**labels, **shown}))


def accuracy(result: dict[str, Any], titles: dict[str, str]) -> list[Sheet]:
    """The figures and the error matrix. `titles` are the classes' names, by their codes."""

    def titled(code: str | None) -> str:
        return f"{code} {titles[code]}" if code in titles and titles[code] != code else code or ""

    figures, matrix = estimates("Accuracy", result), result["matrix"]
    del figures.columns["Variable"]
    figures.columns["Class"] = list(map(titled, figures.columns["Class"]))
    mapped, *classes = matrix["columns"]
    shares = {
        titled(code): [_percent(share, decimals=2) for share in column(matrix, code)] for code in classes
    }
    rows = list(map(titled, column(matrix, mapped)))
    return [figures, Sheet("Error matrix", matrix, {"Mapped as \\ found to be": rows, **shares})]


def comparison(table: dict[str, Any]) -> Sheet:
    widths = zip(column(table, "ci_width"), column(table, "truth"))
    shown = {
        "Method": [METHODS[name].title if name in METHODS else name for name in column(table, "method")],
        "Sites": column(table, "n"),
        "Balance": [Figure("" if value is None else f"{value:.3f}") for value in column(table, "balance")],
        "RMSE": column(table, "rmse"),
        "Design effect": [
            Figure("" if value is None else f"{value:.2f}") for value in column(table, "design_effect")
        ],
        "Margin": [
            _percent(width / 2 / abs(truth) if width and truth else None, "±") for width, truth in widths
        ],
        "Coverage": [_percent(share, decimals=1) for share in column(table, "coverage")],
    }
    return Sheet("Comparison", table, _filled(shown))
