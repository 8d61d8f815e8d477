"""The theorems of Muguruma (2014) and Iachan (1983), by simulation beside their formulas."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from geosamp import core
from scripts.papers.figures import Figure, Section, agreement, beside, generator, mean_of, page, table

DIGITS = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5], dtype=float)
STEP, DECAY, SIZE = 10, 0.1, 2000
# From an independent implementation.
CHECKED_ROULETTE = {3: "0.626263", 4: "1.931818", 11: "0.000000", 15: "0.137374"}
CHECKED_STARTS = {1: "0.1623", 2: "0.2958", 4: "0.4956", 8: "0.684"}
CHECKED_LIMITS = {"srs": "0.9000", "cochran": "0.1476", "cochran-modified": "0.2361"}


class Roulette(NamedTuple):
    mean: Figure
    variance: Figure
    conserved: Figure  # the variance of the mean, plus the mean variance within a sample


def spin(n: int, draws: int) -> Roulette:
    rng = generator("roulette", n)
    samples = DIGITS[[core.systematic_sample(len(DIGITS), n, seed=rng).units for _ in range(draws)]]
    squares = (samples.mean(axis=1) - DIGITS.mean()) ** 2
    return Roulette(mean_of(samples.mean(axis=1)), mean_of(squares), mean_of(squares + samples.var(axis=1)))


def correlation(lag: Any) -> Any:
    return np.exp(-DECAY * lag)


def stationary_list(rng: np.random.Generator) -> NDArray[np.float64]:
    """A first-order autoregression with unit variance and the correlation above."""
    carried = correlation(1)
    shocks = rng.standard_normal(SIZE * STEP)
    shocks[1:] *= np.sqrt(1 - carried**2)
    return lfilter([1], [1, -carried], shocks)


def scaled_variance(starts: int, lists: int) -> Figure:
    """n times the squared error of the sample mean, over new lists and samples."""
    rng, squares = generator("starts", starts), []
    for _ in range(lists):
        values = stationary_list(rng)
        units = core.systematic_sample(len(values), SIZE, starts=starts, seed=rng).units
        squares.append(SIZE * (values[units].mean() - values.mean()) ** 2)
    return mean_of(squares)


def scaled_estimate(estimator: str, lists: int) -> tuple[Figure, Figure]:
    """n times the estimated variance of the mean, and the coverage of its normal 95% interval."""
    rng, estimates, covered = generator("estimate", estimator), [], []
    for _ in range(lists):
        values = stationary_list(rng)
        sample = values[core.systematic_sample(len(values), SIZE, seed=rng).units]
        variance = core.total_variance(sample, 1 / STEP, estimator) / len(values) ** 2
        estimates.append(SIZE * variance)
        covered.append((sample.mean() - values.mean()) ** 2 <= 1.959964**2 * variance)
    return mean_of(estimates), mean_of(covered)


def _roulette_table(draws: int) -> str:
    rows = []
    for n, checked in CHECKED_ROULETTE.items():
        found, exact = spin(n, draws), core.systematic_exact_variance(DIGITS, n)
        rows.append(
            [
                n,
                beside(found.mean, f"{DIGITS.mean():.3f}", digits=3),
                beside(found.variance, f"{exact:.3f}", digits=3),
                beside(found.conserved, f"{DIGITS.var():.3f}", digits=3),
                beside(Figure(exact), checked, digits=6),
            ]
        )
    return table(["n", "Theorem 1: mean", "Theorem 2: variance", "Theorem 3: sum", "exact variance"], rows)


def _iachan_tables(lists: int) -> tuple[str, str]:
    variances, estimates = [], []
    for starts, checked in CHECKED_STARTS.items():
        limit = core.systematic_limiting_variance(correlation, STEP, starts=starts)
        simulated = beside(scaled_variance(starts, lists), f"{limit:.3f}", digits=3)
        variances.append([starts, simulated, beside(Figure(limit), checked, digits=4)])
    for estimator, checked in CHECKED_LIMITS.items():
        limit = core.systematic_estimator_limit(correlation, STEP, estimator=estimator)
        estimate, coverage = scaled_estimate(estimator, lists)
        estimates.append(
            [
                f"`{estimator}`",
                beside(estimate, f"{limit:.3f}"),
                beside(Figure(limit), checked, digits=4),
                coverage.percent(),
            ]
        )
    return (
        table(["starts", "n × variance", "limit"], variances),
        table(["estimator", "n × estimate", "limit", "coverage, %"], estimates),
    )


def section(data: Path, effort: float) -> Section:
    roulette, (starts, estimators) = (
        _roulette_table(round(5000 * effort)),
        _iachan_tables(round(1500 * effort)),
    )
    text = page(
        "## Systematic sampling",
        "These two papers prove theorems and print no simulations. In each table, simulated figures have the "
        "theorem's value in brackets, and exact ones that of an independent implementation.",
        "### The roulette model",
        "Muguruma (2014), *Roulette model of systematic sampling*, on the list "
        f"{', '.join(f'{digit:g}' for digit in DIGITS)}. The sample mean is unbiased (Theorem 1) and has a "
        "known variance (Theorem 2). That variance and the mean variance within a sample add up to the "
        "list's own (Theorem 3).",
        roulette,
        "### Several starts, and Cochran's estimators",
        "Iachan (1983), *Asymptotic theory of systematic sampling*. The lists have unit variance and the "
        f"correlation exp(-{DECAY} t). One unit in {STEP} is taken, and n = {SIZE:,}. Theorem 2.1 gives the "
        "limit of n times the variance of the mean:",
        starts,
        "Theorem 4.1 gives the limit of Cochran's estimator from one start, and Theorem 4.2 says that the "
        "`srs` interval is conservative:",
        estimators,
        "The limit of `cochran` is below the true variance even for this correlation, which is the one it "
        "was made for. It is never a default.",
    )
    return Section(
        text,
        [
            ("[Roulette paper](#the-roulette-model), Theorems 1 to 3", agreement(roulette)),
            (
                "[Iachan](#several-starts-and-cochrans-estimators), Theorems 2.1, 4.1 and 4.2",
                agreement(starts, estimators),
            ),
        ],
    )
