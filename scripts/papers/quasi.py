"""Tables 1 to 5 of Wilhelm, Tillé and Qualité (2017). The printed figures are theirs."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import quad

from geosamp import core
from scripts.papers import populations
from scripts.papers.figures import (
    Figure,
    Section,
    agreement,
    beside,
    bullets,
    column_of,
    deviation_of,
    generator,
    mean_of,
    page,
    table,
)
from scripts.papers.surveys import compared, label

THEIR_DRAWS = 10_000
SIZES = (30, 50, 70, 100)
RMSE_1 = {1: "4.01", 2: "2.89", 4: "2.17", 8: "1.63", 30: "1.09", 50: "0.99", 100: "0.91", None: "0.82"}
RMSE_3 = {1: "4.00", 2: "2.94", 4: "2.09", 8: "1.47", 30: "0.76", None: "0.81"}
# r -> for each size: the estimator's mean, its standard deviation and the true variance.
TABLE_2 = {
    1: "15.90 3.60 15.90, 9.54 1.68 9.53, 6.82 1.00 6.81, 4.76 0.59 4.76",
    2: "8.53 2.41 8.52, 4.96 0.90 4.97, 3.51 0.57 3.51, 2.43 0.27 2.43",
    4: "4.60 5.01 4.66, 2.62 2.15 2.62, 1.82 0.89 1.82, 1.24 0.37 1.25",
    8: "2.46 6.43 2.68, 1.43 6.25 1.44, 0.95 1.32 0.98, 0.64 0.84 0.66",
    30: "0.75 22.80 1.21, 0.30 7.72 0.56, 0.15 3.45 0.35, 0.25 9.33 0.22",
}
TABLE_4 = {
    2: "8.33 1.41 8.31, 4.86 0.60 4.85, 3.43 0.36 3.44, 2.39 0.21 2.39",
    4: "4.26 0.57 4.26, 2.44 0.23 2.44, 1.72 0.13 1.72, 1.20 0.07 1.20",
    8: "2.13 0.99 2.15, 1.23 0.25 1.22, 0.86 0.09 0.86, 0.60 0.03 0.60",
    30: "0.54 11.16 0.58, 0.28 2.69 0.33, 0.20 1.19 0.23, 0.16 0.53 0.16",
}
TABLE_5 = {
    2: "0.9385 0.9473 0.9461 0.9479",
    4: "0.9422 0.9476 0.9469 0.9428",
    8: "0.9332 0.9474 0.9489 0.9513",
    30: "0.4835 0.5102 0.5398 0.6019",
}
# From an independent implementation: at n = 30, for r = 1, 2, 4, 8 and 30.
CHECKED_VARIANCE = {False: "15.88 8.515 4.651 2.672 1.202", True: "15.88 8.312 4.263 2.154 0.577"}
CHECKED_COVERAGE = "0.943 0.945 0.931 0.47"
# From the same, on New Hope at n = 50: the variance over simple random's, and the coverage.
CHECKED_RIVER: list[tuple[dict[str, Any], str, str]] = [
    ({"method": "quasi", "r": 2}, "0.72", "94"),
    ({"method": "quasi", "r": 2, "fold": True}, "0.79", "95"),
    ({"method": "quasi", "r": 4}, "0.63", "90"),
    ({"method": "quasi", "r": 8}, "0.55", "74"),
    ({"method": "ptm"}, "0.54", "97"),
]


def interest(x: Any) -> Any:
    """The paper's test function."""
    return 100 * np.sin(3 * x**2 / (2 * x**2 + 1)) * np.exp(-(np.sin(4 * np.pi * x) ** 2))


TRUTH = quad(interest, 0, 1, limit=200)[0]


class Draws(NamedTuple):
    errors: NDArray[np.float64]
    variances: NDArray[np.float64]

    @property
    def coverage(self) -> Figure:
        """Of the paper's normal interval. A negative variance covers nothing."""
        return mean_of(self.errors**2 <= 1.959964**2 * self.variances)


def simulate(n: int, r: float, fold: bool, draws: int) -> Draws:
    rng, found = generator("quasi", n, r, fold), []
    for _ in range(draws):
        sample = core.quasi_sample(n, r=r, fold=fold, seed=rng)
        values = interest(sample.positions)
        found.append(((values / sample.inclusion).sum() - TRUTH, core.quasi_variance(values, sample)))
    return Draws(*np.transpose(found))


def exact_variance(n: int, r: float | None, fold: bool) -> float:
    """With no r, the sample is systematic."""
    if r is not None:
        return core.quasi_exact_variance(interest, n, r=r, fold=fold)
    heights = interest((np.arange(30_000) + 0.5) / 30_000)
    return core.systematic_exact_variance(np.append(heights, heights[::-1]) if fold else heights, n)


def is_steady(r: float, fold: bool) -> bool:
    """Whether the estimator has a finite variance for the test function. The section gives the reason."""
    return r < (6 if fold else 3)


def _largest_gap() -> float:
    """Between the true variances of Table 2 and ours."""
    return max(
        abs(exact_variance(n, r, False) - float(cell.split()[2]))
        for r, line in TABLE_2.items()
        for n, cell in zip(SIZES, line.split(","), strict=True)
    )


def _rmse_table(printed: dict[int | None, str], fold: bool) -> str:
    cells = []
    for r, theirs in printed.items():
        # Ours is exact. Theirs has the error of a root mean square of normal draws.
        error = float(theirs) / np.sqrt(2 * THEIR_DRAWS)
        cells.append(beside(Figure(exact_variance(30, r, fold) ** 0.5), theirs, error=error))
    return table(["r", *(r or "systematic" for r in printed)], [["RMSE", *cells]])


def _variance_table(printed: dict[int, str], fold: bool, found: dict[Any, Draws]) -> str:
    rows = []
    for r, line in printed.items():
        cells = []
        for n, cell in zip(SIZES, line.split(","), strict=True):
            (mean, deviation, true), variances = cell.split(), found[n, r, fold].variances
            effort = len(variances) / THEIR_DRAWS
            simulated = [
                beside(ours, theirs, effort, 2) if is_steady(r, fold) else f"{ours.value:.2f} ({theirs}) †"
                for ours, theirs in ((mean_of(variances), mean), (deviation_of(variances), deviation))
            ]
            cells.append([*simulated, beside(Figure(exact_variance(n, r, fold)), true)])
        names = (f"r = {r}: mean estimate", "its deviation", "true variance")
        rows += [[name, *row] for name, row in zip(names, zip(*cells, strict=True), strict=True)]
    return table(["", *(f"n = {n}" for n in SIZES)], rows)


def _checked_table(found: dict[Any, Draws]) -> str:
    rows = [
        [
            "exact variance" + ", folded" * fold,
            *(
                beside(Figure(exact_variance(30, r, fold)), theirs)
                for r, theirs in zip(TABLE_2, printed.split(), strict=True)
            ),
        ]
        for fold, printed in CHECKED_VARIANCE.items()
    ]
    pairs = zip(TABLE_5, CHECKED_COVERAGE.split(), strict=True)
    rows.append(["coverage, folded", "", *(beside(found[30, r, True].coverage, t, 1, 3) for r, t in pairs)])
    return table(["n = 30", *(f"r = {r}" for r in TABLE_2)], rows)


def _river_table(data: Path, draws: int) -> str:
    rows = []
    for design, ratio, coverage in CHECKED_RIVER:
        row = compared(populations.new_hope(data), 50, design, draws)
        rows.append(
            [
                f"`{label(design)}`",
                beside(column_of(row, "design_effect"), ratio, digits=2),
                beside(column_of(row, "coverage").times(100), coverage),
            ]
        )
    return table(["design", "variance over simple random's", "coverage, %"], rows)


def section(data: Path, effort: float) -> Section:
    draws = round(1500 * effort)
    found = {
        (n, r, fold): simulate(n, r, fold, draws)
        for fold, printed in ((False, TABLE_2), (True, TABLE_4))
        for r in printed
        for n in SIZES
    }
    coverages = [
        [
            f"r = {r}",
            *(
                beside(found[n, r, True].coverage, theirs, draws / THEIR_DRAWS, 3)
                for n, theirs in zip(SIZES, printed.split(), strict=True)
            ),
        ]
        for r, printed in TABLE_5.items()
    ]
    tables = [
        _rmse_table(RMSE_1, False),
        _variance_table(TABLE_2, False, found),
        _rmse_table(RMSE_3, True),
        _variance_table(TABLE_4, True, found),
        table(["", *(f"n = {n}" for n in SIZES)], coverages),
    ]
    text = page(
        "## Quasi-systematic sampling",
        "Wilhelm, Tillé and Qualité (2017), *Quasi-systematic sampling from a continuous population*. The "
        f"mean of their test function is {TRUTH:.3f}. Our true variances and RMSEs are exact, from "
        f"`core.quasi_exact_variance`. The rest are from {draws:,} samples a cell.",
        "### Table 1: error at n = 30",
        tables[0],
        "### Table 2: the Sen-Yates-Grundy estimator",
        tables[1],
        "### Table 3: error at n = 30, folded",
        tables[2],
        "### Table 4: the estimator, folded",
        tables[3],
        "### Table 5: coverage of normal 95% intervals, folded",
        tables[4],
        "### Beside an independent implementation",
        _checked_table(found),
        "Stream order on New Hope Creek at n = 50, with geosamp's own intervals:",
        _river_table(data, round(2000 * effort)),
        "### Where we differ",
        bullets(
            "† The estimator has no finite variance here, so neither run has a standard error and these "
            "cells are not counted. Two sites a small distance d apart have a joint density of order "
            "d^(r - 1), and the estimator divides their squared difference by it. The mean square of that "
            "term diverges from r = 6 for a smooth variable, and from r = 3 for one with a jump. The "
            "unfolded test function jumps where the ends of the interval meet.",
            f"The true variances of Table 2 differ from ours by {_largest_gap():.3f} at most. At r = 1 the "
            "variance must be in proportion to 1 / n, and the paper's own 4.76 at n = 100 does not allow "
            "its 15.90 at n = 30, so we take the gaps for the error of its integration.",
            "Table 3 prints for systematic sampling what we get without the fold, as in Table 1.",
            "A variance on a river depends on the order in which its reaches are laid end to end. Ours "
            "walks the main stem first, and so is not the order of the other implementation.",
        ),
    )
    return Section(
        text,
        [("[Quasi-systematic paper](#quasi-systematic-sampling), Tables 1 to 5", agreement(*tables))],
    )
