"""The quasi-systematic paper's function laid along a line frame. tests/core checks it on arrays."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from scripts.papers import populations, quasi
from scripts.papers.figures import MOST_ERRORS, column_of, distance, squared_error
from scripts.papers.surveys import compared


@pytest.fixture(scope="module")
def transect():
    """1,000 reaches of a metre, in shuffled order, so that the network order has to join them."""
    start = np.random.default_rng(1).permutation(1000)
    ends = np.stack([500_000 + start[:, None] + [0, 1], np.zeros((1000, 2))], axis=-1)
    reaches = gpd.GeoDataFrame(geometry=shapely.linestrings(ends), crs=32631)
    return populations.from_features("transect", reaches, quasi.interest((start + 0.5) / 1000))


@pytest.mark.parametrize(("r", "fold"), [(1, False), (2, False), (8, False), (2, True), (30, True)])
def test_error_along_a_line(transect, r, fold):
    row = compared(transect, 30, {"method": "quasi", "r": r, "fold": fold}, 800)
    theirs = (quasi.RMSE_3 if fold else quasi.RMSE_1)[r]
    assert abs(distance(squared_error(row).root(), theirs, 800 / quasi.THEIR_DRAWS)) < MOST_ERRORS
    assert abs(column_of(row, "bias").errors_from(0)) < MOST_ERRORS
