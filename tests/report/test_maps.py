import shutil
import subprocess
import sys
import tracemalloc

import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from matplotlib.colors import to_hex
from matplotlib.image import imread
from matplotlib.text import Text

import geosamp
from geosamp.report import backdrop
from geosamp.report.maps import map_figure
from geosamp.report.subject import Subject

UTM = "EPSG:32610"


def figure_of(sites, frame=None):
    return map_figure(Subject.of(sites, frame))


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def part(figure, name):
    return next(iter(figure.findobj(lambda artist: artist.get_gid() == name)), None)


def key(figure):
    """The colour that the legend gives each part of an area frame."""
    legend = figure.legends[-1]
    pairs = zip(legend.get_texts(), legend.get_patches(), strict=True)
    return {text.get_text(): to_hex(patch.get_facecolor()) for text, patch in pairs}


def colours_at(figure, places, folder):
    """What is painted at places of the map, with the sites and their labels out of the way."""
    axes = figure.axes[0]
    for artist in (*axes.lines, *axes.texts):
        artist.set_visible(False)
    figure.savefig(folder / "bare.png")
    picture = imread(folder / "bare.png")
    x, y = axes.transData.transform(places).astype(int).T
    return [to_hex(colour) for colour in picture[len(picture) - 1 - y, x]]


def write_raster(path, values, transform, crs, **options):
    grid = {"height": values.shape[0], "width": values.shape[1], "transform": rasterio.Affine(*transform)}
    with rasterio.open(
        path, "w", count=1, dtype=values.dtype, crs=crs, nodata=0, **grid, **options
    ) as raster:
        raster.write(values, 1)
    return path


def two_squares(labels=("a", "b")):
    holed = shapely.Polygon(shapely.box(0, 0, 900, 900).exterior, [shapely.box(300, 300, 600, 600).exterior])
    frame = gpd.GeoDataFrame({"kind": labels}, geometry=[holed, shapely.box(900, 0, 1800, 900)], crs=UTM)
    return frame.set_geometry(frame.translate(500_000, 5_000_000))


@pytest.mark.parametrize(
    ("file", "extension", "start"),
    [
        ("stands.gpkg", "PNG", b"\x89PNG"),
        ("streams.gpkg", "svg", b"<?xml"),
        ("trees.gpkg", "pdf", b"%PDF"),
        ("canopy.tif", "svg", b"<?xml"),
    ],
)
def test_the_extension_picks_the_format(sample_data, tmp_path, file, extension, start):
    settings = dict(dict.items(matplotlib.rcParams))
    geosamp.write_map(geosamp.draw(sample_data / file, 20, seed=1), tmp_path / f"map.{extension}")
    assert (tmp_path / f"map.{extension}").read_bytes().startswith(start)
    assert dict(dict.items(matplotlib.rcParams)) == settings


def test_each_use_has_its_symbol_and_its_sites(sample_data):
    legacy = sample_data / "old_plots.gpkg"
    sites = geosamp.draw(sample_data / "stands.gpkg", 25, reserve=4, legacy=legacy, seed=1)
    figure = figure_of(sites)
    base, reserve, old = (part(figure, use) for use in ("base", "reserve", "legacy"))
    assert (base.get_marker(), base.get_markerfacecolor()) == ("o", "#d55e00")
    assert (reserve.get_markerfacecolor(), reserve.get_markeredgecolor()) == ("none", "#0072b2")
    assert (old.get_marker(), old.get_markerfacecolor()) == ("D", "#7b3294")
    np.testing.assert_array_equal(old.get_xydata(), sites[sites["site_use"] == "legacy"].get_coordinates())
    expected = {"Base (19)", "Reserve (4)", "Legacy (6)", "Sample of stands.gpkg", "N", *sites["site_id"]}
    assert expected <= set(texts(figure))


def test_many_sites_are_not_labelled(sample_data):
    sites = geosamp.draw(sample_data / "trees.gpkg", 200, seed=1)
    assert not set(sites["site_id"]) & set(texts(figure_of(sites)))


def test_strata_holes_and_masks_are_painted_where_they_lie(tmp_path):
    frame = two_squares()
    gpd.GeoSeries([shapely.box(501_500, 5_000_000, 501_800, 5_000_900)], crs=UTM).to_file(
        tmp_path / "out.gpkg"
    )
    figure = figure_of(geosamp.draw(frame, 6, strata="kind", exclude=tmp_path / "out.gpkg", seed=1), frame)
    places = np.column_stack([500_000 + np.array([150, 450, 1200, 1650]), np.full(4, 5_000_450)])
    in_a, in_hole, in_b, masked = colours_at(figure, places, tmp_path)
    assert (in_a, in_hole, in_b) == (key(figure)["a"], "#ffffff", key(figure)["b"])
    assert len({in_a, in_hole, in_b, masked}) == 4


@pytest.mark.parametrize("kind", ["raster", "polygons"])
def test_sites_lie_on_their_own_stratum_across_the_antimeridian(tmp_path, kind):
    classes = np.repeat(np.array([[1, 2], [3, 4]], "uint8"), 20, axis=0).repeat(20, axis=1)
    raster = write_raster(tmp_path / "classes.tif", classes, (0.1, 0, 178, 0, -0.1, -15), "EPSG:4326")
    crossing = shapely.Polygon([(178.2, -18.8), (-178.2, -18.8), (-178.2, -15.2), (178.2, -15.2)])
    frame = raster if kind == "raster" else gpd.GeoDataFrame(geometry=[crossing], crs=4326)
    sites = geosamp.draw(frame, 40, strata=raster, seed=1)
    figure = figure_of(sites, frame)
    assert np.ptp(figure.axes[0].get_xlim()) < 600_000
    found = colours_at(figure, part(figure, "base").get_xydata(), tmp_path)
    # A site on an outline shows the outline's colour.
    assert np.mean(np.array(found) == sites["stratum"].map(key(figure))) > 0.9


@pytest.mark.parametrize(
    ("crs", "ends"),
    [
        ("EPSG:4326", [(10, 65), (10.4, 65.1)]),
        ("EPSG:4326", [(179.8, -17), (-179.9, -16.8)]),
        ("EPSG:3857", [(10, 65), (10.4, 65.1)]),
        ("EPSG:2264", [(-79, 35.9), (-78.9, 36)]),
    ],
)
def test_the_scale_bar_measures_the_ground(crs, ends):
    figure = figure_of(gpd.GeoDataFrame(geometry=shapely.points(ends), crs=4326).to_crs(crs))
    bar, sites = part(figure, "scale-bar"), part(figure, "base")
    bar_pixels, apart = (
        np.linalg.norm(np.ptp(line.get_transform().transform(line.get_xydata()[rows]), axis=0))
        for line, rows in ((bar, [1, 2]), (sites, [0, 1]))
    )
    kilometres = float(part(figure, "scale-label").get_text().removesuffix(" km"))
    ground = pyproj.Geod(ellps="WGS84").inv(*ends[0], *ends[1])[2]
    assert 1000 * kilometres * apart / bar_pixels == pytest.approx(ground, rel=0.005)


def test_the_arrow_points_to_true_north():
    meridian = gpd.GeoDataFrame(geometry=shapely.points([(-72, 43), (-72, 43.2)]), crs=4326).to_crs(5070)
    figure = figure_of(meridian)
    tip, _, notch = part(figure, "north-arrow").get_xy()[:3]
    south, north = part(figure, "base").get_xydata()
    assert np.arctan2(*(tip - notch)) == pytest.approx(np.arctan2(*(north - south)), abs=0.002)


def test_a_world_map_claims_no_scale_and_no_north(tmp_path):
    world = write_raster(tmp_path / "world.tif", np.ones((18, 36), "uint8"), (10, 0, -180, 0, -10, 90), 4326)
    figure = figure_of(geosamp.draw(world, 5, seed=1))
    assert (part(figure, "scale-bar"), part(figure, "north-arrow")) == (None, None)
    assert colours_at(figure, [(0, 0), (16e6, 8e6)], tmp_path) == [key(figure)["Frame"], "#ffffff"]


def test_a_local_plane_is_in_map_units_with_no_north():
    frame = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 500, 300)])
    figure = figure_of(geosamp.draw(frame, 1, seed=1), frame)
    assert part(figure, "scale-label").get_text() == "100 map units"
    assert part(figure, "north-arrow") is None


def test_names_are_never_read_as_mathematics(tmp_path):
    labels = (r"$\nonsense{$", "_first")
    frame = two_squares(labels).rename(columns={"kind": "$^$"})
    sites = geosamp.draw(frame, 4, strata="$^$", seed=1).assign(site_id=["$_$", "b", "c", "d"])
    geosamp.write_map(sites, tmp_path / "map.png", frame=frame)
    assert {*labels, "$^$", "$_$"} <= set(texts(figure_of(sites, frame)))


def test_letters_that_the_font_lacks_draw_one_warning(tmp_path):
    frame = two_squares(("\U00013000", "\U00013001"))
    with pytest.warns(geosamp.GeosampWarning, match="font") as caught:
        geosamp.write_map(geosamp.draw(frame, 4, strata="kind", seed=1), tmp_path / "map.png", frame=frame)
    assert len(caught) == 1


def test_the_recorded_frame_is_read_as_it_was_drawn(sample_data, tmp_path):
    frame = shutil.copy(sample_data / "trees.gpkg", tmp_path)
    geosamp.write(geosamp.draw(frame, 10, where="dbh_cm > 100", seed=1), tmp_path / "sites.gpkg")
    painted = figure_of(tmp_path / "sites.gpkg").axes[0].collections[0].get_offsets()
    assert len(painted) == (gpd.read_file(frame)["dbh_cm"] > 100).sum()

    (tmp_path / "trees.gpkg").write_text("spoilt")
    with pytest.warns(geosamp.GeosampWarning, match="without the frame"):
        assert not figure_of(tmp_path / "sites.gpkg").axes[0].collections
    (tmp_path / "trees.gpkg").unlink()
    assert len(part(figure_of(tmp_path / "sites.gpkg"), "base").get_xydata()) == 10


def test_sites_from_a_csv_are_placed_on_their_frame(sample_data, tmp_path):
    sites = geosamp.draw(sample_data / "stands.gpkg", 10, seed=1)
    geosamp.write(sites, tmp_path / "sites.csv")
    figure = figure_of(pd.read_csv(tmp_path / "sites.csv"), sample_data / "stands.gpkg")
    np.testing.assert_allclose(part(figure, "base").get_xydata(), sites.get_coordinates(), atol=0.1)


@pytest.mark.parametrize("file", ["points.parquet", "points.csv"])
def test_many_points_are_thinned_evenly(tmp_path, monkeypatch, file):
    monkeypatch.setattr(backdrop, "MOST_POINTS", 500)
    table = pd.DataFrame({"x": np.arange(20_000.0), "y": np.arange(20_000) % 100 * 50.0})
    if file.endswith(".csv"):
        table.to_csv(tmp_path / file, index=False)
    else:
        gpd.GeoDataFrame(geometry=shapely.points(table.to_numpy()), crs=UTM).to_parquet(
            tmp_path / file, row_group_size=900
        )
    figure = figure_of(geosamp.draw(tmp_path / file, 5, seed=1))
    x = figure.axes[0].collections[0].get_offsets()[:, 0]
    assert len(x) == 500
    assert x.mean() == pytest.approx(10_000, abs=4 * table["x"].std() / np.sqrt(500))
    assert any("thinned" in text for text in texts(figure))


def test_a_large_raster_is_not_loaded(tmp_path):
    grid = {"height": 8_000, "width": 8_000, "transform": rasterio.Affine(1, 0, 500_000, 0, -1, 5_000_000)}
    with rasterio.open(
        tmp_path / "big.tif", "w", count=1, dtype="float64", crs=UTM, tiled=True, sparse_ok=True, **grid
    ):
        pass
    sites = gpd.GeoDataFrame(geometry=[shapely.Point(501_000, 4_999_000)], crs=UTM)
    tracemalloc.start()
    try:
        assert figure_of(sites, tmp_path / "big.tif").axes[0].images
        assert tracemalloc.get_traced_memory()[1] < 8 * 8_000**2 / 3
    finally:
        tracemalloc.stop()


def test_bad_requests_are_refused_and_damage_nothing(sample_data, tmp_path):
    sites, path = geosamp.draw(sample_data / "trees.gpkg", 5, seed=1), tmp_path / "map.png"
    with pytest.raises(geosamp.FileError, match=r"\.png"):
        geosamp.write_map(sites, tmp_path / "map.jpg")
    with pytest.raises(geosamp.FileError, match=r"absent\.gpkg"):
        geosamp.write_map(sites, path, frame=tmp_path / "absent.gpkg")
    with pytest.raises(geosamp.DataError, match="no coordinates"):
        geosamp.write_map(pd.DataFrame({"site_id": ["a"]}), path)
    with pytest.raises(geosamp.DataError, match="no sites"):
        geosamp.write_map(sites.iloc[:0], path)
    path.write_text("earlier")
    with pytest.raises(geosamp.FileError, match="overwrite"):
        geosamp.write_map(sites, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
    geosamp.write_map(sites, path, overwrite=True)
    assert path.read_bytes().startswith(b"\x89PNG")


def test_matplotlib_is_loaded_only_to_draw_and_pyplot_never(sample_data, tmp_path):
    program = """
import sys, geosamp, geosamp.report.document, geosamp.report.plots
print("matplotlib" in sys.modules)
geosamp.write_map(sys.argv[1], sys.argv[2])
print("matplotlib.pyplot" in sys.modules)
"""
    command = [sys.executable, "-c", program, sample_data / "old_plots.gpkg", tmp_path / "map.png"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.split() == ["False"] * 2
