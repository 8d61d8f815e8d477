"""What the panel keeps, and what it lets go of, as layers and projects come and go."""

import pytest

import geosamp

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::geosamp.GeosampWarning")]
SITES = "Sites (not saved)"


def test_results_and_errors_do_not_outlive_their_inputs(qgis, add, press):
    add("stands")
    qgis.click_toolbar()
    qgis.fill(layer="stands", n=10)
    press("draw")
    qgis.open_tab("Estimate")
    qgis.fill(value=["volume"])
    press("estimate")
    assert qgis.is_enabled("addTable")
    qgis.fill(value=[])
    assert not qgis.is_enabled("addTable") and "have changed" in qgis.text("resultsNote")
    assert "error" in press("estimate") and not qgis.on_show(["addTable"])
    qgis.fill(value=["volume"])
    assert qgis.messages() == {}

    qgis.tell(SITES, "setSubsetString", "site_id <> 'S001'")
    assert "error" in press("estimate")
    qgis.tell(SITES, "setSubsetString", "")
    assert qgis.messages() == {}
    press("estimate")
    qgis.drag(SITES, "S004", 940)
    assert not qgis.is_enabled("addTable")
    assert any("moved since the draw: S004 by 940 m" in text for text in press("estimate")["warning"])

    qgis.open_tab("Draw")
    qgis.click("draw")
    qgis.clear_project()
    qgis.wait()
    assert qgis.layer_names() == [] and not qgis.on_show(["addTable"])


def test_a_saved_sample_restores_its_design(qgis, add, press, assert_same_sites, sample_data, tmp_path):
    stands, roads, canopy = (sample_data / name for name in ("stands.gpkg", "roads.gpkg", "canopy.tif"))
    sizes = {
        row["stratum"]: 3 + number
        for number, row in enumerate(geosamp.info(stands, strata="forest_type")["strata"])
    }
    designs = {
        "cruise": geosamp.draw(
            stands,
            sizes,
            seed=11,
            strata="forest_type",
            method="grts",
            reserve=2,
            units="us",
            plot_radius=37.2,
            cluster="square 200",
            panels=2,
            exclude=roads,
            exclude_buffer=100,
        ),
        "lidar": geosamp.draw(stands, 9, seed=12, size=f"{canopy}|band=2", order="hilbert"),
        "cells": geosamp.draw(canopy, 8, seed=13, band=2, strata=f"{stands}|column=forest_type"),
    }
    add("stands", "roads", "canopy", "trees")
    qgis.click_toolbar()
    for name, sites in designs.items():
        geosamp.write(sites, tmp_path / f"{name}.gpkg")
        qgis.add_layer(f"{tmp_path / name}.gpkg|layername=sites", name)
        qgis.activate(name)
        assert qgis.text("place") == f"Stored in {name}.gpkg."
        qgis.wait()
        assert "error" not in press("draw")
        assert_same_sites(qgis.rows(SITES), sites)

    geosamp.write(geosamp.draw(stands, 5, seed=1, where="age > 50"), tmp_path / "old.gpkg")
    qgis.add_layer(tmp_path / "old.gpkg", "old")
    qgis.activate("old")
    assert "cannot restore 'where', so it now draws other sites" in qgis.text("place")


def test_a_project_opens_on_its_design_and_not_on_leftovers(qgis, add, press, assert_same_sites, tmp_path):
    stands = add("trees", "stands").with_name("stands.gpkg")
    qgis.click_toolbar()
    qgis.unfold("spacingGroup")
    qgis.fill(layer="stands", n=9, seed=5, plot_radius=12)
    press("draw")
    qgis.save_project(tmp_path / "unsaved.qgz")
    qgis.fill(n=11, seed=6)
    press("draw")
    press("save", tmp_path / "kept.gpkg")
    qgis.save_project(tmp_path / "office.qgz")

    qgis.switch_plugin(False)
    qgis.open_project(tmp_path / "office.qgz")
    qgis.switch_plugin(True)
    qgis.click_toolbar()
    assert [qgis.text(name) for name in ("layer", "n", "seed")] == ["stands", "11", "6"]
    assert "Plots (not saved)" not in qgis.entries("layer")
    qgis.open_tab("Estimate")
    assert qgis.entries("sites") == ["kept sites"]

    qgis.open_tab("Draw")
    qgis.open_project(tmp_path / "unsaved.qgz")
    assert qgis.text("place") == "Its sites were not saved. Press Draw to get them again."
    press("draw")
    assert_same_sites(qgis.rows(SITES), geosamp.draw(stands, 9, seed=5, plot_radius=12))


def test_a_sheet_stays_with_its_own_sample(qgis, add, press, assert_same_estimates, sample_data, tmp_path):
    sites = geosamp.draw(sample_data / "stands.gpkg", 10, seed=1)
    geosamp.write(sites, tmp_path / "plots.gpkg")
    sites[["site_id"]].assign(height=range(10)).to_csv(tmp_path / "sheet.csv", index=False)
    qgis.add_layer(tmp_path / "plots.gpkg", "plots")
    add("stands")
    qgis.click_toolbar()
    qgis.open_tab("Estimate")
    qgis.click("openSheet", tmp_path / "sheet.csv")
    qgis.fill(value=["height"])
    qgis.open_tab("Draw")
    qgis.fill(layer="stands", n=10, seed=2)
    press("draw")
    qgis.open_tab("Estimate")
    assert "error" not in press("estimate") and "From 'plots', with 'sheet'." in qgis.text("resultsNote")
    qgis.remove_layer("plots")
    assert qgis.text("sheet") == "" and "Choose the values" in press("estimate")["error"][0]


@pytest.fixture
def cruise(qgis, sample_data, tmp_path):
    """A sample and a tree list are open, and the Estimate tab is filled in. Returns the library's call."""
    sites = geosamp.draw(sample_data / "stands.gpkg", 10, seed=1)
    geosamp.write(sites, tmp_path / "plots.gpkg")
    trees = (
        sites[["site_id"]]
        .iloc[[*range(10), *range(7)]]
        .assign(dbh=range(20, 37), kind=["a", "b"] * 8 + ["a"])
    )
    trees.to_csv(tmp_path / "tally.csv", index=False)
    qgis.add_layer(tmp_path / "plots.gpkg", "plots")
    qgis.add_layer(tmp_path / "tally.csv", "tally")
    qgis.click_toolbar()
    qgis.open_tab("Estimate")
    qgis.unfold("moreGroup", "treesGroup", "resultsGroup")
    qgis.fill(trees="tally", plot_area="400 m2", dbh="dbh", confidence="90")
    qgis.fill(value=["basal_area"], by="kind")
    options = {"plot_area": 0.04, "dbh": "dbh", "confidence": 0.9, "by": "kind", "overall": True}
    return lambda: geosamp.estimate(sites, "basal_area", trees=tmp_path / "tally.csv", **options)


def test_a_sheet_that_is_saved_elsewhere_outdates_the_results(
    qgis, cruise, press, assert_same_estimates, tmp_path
):
    press("estimate")
    assert qgis.is_enabled("addTable")
    sheet = tmp_path / "tally.csv"
    sheet.write_text(sheet.read_text().replace(",36,", ",63,") + "S009,41,b\n")
    qgis.wait()
    assert not qgis.is_enabled("addTable")
    press("estimate")
    assert_same_estimates(cruise())


@pytest.mark.parametrize("panel_is_open", [True, False])
def test_a_project_keeps_the_form_of_its_last_estimate(
    qgis, cruise, press, assert_same_estimates, tmp_path, panel_is_open
):
    press("estimate")
    qgis.save_project(tmp_path / "office.qgz")
    qgis.clear_project()
    assert qgis.text("plot_area") == ""
    qgis.switch_plugin(panel_is_open)
    qgis.open_project(tmp_path / "office.qgz")
    if not panel_is_open:
        qgis.switch_plugin(True)
        qgis.click_toolbar()
    qgis.open_tab("Estimate")
    assert qgis.messages() == {} and "error" not in press("estimate")
    assert_same_estimates(cruise())


def test_each_sample_has_its_own_form(qgis, cruise, press, assert_same_estimates, sample_data, tmp_path):
    geosamp.write(geosamp.draw(sample_data / "stands.gpkg", 10, seed=2, units="us"), tmp_path / "other.gpkg")
    qgis.add_layer(tmp_path / "other.gpkg", "other")
    qgis.save_project(tmp_path / "office.qgz")
    press("estimate")
    assert qgis.is_unsaved()
    qgis.fill(sites="other")
    assert [qgis.text(name) for name in ("trees", "plot_area", "confidence", "by")] == [""] * 4
    qgis.fill(value=["volume"])
    press("estimate")
    qgis.fill(sites="plots")
    press("estimate")
    assert_same_estimates(cruise())
    qgis.fill(sites="other")
    assert "error" not in press("estimate")
    qgis.save_project(tmp_path / "office.qgz")
    qgis.open_project(tmp_path / "office.qgz")
    assert [qgis.text(name) for name in ("sites", "trees")] == ["other", ""]


def test_another_sample_is_not_checked_against_the_last_map(qgis, add, press):
    add("canopy", "stands")
    qgis.click_toolbar()
    qgis.fill(layer="stands", n=30, seed=1)
    press("draw")
    qgis.open_tab("Accuracy")
    qgis.fill(map="forest_type")
    qgis.click("labelSites")
    qgis.click("class alder")  # which adds a field to the sites
    assert "1 labelled" in qgis.text("labelPlace") and qgis.text("map") == "forest_type"
    qgis.open_tab("Draw")
    qgis.fill(seed=2)
    press("draw")
    qgis.open_tab("Accuracy")
    assert [qgis.text(name) for name in ("map", "reference")] == ["", "reference"]


@pytest.mark.parametrize("provider", ["delimitedtext", "ogr"])
def test_a_sheet_is_read_as_it_now_is(qgis, press, assert_same_estimates, sample_data, tmp_path, provider):
    sites, path = geosamp.draw(sample_data / "stands.gpkg", 10, seed=1), tmp_path / "sheet.csv"
    geosamp.write(sites, tmp_path / "plots.gpkg")
    sheet = sites[["site_id"]].assign(age=range(50, 60), height=range(10))
    sheet.to_csv(path, index=False)
    qgis.add_layer(tmp_path / "plots.gpkg", "plots")
    text = f"{path.as_uri()}?type=csv&detectTypes=yes&geomType=none"
    qgis.add_layer(path if provider == "ogr" else text, "sheet", provider)
    qgis.click_toolbar()
    qgis.open_tab("Estimate")
    qgis.fill(sheet="sheet")
    qgis.fill(value=["age"])
    press("estimate")
    sheet[["site_id", "height"]].assign(cover=1, age=sheet["age"] + 0.5).to_csv(path, index=False)
    press("estimate")
    assert_same_estimates(geosamp.estimate(sites, "age", data=path))
    assert "cover" in qgis.entries("value")
    path.rename(tmp_path / "gone.csv")
    assert "moved or renamed" in press("estimate")["error"][0]
    qgis.remove_layer("sheet")  # the frame has an age too
    assert "Choose the values" in press("estimate")["error"][0]


def test_saving_a_sample_keeps_its_form(qgis, add, press, tmp_path):
    add("stands")
    qgis.click_toolbar()
    qgis.fill(layer="stands", n=10)
    press("draw")
    qgis.open_tab("Estimate")
    qgis.fill(value=["volume"], by="forest_type")
    qgis.open_tab("Draw")
    press("save", tmp_path / "kept.gpkg")
    qgis.open_tab("Estimate")
    assert [qgis.text(name) for name in ("sites", "by")] == ["kept sites", "forest_type"]


def test_a_kept_form_names_what_it_has_lost(qgis, cruise, press, tmp_path):
    press("estimate")
    qgis.remove_layer("tally")
    qgis.save_project(tmp_path / "office.qgz")
    qgis.open_project(tmp_path / "office.qgz")
    assert "'Tree list', " in qgis.messages()["warning"][0]


@pytest.mark.parametrize("is_open", [True, False])
def test_no_result_replaces_a_sample(qgis, sample_data, tmp_path, is_open):
    path, other = tmp_path / "plots.gpkg", tmp_path / "other.gpkg"
    for place in (path, other):
        geosamp.write(geosamp.draw(sample_data / "stands.gpkg", 10, seed=1), place)
    if is_open:
        qgis.add_layer(path, "plots")

    def runs(output):
        return qgis.process("geosamp:estimate", {"INPUT": path, "VALUE": "volume", "OUTPUT": output})["ok"]

    assert not any(map(runs, [path, other, f"ogr:dbname='{other}' table=\"sites\" (geom)"]))
    assert runs(f"ogr:dbname='{other}' table=\"results\" (geom)")
    assert runs(tmp_path / "results.csv")
    qgis.add_layer(tmp_path / "results.csv", "results")
    assert runs(tmp_path / "results.csv")
    assert len(geosamp.read(path)) == len(geosamp.read(other)) == 10
