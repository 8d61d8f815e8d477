"""Cordy's unbiased variance estimators for the quasi-systematic processes.

Beyond a certain distance the joint density is flat, so only the pairs nearer than that are visited.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from geosamp.core.arrays import Floats, Indices, Variance, per_row
from geosamp.core.quasi import quasi_log_joint, quasi_poisson_log_joint, quasi_poisson_reach, quasi_reach

_PAIRS_AT_ONCE = 1 << 16
# Positions in [0, 1) that are nearer than this cannot be told apart.
_RESOLUTION = 2.0**-54


def quasi_syg_variance(z: Floats, positions: Floats, r: float) -> Variance:
    """Estimate the total's variance by (2.3), from positions before folding. It can be negative."""
    z, positions = _along_the_line(z, positions)
    n = len(z)
    if n < 2:
        return z.sum(axis=0) * np.nan
    reach = quasi_reach(n, r)
    far_weight = 1 / (n * r - 1) if reach < 0.5 else 0.0
    variance = far_weight * n * ((z - z.mean(axis=0)) ** 2).sum(axis=0)
    ratio = _density_ratio(lambda h: quasi_log_joint(h, n, r), n, r, min(reach, 0.5))
    for one, other in _near_pairs(positions, reach, circle=True):
        distance = positions[other] - positions[one]
        weight = ratio(np.minimum(distance, 1 - distance)) - 1 - far_weight
        variance = variance + (per_row(weight, z) * (z[one] - z[other]) ** 2).sum(axis=0)
    return variance


def quasi_poisson_variance(z: Floats, positions: Floats, n: float, r: float) -> Variance:
    """Estimate the total's variance by (2.1), where n is the expected size. It can be negative."""
    z, positions = _along_the_line(z, positions)
    reach = quasi_poisson_reach(n, r)
    variance = (z**2).sum(axis=0)
    ratio = _density_ratio(lambda h: quasi_poisson_log_joint(h, n, r), n, r, min(reach, 1.0))
    for one, other in _near_pairs(positions, reach, circle=False):
        weight = 1 - ratio(positions[other] - positions[one])
        variance = variance + 2 * (per_row(weight, z) * z[one] * z[other]).sum(axis=0)
    return variance


def _along_the_line(z: Floats, positions: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(positions, kind="stable")
    return np.asarray(z, dtype=float)[order], np.asarray(positions, dtype=float)[order]


def _density_ratio(
    log_joint: Callable[[Floats], Floats], n: float, r: float, farthest: float
) -> Callable[[Floats], Floats]:
    """Make the function pi(x) pi(y) / pi(x, y) of the distance."""
    if r < 0.5 and (n > 100 or r < 0.05):
        # A small r has many near pairs and long series, but its density is smooth in log distance.
        from scipy.interpolate import CubicSpline

        knots = math.log(farthest) + math.log(_RESOLUTION) * np.linspace(1, 0, 1500) ** 2
        spline = CubicSpline(knots, log_joint(np.exp(knots)))

        def log_joint(distance: Floats) -> Floats:
            return spline(np.log(distance))

    def ratio(distance: Floats) -> Floats:
        logs = 2 * math.log(n) - log_joint(np.maximum(distance, _RESOLUTION))
        # Only positions that the process could never have drawn reach this cap.
        return np.exp(np.minimum(logs, 300.0))

    return ratio


def _near_pairs(positions: Floats, reach: float, *, circle: bool) -> Iterator[tuple[Indices, Indices]]:
    """Give, in batches, every pair i < j of sorted positions that lie within `reach` of each other."""
    count = len(positions)
    beyond = np.searchsorted(positions, positions + reach, side="right")
    yield from _pairs(np.arange(count) + 1, beyond)
    if circle and reach < 0.5:
        wrapped = np.maximum(np.searchsorted(positions, positions + (1 - reach)), beyond)
        yield from _pairs(wrapped, np.full(count, count))


def _pairs(first: Indices, stop: Indices) -> Iterator[tuple[Indices, Indices]]:
    """Pair each row i with first[i] up to stop[i], in batches of whole rows."""
    counts = stop - first
    before = np.append(0, np.cumsum(counts))
    cuts = np.unique(np.append(np.searchsorted(before, np.arange(0, before[-1], _PAIRS_AT_ONCE)), len(first)))
    for batch in range(len(cuts) - 1):
        low, high = cuts[batch : batch + 2]
        one = np.repeat(np.arange(low, high), counts[low:high])
        yield one, first[one] + np.arange(before[low], before[high]) - before[one]
