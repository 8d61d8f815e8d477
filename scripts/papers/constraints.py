"""What reserves cost in spread, and what `min_distance` costs in bias."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree

import geosamp
from scripts.papers import populations
from scripts.papers.figures import (
    MOST_ERRORS,
    Figure,
    Section,
    bold,
    column_of,
    generator,
    mean_of,
    page,
    table,
)
from scripts.papers.populations import Population
from scripts.papers.surveys import compared

N, RESERVES = 50, 25
RUNS = (0, 5, 12, 25)


def balance_with_reserves(population: Population, runs: tuple[int, ...], draws: int) -> list[Figure]:
    """The mean balance of the base sample with each leading run of its reserves in use."""
    rng, found = generator("reserves", population.name), []
    for _ in range(draws):
        sites = geosamp.draw(population.frame, N, reserve=RESERVES, seed=rng)
        worked = (sites.assign(status=np.where(sites["res_rank"] <= run, "measured", "")) for run in runs)
        found.append([geosamp.balance(sample, population.frame) for sample in worked])
    return [mean_of(column) for column in np.transpose(found)]


def lake_isolation(data: Path) -> Population:
    """The distance in km from each lake to the next: as hard a variable for spacing as there is."""
    lakes = populations.lake_area(data).frame
    places = shapely.get_coordinates(lakes.geometry)
    return populations.from_features(
        "NE lakes isolation", lakes, cKDTree(places).query(places, [2])[0][:, 0] / 1e3
    )


def spacing_effect(population: Population, metres: float, repeats: int) -> tuple[Any, dict[str, Any]]:
    """The row of `compare` under `min_distance`, and what `draw` records of its own simulation."""
    row = compared(population, N, {"method": "ptm", "min_distance": metres}, repeats)
    sites = geosamp.draw(population.frame, N, min_distance=metres, seed=generator("spacing", metres))
    return row, sites.attrs["geosamp"]["spacing"]


def _reserves(data: Path, draws: int) -> tuple[str, str]:
    rows, over_plain, over_random = [], [], []
    for population in (populations.scbi(data), populations.new_hope(data), populations.storm_lake(data)):
        for run, found in zip(RUNS, balance_with_reserves(population, RUNS, draws), strict=True):
            plain, random = (
                column_of(compared(population, N + run, design, 100, None), "balance")
                for design in (
                    {"method": "quasi" if population.kind == "lines" else "ptm"},
                    {"method": "srs"},
                )
            )
            name = f"{population.name} ({population.kind})" * (run == 0)
            rows.append([name, run, found.text(3), plain.text(3), random.text(3)])
            over_plain.append(found.value / plain.value)
            over_random.append(found.value / random.value)
    verdict = (
        f"With reserves, the balance is {min(over_plain):.2f} to {max(over_plain):.2f} times a plain draw's, "
        f"and {min(over_random):.2f} to {max(over_random):.2f} times simple random sampling's."
    )
    return table(["frame", "reserves in use", "with reserves", "plain draw", "simple random"], rows), verdict


def _spacing(data: Path, repeats: int) -> tuple[str, str]:
    rows, biases = [], {}
    for population, distances in (
        (populations.scbi(data), (20, 45)),
        (populations.new_hope(data), (1000, 2000)),
        (populations.lake_elevation(data), (5000, 12000)),
        (lake_isolation(data), (5000, 12000)),
    ):
        for metres in distances:
            row, said = spacing_effect(population, metres, repeats)
            bias = column_of(row, "bias").times(1 / population.mean)
            biases[f"{population.name} at {metres:,} m"] = bias
            rows.append(
                [
                    population.name,
                    f"{metres:,}",
                    f"{100 * said['moved_share']:.0f}",
                    f"{said['lowest_ratio']:.2f} to {said['highest_ratio']:.2f}",
                    bold(bias.percent(2), abs(bias.errors_from(0)) > MOST_ERRORS),
                    f"{row['bias'] / row['rmse']:+.2f}",
                    column_of(row, "coverage").percent(),
                ]
            )
    worst = max(biases, key=lambda name: abs(biases[name].value))
    header = ["population", "metres", "moved, %", "rates", "bias, %", "bias / RMSE", "coverage, %"]
    return table(header, rows), f"The largest bias is {biases[worst].percent()}%, for {worst}."


def section(data: Path, effort: float) -> Section:
    repeats = round(800 * effort)
    (reserves, spread), (spacing, bias) = _reserves(data, max(round(30 * effort), 2)), _spacing(data, repeats)
    text = page(
        "## Reserves and spacing",
        "### Balance with reserves",
        f"A default sample of {N} with {RESERVES} reserves, beside a draw of as many sites as are in use.",
        reserves,
        spread + " The loss is on the river, where a reserve halves a gap of the base sample, short or long.",
        "### Bias from `min_distance`",
        f"The mean from {repeats:,} `ptm` samples of {N}. Spacing moves sites from crowded parts of the "
        "frame to sparse ones and keeps their weights, so it biases whatever goes with crowding. "
        "Isolation, the "
        "distance from a lake to the next, was chosen to show that. The share of sites moved and the range "
        "of real over nominal selection rates are what `draw` itself warns of.",
        spacing,
        bias,
    )
    return Section(
        text,
        [("[Reserves](#balance-with-reserves)", spread), ("[Spacing](#bias-from-min_distance)", bias)],
    )
