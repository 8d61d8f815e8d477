"""Inclusion probabilities proportional to size, capped at 1."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosamp.core import checks
from geosamp.core.arrays import Floats
from geosamp.errors import DesignError, counted

# A probability this high is taken as 1.
CERTAIN = 1 - 1e-9


def scale_for(largest_descending: Floats, rest_sum: float, n: Any) -> tuple[Any, Any]:
    """Find the rate at which min(1, rate * size) sums to n, and how many units it makes certain.

    `largest_descending` must hold every size that can become certain (the n largest are enough), and
    `rest_sum` is the sum of all the others. An array of n gives arrays.
    """
    largest = np.asarray(largest_descending, dtype=float)
    largest = largest[largest > 0]
    # Summed from the small end: subtracting giants from a grand total would wipe out the rest.
    tails = np.cumsum(np.append(largest, rest_sum)[::-1])[::-1]
    with np.errstate(over="ignore"):
        certain_from = np.arange(len(largest)) + CERTAIN * (tails[:-1] / largest)
    certain = np.minimum(np.searchsorted(np.maximum.accumulate(certain_from), n, side="right"), n)
    left, tail = n - certain, tails[certain]
    shared = (left > 0) & (tail > 0)
    # With nothing left to share out, the rate is the least that keeps the certain units at 1.
    least = np.append(0.0, np.nextafter(1 / largest, np.inf))[certain]
    rate = np.where(shared, left / np.where(shared, tail, 1.0), least)
    return (rate, certain) if np.ndim(n) else (float(rate), int(certain))


def inclusion_probabilities(size: ArrayLike, n: int) -> Floats:
    """Give probabilities that are proportional to `size` and sum to n.

    Units that would exceed 1 get exactly 1, and the others are scaled up to match. Size 0 gives 0.

    >>> inclusion_probabilities([1, 1, 2, 20], 2).tolist()
    [0.25, 0.25, 0.5, 1.0]
    """
    sizes, n = checks.non_negative(size, "size"), checks.whole(n, "n")
    available = int(np.count_nonzero(sizes))
    if n > available:
        raise DesignError(
            f"Cannot draw {n:,} from {counted(available, 'unit')} with a size above zero. Lower n."
        )
    # A power of two rescales without rounding, and keeps the sum from overflowing.
    sizes = np.ldexp(sizes, -np.frexp(sizes.max())[1])
    ascending = np.sort(sizes)
    rate, certain = scale_for(ascending[::-1][:n], float(ascending[:-n].sum()), n)
    inclusion = np.minimum(rate * sizes, 1.0)
    if certain:
        inclusion[sizes >= ascending[-certain]] = 1.0
    return inclusion
