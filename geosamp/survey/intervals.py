"""Confidence intervals, for whole arrays of estimates."""

from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from geosamp.frames.units import Floats

# Beyond this skewness of the estimate, a 95% interval covers less than about 93% (Cochran 1977, 2.15).
MOST_SKEWNESS = 0.35


def student(degrees: Any, confidence: float) -> Any:
    """The two-sided quantile of Student's t."""
    return stdtrit(degrees, (1 + confidence) / 2)


def symmetric_interval(
    estimate: Floats, variance: Floats, degrees: Floats, confidence: float
) -> tuple[Floats, Floats]:
    half = student(degrees, confidence) * np.sqrt(variance)
    return estimate - half, estimate + half


def proportion_interval(
    share: Floats, variance: Floats, degrees: Floats, sites: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """Clopper and Pearson's interval at the design's effective sample size (Korn and Graubard 1998).

    Where the variance says nothing, because no site or every site shows the class, the size is `sites`.
    """
    share = np.clip(share, 0, 1)
    spread = share * (1 - share)
    informative = (variance > 1e-12 * spread / sites) & (spread > 1e-12)
    allowance = (ndtri((1 + confidence) / 2) / student(degrees, confidence)) ** 2
    size = np.where(informative, allowance * spread / np.where(informative, variance, 1), sites)
    hits, misses, tail = size * share, size * (1 - share), (1 - confidence) / 2
    low = np.where(hits > 1e-9, betaincinv(np.maximum(hits, 1e-9), misses + 1, tail), 0.0)
    high = np.where(misses > 1e-9, betaincinv(hits + 1, np.maximum(misses, 1e-9), 1 - tail), 1.0)
    unknown = np.isnan(variance)
    return np.where(unknown, np.nan, np.minimum(low, share)), np.where(
        unknown, np.nan, np.maximum(high, share)
    )


def weighted_quantiles(values: Floats, weights: Floats, shares: Any) -> Floats:
    """The least value with at least each share of the weight at or below it; at a tie, midway to the next."""
    order = np.argsort(values, kind="stable")
    values, reached = values[order], np.cumsum(weights[order]) / weights.sum()
    lower, upper = (
        np.minimum(np.searchsorted(reached, shares + slack), len(values) - 1) for slack in (-1e-9, 1e-9)
    )
    return (values[lower] + values[upper]) / 2


def skewness_of_sum(terms: Floats) -> float:
    """The skewness of a sum of independent terms like these."""
    centred = terms - terms.mean() if len(terms) else terms
    squares = float((centred**2).sum())
    return float((centred**3).sum()) / squares**1.5 if squares > 1e-20 * float((terms**2).sum()) else 0.0
