"""Figures that other programs gave for the real files: balance, measures and point estimates."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import geosamp
from scripts.papers import populations
from scripts.papers.figures import (
    Figure,
    Section,
    agreement,
    beside,
    generator,
    page,
    table,
)
from scripts.papers.populations import Population
from scripts.papers.surveys import compared

DESIGNS: dict[str, dict[str, Any]] = {
    "morton": {"method": "ptm", "order": "morton"},
    "hilbert": {"method": "ptm", "order": "hilbert"},
    "compact": {"method": "ptm", "order": "compact"},
    "lpm1": {"method": "lpm1"},
    "lpm2": {"method": "lpm2"},
    "grts": {"method": "grts"},
}
# Orders from an independent implementation, lpm from BalancedSampling 2.1.1, grts from spsurvey 5.5.1.
BALANCES: dict[str, tuple[Callable[[Path], Population], int, str]] = {
    "SCBI stems of 10 cm and more": (populations.scbi, 100, "0.114 0.090 0.083 0.065 0.068 0.122"),
    "Meuse by copper": (populations.meuse, 50, "0.174 0.163 0.140 0.132 0.137 0.189"),
    "NE lakes": (populations.lake_area, 30, "0.209 0.176 0.160 0.130 0.138 0.190"),
}
# From an independent implementation.
MEASURES = {
    "zion_boundary.gpkg": "60180.2",
    "zion_nlcd2011.tif": "60182.2",
    "sgsr_stands.gpkg": "4132.84",
    "lake_ontario.gpkg": "348704.7",
    "yellowstone_fires.gpkg": "571206.6",
    "new_hope_flowlines.gpkg": "577.4",
    "scbi_stems_2018.csv": "51253",
}
# From spsurvey 5.5.1. Proportions are in percent.
SPSURVEY = {
    "BMMI mean": "56.50929",
    "BMMI total": "603499.5",
    "NITR_COND Good": "51.351",
    "NITR_COND Fair": "23.694",
    "NITR_COND Poor": "24.955",
}


def mean_balance(population: Population, n: int, design: dict[str, Any], rounds: int) -> Figure:
    """`compare` measures balance on a few dozen samples, so it is asked several times."""
    found = [compared(population, n, design, 100, None, turn) for turn in range(rounds)]
    error = sum(row["balance_se"] ** 2 for row in found) ** 0.5 / rounds
    return Figure(sum(row["balance"] for row in found) / rounds, error)


def sum_of_weights(path: Path) -> tuple[float, str]:
    crs = "EPSG:26917" if path.suffix == ".csv" else None
    sites = geosamp.draw(path, 50, seed=generator("weights", path.name), crs=crs)
    return float(sites["design_wt"].sum()), sites["wt_unit"].iloc[0]


def lake_estimates(data: Path) -> dict[str, float]:
    """The figures of `SPSURVEY`, from the weights in the file."""
    rows = geosamp.estimate(data / "nla_pnw.gpkg", ["BMMI", "NITR_COND"], weight="WEIGHT")
    numbers, classes = rows[rows["variable"] == "BMMI"], rows[rows["statistic"] == "proportion"]
    return {f"BMMI {row.statistic}": row.estimate for row in numbers.itertuples()} | {
        f"NITR_COND {row.category}": 100 * row.estimate for row in classes.itertuples()
    }


def section(data: Path, effort: float) -> Section:
    rows, ratios = [], {}
    for name, (load, n, printed) in BALANCES.items():
        found = [
            mean_balance(load(data), n, design, max(round(8 * effort), 1)) for design in DESIGNS.values()
        ]
        cells = [beside(ours, theirs, digits=3) for ours, theirs in zip(found, printed.split(), strict=True)]
        rows.append([f"{name}, n = {n}", *cells])
        for design, ours, theirs in zip(DESIGNS, found, printed.split(), strict=True):
            ratios[name, design] = ours.value / float(theirs)

    def span(*designs: str) -> str:
        chosen = [ratio for (_, design), ratio in ratios.items() if design in designs]
        return f"{min(chosen):.2f} to {max(chosen):.2f} times"

    verdict = (
        f"`lpm1` and `lpm2` give {span('lpm1', 'lpm2')} BalancedSampling's figures, and `compact` "
        f"{span('compact')} those of an independent implementation."
    )
    sums = {name: sum_of_weights(data / name) for name in MEASURES}
    measures = table(
        ["file", "unit", "sum of weights"],
        [[name, unit, beside(Figure(total), MEASURES[name])] for name, (total, unit) in sums.items()],
    )
    lakes = lake_estimates(data)
    estimates = table(
        ["figure", "estimate"],
        [[name, beside(Figure(lakes[name]), theirs)] for name, theirs in SPSURVEY.items()],
    )
    text = page(
        "## Beside other programs",
        "### Balance",
        "Mean Voronoi balance: lower is better. The three orders are those of `ptm`, beside an independent "
        "implementation. `lpm1` and `lpm2` are beside BalancedSampling 2.1.1, and `grts` beside spsurvey "
        "5.5.1. Their Monte Carlo errors are not known, so bold overstates a difference.",
        table(["frame", *DESIGNS], rows),
        verdict + " `compact` is a heuristic, and each program has "
        "its own. The function `grts` of spsurvey 5 selects by the pivotal method, and ours "
        "systematically, as Stevens and Olsen (2004) define it.",
        "### Weights and measures",
        "The weights of a default sample of 50, beside the frame's measure from an independent "
        "implementation. Lake Ontario is repaired first, and ground under several fires counts once.",
        measures,
        "### Point estimates",
        "The National Lakes Assessment sample in nla_pnw.gpkg, with its own weights, beside spsurvey 5.5.1. "
        "The classes are in percent.",
        estimates,
    )
    return Section(
        text,
        [
            ("[Balance](#balance)", verdict),
            ("[Weights and measures](#weights-and-measures)", agreement(measures)),
            ("[spsurvey's point estimates](#point-estimates)", agreement(estimates)),
        ],
    )
