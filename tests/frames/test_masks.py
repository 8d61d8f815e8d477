"""Masks in any CRS, near seams and poles, and from rasters."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from shapely import LineString, Point, box

import geosamp
from tests.catalogue import EAST, GEOD, NORTH, hectares, layer, write_raster

DEGREES = "EPSG:4326"
pytestmark = pytest.mark.filterwarnings("ignore::geosamp.GeosampWarning")


def measure(frame, **masks):
    return geosamp.info(frame, **masks)["measure"]


def in_degrees(*shapes):
    return layer(shapes, DEGREES)


@pytest.mark.parametrize(
    ("crs", "mask", "buffer"),
    [
        (3857, Point(179.9, -16.5), 20_000),
        (3857, box(179, -17, 181, -16), 0),
        (3832, box(-40, -20, -20, -10), 0),
    ],
)
def test_a_far_mask_across_the_maps_seam_removes_nothing(crs, mask, buffer):
    frame = in_degrees(box(150, -17, 151, -16)).to_crs(crs)
    with pytest.warns(geosamp.GeosampWarning, match="does not touch"):
        assert measure(frame, exclude=in_degrees(mask), exclude_buffer=buffer) == measure(frame)


@pytest.mark.parametrize("crs", [4326, 3460, 3832])
@pytest.mark.parametrize("mask_crs", [4326, 3460])
def test_the_antimeridian_is_no_boundary(crs, mask_crs):
    halves = in_degrees(box(179.8, -17, 180, -16.8), box(-180, -17, -179.8, -16.8))
    halves = halves.set_geometry(halves.segmentize(0.01))
    whole = in_degrees(box(179.8, -17, 180.2, -16.8).segmentize(0.01)).to_crs(3460)
    found = measure(halves.to_crs(crs), within=halves.to_crs(mask_crs), within_buffer=-2000)
    assert found == pytest.approx(whole.buffer(-2000).area[0] / 1e4, rel=1e-3)
    disc = measure(
        halves.to_crs(crs), within=in_degrees(Point(179.99, -16.9)).to_crs(mask_crs), within_buffer=5000
    )
    assert disc == pytest.approx(np.pi * 2500, rel=1e-3)


@pytest.mark.parametrize(("crs", "mask_crs"), [(4326, 32633), (3035, 32633), (32633, 4326), (4326, 4326)])
def test_a_junction_of_stands_is_no_boundary_in_any_crs(crs, mask_crs):
    stands = layer([box(0, 0, 2000, 500), box(0, 500, 1000, 1000), box(1000, 500, 2000, 1000)])
    found = measure(stands.to_crs(crs), within=stands.to_crs(mask_crs), within_buffer=-50)
    assert found == pytest.approx(171, rel=1e-3)


def test_a_very_long_line_is_buffered_at_its_full_width():
    found = measure(
        in_degrees(box(0, 49, 14, 51)),
        within=in_degrees(LineString([(-10, 50), (100, 50)])),
        within_buffer=1000,
    )
    assert found == pytest.approx(
        GEOD.line_length(np.linspace(0, 14, 200), [50] * 200) * 2000 / 1e4, rel=1e-3
    )


def test_world_wide_and_polar_masks():
    small = in_degrees(box(10, 50, 10.1, 50.1)).to_crs(3857)
    assert measure(small, within=in_degrees(box(-180, -90, 180, 90)), within_buffer=-100) == measure(small)
    arctic = layer([Point(0, 0).buffer(4e5)], "EPSG:3413")
    caps = in_degrees(box(-180, 89, 180, 90), box(-180, -90, 180, -60))
    edge = GEOD.fwd(0, 89, 0, 10_000)[1]
    truth = 2 * hectares(box(0, edge, 180, 89.999999))
    assert measure(arctic, within=caps, within_buffer=-10_000) == pytest.approx(truth, rel=1e-3)


@given(cells=arrays(bool, (6, 7), elements=st.booleans(), fill=st.nothing()))
def test_any_pattern_of_cells_masks_exactly_its_own_ground(tmp_path_factory, cells):
    cells[3, 3] = True
    path = tmp_path_factory.getbasetemp() / "mask.tif"
    write_raster(path, cells.astype("uint8"), (100, 0, EAST, 0, -100, NORTH + 600))
    sites = geosamp.draw(layer([box(-50, -50, 900, 900)]), 50, within=path, seed=1)
    assert sites["design_wt"].sum() == pytest.approx(cells.sum())
    assert cells[
        ((NORTH + 600 - sites.geometry.y) // 100).astype(int), ((sites.geometry.x - EAST) // 100).astype(int)
    ].all()


def test_masks_that_are_unclear_say_what_settles_them(tmp_path):
    frame, path = layer([box(0, 0, 1000, 1000)]), tmp_path / "features.gpkg"
    layer([box(0, 0, 100, 100)]).to_file(path, layer="lakes")
    layer([LineString([(-99, 500), (1099, 500)])]).to_file(path, layer="roads")
    with pytest.raises(geosamp.DataError, match=r"lakes.*roads.*\|layername=NAME"):
        measure(frame, exclude=path, exclude_buffer=30)
    assert measure(frame, exclude=f"{path}|layername=roads", exclude_buffer=30) == pytest.approx(94)
    with pytest.raises(geosamp.DataError, match="is in degrees, but x runs from 500000"):
        measure(
            frame.to_crs(4326),
            exclude=pd.DataFrame({"easting": [EAST], "northing": [NORTH]}),
            exclude_buffer=200,
        )
