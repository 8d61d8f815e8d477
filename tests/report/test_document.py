import re
import runpy
import shutil

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geosamp

HOSTILE = (
    "<script>document.body.remove()</script>",
    '"><img src=x onerror="document.body.remove()">',
    "</td></table><!-- &amp; $^$",
)


def as_number(text):
    return float(text.replace(",", "").replace("−", "-").rstrip("%"))


@pytest.fixture(scope="module")
def images(sample_data, absent):
    script = runpy.run_path(str(sample_data.parent / "scripts" / "images.py"))
    if script["find_browser"]() is None:
        absent("Chromium is not installed")
    return script


@pytest.fixture
def hostile_report(report, tmp_path):
    boxes = [shapely.box(500_000 + 500 * i, 5e6, 500_500 + 500 * i, 5_000_500) for i in range(3)]
    frame = gpd.GeoDataFrame({"<u>kind": HOSTILE, "<u>value": [1.0, 2.0, None]}, geometry=boxes, crs=32610)
    frame.to_file(tmp_path / "a&lt b.gpkg")
    sites = geosamp.draw(tmp_path / "a&lt b.gpkg", 9, strata="<u>kind", seed=1)
    return report(sites, ["<u>value", "<u>kind"], by="<u>kind")


def check_inert(page):
    names = [name for name, _ in page.elements]
    assert not {"script", "u", "link", "iframe", "a"} & set(names)
    assert [marks["src"][:22] for _, marks in page.elements if "src" in marks] == ["data:image/png;base64,"]
    assert {row[0] for row in page.rows["allocation"][1:-1]} == set(HOSTILE)
    assert "Sample of a&lt b.gpkg" in page.text["top"]
    assert "by <u>kind" in page.text["methods"]


def test_markup_in_names_stays_text(hostile_report):
    check_inert(hostile_report)


def test_markup_stays_text_in_a_real_browser(hostile_report, images, parse, tmp_path):
    shown = parse(images["browse"](tmp_path / "report.html", "--dump-dom"))
    check_inert(shown)
    assert shown.rows == hostile_report.rows
    assert [name for name, _ in shown.elements] == [name for name, _ in hostile_report.elements]


def test_the_readme_pictures_can_be_made_again(images, tmp_path):
    images["main"](tmp_path)
    sizes = {file.name: file.stat().st_size for file in tmp_path.iterdir()}
    assert set(sizes) == {"sample.png", "report.png"}
    assert all(20_000 < size < 400_000 for size in sizes.values())


def test_a_season_is_reported_with_the_figures_of_the_library(report, season, sample_data, tmp_path):
    with pytest.warns(geosamp.GeosampWarning) as raised:
        expected = geosamp.estimate(season, "volume", by="forest_type")
    with pytest.warns(geosamp.GeosampWarning, match="missing"):
        page = report(season, "volume", by="forest_type")

    means = {row[0]: row for row in page.rows["estimates"][1:6]}
    assert list(means) == ["Whole population", "alder", "douglas-fir", "hemlock", "mixed"]
    for row in expected[expected["statistic"] == "mean"].itertuples():
        _, estimate, error, interval, _, sites, _, _ = means[row.group]
        shown = map(as_number, [estimate, error, *interval.split(" to "), sites])
        assert list(shown) == pytest.approx(
            [row.estimate, row.std_error, row.ci_low, row.ci_high, row.n], abs=0.5
        )
    assert all(str(warning.message).replace("`", "") in page.text["estimates"] for warning in raised)
    assert page.rows["response"][-1] == ["Total", "38", "2", "3", "1", "4", "4"]
    _, area, _, base, reserves, _ = page.rows["allocation"][-1]
    assert as_number(area) == pytest.approx(season.attrs["geosamp"]["frame"]["measure"], abs=0.05)
    assert (base, reserves) == ("40", "8")
    assert "Seed 7" in page.text["design"]
    assert "Chauvet, G. and Le Gleut, R. (2018)" in page.text["methods"]
    source = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "://" not in source
    assert str(sample_data) not in source


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("stands.gpkg", {"method": "grid", "strata": "forest_type"}),
        ("streams.gpkg", {"reserve": 3}),
        ("trees.gpkg", {"size": "volume"}),
        ("canopy.tif", {}),
    ],
)
def test_balance_is_set_beside_simple_random_sampling(report, sample_data, file, options):
    masks = {"exclude": sample_data / "roads.gpkg", "exclude_buffer": 100}
    sites = geosamp.draw(sample_data / file, 40, seed=1, **masks, **options)
    page = report(sites)
    own, random = (as_number(row[1]) for row in page.rows["spatial-balance"][1:])
    assert own == pytest.approx(geosamp.balance(sites), abs=5e-4)
    assert own < random
    lost = sites.attrs["geosamp"]["left_out"][-1]["measure"]
    assert as_number(page.rows["left-out"][-1][2]) == pytest.approx(lost, abs=0.06)
    assert "No fieldwork" in page.text["response"]
    assert "no estimates" in page.text["estimates"]


def test_the_yardstick_follows_a_size_where_the_frame_is_small_enough(report, sample_data, monkeypatch):
    sites = geosamp.draw(sample_data / "trees.gpkg", 30, size="volume", seed=1)
    assert "conditional Poisson" in report(sites).rows["spatial-balance"][2][0]
    monkeypatch.setattr("geosamp.report.findings._MOST_POISSON_UNITS", 100)
    assert report(sites).rows["spatial-balance"][2][0] == "Simple random samples"


@pytest.mark.parametrize("given_to", ["draw", "report"])
def test_a_report_in_us_units_has_no_hectare(report, sample_data, given_to):
    stands, units = sample_data / "stands.gpkg", {"units": "us"}
    mask = {"exclude": sample_data / "streams.gpkg", "exclude_buffer": "30 m"}
    sites = geosamp.draw(stands, 20, seed=1, **mask, **(units if given_to == "draw" else {}))
    page = report(sites, "volume", **(units if given_to == "report" else {}))
    acres = sites.attrs["geosamp"]["frame"]["measure"] / 0.40468564224
    assert as_number(page.rows["allocation"][1][1]) == pytest.approx(acres, abs=0.06)
    lost = sites.attrs["geosamp"]["left_out"][0]["measure"] / 0.40468564224
    assert as_number(page.rows["left-out"][1][2]) == pytest.approx(lost, abs=0.06)
    assert "measured per acre" in page.text["estimates"]
    # The notes of the draw stay as they were given.
    sections = [text for name, text in page.text.items() if name != "design" or given_to == "draw"]
    assert not re.search(r"\bha\b|hectare", " ".join(sections))


def test_a_stand_table_keeps_the_empty_classes_between_others(report, sample_data):
    sites = geosamp.draw(sample_data / "stands.gpkg", 4, seed=1)
    trees = pd.DataFrame({"site_id": sites["site_id"].repeat(2), "dbh": [11, 26, 12, 27, 13, 28, 14, 29]})
    rows = report(sites, "stems", trees=trees, dbh="dbh", plot_area=0.1).rows["cruise"]
    start = rows.index(["Diameter, cm", "All trees"]) + 1
    assert rows[start : start + 4] == [
        ["below 15", "10.00"],
        ["15 to 20", ""],
        ["20 to 25", ""],
        ["25 and more", "10.00"],
    ]


def test_statuses_are_counted_without_a_value(report, season):
    assert report(season).rows["response"][-1] == ["Total", "39", "2", "3", "4"]


def test_a_sample_without_its_record_is_reported_from_its_columns(report, season, sample_data, tmp_path):
    geosamp.write(season, tmp_path / "sites.csv")
    page = report(tmp_path / "sites.csv", "volume")
    assert "no design record" in page.text["design"]
    assert "frame was not found" in page.text["top"]
    assert "without the frame" in page.text["spatial-balance"]
    assert "pivotal tessellation" in page.text["methods"]
    assert len(report(tmp_path / "sites.csv", frame=sample_data / "stands.gpkg").rows["spatial-balance"]) == 3


def test_balance_is_withheld_where_the_population_cannot_be_had(report, sample_data, tmp_path):
    frame = shutil.copy(sample_data / "trees.gpkg", tmp_path)
    sites = geosamp.draw(frame, 10, seed=1)
    gpd.read_file(frame).iloc[:2000].to_file(frame)
    assert "has changed" in report(sites).text["spatial-balance"]
    masked = geosamp.draw(frame, 10, within=gpd.read_file(sample_data / "stands.gpkg").iloc[:90], seed=1)
    assert "'within' did not come from a file" in report(masked).text["spatial-balance"]


def test_bare_weights_make_a_report_that_claims_no_design(report):
    page = report(pd.DataFrame({"w": [2, 3, 4, 5], "y": [1, 5, 2, None]}), "y", weight="w")
    assert "no coordinates" in page.text["top"]
    assert "How it was drawn is not recorded" in page.text["methods"]
    assert "no adjustment" in page.text["methods"]


def test_a_real_sample_from_another_tool(report, real_data):
    page = report(real_data / "nla_pnw.gpkg", ["BMMI", "NITR_COND"], weight="WEIGHT")
    assert as_number(page.rows["estimates"][1][1]) == pytest.approx(56.5, abs=0.05)
    good = next(row for row in page.rows["estimates"] if row[0] == "Good")
    assert as_number(good[1]) == pytest.approx(51.35, abs=0.06)


def test_bad_requests_are_refused_and_damage_nothing(season, tmp_path):
    path = tmp_path / "report.html"
    with pytest.raises(geosamp.FileError, match=r"\.html"):
        geosamp.write_report(season, tmp_path / "report.pdf")
    with pytest.raises(geosamp.DesignError, match="Did you mean 'confidence'"):
        geosamp.write_report(season, path, "volume", confidance=0.9)
    with pytest.raises(geosamp.DesignError, match="`value`"):
        geosamp.write_report(season, path, by="forest_type")
    path.write_text("earlier")
    with pytest.raises(geosamp.FileError, match="overwrite"):
        geosamp.write_report(season, path)
    with pytest.raises(geosamp.DataError, match="volume"):
        geosamp.write_report(season, path, "volumn", overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
