"""Raster frames, as they really come."""

import numpy as np
import pytest
import rasterio
from shapely import box

import geosamp
from tests.catalogue import EAST, NORTH, layer, local, places, quiet, write_raster

VALUES = np.random.default_rng(0).integers(1, 100, (300, 280)).astype("float32")
EMPTY = np.add.outer(np.arange(300), np.arange(280)) % 7 < 2


def draw(source, **options):
    return geosamp.draw(source, 60, seed=1, **options)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return draw(write_raster(tmp_path_factory.mktemp("clean") / "r.tif", np.where(EMPTY, np.nan, VALUES)))


def assert_same(sites, clean):
    np.testing.assert_allclose(places(sites), places(clean), rtol=0, atol=1e-6)
    np.testing.assert_allclose(sites[["design_wt", "band_1"]], clean[["design_wt", "band_1"]])


def test_sites_are_the_centres_of_cells_with_data(clean):
    x, y = local(clean)
    row, column = (-y // 30).astype(int), (x // 30).astype(int)
    assert (x % 30 == 15).all() and not EMPTY[row, column].any()
    np.testing.assert_array_equal(clean["band_1"], VALUES[row, column])
    assert clean["design_wt"].sum() == pytest.approx((~EMPTY).sum() * 0.09)


@pytest.mark.parametrize(
    ("fill", "declared", "dtype", "option"),
    [
        (0, 0, "uint8", None),
        (-9999, -9999, "int16", None),
        (-3.4e38, -3.4e38, "float32", None),
        (-3.4028235e38, None, "float32", None),
        (-9999, 50, "int16", -9999),
    ],
)
def test_every_way_to_mark_empty_cells(tmp_path, clean, fill, declared, dtype, option):
    path = write_raster(tmp_path / "r.tif", np.where(EMPTY, fill, VALUES).astype(dtype), nodata=declared)
    assert_same(draw(path, nodata=option), clean)


@pytest.mark.parametrize(
    ("name", "profile"),
    [
        ("tiled.tif", {"tiled": True, "blockxsize": 64, "blockysize": 48, "compress": "deflate"}),
        ("grid.asc", {"driver": "AAIGrid"}),
        ("erdas.img", {"driver": "HFA"}),
    ],
)
def test_the_format_and_its_blocks_do_not_matter(tmp_path, clean, name, profile):
    path = write_raster(
        tmp_path / name, np.where(EMPTY, -9999, VALUES).astype("int32"), nodata=-9999, **profile
    )
    sites = draw(path)
    assert_same(sites.rename(columns={sites.columns[9]: "band_1"}), clean)


def test_masks_scales_south_up_grids_and_open_datasets(tmp_path, clean):
    path = write_raster(
        tmp_path / "r.tif", (2 * VALUES + 10).astype("uint8")[::-1], (30, 0, EAST, 0, 30, NORTH - 9000)
    )
    with rasterio.open(path, "r+") as file:
        file.write_mask(~EMPTY[::-1])
        file.scales, file.offsets = [0.5], [-5]
    with rasterio.open(path) as file:
        assert_same(draw(file), clean)
        assert not file.closed


def test_a_rotated_grid_gives_the_same_cells(tmp_path, clean):
    turned = rasterio.Affine(30, 0, EAST, 0, -30, NORTH) @ rasterio.Affine.rotation(30)
    sites = draw(write_raster(tmp_path / "r.tif", np.where(EMPTY, np.nan, VALUES), tuple(turned)[:6]))
    x, y = local(clean)
    np.testing.assert_allclose(places(sites).T, turned @ (x / 30, -y / 30))
    assert sites["design_wt"].sum() == pytest.approx(clean["design_wt"].sum())


def test_long_cells_spread_as_well_as_square_ones(tmp_path):
    long = write_raster(tmp_path / "r.tif", np.ones((64, 512), "uint8"), (5, 0, EAST, 0, -40, NORTH))
    square = write_raster(tmp_path / "s.tif", np.ones((128, 128), "uint8"), (20, 0, EAST, 0, -20, NORTH))
    first, second = (geosamp.compare(path, 50, methods="ptm", seed=1).iloc[0] for path in (long, square))
    assert abs(first["balance"] - second["balance"]) < 4 * np.hypot(first["balance_se"], second["balance_se"])
    assert draw(long)["design_wt"].sum() == pytest.approx(64 * 512 * 0.02)


def test_a_few_cells_in_a_vast_extent(tmp_path):
    values = np.zeros((3000, 3000), "uint8")
    values[[5, 5, 1700, 2999], [5, 6, 40, 2999]] = 1, 2, 3, 4
    path = write_raster(tmp_path / "r.tif", values, nodata=0, compress="deflate", tiled=True)
    census = geosamp.draw(path, 4, seed=1)
    assert sorted(census["band_1"]) == [1, 2, 3, 4] and (census["inclusion"] == 1).all()
    with pytest.raises(geosamp.DesignError, match="it has 4 cells"):
        geosamp.draw(path, 5)


@pytest.mark.parametrize(
    ("values", "options", "pattern"),
    [
        (np.full((4, 4), np.nan), {}, "Nothing is left"),
        (VALUES - 50, {"size": 1}, "negative values"),
        (VALUES, {"size": "height"}, "Band 'height' is not in r.tif"),
        (VALUES + np.random.default_rng(1).random(VALUES.shape), {"strata": 1}, "Too many strata"),
        (VALUES, {"where": "a > 1"}, "does not apply to a raster"),
    ],
)
def test_bad_rasters_and_options_say_why(tmp_path, values, options, pattern):
    with pytest.raises(geosamp.GeosampError, match=pattern):
        geosamp.draw(write_raster(tmp_path / "r.tif", values), 3, **options)


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
@pytest.mark.parametrize("classes", [3, 30])
def test_strata_on_a_coarser_grid_and_sizes_in_a_band(tmp_path, dtype, classes):
    frame = write_raster(tmp_path / "r.tif", [VALUES, np.where(EMPTY, 0, VALUES)], names=("value", "size"))
    coarse = np.random.default_rng(1).integers(0, classes + 1, (30, 28))
    strata = write_raster(tmp_path / "c.tif", coarse.astype(dtype), (300, 0, EAST, 0, -300, NORTH), nodata=0)
    with quiet():
        sites = geosamp.draw(frame, 200, strata=strata, size="size", seed=1)
    fine = np.kron(coarse, np.ones((10, 10), int))
    labels = np.array(["(unlabelled)", *map(str, range(1, classes + 1))])
    x, y = local(sites)
    assert (sites["stratum"] == labels[fine[(-y // 30).astype(int), (x // 30).astype(int)]]).all()
    record = sites.attrs["geosamp"]
    assert {row["stratum"]: row["units"] for row in record["strata"]} == dict(
        zip(labels, np.bincount(fine[~EMPTY]), strict=True)
    )
    assert record["left_out"][0]["count"] == EMPTY.sum()
    assert (sites["design_wt"] * sites["size"]).sum() == pytest.approx(VALUES[~EMPTY].sum(dtype=float) * 0.09)


def test_a_raster_serves_as_a_mask(tmp_path):
    mask = np.zeros((10, 10), "uint8")
    mask[2:5, 1:9] = 1
    path = write_raster(tmp_path / "m.tif", mask, (100, 0, EAST, 0, -100, NORTH + 1000))
    with quiet():
        assert geosamp.info(layer([box(0, 0, 500, 1000)]), within=path)["measure"] == pytest.approx(12)
        assert geosamp.info(layer([box(0, 0, 500, 1000)]), exclude=path)["measure"] == pytest.approx(38)
