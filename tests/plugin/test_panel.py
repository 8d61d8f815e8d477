"""Clicking through the real panel."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geosamp

pytestmark = pytest.mark.filterwarnings("ignore::geosamp.GeosampWarning")
SITES = "Sites (not saved)"


@pytest.mark.slow
def test_a_sample_is_drawn_saved_and_estimated_from_its_own_fields(
    qgis, add, press, assert_same_sites, assert_same_estimates, tmp_path
):
    stands = add("stands")
    qgis.click_toolbar()
    qgis.unfold("reserveGroup", "spacingGroup")
    qgis.fill(layer="stands", n=20, seed=7, reserve=3, plot_radius=12)
    assert "error" not in press("draw")
    expected = geosamp.draw(stands, 20, seed=7, reserve=3, plot_radius=12)
    assert_same_sites(qgis.rows(SITES), expected)
    look = {"legend": ["Base", "Reserve", "Legacy"], "labelled": True, "status_editor": "ValueMap"}
    assert qgis.look(SITES) == {**look, "temporary": True}
    assert len(qgis.rows("Plots (not saved)")) == 23
    facts = " | ".join(qgis.texts("fact"))
    assert f"stands, {expected.attrs['geosamp']['frame']['measure']:,.0f} ha | 20 base, 3 reserve" in facts
    assert f"seed 7 | {geosamp.balance(expected, stands):.3f}" in facts
    assert qgis.text("place").startswith("Not saved")

    # An edit made before saving goes into the file.
    qgis.edit_column(SITES, "status", ["no_access"])
    path = tmp_path / "season.gpkg"
    assert press("save", tmp_path / "season") == {"success": ["Saved season.gpkg."]}
    assert qgis.layer_names() == ["season sites", "season plots", "stands"]
    assert qgis.look("season sites") == {**look, "temporary": False}
    saved = geosamp.read(path)
    assert saved["status"][0] == "no_access"
    assert saved.attrs["geosamp"]["seed"] == 7
    assert saved.attrs["geosamp"]["frame"]["path"] == str(stands)
    assert "is open in QGIS" in press("save", path)["error"][0]

    for suffix in ("gpx", "kml", "xlsx"):
        assert press("export", tmp_path / f"season.{suffix}") == {"success": [f"Saved season.{suffix}."]}
    for suffix in ("kml", "xlsx"):
        assert list(geosamp.read(tmp_path / f"season.{suffix}")["site_id"]) == list(expected["site_id"])
    assert list(gpd.read_file(tmp_path / "season.gpx", layer="waypoints")["name"]) == list(
        expected["site_id"]
    )

    # The field results are typed in, and not yet committed.
    expected["status"] = ["no_access", "non_target", *["measured"] * 19, "", ""]
    expected["basal"] = [np.nan, np.nan, *np.linspace(10, 46, 19) ** 1.1, np.nan, np.nan]
    qgis.edit_column("season sites", "status", list(expected["status"][:21]))
    qgis.edit_column("season sites", "basal", [None, None, *expected["basal"][2:21]])
    qgis.open_tab("Estimate")
    assert qgis.text("sites") == "season sites"
    assert press("estimate") == {"error": ["Choose the values to estimate."]}
    qgis.fill(value=["basal"])
    assert "error" not in press("estimate")
    assert qgis.table("results")[0] == [
        "Variable",
        "Statistic",
        "Estimate",
        "Unit",
        "Margin",
        "95% interval",
        "Plots",
    ]
    assert_same_estimates(geosamp.estimate(expected, "basal"))

    report = tmp_path / "season.html"
    assert "error" not in press("report", report)
    assert qgis.pages_opened()[-1] == str(report)
    assert "basal" in report.read_text(encoding="utf-8")

    qgis.tell("season sites", "commitChanges")
    qgis.tell("season sites", "setSubsetString", "site_use = 'base'")
    assert "A filter hides some sites" in press("estimate")["error"][0]
    assert qgis.imported(["geosamp", "geopandas", "pandas", "pyogrio", "rasterio"]) == []


@pytest.mark.slow
def test_a_saved_sample_is_estimated_from_a_field_sheet(
    qgis, press, assert_same_estimates, sample_data, tmp_path
):
    sites = geosamp.draw(sample_data / "stands.gpkg", 16, seed=2)
    geosamp.write(sites, tmp_path / "plots.gpkg")
    sheet = pd.DataFrame({"site_id": sites["site_id"], "status": "measured", "stems": np.arange(16) ** 2 / 4})
    sheet[::-1].to_csv(tmp_path / "field.csv", index=False)
    qgis.add_layer(f"{tmp_path / 'plots.gpkg'}|layername=sites", "plots")
    qgis.click_toolbar()
    qgis.open_tab("Estimate")
    qgis.click("openSheet", tmp_path / "field.csv")
    qgis.unfold("moreGroup", "resultsGroup")
    qgis.fill(value=["stems"], confidence=90, quantiles="0.5")
    assert "error" not in press("estimate")
    expected = geosamp.estimate(sites, "stems", data=sheet, confidence=0.9, quantiles=[0.5])
    assert_same_estimates(expected)


@pytest.mark.slow
def test_only_what_suits_the_layer_and_the_method_shows(qgis, add, press, assert_same_sites):
    stands = add("stands", "streams", "trees", "canopy")
    qgis.click_toolbar()
    watched = [
        "band",
        "selected",
        "selectDrawn",
        "strata",
        "allocation",
        "size",
        "reserve",
        "r",
        "order",
        "lattice",
    ]
    qgis.fill(layer="trees")
    assert qgis.on_show(watched) == ["selected", "selectDrawn"]
    assert "Plot grid" not in qgis.entries("method")
    qgis.unfold("strataGroup", "sizeGroup", "reserveGroup", "methodGroup")
    qgis.fill(layer="streams")
    assert qgis.text("method") == "Quasi-systematic"
    assert qgis.text("about").startswith("Keeps sites apart")
    assert qgis.on_show(watched) == ["selected", "strata", "size", "reserve", "r", "order"]
    assert qgis.text("order") == "Along the network"
    qgis.fill(layer="canopy")
    assert qgis.on_show(watched) == ["band", "strata", "size", "reserve", "order"]

    qgis.fill(layer="stands", size="age", reserve=4, seed=3)
    assert qgis.text("sizeGroup").endswith("(in use)")
    qgis.fill(method="grid", lattice="hexagonal", spacing=900)
    assert qgis.on_show(watched) == ["selected", "strata", "lattice"]
    assert not qgis.is_enabled("n")
    press("draw")
    assert_same_sites(
        qgis.rows(SITES), geosamp.draw(stands, method="grid", lattice="hexagonal", spacing=900, seed=3)
    )

    # When the frame leaves the project, the form follows the layer that takes its place.
    qgis.remove_layer(SITES)
    qgis.remove_layer("stands")
    assert qgis.text("layer") == "streams"
    assert qgis.text("method") == "Quasi-systematic"


@pytest.mark.slow
def test_the_allocation_can_be_overruled(qgis, add, press, assert_same_sites, sample_data):
    stands = add("stands", "roads", "old_plots")
    qgis.click_toolbar()
    qgis.unfold("strataGroup", "maskGroup", "reserveGroup")
    qgis.fill(layer="stands", n=40, seed=5, strata="forest_type", exclude="roads", exclude_buffer=30)
    qgis.wait()
    options = {"strata": "forest_type", "exclude": sample_data / "roads.gpkg", "exclude_buffer": 30}
    sizes = {row["stratum"]: row["base"] for row in geosamp.info(stands, 40, **options)["strata"]}
    assert {row[0]: int(row[2]) for row in qgis.table("allocationTable")[1:]} == sizes

    qgis.type_in_cell("allocationTable", 0, 2, "many")
    assert "'many' is not a whole number" in qgis.text("allocationNote")
    qgis.type_in_cell("allocationTable", 0, 2, 25)
    sizes[next(iter(sizes))] = 25
    assert (qgis.text("n"), qgis.is_enabled("n")) == (str(sum(sizes.values())), False)
    qgis.fill(legacy="old_plots")
    press("draw")
    expected = geosamp.draw(stands, sizes, seed=5, legacy=sample_data / "old_plots.gpkg", **options)
    assert_same_sites(qgis.rows(SITES), expected)
    assert [row[0] for row in qgis.table("strataTable")[1:]] == list(sizes)
    qgis.click("resetAllocation")
    assert qgis.is_enabled("n")
    qgis.remove_layer("roads")
    assert (qgis.text("exclude"), qgis.text("maskGroup")) == ("", "Masks")


def test_an_area_drawn_on_the_map_is_sampled(qgis, add, press, assert_same_sites):
    left, bottom, right, top = gpd.read_file(add("stands")).total_bounds
    qgis.click_toolbar()
    qgis.zoom_to("stands")
    before = qgis.map_tool()
    qgis.click("area")
    corners = qgis.outline(
        [[left + 900, bottom + 900], [right - 900, bottom + 900], [left + 2000, top - 900]]
    )
    assert (qgis.text("layer"), qgis.map_tool()) == ("Drawn area", before)
    qgis.fill(n=10, seed=1)
    press("draw")
    area = gpd.GeoDataFrame(geometry=[shapely.Polygon(corners)], crs=32610)
    assert_same_sites(qgis.rows(SITES), geosamp.draw(area, 10, seed=1))


@pytest.mark.slow
def test_designs_are_compared(qgis, add, press):
    trees = add("trees")
    qgis.click_toolbar()
    qgis.fill(seed=4)
    qgis.open_tab("Compare")
    qgis.fill(methods=["ptm", "srs"], sizes="10, 20", value="volume", repeats=20)
    assert "error" not in press("compare")
    expected = geosamp.compare(trees, [10, 20], methods=["ptm", "srs"], value="volume", repeats=20, seed=4)
    assert qgis.text("resultsNote") == expected.attrs["recommendation"].replace(
        "'ptm'", "'Pivotal tessellation'"
    ).replace("'srs'", "'Simple random'")
    assert qgis.table("results")[0] == [
        "Method",
        "Sites",
        "Balance",
        "RMSE",
        "Design effect",
        "Margin",
        "Coverage",
    ]
    press("addTable")
    found = pd.DataFrame(qgis.rows("Comparison (not saved)"))
    np.testing.assert_allclose(found[["balance", "rmse"]], expected[["balance", "rmse"]], rtol=1e-9)


@pytest.mark.slow
def test_markup_in_names_stays_text(qgis, press, tmp_path):
    labels = ["<b>bold</b>", "<b>a'; \"&amp; %s geosamp:{ ø</b>"]
    boxes = [shapely.box(500_000 + 100 * i, 5e6, 500_100 + 100 * i, 5e6 + 100) for i in range(2)]
    gpd.GeoDataFrame({"input": labels}, geometry=boxes, crs=32610).to_file(tmp_path / "a b'ø&.gpkg")
    qgis.add_layer(tmp_path / "a b'ø&.gpkg", "<b>frame</b>")
    qgis.click_toolbar()
    qgis.unfold("strataGroup")
    qgis.fill(strata="input", n=6)
    press("draw")
    assert {row[0] for row in qgis.table("strataTable")[1:]} == set(labels)
    assert qgis.texts("fact")[0].startswith("<b>frame</b>")
    qgis.tell("<b>frame</b>", "selectAll")
    qgis.click("selected")
    qgis.tell("<b>frame</b>", "removeSelection")
    assert press("draw") == {"error": ["No features of '<b>frame</b>' are selected."]}
    assert qgis.labels_read_as_markup("<b>") == []
