"""Quasi-systematic processes on [0, 1) and their joint densities (Wilhelm, Tillé and Qualité 2017)."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from geosamp.core.arrays import BELOW_ONE, Floats, Indices, chunks

# Terms below exp(-_NEGLIGIBLE) of the largest are lost to rounding anyway.
_NEGLIGIBLE = 36.0
_BLOCK = 1 << 16


def quasi_positions(n: int, r: float, rng: np.random.Generator) -> Floats:
    """Draw the systematic-binomial process, Algorithm 3: Dirichlet gaps round a circle, turned at random."""
    log_gaps = _log_gamma_variates(r, n, rng)
    ends = np.cumsum(np.exp(log_gaps - log_gaps.max()))
    return np.sort((ends / ends[-1] + rng.random()) % 1)


def quasi_poisson_positions(n: float, r: float, rng: np.random.Generator) -> Floats:
    """Draw the systematic-Poisson process of expected size n, Algorithm 1. It may hold no position."""
    rate = n * r
    # A forward-gamma variate is a uniform share of a size-biased gap.
    runs = [rng.random(1) * scipy.special.gammaincinv(r + 1, rng.random(1)) / rate]
    batch = int(n + min(4 * math.sqrt(n / r), _BLOCK)) + 8
    while runs[-1][-1] < 1:
        runs.append(runs[-1][-1] + np.cumsum(np.exp(_log_gamma_variates(r, batch, rng))) / rate)
    positions = np.concatenate(runs)
    return positions[positions < 1]


def fold_positions(positions: Floats) -> Floats:
    """Run along the line and back (section 6), so that the circle has no jump where its ends meet."""
    return np.minimum(2 * np.minimum(positions, 1 - positions), BELOW_ONE)


def quasi_joint_density(distance: Floats, n: int, r: float) -> Floats:
    """Give the systematic-binomial joint density (4.6) at distances |x - y| taken before folding."""
    return np.exp(quasi_log_joint(distance, n, r))


def quasi_poisson_joint_density(distance: Floats, n: float, r: float) -> Floats:
    """Give the systematic-Poisson joint density (4.1) at distances |x - y| taken before folding."""
    return np.exp(quasi_poisson_log_joint(distance, n, r))


def quasi_reach(n: int, r: float) -> float:
    """Give the distance round the circle beyond which (4.6) is n (n - 1/r) to within rounding."""
    needed = _NEGLIGIBLE / ((n * r - 2) * _damping(r)) if n * r > 2 else math.inf
    return 2 * needed / (1 + math.sqrt(1 - 4 * needed)) if needed < 0.25 else math.inf


def quasi_poisson_reach(n: float, r: float) -> float:
    """Give the distance beyond which (4.1) is n squared to within rounding."""
    return _NEGLIGIBLE / (n * r * _damping(r))


def quasi_log_joint(distance: Floats, n: int, r: float) -> Floats:
    """Give the logarithm of (4.6): n times a sum of Beta(mr, (n - m)r) densities."""
    distance = np.asarray(distance, dtype=float)
    if n == 1 or r == 1:
        return np.full(distance.shape, math.log(n * (n - 1)) if n > 1 else -np.inf)
    shorter = np.minimum(distance, 1 - distance)
    near = shorter < quasi_reach(n, r)
    logs = np.full(distance.shape, math.log(n * (n - 1 / r)) if n * r > 2 else np.nan)
    h = np.maximum(shorter[near], np.finfo(float).tiny)
    log_odds, common = np.log(h) - np.log1p(-h), (n * r - 2) * np.log1p(-h)

    def log_term(rows: slice, m: Indices) -> Floats:
        constant = _tabulated(lambda m: scipy.special.betaln(m * r, (n - m) * r), m)
        return (m * r - 1) * log_odds[rows] - constant

    logs[near] = math.log(n) + common + _log_series(log_term, n * h, r, n - 1)
    return logs


def quasi_poisson_log_joint(distance: Floats, n: float, r: float) -> Floats:
    """Give the logarithm of (4.1): n times a sum of Gamma(mr, nr) densities."""
    distance = np.asarray(distance, dtype=float)
    logs = np.full(distance.shape, 2 * math.log(n))
    if r == 1:
        return logs
    near = distance < quasi_poisson_reach(n, r)
    h = np.maximum(distance[near], np.finfo(float).tiny)
    log_scaled = np.log(h) + math.log(n * r)

    def log_term(rows: slice, m: Indices) -> Floats:
        return (m * r - 1) * log_scaled[rows] - _tabulated(lambda m: scipy.special.gammaln(m * r), m)

    logs[near] = math.log(n * n * r) - n * r * h + _log_series(log_term, n * h, r, 2**62)
    return logs


def terms_that_matter(gaps: Floats, r: float, last: int) -> tuple[Indices, int]:
    """Give the first m, and how many from there on, for which m gaps can span `gaps` mean gaps."""
    spread = math.sqrt(2 * _NEGLIGIBLE * float(gaps.max()) / r)
    below, above = math.ceil(spread + 1 / r), math.ceil(spread + _NEGLIGIBLE / 2 / r)
    width = min(below + above + 2, last)
    return np.clip(gaps.astype(np.int64) - below, 1, last - width + 1), width


def _log_series(log_term: Callable[[slice, Indices], Floats], gaps: Floats, r: float, last: int) -> Floats:
    """Sum exp(log_term) over m from 1 to `last`, in logs and in blocks."""
    total = np.full(len(gaps), -np.inf)
    for rows in chunks(len(gaps), 2048):
        first, width = terms_that_matter(gaps[rows], r, last)
        for part in chunks(width, _BLOCK // len(first)):
            terms = log_term(rows, first + np.arange(part.start, part.stop, dtype=np.int64)[:, None])
            peak = terms.max(axis=0)
            # The floor keeps exp off its slow path for results that underflow.
            scaled = np.exp(np.maximum(terms - peak, -100.0))
            total[rows] = np.logaddexp(total[rows], peak + np.log(scaled.sum(axis=0)))
    return total


def _tabulated(function: Callable[[Indices], Floats], m: Indices) -> Floats:
    """Evaluate a costly function of whole numbers once for each value in their range."""
    low, high = int(m[0].min()), int(m[-1].max())
    return function(np.arange(low, high + 1, dtype=np.int64))[m - low] if high - low < m.size else function(m)


def _damping(r: float) -> float:
    """How quickly the joint density's ripples die away, per first-phase point."""
    return 2 * math.sin(math.pi / r) ** 2 if r > 4 else 1.0


def _log_gamma_variates(shape: float, size: int, rng: np.random.Generator) -> Floats:
    """Draw logs of gamma variates by inversion, which does not depend on numpy's own algorithm."""
    uniform = np.maximum(rng.random(size), 2.0**-54)
    if shape >= 1:
        return np.log(scipy.special.gammaincinv(shape, uniform))
    # Gamma(r) is Gamma(r + 1) times U ** (1/r), and for a small r only its logarithm fits a float.
    return np.log(scipy.special.gammaincinv(shape + 1, uniform)) + np.log1p(-rng.random(size)) / shape
