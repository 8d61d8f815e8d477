"""Estimates from a field project that has come back."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import geosamp
from geosamp.cli import main
from tests.catalogue import heard, row
from tests.crew.tablet import by_hand, copy_for, cover, means, measure, synthetic_trees, visit

pytestmark = pytest.mark.filterwarnings("error::geosamp.GeosampWarning", "ignore:.*skewed")


def test_the_returned_file_needs_no_option(package, base):
    measure(package, base)
    for source in (package, package.parent, package.with_suffix(".qgs"), geosamp.read(package)):
        assert means(geosamp.estimate(source)) == pytest.approx(by_hand(base))
    assert means(geosamp.estimate(package, "cover")) == pytest.approx({"cover": by_hand(base)["cover"]})
    assert means(geosamp.estimate(package, "stems", plot_area=0.1))["stems"] == pytest.approx(
        by_hand(base, 0.1)["stems"]
    )


def test_a_lost_plot_a_reserve_and_an_empty_plot(package, base):
    measure(package, [*base[2:], "R001"])
    visit(package, base[0], status="no_access")
    visit(package, base[1])
    expected = by_hand([*base[2:], "R001"])["stems"] * 11 / 12
    assert means(geosamp.estimate(package, "stems"))["stems"] == pytest.approx(expected)


def test_a_plot_that_nobody_visited_is_not_empty(package, base):
    for site in base[:8]:
        visit(package, site, synthetic_trees(site), status=None)
    with pytest.warns(geosamp.GeosampWarning) as said:
        table = geosamp.estimate(package, "stems")
    assert means(table)["stems"] == pytest.approx(by_hand(base[:8])["stems"])
    assert any("without a status" in str(item.message) for item in said)


def test_a_prism_in_us_units(sites, base, tmp_path):
    package = geosamp.field_project(sites, tmp_path / "crew", tree_field="dbh:number", baf=20, units="us")
    counts = [2 + number % 4 for number in range(len(base))]
    for site, count in zip(base, counts, strict=True):
        visit(package, site, [{"dbh": 8 + 3 * tree + int(site[1:]) / 10} for tree in range(count)])
    table = geosamp.estimate(package, "basal_area")
    assert means(table)["basal_area"] == pytest.approx(20 * np.mean(counts))
    assert "acre" in row(table, "mean")["unit"]
    with pytest.raises(geosamp.DesignError, match="is in us units"):
        geosamp.estimate(package, units="metric")


def test_nested_plots_millimetres_and_coded_classes(sites, base, tmp_path):
    fields, nests = ["dbh_mm:integer", "damage:choice:0=none,1=top,2=stem"], {"5 cm": 0.01, "20 cm": "500 m2"}
    package = geosamp.field_project(sites, tmp_path / "crew", tree_field=fields, plot_area=nests)
    for number, site in enumerate(base):
        visit(
            package,
            site,
            [
                {"dbh_mm": 100 + number, "damage": "0"},
                *[{"dbh_mm": 300 + k, "damage": "2"} for k in range(1 + number % 2)],
            ],
        )
    assert means(geosamp.estimate(package))["stems"] == pytest.approx(100 + 1.5 * 20)
    shares = geosamp.estimate(package, "damage").query("statistic == 'proportion'")
    assert shares.set_index("category")["estimate"].to_dict() == pytest.approx(
        {"0": 100 / 130, "2": 30 / 130}
    )


def test_paper_and_tablets_add_up(package, base):
    measure(package, base[:5])
    trees = [[site, tree["dbh"], tree["species"]] for site in base[5:] for tree in synthetic_trees(site)]
    sheet = type_in(package, {site: cover(site) for site in base[5:]}, trees)
    assert means(geosamp.estimate(package, data=sheet)) == pytest.approx(by_hand(base))


def test_a_sheet_of_plots_is_not_taken_for_trees(package, base):
    measure(package, base)
    sheet = pd.DataFrame({"site_id": base, "soil": ["clay", "sand"] * 6})
    table = geosamp.estimate(package, "stems", data=sheet, by="soil", overall=True)
    assert table["estimate"].iloc[0] == pytest.approx(by_hand(base)["stems"])


def test_other_trees_do_not_replace_the_tablets_in_silence(package, base):
    measure(package, base)
    other = pd.DataFrame([{"site_id": site, **tree} for site in base[1:] for tree in synthetic_trees(site)])
    with pytest.warns(geosamp.GeosampWarning, match="`trees` replaces the"):
        geosamp.estimate(package, "stems", trees=other)


def test_a_project_that_was_never_used_says_so(package):
    with pytest.raises(geosamp.DataError, match="No tree has been entered"):
        geosamp.estimate(package)


def test_groups_of_trees_leave_the_plots_own_values_out(copies):
    assert set(geosamp.estimate(copies, by="species")["variable"]) == {"stems", "basal_area", "qmd"}


def test_a_report_gives_no_total_of_a_plots_value_unasked(copies, tmp_path):
    geosamp.write_report(copies, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Mean of cover" in page and "Total of stems" in page and "Total of cover" not in page


def test_an_empty_plot_without_a_status_gets_the_mend(package, base):
    measure(package, base[1:])
    visit(package, base[0], status=None, cover=5)
    with heard() as said:
        geosamp.estimate(package)
    assert "'stems', 'basal_area', 'qmd' are missing at 1 site" in said.text
    assert said.text.count("mark it 'measured' if it had no trees") == 1


def test_a_dragged_site_is_named(sites, tmp_path):
    moved = sites.copy()
    moved.loc[[3], "geometry"] = moved.geometry[[3]].translate(940, 0)
    for work in (
        lambda: geosamp.estimate(moved, "volume"),
        lambda: geosamp.write(moved, tmp_path / "a.gpkg"),
        lambda: geosamp.field_project(moved, tmp_path / "crew"),
    ):
        with pytest.warns(geosamp.GeosampWarning, match="moved since the draw: S004 by 940 m. A plot"):
            work()
    geosamp.estimate(sites.to_crs(4326), "volume")
    geosamp.estimate(sites.set_geometry(sites.translate(60, 0)), "volume")  # as another datum grid does


def test_the_commands(sites, base, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    geosamp.write(sites, "plots.gpkg")

    def command(words):
        result = CliRunner().invoke(main, words.split())
        assert result.exit_code == 0, result.output
        return result.output

    said = command(
        "field-project plots.gpkg -o crew --tree-field dbh:number --tree-field species:text --plot-field "
        "cover:number --plot-area 0.04"
    )
    assert "Trees    dbh (cm), species; 0.04 ha" in said
    north, south = (copy_for(tmp_path / "crew" / "crew.gpkg", crew) for crew in ("north", "south"))
    measure(north, base[:6])
    measure(south, base[6:])
    output = command("estimate north south/crew.gpkg --json")
    assert means(pd.DataFrame(json.JSONDecoder().raw_decode(output, output.index("["))[0])) == pytest.approx(
        by_hand(base)
    )
    command("report north south -o report.html")
    assert "Basal area" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_report_of_a_project_with_help_from_a_raster(package, base, sample_data, tmp_path):
    measure(package, base)
    geosamp.write_report(package, tmp_path / "report.html", "basal_area", assist=sample_data / "canopy.tif")
    assert "<h2>Cruise</h2>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def type_in(package, plots, trees):
    """Fill in the project's workbook. `plots` maps a site to its cover."""
    path = package.with_name("sheet.xlsx")
    book = openpyxl.load_workbook(path)
    headings = [cell.value for cell in book["plots"][1]]
    for line in book["plots"].iter_rows(min_row=2):
        if line[0].value in plots:
            line[headings.index("status")].value = "measured"
            line[headings.index("cover")].value = plots[line[0].value]
    for tree in trees:
        book["trees"].append(tree)
    book.save(path)
    return path


def test_restating_the_prism_keeps_the_saplings_plot(sites, base, tmp_path):
    cruise = {"plot_area": {1: 0.01, 5: "baf"}, "baf": 20, "units": "us"}
    package = geosamp.field_project(sites, tmp_path / "crew", tree_field="dbh:number", **cruise)
    assert "&gt;= 1.0" in package.with_suffix(".qgs").read_text(encoding="utf-8")
    for number, site in enumerate(base):
        visit(package, site, [{"dbh": 2}, {"dbh": 8 + number}])
    expected = geosamp.estimate(package, "stems")
    again = geosamp.field_project(package, tmp_path / "again", baf=20)
    for source, options in (
        (package, {"baf": 20}),
        (package, {"plot_area": cruise["plot_area"]}),
        (again, {}),
    ):
        pd.testing.assert_frame_equal(geosamp.estimate(source, "stems", **options), expected)
    with pytest.warns(
        geosamp.GeosampWarning, match="24 trees that are already entered were tallied with baf 20"
    ):
        geosamp.field_project(package, tmp_path / "other", baf=40)


def test_a_count_field_counts(sites, base, tmp_path):
    package = geosamp.field_project(
        sites, tmp_path / "crew", tree_field=["diamètre:number", "count:integer"], plot_area=0.04
    )
    for number, site in enumerate(base):
        visit(package, site, [{"diamètre": 20 + number, "count": 2 + 2 * (number % 2)}])
    assert list(means(geosamp.estimate(package))) == ["stems", "basal_area", "qmd"]
    assert means(geosamp.estimate(package))["stems"] == pytest.approx(3 / 0.04)


def test_a_field_that_nobody_filled_does_not_stop_the_rest(package, base, tmp_path):
    for site in base:
        visit(package, site, synthetic_trees(site))
    with pytest.warns(geosamp.GeosampWarning, match="Nothing has been entered for 'cover'"):
        assert list(means(geosamp.estimate(package))) == ["stems", "basal_area", "qmd"]
        geosamp.write_report(package, tmp_path / "report.html")


def test_paper_is_held_to_the_form_and_never_passed_over_in_silence(package, base, tmp_path):
    measure(package, base[:6])
    trees = [[site, 20 + number, " Oak"] for number, site in enumerate(base[6:10])]
    sheet = type_in(package, dict.fromkeys(base[6:], 50), [*trees, [base[6], 2, "elm"]])
    with pytest.warns(geosamp.GeosampWarning) as said:
        table = geosamp.estimate(package, "stems", data=sheet, by="species")
    text = " ".join(str(item.message) for item in said)
    assert set(table["group"]) == {"oak", "fir", "elm"}
    assert "'dbh' is '2' in" in text and "'species' is 'elm' in" in text
    assert f"No trees are listed for '{base[10]}', '{base[11]}'" in text
    for work in (
        lambda: geosamp.estimate(package),
        lambda: geosamp.field_project(package, tmp_path / "second"),
    ):
        with pytest.warns(geosamp.GeosampWarning) as said:
            work()
        assert any("crew/sheet.xlsx has been changed, and is left out" in str(item.message) for item in said)
    assert openpyxl.load_workbook(tmp_path / "second" / "sheet.xlsx")["plots"].max_row == 1 + 15 - 6
    with pytest.raises(geosamp.DataError, match="Give a crew's table as `data`"):
        geosamp.estimate([package, sheet])


@pytest.mark.parametrize("tallied", ["S001", "S012"])
def test_a_plot_on_both_paper_and_a_tablet_is_refused(package, base, tallied):
    measure(package, base[:11])
    sheet = type_in(package, {"S001": cover("S001"), "S012": 5}, [[tallied, 30, "oak"]])
    with pytest.raises(geosamp.DataError, match="'S001' were measured both on a tablet and on paper"):
        geosamp.estimate(package, data=sheet)
