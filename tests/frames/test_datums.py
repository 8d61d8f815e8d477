"""Every change of datum is recorded, and a rough one is warned of."""

import warnings

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import geosamp
from geosamp import GeosampWarning

BESSEL = "+proj=tmerc +lon_0=15 +k=0.9999 +x_0=1234000 +ellps=bessel"
pytestmark = pytest.mark.filterwarnings("error::geosamp.GeosampWarning")


def square(crs, lon, lat):
    """100 ha in `crs`, near a place."""
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    side = 0.01 if pyproj.CRS(crs).is_geographic else 1000
    return gpd.GeoDataFrame(geometry=[shapely.box(x, y, x + side, y + side)], crs=crs)


def changes(sites):
    return {change["for"]: change for change in sites.attrs["geosamp"]["frame"]["datum_changes"]}


@pytest.mark.parametrize(
    ("crs", "lon", "mend"),
    [(31275, 15, ""), (31276, 18, ""), (31277, 21, ""), (BESSEL, 15, "names no datum")],
)
def test_a_ballpark_is_warned_of_and_recorded(crs, lon, mend):
    with pytest.warns(
        GeosampWarning, match=f"longitudes and latitudes may be hundreds of metres off.*{mend}"
    ):
        sites = geosamp.draw(square(crs, lon, 44.5), 4, seed=1)
    change = changes(sites)["lon and lat"]
    assert (change["ballpark"], change["rough"], change["accuracy"]) == (True, True, None)
    assert change["operation"].startswith("Ballpark")


@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [
        (32633, 15, 60),
        (3857, 15, 60),
        (26910, -123, 45),
        (5070, -100, 40),
        (25832, 9, 50),
        (27700, -2, 52),
        (2193, 174, -40),
        (7855, 147, -37),
        (31983, -45, -20),
        (9155, -70.6, -33.4),
        (5361, -70.6, -33.4),
        (4490, 110, 30),
        (4547, 114, 30),
        ("+proj=utm +zone=33 +ellps=WGS84", 15, 45),
        ("+proj=sinu +R=6371007.181", 15, 45),
        (f"{BESSEL} +towgs84=682,-203,480", 15, 45),
    ],
)
def test_ordinary_systems_are_quiet(crs, lon, lat, tmp_path):
    sites = geosamp.draw(square(crs, lon, lat), 4, seed=1)
    geosamp.write(sites, tmp_path / "sites.gpx")
    assert not any(change["rough"] for change in changes(sites).values())


def test_a_known_operation_is_recorded_and_reported(tmp_path):
    sites = geosamp.draw(square(2100, 23, 38), 4, seed=1)
    change = changes(sites)["lon and lat"]
    assert (change["operation"], change["accuracy"]) == ("GGRS87 to WGS 84 (1)", 1)
    geosamp.write_report(sites, tmp_path / "report.html")
    assert "GGRS87 to WGS 84 (1): accurate to about 1 m" in (tmp_path / "report.html").read_text("utf-8")
    assert changes(geosamp.draw(square(32633, 15, 60), 4, seed=1)) == {}


def test_the_same_crs_is_good_in_one_place_and_rough_in_another():
    assert changes(geosamp.draw(square(31275, 14.5, 48.2), 4, seed=1))["lon and lat"]["accuracy"] <= 2
    across = gpd.GeoDataFrame(geometry=shapely.points([14.5] * 3, [48.2, 47, 45]), crs=4312).to_crs(31275)
    with pytest.warns(GeosampWarning, match="ballpark"):
        geosamp.info(across)


def test_a_coarse_operation_gives_its_accuracy():
    with pytest.warns(GeosampWarning, match=r"may be about \d+ m off.*Arc 1960 to WGS 84"):
        sites = geosamp.draw(square(21037, 38, -2), 4, seed=1)
    assert changes(sites)["lon and lat"]["accuracy"] > 5


def test_a_missing_grid_is_named():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sites = geosamp.draw(square(26710, -123, 44), 4, seed=1)
    has_grid = changes(sites)["lon and lat"]["accuracy"] <= 5
    assert any("us_noaa_conus.tif" in str(warning.message) for warning in caught) != has_grid


@pytest.mark.parametrize("suffix", ["gpx", "kml", "geojson", "csv", "xlsx"])
def test_an_export_in_degrees_warns_again(suffix, tmp_path):
    with pytest.warns(GeosampWarning):
        sites = geosamp.draw(square(BESSEL, 15, 44.5), 4, seed=1)
    geosamp.write(sites, tmp_path / "sites.gpkg")
    with pytest.warns(GeosampWarning, match="in this file may be hundreds of metres off"):
        geosamp.write(geosamp.read(tmp_path / "sites.gpkg"), tmp_path / f"sites.{suffix}")


@pytest.mark.parametrize("suffix", ["gpx", "kml", "geojson", "csv", "xlsx"])
def test_columns_that_disagree_with_the_points_are_warned_of(suffix, tmp_path):
    sites = geosamp.draw(square(32633, 15, 60), 4, seed=1)
    sites.loc[0, "geometry"] = sites.translate(400, 0)[0]
    with pytest.warns(GeosampWarning, match="up to 400 m from the points of 1 site"):
        geosamp.write(sites, tmp_path / f"sites.{suffix}")


@pytest.mark.parametrize("option", ["within", "legacy", "strata"])
def test_another_input_on_a_rough_datum_is_warned_of(option, tmp_path):
    frame = square(32634, 18, 44.5)
    other = frame.to_crs(BESSEL)
    path = tmp_path / ("other.tif" if option == "strata" else "other.gpkg")
    if option == "strata":
        west, _, _, north = other.total_bounds
        grid = {"width": 2, "height": 2, "transform": rasterio.Affine(900, 0, west - 99, 0, -900, north + 99)}
        with rasterio.open(path, "w", count=1, dtype="uint8", crs=BESSEL, **grid) as raster:
            raster.write(np.ones((1, 2, 2), np.uint8))
    else:
        (other.centroid if option == "legacy" else other).to_file(path)
    with pytest.warns(GeosampWarning) as caught:
        sites = geosamp.draw(frame, 4, seed=1, **{option: path})
    assert any(f"Against the frame, {path.name} may be hundreds" in str(item.message) for item in caught)
    assert list(changes(sites)) == [path.name]


def test_a_mask_on_the_frames_own_datum_needs_no_change():
    frame = square(31276, 18, 44.5)
    with pytest.warns(GeosampWarning) as caught:
        found = geosamp.info(frame, within=frame.buffer(5).to_crs(31277))
    assert len(caught) == 1
    assert found["measure"] == pytest.approx(100)
