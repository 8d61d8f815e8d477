"""The pivotal paper's tables, through frames. tests/core checks them on arrays."""

import pytest

from scripts.papers import pivotal, populations
from scripts.papers.figures import MOST_ERRORS, distance, squared_error
from scripts.papers.surveys import compared

# The paper's GRTS and TSP on the grid rest on quadrants and a tour that it does not give.
GRID_DESIGNS = ["PTM", "LPM1", "LPM2", "CPS"]


def printed(row, design):
    return row.split()[list(pivotal.DESIGNS).index(design)]


def agrees(ours, theirs, draws):
    return abs(distance(ours, theirs, draws / pivotal.THEIR_DRAWS)) < MOST_ERRORS


@pytest.mark.parametrize("design", GRID_DESIGNS)
def test_variance_on_the_grid(design):
    draws = 300 if design.startswith("LPM") else 1500
    row = compared(pivotal.grid_population(), 48, pivotal.DESIGNS[design], draws, "total")
    assert agrees(squared_error(row).times(100), printed(pivotal.VARIANCE_1[48], design), draws)


@pytest.mark.parametrize("n", pivotal.BALANCE_1)
def test_balance_on_the_grid_matches_when_ties_go_to_one_site(n):
    shared, whole = pivotal.balances(pivotal.grid_population(), n, pivotal.DESIGNS["PTM"], 40)
    assert agrees(whole, printed(pivotal.BALANCE_1[n], "PTM"), 40)
    assert shared.value < whole.value


@pytest.mark.parametrize("variable", pivotal.VARIANCE_3)
def test_variance_on_the_meuse(real_data, variable):
    power, theirs = pivotal.VARIANCE_3[variable]
    row = compared(pivotal.meuse_variable(real_data, variable), 50, pivotal.DESIGNS["PTM"], 1500, "total")
    assert agrees(squared_error(row).times(10.0**-power), printed(theirs, "PTM"), 1500)


@pytest.mark.parametrize("design", ["PTM", "GRTS", "LPM1", "LPM2", "CPS"])
def test_balance_on_the_meuse(real_data, design):
    shared, _ = pivotal.balances(populations.meuse(real_data), 50, pivotal.DESIGNS[design], 30)
    assert agrees(shared, printed(pivotal.BALANCE_3, design), 30)
