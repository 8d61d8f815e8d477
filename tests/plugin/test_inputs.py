"""The engine samples a layer as QGIS shows it, not as its file holds it."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pytest
import rasterio
import shapely

import geosamp

pytestmark = pytest.mark.filterwarnings("ignore::geosamp.GeosampWarning")
SITES = "Sites (not saved)"


@pytest.fixture
def trees(sample_data):
    return gpd.read_file(sample_data / "trees.gpkg")


@pytest.fixture
def draws_like(qgis, assert_same_sites):
    """Draw from a layer with Processing, and from `frame` with the library."""

    def compare(layer, frame, algorithm="draw"):
        run = qgis.process(f"geosamp:{algorithm}", {"INPUT": layer, "N": 15, "SEED": 9, "OUTPUT": "memory:"})
        assert run["ok"], run["log"]
        assert_same_sites(qgis.rows("OUTPUT"), geosamp.draw(frame, 15, seed=9))
        return run

    return compare


@pytest.mark.slow
def test_a_selection_with_gaps_in_its_ids(qgis, press, trees, assert_same_sites, tmp_path):
    path = tmp_path / "gaps.gpkg"
    trees.to_file(path, layer="trees", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM trees WHERE fid % 3 = 0")
    kept = gpd.read_file(path, fid_as_index=True)
    chosen = kept[kept["dbh_cm"] > kept["dbh_cm"].median()].reset_index(drop=True)
    qgis.add_layer(path, "trees")
    qgis.tell("trees", "selectByExpression", f"dbh_cm > {kept['dbh_cm'].median()}")
    qgis.click_toolbar()
    qgis.click("selected")
    qgis.click("selectDrawn")
    qgis.fill(n=25, seed=3)
    press("draw")
    expected = geosamp.draw(chosen, 25, seed=3)
    assert_same_sites(qgis.rows(SITES), expected)
    assert {row["tree_id"] for row in qgis.rows("trees", selected=True)} == set(expected["tree_id"])
    assert not [name for name in qgis.rows(SITES)[0] if name.startswith("geosamp")]


def test_selected_features_in_processing(qgis, add, trees, draws_like):
    add("trees")
    qgis.tell("trees", "selectByExpression", "height_m > 25")
    draws_like({"selected": "trees"}, trees[trees["height_m"] > 25])


def test_filters_on_the_frame_and_on_a_mask(qgis, add, sample_data, tmp_path):
    stands, roads = gpd.read_file(add("stands", "roads")), gpd.read_file(sample_data / "roads.gpkg")
    qgis.tell("stands", "setSubsetString", "age > 50")
    qgis.tell("roads", "setSubsetString", "fid = 1")
    given = {"INPUT": "stands", "SEED": 9, "WITHIN": "roads", "WITHIN_BUFFER": 400}
    qgis.process("geosamp:draw", {**given, "OUTPUT": tmp_path / "sites.gpkg"})
    saved = geosamp.read(tmp_path / "sites.gpkg")
    expected = geosamp.draw(stands[stands["age"] > 50], 30, seed=9, within=roads[:1], within_buffer=400)
    assert saved.geom_equals(expected).all()
    assert list(saved.columns) == list(expected.columns)
    # The record names the layers: no file holds them as they were sampled.
    record = saved.attrs["geosamp"]
    assert (record["frame"]["name"], record["frame"]["path"], record["inputs"]) == ("stands", None, [])
    assert record["options"]["within"] == [{"memory": "roads"}]


def test_unsaved_edits(qgis, sample_data, draws_like):
    path = sample_data / "streams.gpkg"
    streams = gpd.read_file(path)
    added = shapely.LineString(streams.total_bounds.reshape(2, 2).round())
    qgis.add_layer(path, "streams")
    qgis.tell("streams", "startEditing")
    qgis.tell("streams", "deleteFeatures", list(range(1, 21)))
    qgis.add_feature("streams", added.wkt, {})
    edited = pd.concat([streams[20:], gpd.GeoDataFrame(geometry=[added], crs=streams.crs)], ignore_index=True)
    draws_like("streams", edited)


def test_a_memory_layer_with_a_crs_assigned_in_qgis(qgis, add, draws_like):
    stands = gpd.read_file(add("stands"))
    qgis.copy_to_memory("stands", "scratch")
    qgis.assign_crs("scratch", "EPSG:2227")  # in feet, so that the weights tell
    draws_like("scratch", stands.set_crs(2227, allow_override=True))
    assert qgis.crs_of("OUTPUT") == "EPSG:2227"


def test_a_file_without_a_crs_takes_the_one_assigned_in_qgis(qgis, sample_data, draws_like, tmp_path):
    stands = gpd.read_file(sample_data / "stands.gpkg")[["geometry"]]
    stands.to_file(tmp_path / "bare.shp")
    (tmp_path / "bare.prj").unlink()
    qgis.add_layer(tmp_path / "bare.shp", "bare")
    qgis.assign_crs("bare", "EPSG:32610")
    draws_like("bare", gpd.read_file(tmp_path / "bare.shp").set_crs(32610))


def test_delimited_text(qgis, trees, draws_like, tmp_path):
    table = trees.get_coordinates().rename(columns={"x": "a", "y": "b"}).assign(fid=7, geom="text")
    table.to_csv(tmp_path / "trees.txt", sep=";", index=False)
    address = f"{(tmp_path / 'trees.txt').as_uri()}?delimiter=;&xField=a&yField=b&crs=EPSG:32610"
    qgis.add_layer(address, "text", "delimitedtext")
    draws_like("text", trees)


def test_a_raster_with_a_crs_and_no_data_values_set_in_qgis(qgis, sample_data, draws_like, tmp_path):
    with rasterio.open(sample_data / "canopy.tif") as canopy:
        cells, profile = canopy.read(), canopy.profile
    cells[0][(cells[0] >= 0) & (cells[0] <= 60)] = profile["nodata"]
    with rasterio.open(tmp_path / "as_shown.tif", "w", **{**profile, "crs": "EPSG:2227"}) as shown:
        shown.write(cells)
    qgis.add_layer(sample_data / "canopy.tif", "canopy")
    qgis.assign_crs("canopy", "EPSG:2227")
    qgis.add_nodata("canopy", 0, 60)
    draws_like("canopy", tmp_path / "as_shown.tif", "drawraster")
