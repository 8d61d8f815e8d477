"""The designs of greatest entropy: simple random and conditional Poisson sampling (Hájek 1964)."""

import math

import numpy as np
import scipy

from geosamp.core.arrays import Floats, Indices, chunks
from geosamp.core.probabilities import CERTAIN

# rng.random returns whole multiples of 1 / _STEPS.
_STEPS = 2**53
MOST_UNITS = _STEPS


def random_integers(count: int, size: int, rng: np.random.Generator) -> Indices:
    """Draw `size` independent integers below `count`, exactly uniform even when count is huge."""
    drawn = np.empty(0, np.int64)
    while len(drawn) < size:
        more = (rng.random(size - len(drawn)) * _STEPS).astype(np.int64) // (_STEPS // int(count))
        drawn = np.append(drawn, more[more < count])
    return drawn


def simple_random(count: int, n: int, rng: np.random.Generator) -> Indices:
    """Draw n of `count` units without replacement, in ascending order, with memory for n alone."""
    if 4 * n > count:
        return np.sort(np.argsort(rng.random(count), kind="stable")[:n])
    chosen = np.empty(0, np.int64)
    while len(chosen) < n:
        chosen = _distinct(np.sort(np.append(chosen, random_integers(count, n - len(chosen), rng))))
    return chosen


class ConditionalPoisson:
    """Poisson sampling, repeated until the size is n, with exactly the prescribed probabilities.

    Setting up takes time in proportion to the number of distinct probabilities. A draw takes about
    2.5 sqrt(n) tries of O(n) each, whatever the number of units.
    """

    def __init__(self, inclusion: Floats) -> None:
        inclusion = np.asarray(inclusion, dtype=float)
        self._certain = np.flatnonzero(inclusion >= CERTAIN)
        self._open = np.flatnonzero((inclusion > 0) & (inclusion < CERTAIN))
        self._wanted = round(float(inclusion.sum())) - len(self._certain)
        if 0 < self._wanted < len(self._open):
            values, which, counts = np.unique(inclusion[self._open], return_inverse=True, return_counts=True)
            log_odds = working_log_odds(values, counts, self._wanted)
            # A Poisson process hits an interval of length -log(1 - p) with probability p.
            self._ends = np.cumsum(np.logaddexp(0.0, log_odds)[which])

    def draw(self, rng: np.random.Generator) -> Indices:
        """Draw one sample, as ascending indices."""
        if not 0 < self._wanted < len(self._open):
            return np.sort(np.append(self._certain, self._open[: max(self._wanted, 0)]))
        length = float(self._ends[-1])
        enough = int(length + 9 * math.sqrt(length) + 30)
        while True:
            arrivals = np.cumsum(-np.log1p(-rng.random(enough)))
            arrivals = arrivals[: np.searchsorted(arrivals, length)]
            if len(arrivals) < self._wanted:
                continue
            hit = _distinct(np.searchsorted(self._ends, arrivals, side="right"))
            if len(hit) == self._wanted:
                return np.sort(np.append(self._certain, self._open[hit]))


def working_log_odds(inclusion: Floats, counts: Indices, n: int) -> Floats:
    """Find the Poisson log odds that give `inclusion` once the size is fixed at n.

    `counts` says how many units have each probability.
    """
    target = _summing_to(scipy.special.logit(inclusion), counts, n)
    spread = scipy.special.expit(target) * scipy.special.expit(-target)
    # A full step overshoots when a few units hold most of the variance.
    step = 1 / (1 + spread.max() / (counts * spread).sum())
    log_odds = target
    for _ in range(200):
        error = target - log_odds - _conditioning_shift(log_odds, counts, n)
        if np.abs(error).max() < 1e-10:
            break
        log_odds = _summing_to(log_odds + step * error, counts, n)
    return log_odds


def _summing_to(log_odds: Floats, counts: Indices, n: int) -> Floats:
    """Shift all log odds alike, which leaves the conditional design as it is, to an expected size n."""
    for _ in range(50):
        chance = scipy.special.expit(log_odds)
        excess = (counts * chance).sum() - n
        if abs(excess) < 1e-14 * n:
            break
        log_odds = log_odds - np.clip(excess / (counts * chance * (1 - chance)).sum(), -1.0, 1.0)
    return log_odds


def _conditioning_shift(log_odds: Floats, counts: Indices, n: int) -> Floats:
    """Give log P(the others number n - 1) - log P(the others number n) for each unit.

    Both come from inverting the characteristic function of the sample size. It dies away so quickly
    that some twenty frequencies are enough, and unlike the usual recursion on n it loses no digits.
    """
    chance, against = scipy.special.expit(log_odds), scipy.special.expit(-log_odds)
    variance = float((counts * chance * against).sum())
    # An odd period avoids the angle pi, where the factor of a unit with chance 1/2 is zero.
    period = 2 * int(5 * math.sqrt(variance) + 12) + 1
    angle = 2 * np.pi / period * np.arange(1, period // 2 + 1)
    angle = angle[(variance - 0.25) * (1 - np.cos(angle)) < 40, None]
    versine, sine = 2 * np.sin(angle / 2) ** 2, np.sin(angle)

    log_size, phase = np.zeros(len(angle)), -n * angle[:, 0]
    for part in chunks(len(chance), 2048):
        p, q = chance[part], against[part]
        log_size += (counts[part] * np.log1p(-2 * p * q * versine)).sum(axis=1) / 2
        phase += (counts[part] * np.arctan2(p * sine, 1 - p * versine)).sum(axis=1)
    at_n = np.exp(log_size + 1j * phase)[:, None]
    at_one_less = at_n * np.exp(1j * angle)

    shift = np.empty(len(chance))
    for part in chunks(len(chance), 2048):
        without = 1 / (1 + chance[part] * (1j * sine - versine))
        one_less, exact = (1 + 2 * (term * without).real.sum(axis=0) for term in (at_one_less, at_n))
        shift[part] = np.log(np.maximum(one_less, 1e-15) / np.maximum(exact, 1e-15))
    return shift


def _distinct(ascending: Indices) -> Indices:
    return ascending[np.append(True, ascending[1:] != ascending[:-1])]
