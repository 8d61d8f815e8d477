"""Array types, and small whole-array idioms that several modules share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Addresses = NDArray[np.uint64]
# One variance for one variable, or an array with one for each column.
Variance = Any

BELOW_ONE = float(np.nextafter(1.0, 0.0))


def chunks(count: int, size: int) -> Iterator[slice]:
    """Cut range(count) into slices of at most `size`."""
    size = max(size, 1)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def as_columns(coordinates: Floats) -> Floats:
    """Turn (N, d) or (N,) coordinates into d contiguous rows that start at 0 and fit in the unit cube."""
    columns = np.array(np.atleast_2d(np.transpose(coordinates)), dtype=float, order="C")
    if columns.size:
        columns -= columns.min(axis=1, keepdims=True)
        columns /= columns.max() or 1.0
    return columns


def dot(left: Floats, right: Floats) -> Floats:
    """Sum products over the first axis, in one fixed order: BLAS would choose its own."""
    total = left[0] * right[0]
    for one, other in zip(left[1:], right[1:], strict=True):
        total += one * other
    return total


def group_sums(group: Indices, values: Floats, count: int) -> Floats:
    """Sum the rows of `values`, (n,) or (n, k), within groups numbered 0 to count - 1."""
    if values.ndim == 1:
        return np.asarray(np.bincount(group, values, count), dtype=float)
    sums = np.empty((count, values.shape[1]))
    for column in range(values.shape[1]):
        sums[:, column] = np.bincount(group, values[:, column], count)
    return sums


def per_row(factor: NDArray[Any], values: Floats) -> NDArray[Any]:
    """Shape one factor for each row so that it broadcasts against `values`, (n,) or (n, k)."""
    return factor if values.ndim == 1 else factor[:, None]
