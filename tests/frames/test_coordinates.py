"""Every frame is measured on the ground, whatever its CRS."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from shapely import LineString, Polygon, box

import geosamp
from tests.catalogue import (
    EAST,
    GEOD,
    NORTH,
    assert_frequencies,
    hectares,
    layer,
    places,
    quiet,
    sampler_for,
    write_raster,
)

DEGREES = "EPSG:4326"
CAROLINA = Polygon([(-80, 35), (-79, 35.1), (-79.2, 36), (-79.9, 35.7)])


def total(frame, n=40, **options):
    sites = geosamp.draw(frame, n, seed=1, **options)
    return sites["design_wt"].sum(), sites


def assert_on(sites, frame, reach=0.0):
    assert sites.crs == frame.crs
    assert shapely.distance(sites.geometry.array, frame.union_all()).max() <= reach


@pytest.mark.parametrize("crs", [DEGREES, "EPSG:3857", "EPSG:2264", "EPSG:4269", "EPSG:3413", "ESRI:54009"])
def test_areas_and_lengths_are_true_in_any_crs(crs):
    frame = layer([shapely.segmentize(CAROLINA, 0.01)], DEGREES).to_crs(crs)
    area, sites = total(frame)
    assert area == pytest.approx(hectares(CAROLINA), rel=5e-4 if crs != "ESRI:54009" else 5e-3)
    assert_on(sites, frame)
    assert sites["lon"].between(-80.01, -78.99).all() and sites["lat"].between(34.99, 36.01).all()

    lines = frame.set_geometry(frame.boundary)
    length, sites = total(lines)
    assert length == pytest.approx(GEOD.geometry_length(CAROLINA.exterior) / 1000, rel=5e-4)
    assert_on(sites, lines, 1e-7)


def test_a_true_projection_is_kept_so_totals_agree_with_the_gis():
    frame = layer([box(0, 0, 2000, 1000)])
    assert total(frame)[0] == pytest.approx(200, rel=1e-12)
    feet = layer([box(2e6, 7e5, 2e6 + 5280, 7e5 + 5280)], "EPSG:2264")
    assert total(feet)[0] == pytest.approx((5280 * 1200 / 3937) ** 2 / 1e4, rel=1e-12)


def test_web_mercator_is_not_trusted_even_at_the_equator():
    frame = layer([box(10, -0.1, 10.2, 0.1)], DEGREES)
    assert total(frame.to_crs(3857))[0] == pytest.approx(hectares(frame.geometry[0]), rel=1e-5)


@pytest.mark.parametrize(
    "shapes",
    [
        [box(178, -18, 180, -16), box(-180, -18, -179, -16)],
        [box(178, -18, 181, -16)],
        [Polygon([(178, -18), (-179, -18), (-179, -16), (178, -16)])],
    ],
    ids=["split", "past 180", "not split"],
)
@pytest.mark.parametrize("method", ["ptm", "grid"])
def test_polygons_across_the_antimeridian(shapes, method):
    with quiet():
        area, sites = total(layer(shapes, DEGREES), 300, method=method)
    assert area / len(sites) * 300 == pytest.approx(hectares(box(178, -18, 181, -16)), rel=1e-4)
    assert ((sites["lon"] >= 178) | (sites["lon"] <= -179)).all()
    assert (sites["lon"] < 0).mean() == pytest.approx(1 / 3, abs=0.03)


def test_a_line_across_the_antimeridian_goes_the_short_way():
    with pytest.warns(geosamp.GeosampWarning, match="antimeridian"):
        length, sites = total(layer([LineString([(179, 10), (-179, 10)])], DEGREES))
    assert length == pytest.approx(GEOD.line_length([179, -179], [10, 10]) / 1000, rel=1e-4)
    assert (sites["lon"].abs() >= 179).all()


def test_points_across_the_antimeridian_are_spread_as_one_group():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(179, 181, 2000), rng.uniform(-1, 1, 2000)
    across, here = (
        geosamp.compare(layer(shapely.points(x, lat), DEGREES), 50, methods="ptm", seed=1).iloc[0]
        for x in ((lon + 180) % 360 - 180, lon - 180)
    )
    assert abs(across["balance"] - here["balance"]) < 4 * np.hypot(across["balance_se"], here["balance_se"])


@pytest.mark.parametrize(
    ("shape", "truth"),
    [
        (box(-180, -90, 180, 90), 510_065_621.7e2),
        (box(-180, 80, 180, 90), 2 * hectares(box(0, 80, 180, 89.999999))),
        (Polygon([(lon, -80) for lon in range(-170, 180, 20)]), 2 * hectares(box(0, 80, 180, 89.999999))),
        (box(-170, -50, 170, 70), 4 * hectares(box(0, -50, 85, 70))),
    ],
    ids=["world", "arctic", "ring round the pole", "continents"],
)
def test_polar_and_world_wide_frames(shape, truth):
    with quiet():
        assert total(layer([shape], DEGREES))[0] == pytest.approx(truth, rel=1e-4)


def test_world_wide_sites_are_uniform_on_the_ground():
    drawn = sampler_for(layer([box(-180, -90, 180, 90)], DEGREES), 50).repeat(np.random.default_rng(1), 400)
    bands = np.array([hectares(box(0, south + 1e-6, 10, south + 15 - 1e-6)) for south in range(-90, 90, 15)])
    assert_frequencies(drawn.repeat, ((drawn.units.y + 90) // 15).astype(int), 50 * bands / bands.sum(), 400)


def test_a_polar_projection_round_the_pole():
    cap = gpd.GeoDataFrame(geometry=[shapely.Point(0, 0).buffer(2e6, 256)], crs="EPSG:3031")
    assert total(cap)[0] == pytest.approx(cap.to_crs("EPSG:6932").area[0] / 1e4, rel=1e-4)


def test_no_crs_is_a_local_plane():
    with pytest.warns(geosamp.GeosampWarning, match="no CRS") as caught:
        area, sites = total(layer([box(0, 0, 400, 640)], None))
    assert "degrees" not in str(caught[0].message)
    assert area == pytest.approx(256_000) and set(sites["wt_unit"]) == {"map_unit2"}
    assert sites.crs is None and sites["lon"].isna().all()
    with pytest.warns(geosamp.GeosampWarning, match="look like degrees"):
        total(layer([CAROLINA], None))


def test_degrees_that_claim_to_be_metres_draw_a_warning():
    with pytest.warns(geosamp.GeosampWarning, match="only 1 map units across.*look like degrees"):
        total(layer([CAROLINA], "EPSG:32617"))


def test_a_web_mercator_frame_that_runs_past_its_seam():
    frame = layer([box(20_000_000, 0, 20_075_017, 50_000)], "EPSG:3857")
    area = total(frame)[0]
    assert total(frame, within=layer([box(179, -1, 180, 1), box(-180, -1, -179, 1)], DEGREES))[
        0
    ] == pytest.approx(area)
    assert (total(frame, 400, method="grid")[1]["lon"] < 0).mean() == pytest.approx(
        0.5, abs=1 / 24
    )  # one column
    with quiet():
        sites = total(frame, legacy=layer([shapely.Point(-179.9, 0.2)], DEGREES))[1]
    assert sites["lon"][sites["site_use"] == "legacy"].tolist() == pytest.approx([-179.9])


@pytest.mark.parametrize(
    "frame",
    [layer([shapely.Point(0, 0).buffer(2e5)], "EPSG:3031"), layer([box(179.8, 5, 180.2, 5.2)], DEGREES)],
    ids=["pole", "antimeridian"],
)
def test_a_world_wide_class_raster_under_a_frame_across_its_seam(tmp_path, frame):
    halves = np.repeat([[1, 2]], 180, 1).repeat(180, 0).astype("uint8")
    path = write_raster(tmp_path / "c.tif", halves, (1, 0, -180, 0, -1, 90), DEGREES)
    sites = total(frame, strata=path)[1]
    assert (sites["stratum"] == np.where(sites["lon"] < 0, "1", "2")).all()
    assert sites.groupby("stratum")["design_wt"].sum().tolist() == pytest.approx(
        [total(frame)[0] / 2] * 2, rel=1e-3
    )
    assert_on(sites, frame)


def test_metres_that_claim_to_be_degrees_are_refused():
    with pytest.raises(geosamp.DataError, match=r"latitude.*crs"):
        total(layer([box(EAST, NORTH, EAST + 10, NORTH + 10)], DEGREES))


@pytest.mark.parametrize(
    "wkt", ["POLYGON Z ((0 0 5, 90 0 9, 90 90 2, 0 0 5))", "LINESTRING Z (0 0 0, 30 40 900)"]
)
def test_heights_change_nothing(wkt):
    high = gpd.GeoDataFrame(geometry=[shapely.from_wkt(wkt)], crs="EPSG:32631")
    np.testing.assert_array_equal(
        places(total(high)[1]), places(total(high.set_geometry(high.force_2d()))[1])
    )


@pytest.mark.parametrize(
    ("crs", "transform", "shape"),
    [
        (DEGREES, (0.5, 0, 170, 0, -0.5, 70), (130, 40)),
        (DEGREES, (1, 0, -180, 0, -1, 90), (180, 360)),
        (DEGREES, (0.01, 0.003, 10, 0.003, -0.01, 60), (300, 280)),
        ("EPSG:3857", (3000, 0, 0, 0, -3000, 9e6), (600, 300)),
    ],
    ids=["antimeridian", "world", "rotated", "web mercator"],
)
def test_rasters_have_true_cell_areas(tmp_path, crs, transform, shape):
    path = write_raster(tmp_path / "r.tif", np.ones(shape, "uint8"), transform, crs)
    a, b, c, d, e, f = transform
    outline = shapely.affinity.affine_transform(box(0, 0, shape[1], shape[0]), [a, b, d, e, c, f])
    truth = (
        510_065_621.7e2
        if shape == (180, 360)
        else hectares(layer([outline], crs).to_crs(DEGREES).geometry[0])
    )
    area, sites = total(path)
    assert area == pytest.approx(truth, rel=1e-4)
    assert sites["design_wt"].std() < 1e-9 * area and sites["lon"].abs().max() <= 180


@pytest.mark.parametrize("kind", ["polygons", "lines", "points"])
def test_strata_and_size_rasters_in_another_crs(tmp_path, kind):
    """Classes change at 15.01° east, on a grid in degrees. Sizes change at 500 m north, on one in metres."""
    classes = write_raster(
        tmp_path / "c.tif",
        np.repeat([[1, 2]], 20, 1).repeat(40, 0).astype("uint8"),
        (0.001, 0, 14.99, 0, -0.001, 45.18),
        DEGREES,
    )
    size = write_raster(
        tmp_path / "s.tif",
        np.repeat([[3.0], [1.0]], 10, 0).repeat(50, 1),
        (50, 0, EAST - 50, 0, -50, NORTH + 1000),
    )
    shapes = {
        "polygons": [box(1, 1, 2000, 999)],
        "lines": [LineString([(1, 1), (2000, 999)])],
        "points": shapely.points(np.random.default_rng(0).uniform(1, [2000, 999], (500, 2))),
    }
    frame = layer(shapes[kind])
    sites = geosamp.draw(frame, {1: 100, 2: 100}, strata=classes, size=size, seed=1)
    assert (sites["stratum"] == np.where(sites["lon"] < 15.01, "1", "2")).all()
    assert_on(sites, frame, 1e-7)
    west = frame.clip(layer([shapely.segmentize(box(14, 45, 15.01, 46), 0.001)], DEGREES).to_crs(frame.crs))
    truth = {"polygons": west.area.sum() / 1e4, "lines": west.length.sum() / 1e3, "points": len(west)}[kind]
    assert sites.attrs["geosamp"]["strata"][0]["measure"] == pytest.approx(truth, rel=1e-4)
    east = sites[sites["stratum"] == "2"]
    np.testing.assert_allclose(east["inclusion"] / east["s"], (east["inclusion"] / east["s"]).iloc[0])
    assert (east["s"] == np.where(east.geometry.y > NORTH + 500, 3, 1)).mean() > 0.97
