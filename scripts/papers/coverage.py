"""How often the default 95% interval covers the truth on real populations, and when `estimate` warns."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import geosamp
from scripts.papers import populations
from scripts.papers.figures import MOST_ERRORS, Figure, Section, bold, column_of, mean_of, page, table
from scripts.papers.populations import Population
from scripts.papers.surveys import LEAST_COVERAGE, compared, label, short_of_target, surveyed

N = 50
# Population -> surveys by `draw` and `estimate`. The last two take longest to lay out.
POPULATIONS: dict[Callable[..., Population], int] = {
    populations.scbi: 400,
    populations.new_hope: 300,
    populations.storm_lake: 200,
    populations.lake_area: 400,
    populations.lake_elevation: 200,
    populations.meuse: 300,
    populations.lidar: 100,
    populations.zion: 100,
    populations.stands: 100,
}
DESIGNS: list[dict[str, Any]] = [
    {"method": "ptm"},
    {"method": "ptm", "order": "compact"},
    {"method": "quasi"},
    {"method": "quasi-poisson"},
    {"method": "systematic"},
    {"method": "systematic", "starts": 5},
    {"method": "grts"},
    {"method": "lpm1"},
    {"method": "lpm2"},
    {"method": "cps"},
    {"method": "srs"},
    {"method": "grid"},
]
RANDOM_SIZE = ("quasi-poisson", "grid")
# A local pivotal draw visits every cell, so on the large rasters it gets every so-manyth row and column.
_THINNED: dict[Callable[..., Population], int] = {populations.zion: 12, populations.lidar: 5}
_REPEATS, _SLOW_REPEATS = 2000, 400


class Cell(NamedTuple):
    """One design on one population."""

    population: Population
    design: dict[str, Any]
    rows: dict[str, Any]  # of `compare`, by statistic

    def coverage(self, statistic: str) -> Figure:
        return column_of(self.rows.get(statistic, self.rows["mean"]), "coverage")

    @property
    def falls_short(self) -> bool:
        return any(short_of_target(self.coverage(statistic)) for statistic in self.rows)

    def text(self) -> str:
        found = map(self.coverage, self.rows)
        return " / ".join(bold(f"{100 * figure.value:.1f}", short_of_target(figure)) for figure in found)


def designs_for(population: Population) -> list[dict[str, Any]]:
    methods = geosamp.info(population.frame)["methods"]
    return [
        design
        for design in DESIGNS
        if design["method"] in methods and not (design["method"] == "srs" and "size" in population.options)
    ]


def measure(population: Population, design: dict[str, Any], repeats: int) -> Cell:
    """Where the weights add up to a constant, the total's interval is the mean's, scaled."""
    varies = design["method"] in RANDOM_SIZE or "size" in population.options
    statistics = ("mean", "total") if varies else ("mean",)
    return Cell(population, design, {s: compared(population, N, design, repeats, s) for s in statistics})


def _cells(load: Callable[..., Population], data: Path, effort: float) -> dict[str, Cell]:
    cells = {}
    for design in designs_for(load(data)):
        population, repeats = load(data), _REPEATS
        if design["method"].startswith("lpm") and len(population.values) > 200:
            repeats = _SLOW_REPEATS
            if load in _THINNED:
                population = replace(load(data, _THINNED[load]), name=f"{population.name}, thinned")
        cells[label(design)] = measure(population, design, round(repeats * effort))
    return cells


def _as_a_user(cell: Cell, repeats: int) -> tuple[list[str], float]:
    """A row on real surveys, and how many standard errors its interval's mean width is from `compare`'s."""
    found = surveyed(cell.population, N, cell.design, repeats)
    width = column_of(cell.rows["mean"], "ci_width")
    widths = mean_of(found.width["mean"])
    silent = max(found.silent_misses(statistic) for statistic in found.covered)
    row = [
        cell.population.name,
        f"`{label(cell.design)}`",
        f"{repeats:,}",
        cell.text(),
        found.coverage("mean").percent(),
        found.coverage("total").percent(),
        widths.times(1 / width.value).text(2),
        mean_of(found.warned).percent(0),
        silent.percent(),
    ]
    return row, widths.errors_from(*width)


def section(data: Path, effort: float) -> Section:
    found = {load: _cells(load, data, effort) for load in POPULATIONS}
    cells = [cell for column in found.values() for cell in column.values()]
    grid = table(
        ["design", *(load(data).name for load in found)],
        [
            [f"`{name}`", *(column[name].text() if name in column else "" for column in found.values())]
            for name in map(label, DESIGNS)
        ],
    )
    defaults = {
        load: column["quasi" if load(data).kind == "lines" else "ptm"] for load, column in found.items()
    }
    usual = [_as_a_user(cell, round(POPULATIONS[load] * effort)) for load, cell in defaults.items()]
    short = [cell for cell in cells if cell.falls_short]
    others = [cell for cell in short if all(cell is not default for default in defaults.values())]
    troubled = [_as_a_user(cell, round(150 * effort)) for cell in others]
    biases = [column_of(row, "bias").errors_from(0) for cell in cells for row in cell.rows.values()]
    worst = [min(cell.coverage(statistic) for statistic in cell.rows) for cell in short]
    named = [
        f"{cell.population.name} by `{label(cell.design)}` ({figure.percent()}%)"
        for cell, figure in zip(short, worst, strict=True)
    ]
    verdict = (
        f"{len(cells) - len(short)} of {len(cells)} pairs of design and population cover at least "
        f"{LEAST_COVERAGE:.0%}."
    )
    repeats, slow = round(_REPEATS * effort), round(_SLOW_REPEATS * effort)
    header = ["population", "design", "surveys", "`compare`, %", "mean, %", "total, %", "width ratio"]
    text = page(
        "## Coverage on real populations",
        f"The share of default 95% intervals that hold the truth at n = {N}, in percent, from `compare`. "
        f"Bold is below {LEAST_COVERAGE:.0%}. Two figures are for the mean and the total. "
        "Where there is one, the "
        "weights add up to a constant, so it serves for both. An empty cell is a design that does not suit.",
        grid,
        f"A cell has {repeats:,} samples, and a standard error of {_error(repeats)} points at 95%. The local "
        f"pivotal methods have {slow:,} ({_error(slow)} points) but on the lakes and Meuse, and they run on "
        f"one row and column in {_THINNED[populations.lidar]} of the lidar raster and one in "
        f"{_THINNED[populations.zion]} of Zion. SCBI is the stems of 10 cm and more.",
        verdict + (f" The others are {'; '.join(named)}." if named else ""),
        f"Of the {len(biases)} biases that these runs measured, {sum(np.abs(biases) > MOST_ERRORS)} lie more "
        f"than {MOST_ERRORS:g} standard errors from zero. The furthest is at {np.abs(biases).max():.1f}.",
        "### The same through `draw` and `estimate`, and its warnings",
        "The rows are each population's default design, and then the other designs that fell short. The "
        "width ratio is the mean width of `estimate`'s interval for the mean over that of `compare`'s. "
        "A silent "
        "miss is an interval that missed the truth with no warning, for the worse of mean and total.",
        table([*header, "warned, %", "silent misses, %"], [row for row, _ in usual + troubled]),
        f"The two widths are within {max(abs(gap) for _, gap in usual + troubled):.1f} standard errors of "
        "each other in every row. An interval is lengthened on the side of a marked skew, and `estimate` "
        "warns when the skew is strong. Neither can know of large values that the sample missed altogether.",
    )
    return Section(text, [("[Coverage](#coverage-on-real-populations)", verdict)])


def _error(repeats: int) -> str:
    return f"{100 * (0.95 * 0.05 / repeats) ** 0.5:.1f}"
