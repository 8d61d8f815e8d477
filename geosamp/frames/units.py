"""The table of arrays that frames and designs pass to each other."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Named for the reader. numpy's stubs cannot follow a dtype through arithmetic, so it is left open.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Labels = NDArray[Any]  # of text


def constant(value: float, count: int) -> NDArray[Any]:
    """A column of one value, which takes no memory."""
    return np.broadcast_to(np.int64(value) if isinstance(value, int) else value, (count,))


def has_one_value(column: NDArray[Any]) -> bool:
    """Whether a column was made by `constant`."""
    return len(column) > 0 and column.strides == (0,)


@dataclass(frozen=True)
class Units:
    """Points, cells, or pieces of lines and polygons; or the sites that were located in them."""

    key: Ints  # names a point or a cell; -1 marks a place that is not in the frame
    feature: Ints  # the row of the frame's table, or the cell's number
    x: Floats  # in the frame's own CRS
    y: Floats
    measure: Floats  # in the frame's weight unit
    mass: Floats  # measure x size: what the chance of selection is proportional to
    stratum: Ints
    proxy: Floats

    def __len__(self) -> int:
        return len(self.x)

    def take(self, index: NDArray[Any]) -> "Units":
        """The rows at `index`, which holds row numbers or is a boolean mask."""
        index = np.flatnonzero(index) if index.dtype == bool else index
        columns = [getattr(self, item.name) for item in fields(self)]
        return Units(*(constant(c[0], len(index)) if has_one_value(c) else c[index] for c in columns))

    def put(self, index: Ints, rows: "Units") -> "Units":
        """A copy in which `rows` stand at `index`."""
        source = np.arange(len(self))
        source[index] = len(self) + np.arange(len(rows))
        return Units.join([self, rows]).take(source)

    @staticmethod
    def nowhere(x: Floats, y: Floats) -> "Units":
        """Places that are not in the frame."""
        zeros, ones = np.zeros(len(x), np.int64), np.ones(len(x))
        return Units(zeros - 1, zeros, x, y, ones, ones, zeros, ones * np.nan)

    @staticmethod
    def join(tables: Sequence["Units"]) -> "Units":
        """The tables, one after another."""
        filled = [table for table in tables if len(table)]
        if len(filled) == 1:
            return filled[0]
        if not filled:
            return Units.nowhere(np.zeros(0), np.zeros(0))
        return Units(*(np.concatenate([getattr(t, item.name) for t in filled]) for item in fields(Units)))


@dataclass(frozen=True)
class Tally:
    """What each stratum holds."""

    labels: list[str]
    units: Ints  # points, cells or features
    measure: Floats
    mass: Floats
    proxy_moments: Floats  # per stratum: the measure that has a value, and its sums of value and value²

    @property
    def deviations(self) -> Floats:
        """The proxy's standard deviation in each stratum; NaN where it has no value."""
        known, first, second = self.proxy_moments.T
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.sqrt(np.maximum(second / known - (first / known) ** 2, 0))


def sum_by(stratum: Ints, values: Floats, count: int) -> Floats:
    """The sum of `values` in each of `count` strata."""
    if count == 1:
        return np.array([values[0] * len(values) if has_one_value(values) else values.sum()])
    return np.bincount(stratum, values, minlength=count).astype(np.float64)


def proxy_moments(units: Units, count: int) -> Floats:
    """The rows of `Tally.proxy_moments`."""
    known = ~np.isnan(units.proxy)
    stratum, measure, value = units.stratum[known], units.measure[known], units.proxy[known]
    return np.column_stack([sum_by(stratum, measure * value**power, count) for power in range(3)])


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Lay `range(start, start + count)` end to end. Returns each value's range number, and the values."""
    owner = np.repeat(np.arange(len(counts), dtype=np.int64), counts)
    return owner, np.arange(len(owner), dtype=np.int64) + (starts - (np.cumsum(counts) - counts))[owner]


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """The distinct values, ascending. For millions of them, sorting is many times faster than np.unique."""
    ordered = np.sort(values)
    return ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])[: len(ordered)]]


def groups(codes: NDArray[Any]) -> list[tuple[int, Ints]]:
    """Each distinct integer with the rows that hold it, both ascending."""
    if not len(codes):
        return []
    few = np.abs(codes).max() < 2**15  # numpy sorts such small integers in linear time
    order = np.argsort(codes.astype(np.int16) if few else codes, kind="stable")
    ordered = codes[order]
    cuts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    return [(int(codes[rows[0]]), rows) for rows in np.split(order, cuts)]
