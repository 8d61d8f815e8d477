"""The spread of a sample with reserves, and the bias that spacing brings."""

import pytest

from scripts.papers import constraints, populations
from scripts.papers.figures import MOST_ERRORS, column_of
from scripts.papers.surveys import compared


def plain(population, n, method):
    return column_of(compared(population, n, {"method": method}, 100, None), "balance")


@pytest.mark.parametrize("load", [populations.scbi, populations.storm_lake])
def test_reserves_keep_the_sample_well_spread(real_data, load):
    population, runs = load(real_data), (0, 12)
    for run, found in zip(runs, constraints.balance_with_reserves(population, runs, 15), strict=True):
        assert found.errors_from(*plain(population, constraints.N + run, "ptm").times(1.1)) < MOST_ERRORS
        assert found.errors_from(*plain(population, constraints.N + run, "srs")) < -MOST_ERRORS


def test_spacing_that_biases_an_estimate_is_warned_of(real_data):
    with pytest.warns(match="nominal, not exact"):
        row, said = constraints.spacing_effect(constraints.lake_isolation(real_data), 12_000, 150)
    assert column_of(row, "bias").errors_from(0) > MOST_ERRORS
    assert row["bias"] / row["truth"] < said["highest_ratio"] - 1
