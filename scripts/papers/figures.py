"""Monte Carlo figures with their standard errors, and the Markdown that shows them."""

import textwrap
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# A figure further than this many standard errors from its reference is a disagreement.
MOST_ERRORS = 3.0


class Figure(NamedTuple):
    """A measured value and its Monte Carlo standard error."""

    value: float
    error: float = 0.0

    def times(self, factor: float) -> "Figure":
        return Figure(self.value * factor, self.error * abs(factor))

    def root(self) -> "Figure":
        return Figure(self.value**0.5, self.error / (2 * self.value**0.5))

    def errors_from(self, reference: float, error: float = 0.0, rounding: float = 0.0) -> float:
        """The signed distance from a reference in standard errors, beyond what its rounding allows."""
        gap = self.value - reference
        beyond = max(abs(gap) - rounding - 1e-9 * abs(reference), 0.0)
        return float(np.sign(gap) * beyond / max(np.hypot(self.error, error), 1e-300))

    def text(self, digits: int) -> str:
        return f"{self.value:.{digits}f} ± {self.error:.{digits}f}"

    def percent(self, digits: int = 1) -> str:
        return self.times(100).text(digits)


def generator(*name: Any) -> np.random.Generator:
    """The randomness of one experiment. Its name is its seed, so no experiment disturbs another."""
    return np.random.default_rng(zlib.crc32(" ".join(map(str, name)).encode()))


def mean_of(draws: ArrayLike) -> Figure:
    values = np.asarray(draws, dtype=float)
    return Figure(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def variance_of(draws: ArrayLike) -> Figure:
    values = np.asarray(draws, dtype=float)
    return mean_of((values - values.mean()) ** 2).times(len(values) / (len(values) - 1))


def deviation_of(draws: ArrayLike) -> Figure:
    variance = variance_of(draws)
    return variance.root() if variance.value > 0 else Figure(0.0)


def column_of(row: Any, name: str) -> Figure:
    """A figure from a row of `geosamp.compare`."""
    return Figure(float(row[name]), float(row[f"{name}_se"]))


def squared_error(row: Any) -> Figure:
    """The mean squared error in a row of `geosamp.compare`: the variance, for an unbiased estimate."""
    return Figure(float(row["rmse"] ** 2), float(2 * row["rmse"] * row["rmse_se"]))


def distance(ours: Figure, printed: str, effort: float = 0.0, error: float = 0.0) -> float:
    """Standard errors from a printed figure.

    The source's own `error` counts too. Where it is not known, `effort` is our number of draws over theirs.
    """
    rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    return ours.errors_from(float(printed), error or ours.error * effort**0.5, rounding)


def beside(
    ours: Figure, printed: str, effort: float = 0.0, digits: int | None = None, error: float = 0.0
) -> str:
    """A cell that reads 'ours (theirs)', in bold where the two disagree."""
    digits = len(printed.partition(".")[2]) + 1 if digits is None else digits
    shown = ours.text(digits) if ours.error > 1e-12 else f"{round(ours.value, digits) + 0.0:.{digits}f}"
    return bold(f"{shown} ({printed})", abs(distance(ours, printed, effort, error)) > MOST_ERRORS)


def bold(text: str, condition: bool) -> str:
    return f"**{text}**" if condition else text


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def page(*blocks: str) -> str:
    """Join headings, tables and paragraphs, wrapping the paragraphs and the items of lists."""
    return "\n\n".join(block if block[0] in "#|`" and block[1] in "# `" else _wrap(block) for block in blocks)


def bullets(*items: str) -> str:
    return "\n".join(f"- {item}" for item in items)


def _wrap(block: str) -> str:
    return "\n".join(
        textwrap.fill(line, 110, subsequent_indent="  " * line.startswith("- "), break_on_hyphens=False)
        for line in block.splitlines()
    )


class Section(NamedTuple):
    """A part of the page, and its rows of (check, result) in the summary."""

    text: str
    summary: list[tuple[str, str]]


def agreement(*tables: str) -> str:
    """Count the cells of `beside` in tables, for the summary."""
    cells = [
        cell.strip() for text in tables for line in text.splitlines()[2:] for cell in line.split("|")[2:]
    ]
    compared = [cell for cell in cells if cell.endswith((")", ")**"))]
    return f"{sum(not cell.startswith('**') for cell in compared)} of {len(compared)} figures agree"
