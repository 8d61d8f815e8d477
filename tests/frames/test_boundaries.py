"""A walked boundary as an area."""

import geopandas as gpd
import pyproj
import pytest
import shapely

import geosamp
from geosamp import DataError, GeosampWarning

WALK = [(7, 45), (7.005, 45), (7.005, 45.004), (7, 45.004), (7, 45.00003)]
HECTARES = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.Polygon(WALK))[0]) / 1e4
pytestmark = pytest.mark.filterwarnings("error::geosamp.GeosampWarning")


def gpx(path, *segments):
    points = ("".join(f'<trkpt lon="{x}" lat="{y}"/>' for x, y in segment) for segment in segments)
    track = "".join(f"<trkseg>{text}</trkseg>" for text in points)
    head = '<?xml version="1.0"?><gpx version="1.1" creator="x" xmlns="http://www.topografix.com/GPX/1/1">'
    path.write_text(f"{head}<trk><name>stand</name>{track}</trk></gpx>")
    return path


def plane(*shapes):
    return gpd.GeoSeries(shapes, crs=32633).translate(5e5, 6e6)


@pytest.mark.parametrize("segments", [[WALK], [WALK[:3], WALK[2:]], [WALK[:2], WALK[2:][::-1], WALK[1:3]]])
def test_a_track_gets_a_hint_and_the_option_samples_inside(segments, tmp_path):
    path = gpx(tmp_path / "walk.gpx", *segments)
    with pytest.warns(GeosampWarning, match="enclosed=True"):
        assert geosamp.info(path)["kind"] == "lines"
    sites = geosamp.draw(path, 8, enclosed=True, seed=1)
    assert sites["design_wt"].sum() == pytest.approx(HECTARES)
    assert sites.within(shapely.Polygon(WALK)).all()
    assert set(sites["name"]) == {"stand"}
    assert geosamp.verify(sites)
    geosamp.write_map(sites, tmp_path / "map.png")


def test_a_walk_across_180_degrees(tmp_path):
    path = gpx(tmp_path / "walk.gpx", [((x + 172.998 + 180) % 360 - 180, y) for x, y in WALK])
    assert geosamp.info(path, enclosed=True)["measure"] == pytest.approx(HECTARES)


def test_a_second_lap_or_an_overshoot_cancels_nothing():
    lap = [(0, 0), (100, 0), (100, 100), (0, 100)]
    inner = [(1, 1), (99, 1), (99, 99), (1, 99)]
    found = geosamp.info(plane(shapely.LineString([*lap, (0, 0), *inner, (1, 1)])), enclosed=True)
    assert found["measure"] == pytest.approx(1)


def test_corners_two_stands_and_a_wide_gap():
    corners = [(0, 0), (200, 0), (200, 100), (0, 100)]
    assert geosamp.info(plane(*shapely.points(corners)), enclosed=True)["measure"] == pytest.approx(2)
    stands = plane(shapely.box(0, 0, 100, 100).exterior, shapely.box(100, 0, 300, 100).exterior)
    assert geosamp.info(stands, enclosed=True)["measure"] == pytest.approx(3)
    assert geosamp.info(stands[:1])["measure"] == pytest.approx(0.4)  # a shore, with no hint
    with pytest.warns(GeosampWarning, match="up to 100 m"):
        assert geosamp.info(plane(shapely.LineString(corners)), enclosed=True)["measure"] == pytest.approx(2)


def test_what_encloses_nothing_is_refused():
    with pytest.raises(DataError, match="around no ground"):
        geosamp.info(plane(shapely.LineString([(0, 0), (9, 9)])), enclosed=True)
    with pytest.raises(DataError, match="polygons already"):
        geosamp.info(plane(shapely.box(0, 0, 9, 9)), enclosed=True)


def test_a_track_as_a_mask(tmp_path):
    frame = gpd.GeoSeries([shapely.box(6.99, 44.99, 7.01, 45.01)], crs=4326)
    with pytest.warns(GeosampWarning) as caught:
        found = geosamp.info(frame, within=gpx(tmp_path / "walk.gpx", WALK))
    assert found["measure"] == pytest.approx(HECTARES)
    assert "takes the area inside it" in str(caught[0].message)


def test_a_segment_of_one_point_does_not_cost_the_track(tmp_path):
    path = gpx(tmp_path / "walk.gpx", WALK[:3], WALK[2:3], WALK[2:])
    with pytest.warns(GeosampWarning, match="Left out 1 part of the shapes in walk.gpx"):
        assert geosamp.info(path, enclosed=True)["measure"] == pytest.approx(HECTARES)


def test_a_bad_fix_is_named(tmp_path):
    walk = shapely.get_coordinates(shapely.LineString(WALK).segmentize(0.0002))
    assert geosamp.info(gpx(tmp_path / "good.gpx", walk), enclosed=True)["measure"] == pytest.approx(HECTARES)
    walk[10] = (7.002, 44.99)
    with pytest.warns(GeosampWarning, match=r"straight back at 1 place: by 1,11\d m at \(7.002, 44.99\)"):
        geosamp.info(gpx(tmp_path / "bad.gpx", walk), enclosed=True)


def test_the_advice_on_mixed_geometries_works(tmp_path):
    path = tmp_path / "mixed.geojson"
    gpd.GeoSeries([shapely.Polygon(WALK), shapely.Point(7, 45)], crs=4326).to_file(path)
    with pytest.raises(DataError, match=r"add '\|geometrytype=polygon' to the file's name"):
        geosamp.info(path)
    assert geosamp.info(f"{path}|geometrytype=polygon")["measure"] == pytest.approx(HECTARES)
