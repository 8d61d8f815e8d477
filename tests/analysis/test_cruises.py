"""Tree factors, units and edges, on tallies whose answers are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geosamp
from tests.catalogue import EAST, NORTH, heard, quiet, row
from tests.field import tables
from tests.field.tables import IDS, TREES, WOOD, mean, six_plots

AREAS = np.pi * (TREES["dbh"] / 200) ** 2


@pytest.fixture(scope="module")
def sites():
    return six_plots()


def test_a_prism_counts_basal_area_and_weights_stems_by_size(sites):
    cruise = {"trees": TREES, "dbh": "dbh", "baf": 2}
    stems = (2 / AREAS).sum() / 6
    assert mean(sites, "basal_area", **cruise) == pytest.approx(2 * 15 / 6)
    assert mean(sites, "stems", **cruise) == pytest.approx(stems)
    assert mean(sites, "qmd", **cruise) == pytest.approx(np.sqrt(40_000 * 5 / np.pi / stems))


@pytest.mark.parametrize(
    ("options", "factors"),
    [
        ({"plot_area": {0: 0.01, 25: 0.1}}, np.where(TREES["dbh"] >= 25, 10, 100)),
        ({"plot_area": {0: "100 m2", 25: "baf"}, "baf": 4}, np.where(TREES["dbh"] >= 25, 4 / AREAS, 100)),
        ({"plot_area": "0.1 acre"}, np.full(15, 24.7105381)),
        ({"expansion": "tree"}, TREES["tree"]),
        ({"plot_area": 0.05, "count": "tree"}, 20 * TREES["tree"]),
    ],
    ids=str,
)
def test_each_way_to_give_a_trees_factor(sites, options, factors):
    assert mean(sites, "stems", trees=TREES, dbh="dbh", **options) == pytest.approx(sum(factors) / 6)


def test_us_units_give_the_same_forest(sites):
    values = ["stems", "basal_area", "qmd"]
    metric = geosamp.estimate(sites, values, trees=TREES, dbh="dbh", baf=20 * 0.229568411)
    inches = TREES.assign(dbh=TREES["dbh"] / 2.54)
    us = geosamp.estimate(sites, values, trees=inches, dbh="dbh", baf=20, units="us")
    assert (metric["estimate"] / us["estimate"]).tolist() == pytest.approx(
        [2.47105381, 1, 0.229568411, 0.09290304, 2.54]
    )
    assert us["unit"].tolist() == ["stems per acre", "stems", "ft² per acre", "ft²", "in"]


@given(st.lists(st.integers(15, 40), min_size=1, max_size=4, unique=True))
def test_a_stand_table_adds_up_to_the_stand(sites, breaks):
    cruise = {"trees": TREES, "dbh": "dbh", "baf": 2}
    with quiet():
        table = geosamp.estimate(sites, "stems", by=["species", "dbh"], breaks=sorted(breaks), **cruise)
    means = table[table["statistic"] == "mean"]
    assert means["estimate"].sum() == pytest.approx(mean(sites, "stems", **cruise))
    assert (means["n"] == 6).all()


def test_a_class_holds_its_lower_limit(sites):
    with quiet():
        table = geosamp.estimate(sites, "stems", trees=TREES, dbh="dbh", plot_area=1, by="dbh", breaks=[25])
    assert table["estimate"][::2].tolist() == pytest.approx(
        [(TREES["dbh"] < 25).sum() / 6, (TREES["dbh"] >= 25).sum() / 6]
    )


@pytest.mark.parametrize(
    "mapped", [{"position": ["x", "y"]}, {"bearing": "azimuth", "distance": "metres"}], ids=str
)
def test_a_tree_on_the_boundary_counts_twice_and_in_a_corner_four_times(mapped):
    plots = pd.DataFrame(
        {
            "site_id": ["a", "b", "c"],
            "w": 1.0,
            "x": EAST + np.array([5, 3, 500]),
            "y": NORTH + np.array([500, 4, 500]),
        }
    )
    trees = plots[["site_id"]].assign(
        x=EAST + np.array([0, 0, 505]),
        y=NORTH + np.array([500, 0, 500]),
        azimuth=[270, 216.869898, 90],
        metres=5,
    )
    found = geosamp.plot_values(plots, "stems", weight="w", trees=trees, plot_area=0.05, frame=WOOD, **mapped)
    assert found["stems"].tolist() == pytest.approx([40, 80, 20], rel=1e-5)
    with heard() as said:
        geosamp.plot_values(
            plots,
            "stems",
            weight="w",
            trees=trees.assign(n=[2, 1, 2]),
            count="n",
            plot_area=0.05,
            frame=WOOD,
            **mapped,
        )
    assert "row 1 (a) of the tree list count more than once" in said.text


def test_a_share_of_forest_makes_means_those_of_the_forest(sites):
    plots = pd.DataFrame({"site_id": IDS, "forest": [1, 1, 0.5, 0.5, 1, 1]})
    table = geosamp.estimate(sites, "vol", data=plots, trees=TREES, plot_area=0.05, share="forest")
    assert table["estimate"].tolist() == pytest.approx([15 * 20 / 5, 5000])


@pytest.mark.parametrize(
    ("trees", "options", "words"),
    [
        (TREES, {"baf": 2}, "needs that column as `dbh`"),
        (TREES.assign(dbh=[0, *TREES["dbh"][1:]]), {"baf": 2, "dbh": "dbh"}, "'dbh'.*0"),
        (TREES, {"baf": 2, "dbh": "dbh", "plot_area": 0.1}, "Give one"),
        (TREES, {"baf": 2, "dbh": "dbh", "edge_correction": True}, "a prism has no one plot"),
        (TREES, {"baf": -2, "dbh": "dbh"}, "above 0"),
        (TREES, {"plot_area": {25: 0.1}, "dbh": "dbh"}, "No nested plot"),
        (TREES, {"plot_area": "3 roods"}, "roods"),
        (TREES, {"plot_area": "10 m"}, "area"),
        (TREES, {"plot_area": 0.1, "units": "imperial"}, "imperial"),
    ],
)
def test_a_cruise_that_cannot_be_worked_up_is_refused(sites, trees, options, words):
    with pytest.raises(geosamp.GeosampError, match=words):
        geosamp.estimate(sites, "stems", trees=trees, **options)


@pytest.mark.parametrize(("factor", "unit"), [(10, "mm"), (0.01, "m")])
def test_diameters_in_another_unit_are_warned_of_until_it_is_stated(sites, factor, unit):
    cruise = {"trees": TREES.assign(dbh=TREES["dbh"] * factor), "dbh": "dbh", "plot_area": 0.05}
    with heard() as said:
        geosamp.estimate(sites, "basal_area", **cruise)
    assert "dbh_unit" in said.text
    assert mean(sites, "basal_area", dbh_unit=unit, **cruise) == pytest.approx(AREAS.sum() * 20 / 6)


def test_a_cluster_in_two_strata_is_refused():
    plots = pd.DataFrame({"tract": [1, 1, 2, 2], "zone": list("abbb"), "w": 1.0, "y": [1, 2, 3, 4]})
    with pytest.raises(geosamp.DataError, match="more than one stratum"):
        geosamp.estimate(plots, "y", weight="w", strata="zone", cluster="tract")


def test_a_distribution_function_includes_ties():
    plots = pd.DataFrame({"y": [1, 2, 2, 3, 5], "w": [1, 1, 2, 2, 4]})
    table = geosamp.estimate(plots, "y", weight="w", cdf=[0, 2, 5])
    assert [row(table, "cdf", category=limit)["estimate"] for limit in "025"] == pytest.approx([0, 0.4, 1])


def test_nested_limits_need_their_unit_where_the_diameters_have_another(sites):
    cruise = {"trees": TREES.assign(dbh=TREES["dbh"] * 10), "dbh": "dbh", "dbh_unit": "mm"}
    with pytest.raises(geosamp.DesignError, match="'250 mm'"):
        geosamp.estimate(sites, "stems", plot_area={0: 0.01, 250: 0.1}, **cruise)
    expected = np.where(TREES["dbh"] >= 25, 10, 100).sum() / 6
    assert mean(sites, "stems", plot_area={0: 0.01, "250 mm": 0.1}, **cruise) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"Plot size (acres)": 0.1}, {"plot_area": "Plot size (acres)"}, "units='us'"),
        ({"TPA": 6.0}, {"expansion": "TPA"}, "units='us'"),
        ({"dbh": [0.2, *TREES["dbh"][1:]]}, {"baf": 2}, "so thin"),
        ({"dbh": [480, *TREES["dbh"][1:]]}, {"baf": 2}, "far above"),
        ({}, {"plot_area": {0: 0.1, 25: 0.01}}, "wrong way round"),
    ],
)
def test_likely_slips_are_warned_of(sites, columns, options, words):
    with heard() as said:
        geosamp.estimate(sites, "stems", trees=TREES.assign(**columns), dbh="dbh", **options)
    assert words in said.text


def test_fias_own_factors_on_our_clusters_are_warned_of():
    plots = geosamp.draw(WOOD, 4, seed=1, cluster="fia", units="us")
    trees = plots[["site_id"]].assign(species="oak", tpa=6.018046)
    with heard() as said:
        geosamp.estimate(plots, "stems", trees=trees, expansion="tpa")
    assert "a quarter of the truth" in said.text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"plot_area": 10}, "10 hectares is very large"),
        ({"dbh": "dbh", "baf": 400, "units": "metric"}, "beyond any usual"),
    ],
)
def test_a_size_that_no_crew_uses_is_warned_of(sites, options, words):
    with pytest.warns(geosamp.GeosampWarning, match=words):
        geosamp.estimate(sites, "stems", trees=TREES, **options)


def test_a_sheet_of_plots_is_not_divided_by_their_area_in_silence(sites):
    sheet = pd.DataFrame({"site_id": IDS, "vol": range(1, 7)})
    with pytest.warns(geosamp.GeosampWarning, match="one row for each plot"):
        assert mean(sites, data=sheet, plot_area=0.1) == pytest.approx(35)
    assert mean(sites, trees=sheet, plot_area=0.1) == pytest.approx(35)


def test_metric_results_from_a_us_sample_ask_for_the_diameters_unit():
    sites, cruise = six_plots(units="us"), {"trees": TREES, "dbh": "dbh", "baf": 2, "units": "metric"}
    with pytest.warns(geosamp.GeosampWarning, match="drawn in US units"):
        doubted = mean(sites, "stems", **cruise)
    assert mean(sites, "stems", dbh_unit="cm", **cruise) == doubted


@pytest.mark.parametrize("blanks", [None, "zero"])
def test_a_prisms_tree_without_a_diameter_is_not_blamed_on_its_volume(blanks):
    trees = tables.TREES.assign(dbh=tables.TREES["dbh"].where(tables.TREES.index != 1))
    with heard() as said:
        geosamp.estimate(tables.six_plots(), "vol", trees=trees, dbh="dbh", baf=4, blanks=blanks)
    assert "The diameter is empty for 1 tree" in said.text and "'vol' is empty" not in said.text
