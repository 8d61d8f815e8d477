"""Validation of the arguments of the public functions."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosamp.core.arrays import Floats, Indices
from geosamp.errors import DataError, DesignError, counted

Seed = int | np.random.Generator | None
Function = Callable[[Floats], ArrayLike]


def generator(seed: Any) -> np.random.Generator:
    """Make the one source of randomness. The bit generator is named, since numpy's default may change."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.Generator(np.random.PCG64(None if seed is None else whole(seed, "seed", least=0)))


def whole(value: Any, name: str, least: int = 1) -> int:
    """Accept a whole number of at least `least`."""
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or value < least:
        raise DesignError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def positive(value: Any, name: str) -> float:
    """Accept a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise DesignError(f"{name} must be a finite number above zero, not {value!r}.")
    return float(value)


def numbers(values: Any, name: str, *, table: bool = False, length: int | None = None) -> Floats:
    """Accept a list of finite numbers, or with `table` also rows of them. Only `length` allows none."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers only: {error}.") from None
    if array.ndim not in ((1, 2) if table else (1,)) or 0 in array.shape[1:]:
        wanted = "a list of numbers" + (", or a table with a row for each unit" if table else "")
        raise DataError(f"{name} must be {wanted}, but its shape is {array.shape}.")
    if length is None and len(array) == 0:
        raise DataError(f"{name} is empty.")
    if length is not None and len(array) != length:
        raise DataError(f"{name} must have {counted(length, 'entry', 'entries')}, not {len(array):,}.")
    missing = int(np.count_nonzero(~np.isfinite(array)))
    if missing:
        raise DataError(f"{name} has {counted(missing, 'missing or infinite value')}. Drop or fill them.")
    return array


def non_negative(values: Any, name: str) -> Floats:
    """Accept a list of numbers with none below zero."""
    array = numbers(values, name)
    if array.min() < 0:
        raise DataError(f"{name} must not be negative, but its lowest value is {array.min():g}.")
    return array


def unit_interval(values: Any, name: str, length: int | None = None) -> Floats:
    """Accept a list of numbers from 0 to 1."""
    array = numbers(values, name, length=length)
    outside = array[(array < 0) | (array > 1 + 1e-9)]
    if outside.size:
        raise DataError(f"{name} must lie between 0 and 1, but it holds {outside[0]:g}.")
    return np.minimum(array, 1.0)


def fixed_size(inclusion: Any) -> tuple[Floats, int]:
    """Accept the probabilities of a design of fixed size, and give that size too."""
    array = unit_interval(inclusion, "inclusion")
    total = float(array.sum())
    n = round(total)
    if n < 1 or abs(total - n) > min(1e-6 * n, 1e-2):
        raise DesignError(
            f"inclusion must sum to a whole number of at least 1, not {total:.9g}. "
            "Scale it with inclusion_probabilities(inclusion, n)."
        )
    return array, n


def coordinates(values: Any, name: str = "coordinates", length: int | None = None) -> Floats:
    """Accept a row of coordinates for each unit. A plain list is one axis."""
    array = numbers(values, name, table=True, length=length)
    return array[:, None] if array.ndim == 1 else array


def indices(values: Any, name: str, count: int) -> Indices:
    """Accept a list of indices into `count` units."""
    array = numbers(values, name)
    wrong = array[(array < 0) | (array >= count) | (array % 1 != 0)]
    if wrong.size:
        raise DataError(f"{name} must be indices from 0 to {count - 1:,}, but it holds {wrong[0]:g}.")
    return array.astype(np.int64)


def evaluated(function: Any, at: Floats, name: str) -> Floats:
    """Accept a function that gives a finite number for each of `at`, and give those numbers."""
    if not callable(function):
        raise DesignError(f"{name} must be a function that takes an array, not {function!r}.")
    result = np.asarray(function(at))
    return numbers(np.full(len(at), result) if result.ndim == 0 else result, name, length=len(at))


def on_cells(values: Any, cells: int, name: str) -> Floats:
    """Accept values on equal cells of [0, 1], or a function to be read at the middles of `cells` cells."""
    if callable(values):
        return evaluated(values, (np.arange(cells) + 0.5) / cells, name)
    return numbers(values, name)
