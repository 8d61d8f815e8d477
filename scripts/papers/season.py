"""A simulated field season: strata, locked gates, non-target sites and reserves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import rasterio

import geosamp
from scripts.papers import populations
from scripts.papers.figures import MOST_ERRORS, Figure, Section, bold, generator, mean_of, page, table
from scripts.papers.populations import Population
from scripts.papers.surveys import LEAST_COVERAGE, estimate_and_listen, short_of_target

NO_ACCESS, NON_TARGET = 0.2, 0.1
N, RESERVES = 60, 25


@dataclass(frozen=True)
class Survey:
    """A population whose frame has the columns or bands `zone` and `target`."""

    population: Population
    target: Any
    zones: str

    def truth(self, statistic: str) -> float:
        measures = self.population.measures * self.target
        total = float(measures @ self.population.values)
        return {"total": total, "mean": total / measures.sum(), "extent": measures.sum()}[statistic]


class Outcome(NamedTuple):
    """The bias as a share of the truth and of one survey's own error, and the coverage."""

    bias: Figure
    bias_over_rmse: float
    coverage: Figure


def make_survey(population: Population, zone: Any, zones: str, non_target: float = NON_TARGET) -> Survey:
    """Mark a share of the features or cells as non-target, once and for all."""
    count = len(population.values)
    target = generator("target", population.name).permutation(count) >= non_target * count
    if population.kind != "raster":
        frame = population.frame[["value", "geometry"]].assign(zone=zone, target=target)
        return Survey(replace(population, frame=frame), target, zones)
    bands = {"value": population.frame.read(1)}
    for name, values in (("zone", zone), ("target", target)):
        bands[name] = bands["value"].copy()
        bands[name][~np.isnan(bands["value"])] = values
    return Survey(
        replace(population, frame=populations.raster_in_memory(bands, population.frame)), target, zones
    )


def stems(data: Path) -> Survey:
    population = populations.scbi(data)
    return make_survey(population, np.digitize(population.frame["gy"], [160, 400]), "3 bands of the plot")


def small_strata(data: Path) -> Survey:
    """Where stopping at a measured site would show most as a bias in the totals."""
    population = replace(populations.scbi(data), name="SCBI in small strata")
    return make_survey(
        population, pd.qcut(population.frame["gy"], 15, False), "15 bands, 30% non-target", 0.3
    )


def lake_elevation(data: Path) -> Survey:
    population = populations.lake_elevation(data)
    return make_survey(population, np.digitize(population.frame["AREA"], [3, 10]), "3 classes of area")


def lake_area(data: Path) -> Survey:
    population = populations.lake_area(data)
    return make_survey(population, np.digitize(population.frame["ELEV"], [35, 150]), "3 classes of elevation")


def rivers(data: Path) -> Survey:
    population = populations.new_hope(data)
    return make_survey(
        population, np.digitize(population.frame["TotDASqKM"], [2, 10]), "3 classes of drainage area"
    )


def stands(data: Path) -> Survey:
    population = populations.stands(data)
    return make_survey(population, pd.qcut(population.measures, [0, 0.7, 0.9, 1], False), "3 classes of size")


def lidar(data: Path) -> Survey:
    with rasterio.open(data / "sgsr_lidar_metrics.tif") as source:
        cover = source.read(2)[~np.isnan(source.read(1))]
    return make_survey(populations.lidar(data), np.digitize(cover, [40, 70, 85]), "4 classes of cover")


# Survey -> seasons. The stands take longest to lay out.
SURVEYS: dict[Callable[[Path], Survey], int] = {
    stems: 800,
    small_strata: 300,
    lake_elevation: 800,
    lake_area: 500,
    rivers: 600,
    stands: 300,
    lidar: 400,
}


def work_season(sites: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Visit the base sites, then the reserves in order until each stratum has its base size measured."""
    status = np.where(sites["target"].to_numpy(float) > 0, "measured", "non_target").astype(object)
    status[rng.random(len(sites)) < NO_ACCESS] = "no_access"
    order, stratum = sites["res_rank"].to_numpy(), sites["stratum"].to_numpy()
    for label in np.unique(stratum):
        rows = np.flatnonzero(stratum == label)
        rows = rows[np.argsort(order[rows], kind="stable")]
        measured = status[rows] == "measured"
        status[rows[np.cumsum(measured) - measured >= np.count_nonzero(order[rows] == 0)]] = ""
    seen = np.where(status == "measured", 1.0, np.nan)
    return sites.assign(status=status, value=sites["value"] * seen, extent=seen)


def simulate(survey: Survey, seasons: int) -> tuple[dict[str, Outcome], float]:
    """The outcome for the mean, the total and the target's extent, and the share of seasons warned of."""
    rng, found, warned = generator("season", survey.population.name), [], []
    for _ in range(seasons):
        sites = geosamp.draw(survey.population.frame, N, strata="zone", reserve=RESERVES, seed=rng)
        rows, warning = estimate_and_listen(work_season(sites, rng), ["value", "extent"])
        found.append(rows[["estimate", "ci_low", "ci_high"]].to_numpy()[[0, 1, 3]])
        warned.append(warning)
    outcomes = {}
    for statistic, (estimate, low, high) in zip(
        ("mean", "total", "extent"), np.transpose(found, (1, 2, 0)), strict=True
    ):
        truth = survey.truth(statistic)
        error = estimate / truth - 1
        outcomes[statistic] = Outcome(
            mean_of(error),
            float(error.mean() / np.sqrt((error**2).mean())),
            mean_of((low <= truth) & (truth <= high)),
        )
    return outcomes, float(np.mean(warned))


def section(data: Path, effort: float) -> Section:
    rows, results = [], {}
    for make, seasons in SURVEYS.items():
        survey, seasons = make(data), round(seasons * effort)
        outcomes, warned = simulate(survey, seasons)
        name = survey.population.name
        for statistic, outcome in outcomes.items():
            results[f"{name}, {statistic}"] = outcome
            errors, first = outcome.bias.errors_from(0), statistic == "mean"
            rows.append(
                [
                    f"{name} ({survey.population.kind}; {survey.zones}; {seasons:,} seasons)" * first,
                    statistic,
                    outcome.bias.percent(2),
                    bold(f"{errors:+.1f}", abs(errors) > MOST_ERRORS),
                    f"{outcome.bias_over_rmse:+.2f}",
                    bold(outcome.coverage.percent(), short_of_target(outcome.coverage)),
                    f"{100 * warned:.0f}" * first,
                ]
            )
    biased = [name for name, found in results.items() if abs(found.bias.errors_from(0)) > MOST_ERRORS]
    short = [
        f"{name} ({found.coverage.value:.1%})"
        for name, found in results.items()
        if found.coverage.value < LEAST_COVERAGE
    ]
    verdict = (
        f"{len(results) - len(biased)} of {len(results)} estimates are within {MOST_ERRORS:g} standard "
        f"errors of no bias. Below {LEAST_COVERAGE:.0%} coverage: {'; '.join(short) or 'none'}."
    )
    header = ["population", "statistic", "bias, %", "in errors", "bias / RMSE", "coverage, %", "warned, %"]
    text = page(
        "## A field season",
        f"Each season draws {N} sites by the frame's default method, allocated in proportion, with "
        f"{RESERVES} reserves a stratum. A fixed {NON_TARGET:.0%} of the features or cells are non-target, "
        "unless the row says otherwise. "
        f"Every site is out of reach with probability {NO_ACCESS:.0%}, whether it is target or not. The "
        "crew takes reserves in order until a stratum has its base size measured, and `estimate` is given "
        "only the statuses and the measured values. The extent is the number, length or area of the target.",
        table(header, rows),
        verdict,
        "A crew that stops when it has enough always ends on a target site, which would inflate the totals. "
        "`estimate` corrects for that, and the row with small strata is there to test it.",
    )
    return Section(text, [("[A field season](#a-field-season)", verdict)])
