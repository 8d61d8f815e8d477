"""Tables 1 to 3 of Chauvet and Le Gleut (2018). The printed figures are theirs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

import geosamp
from geosamp import core
from scripts.papers import populations
from scripts.papers.figures import (
    Figure,
    Section,
    agreement,
    beside,
    bullets,
    deviation_of,
    generator,
    mean_of,
    page,
    squared_error,
    table,
)
from scripts.papers.populations import Population
from scripts.papers.surveys import compared

THEIR_DRAWS = 10_000
DESIGNS: dict[str, dict[str, Any]] = {
    "PTM": {"method": "ptm", "stretch": True},
    "GRTS": {"method": "grts"},
    "LPM1": {"method": "lpm1"},
    "LPM2": {"method": "lpm2"},
    "TSP": {"method": "ptm", "order": "tsp"},
    "CPS": {"method": "cps"},
}
BALANCE_1 = {
    16: "0.07 0.12 0.08 0.09 0.11 0.33",
    32: "0.08 0.11 0.07 0.07 0.10 0.30",
    48: "0.09 0.11 0.07 0.07 0.10 0.29",
}
VARIANCE_1 = {
    16: "1.53 2.49 1.94 1.96 2.65 12.48",
    32: "0.39 0.89 0.54 0.57 0.65 6.18",
    48: "0.16 0.34 0.26 0.27 0.28 3.91",
}
ESTIMATORS: dict[str, dict[str, Any]] = {
    "HT": {"estimator": "ht"},
    "SYG": {"estimator": "syg"},
    "HR": {"estimator": "hajek-rosen"},
    "DIFF2": {"estimator": "diff2"},
    "MULT2": {"estimator": "mult", "group": 2},
    "MULT4": {"estimator": "mult", "group": 4},
    "MULT": {"estimator": "mult"},
}
MEAN_2 = {
    16: "66.57 0.00 13.26 5.46 5.40 6.63 13.82",
    32: "29.25 0.04 6.19 1.16 1.15 2.19 6.73",
    48: "17.12 0.03 3.91 0.36 0.35 0.56 4.45",
}
STABILITY_2 = {16: "306 0 93 149 150 90 97", 32: "745 18 94 104 107 111 101", 48: "1499 17 95 71 71 77 108"}
BALANCE_3 = "0.18 0.16 0.13 0.14 0.16 0.29"
# Variable -> the power of ten that its row is divided by, and the row.
VARIANCE_3 = {
    "zinc": (7, "2.06 2.03 1.98 2.00 2.02 2.14"),
    "lead": (5, "5.79 5.77 5.33 5.42 5.63 9.38"),
    "cadmium": (2, "5.14 5.83 5.93 5.77 5.88 7.92"),
    "elev": (3, "6.90 6.03 5.27 5.43 5.37 9.24"),
    "om": (3, "2.24 2.18 1.97 1.99 2.06 2.71"),
}


def grid_population(integrate: bool = False) -> Population:
    """Population 1, listed by the paper's addresses. A cell's value is its centre's, or the integral."""
    column, row = np.divmod(np.arange(400), 20)
    x_bits, y_bits = ((axis * (2**31 - 1) // 19)[:, None] >> np.arange(31) & 1 for axis in (column, row))
    order = np.argsort((y_bits + 2 * x_bits) @ 4 ** np.arange(31))
    x, y = column[order], row[order]
    along = (x + y + 1) / 20
    damping = np.sinc(0.15 / np.pi) ** 2 if integrate else 1
    cells = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x + 500_000, y), crs=32631)
    return populations.from_features("Population 1", cells, (3 * along + damping * np.sin(6 * along)) / 400)


def balances(population: Population, n: int, design: dict[str, Any], draws: int) -> tuple[Figure, Figure]:
    """The mean balance with a tied unit shared among its nearest sites, and with it given to one of them."""
    rng, shared, whole = generator("ties", population.name, n, design), [], []
    places = shapely.get_coordinates(population.frame.geometry)
    sizes = population.frame[population.options["size"]] if population.options else np.ones(len(places))
    inclusion = core.inclusion_probabilities(sizes, n)
    for _ in range(draws):
        sample = geosamp.draw(population.frame, n, seed=rng, **design, **population.options)
        sites = shapely.get_coordinates(sample.geometry)
        squares = ((places[:, None] - sites) ** 2).sum(axis=2)
        nearest = (squares + 1e-3 * rng.random(squares.shape)).argmin(axis=1)  # coordinates are whole
        shared.append(core.voronoi_balance(sites, places, inclusion))
        whole.append(np.mean((np.bincount(nearest, inclusion, n) - 1) ** 2))
    return mean_of(shared), mean_of(whole)


def variance_estimates(population: Population, n: int, draws: int) -> tuple[dict[str, NDArray[Any]], float]:
    """Every estimator's value in each of many pivotal samples, and the exact variance."""
    rng, inclusion = generator("estimators", n), np.full(400, n / 400)
    joint, expanded = core.pivotal_joint_probabilities(inclusion), population.values / inclusion
    found: dict[str, list[Any]] = {name: [] for name in ESTIMATORS}
    for _ in range(draws):
        units = core.pivotal_sample(inclusion, seed=rng)
        for name, options in ESTIMATORS.items():
            extra: dict[str, Any] = {"joint": joint[np.ix_(units, units)]} if name in ("HT", "SYG") else {}
            found[name].append(core.total_variance(population.values[units], n / 400, **options, **extra))
    exact = expanded @ (joint - np.outer(inclusion, inclusion)) @ expanded
    return {name: np.array(values) for name, values in found.items()}, float(exact)


def shifted_grts_variance(n: int, shifts: int) -> Figure:
    """The variance of GRTS on Population 1 when its quadrants are moved at random.

    Two far corners with no value and next to no chance stretch the frame by three cells each way.
    """
    grid, rng, variances = grid_population(), generator("shifted", n), []
    for _ in range(shifts):
        corners = grid.frame.total_bounds[:2] - 3 * rng.random(2) + [[0], [22]]
        far = gpd.GeoDataFrame({"value": 0.0, "chance": [1e-7] * 2}, geometry=shapely.points(corners))
        frame = pd.concat([grid.frame.assign(chance=1.0), far.set_crs(grid.frame.crs)], ignore_index=True)
        rows = geosamp.compare(
            frame, n, methods="grts", size="chance", value="value", statistic="total", repeats=60, seed=rng
        )
        variances.append(rows["rmse"].iloc[0] ** 2)
    return mean_of(variances)


def meuse_variable(data: Path, variable: str) -> Population:
    """The two missing values of `om` are given the mean of the others."""
    soils = populations.meuse(data)
    values = soils.frame[variable].fillna(soils.frame[variable].mean()).to_numpy(float)
    return replace(soils, frame=soils.frame.assign(value=values), values=values)


def _variance_cells(population: Population, n: int, printed: str, scale: float, effort: float) -> list[str]:
    cells = []
    for (name, design), theirs in zip(DESIGNS.items(), printed.split(), strict=True):
        draws = round(effort * (800 if name.startswith("LPM") else 3000))
        ours = squared_error(compared(population, n, design, draws, "total")).times(scale)
        cells.append(beside(ours, theirs, draws / THEIR_DRAWS, 2))
    return cells


def _table_1(effort: float) -> tuple[str, str]:
    grid, rows, sharing = grid_population(), [], []
    for n, printed in BALANCE_1.items():
        found = [balances(grid, n, design, round(100 * effort)) for design in DESIGNS.values()]
        cells = (beside(whole, theirs) for (_, whole), theirs in zip(found, printed.split(), strict=True))
        rows.append([f"balance, n = {n}", *cells])
        sharing.append([f"n = {n}", *(shared.text(3) for shared, _ in found)])
    for n, printed in VARIANCE_1.items():
        rows.append([f"variance × 100, n = {n}", *_variance_cells(grid, n, printed, 100, effort)])
    return table(["", *DESIGNS], rows), table(["ties shared", *DESIGNS], sharing)


def _table_2(effort: float) -> tuple[str, str]:
    draws, exact = round(3000 * effort), []
    means: list[list[str]] = []
    stabilities: list[list[str]] = []
    for n in MEAN_2:
        found, variance = variance_estimates(grid_population(), n, draws)
        for rows, name, printed, summarise, scale in (
            (means, "mean × 100", MEAN_2[n], mean_of, 100),
            (stabilities, "stability", STABILITY_2[n], deviation_of, 100 / variance),
        ):
            pairs = zip(found.values(), printed.split(), strict=True)
            digits = 2 if rows is means else 0
            cells = (beside(summarise(v).times(scale), t, draws / THEIR_DRAWS, digits) for v, t in pairs)
            rows.append([f"{name}, n = {n}", *cells])
        integrated = variance_estimates(grid_population(integrate=True), n, 0)[1]
        exact.append(f"{100 * variance:.3f} and {100 * integrated:.3f} at n = {n}")
    return table(["", *ESTIMATORS], means + stabilities), "; ".join(exact)


def _table_3(data: Path, effort: float) -> str:
    soils = populations.meuse(data)
    found = [balances(soils, 50, design, round(100 * effort))[0] for design in DESIGNS.values()]
    rows = [["balance", *map(beside, found, BALANCE_3.split())]]
    for variable, (power, printed) in VARIANCE_3.items():
        cells = _variance_cells(meuse_variable(data, variable), 50, printed, 10.0**-power, effort)
        rows.append([f"variance of {variable} / 1e{power}", *cells])
    return table(["", *DESIGNS], rows)


def section(data: Path, effort: float) -> Section:
    (first, shared), (second, exact), third = _table_1(effort), _table_2(effort), _table_3(data, effort)
    shifted = [
        f"{shifted_grts_variance(n, max(round(30 * effort), 2)).times(100).text(2)} at n = {n}"
        for n in MEAN_2
    ]
    text = page(
        "## Pivotal tessellation",
        "Chauvet and Le Gleut (2018), *Asymptotic properties of pivotal sampling with application to spatial "
        'sampling*. PTM is `method="ptm", stretch=True`, and TSP is `method="ptm", order="tsp"`.',
        "### Table 1: designs on a 20 by 20 grid",
        first,
        "On a grid many units are equally near two sites. The paper does not say what becomes of them, and "
        "above each goes wholly to one site, chosen at random. `geosamp.balance` shares them, which gives "
        "lower figures for the same samples:",
        shared,
        "### Table 2: variance estimators for PTM on the grid",
        "Stability is the estimator's standard deviation, as a percentage of the true variance.",
        second,
        "### Table 3: designs on the Meuse soils, 50 sites in proportion to copper",
        third,
        "### Where we differ",
        bullets(
            "The paper defines a cell's value as an integral over it. These tables use the value at its "
            f"centre times its area. PTM's exact variance × 100 under the two readings is {exact}.",
            "Our GRTS cuts the frame's bounding square, so its quadrants fit this grid exactly and it does "
            "better than the paper's, which came from spsurvey. With the quadrants moved at random by up to "
            f"three cells, our variance × 100 is {', '.join(shifted)}, near the paper's.",
            "TSP's figures belong to one tour. A 2-opt search stops at a local optimum, and the paper does "
            "not give the one it found.",
            "Balance on the grid depends on the rule for ties by more than its Monte Carlo error, as the two "
            "tables show.",
            "`om` is missing at two places, and the paper does not say what it put there. We put the mean.",
            "We have not traced GRTS's differences on the Meuse. The placing of quadrants may act there too.",
        ),
    )
    return Section(
        text,
        [
            (f"[Pivotal paper](#pivotal-tessellation), Table {number}", agreement(found))
            for number, found in enumerate((first, second, third), 1)
        ],
    )
