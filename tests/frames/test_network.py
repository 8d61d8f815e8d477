"""The network order lays connected reaches end to end."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import LineString

import geosamp
from tests.catalogue import layer, local, places, quiet

ZIGZAG = [(100 * i, 300 * (i % 2) + 7 * i) for i in range(12)]
RING = [(500 * np.cos(turn), 500 * np.sin(turn)) for turn in np.linspace(0, 2 * np.pi, 13)[:-1]]


def reaches(path):
    return [LineString(path[i : i + 2]) for i in range(len(path) - 1)]


def shuffled(lines, seed):
    rng = np.random.default_rng(seed)
    return [lines[i].reverse() if rng.random() < 0.5 else lines[i] for i in rng.permutation(len(lines))]


def jumps(lines, n=2000):
    """How often successive sites of a fine systematic sample are further apart than its step."""
    sites = geosamp.draw(layer(lines), n, method="systematic", seed=1)
    return int((np.hypot(*np.diff(local(sites), axis=1)) > 1000 * sites["design_wt"][0] + 0.02).sum())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("lines", "breaks"),
    [
        (reaches(ZIGZAG), 0),
        (reaches([*RING, RING[0]]), 0),
        (reaches(ZIGZAG) + reaches([(x + 9000, y) for x, y in ZIGZAG]), 1),
        ([*reaches(ZIGZAG), LineString([ZIGZAG[5], (500, 390)])], 1),
        ([LineString(ZIGZAG), LineString([ZIGZAG[5], (500, 390)])], 1),
        ([*reaches(ZIGZAG), LineString([ZIGZAG[4], (440, 400), ZIGZAG[5]])], 1),
        ([LineString([(x, y + 0.01), ZIGZAG[i + 1]]) for i, (x, y) in enumerate(ZIGZAG[:-1])], 0),
    ],
    ids=["chain", "loop", "two pieces", "tributary", "joined mid-line", "braid", "ends a centimetre apart"],
)
def test_the_line_breaks_only_where_it_must(lines, breaks, seed):
    assert jumps(shuffled(lines, seed)) == breaks


@given(
    st.sets(st.tuples(st.integers(0, 4), st.integers(0, 4), st.booleans()), min_size=1), st.integers(0, 99)
)
def test_any_network_gives_the_same_sites_in_any_order_and_direction(edges, seed):
    lines = [
        LineString(np.array([(x, y), (x + across, y + 1 - across)]) * 100) for x, y, across in sorted(edges)
    ]
    first, second = (geosamp.draw(layer(order), 15, seed=1) for order in (lines, shuffled(lines, seed)))
    np.testing.assert_allclose(places(first), places(second), rtol=0, atol=1e-6)
    assert first["design_wt"].sum() == pytest.approx(0.1 * len(lines))


def test_a_real_river_gives_the_same_sites_in_any_order_and_direction(real_data):
    river = gpd.read_file(real_data / "new_hope_flowlines.gpkg").explode()
    mixed = gpd.GeoDataFrame(geometry=shuffled(list(river.geometry), 0), crs=river.crs)
    with quiet():
        first, second = (geosamp.draw(frame, 200, seed=1) for frame in (river, mixed))
    assert shapely.distance(first.geometry.array, second.geometry.array).max() < 1e-4
