"""A whole season in the real desktop. QField and Mergin Maps are not run: QGIS's own forms stand in."""

import datetime

import numpy as np
import pandas as pd
import pytest

import geosamp
from tests.crew.tablet import visit

pytestmark = pytest.mark.filterwarnings("ignore::geosamp.GeosampWarning")


def test_from_the_size_to_the_report(
    qgis, add, press, assert_same_sites, assert_same_estimates, sample_data, tmp_path
):
    stands, canopy = add("stands"), add("canopy")
    qgis.click_toolbar()
    qgis.arrange(1366, 768, 380)
    qgis.fill(layer="stands")

    qgis.click("howMany")
    qgis.fill(margin=20, cv="32,5")
    assert press("findSize") == {}
    n = int(geosamp.sample_size(0.2, cv=0.325))
    assert qgis.text("n") == str(n) and f"takes {n} sites" in qgis.text("sizeNote")

    qgis.unfold("reserveGroup", "spacingGroup")
    qgis.fill(method="coupled", seed=3, reserve=3, plot_radius="11.28")
    press("draw")
    sites = geosamp.draw(stands, n, method="coupled", seed=3, reserve=3, plot_radius=11.28)
    assert_same_sites(qgis.rows("Sites (not saved)"), sites)

    qgis.click("fieldProject")
    qgis.fill(
        fieldDetails1="5..200", fieldKind2="choice", fieldDetails2="QU=Oak, AB=Fir", edge_correction="No"
    )
    qgis.fill(fieldOf3="Plot", fieldName3="Höhe", folder=tmp_path / "crew")
    assert "Trees: dbh (cm), species; radius 11.28 m" in press("makeProject")["success"][0]
    qgis.click("openProject")
    assert qgis.layer_names() == ["Plots", "Trees", "Plot outlines", "Frame"]
    assert qgis.legend_entries("Plots")["Next reserve"] == ["R001"]

    lost, *measured = [*sites["site_id"][:n], "R001"]
    seen = qgis.visit_plot(lost, {"status": "No access", "notes": "Locked gate"}, [])
    assert [label for label in seen["labels"] if label.isalpha()] == [
        "Plot",
        "Status",
        "Date",
        "Höhe",
        "Notes",
        "Photo",
    ]
    rng, tally = np.random.default_rng(1), []
    for site in measured:
        trees = [
            {"dbh": round(rng.uniform(10, 70), 1), "species": str(rng.choice(["Oak", "Fir"]))}
            for _ in range(rng.integers(1, 4))
        ]
        slip = [{"dbh": 250, "species": "Oak"}] * (site == "R001")
        seen = qgis.visit_plot(site, {"status": "Measured", "Höhe": 400 + len(tally)}, trees + slip)
        assert seen["plot"] and seen["trees"] == [True] * len(trees) + [False] * len(slip)
        tally += [{"site_id": site, **tree} for tree in trees]
    drawn = qgis.legend_entries("Plots")
    assert drawn == {
        "No access": [lost],
        "Measured": measured,
        "Next reserve": ["R002"],
        "Later reserve": ["R003"],
    }

    # Nothing is saved yet, and nothing need be chosen.
    sites["status"] = sites["site_id"].map({lost: "no_access"} | dict.fromkeys(measured, "measured"))
    cruise = {"trees": pd.DataFrame(tally), "dbh": "dbh", "edge_correction": False}
    qgis.open_tab("Estimate")
    assert qgis.text("sites") == "Plots"
    assert "error" not in press("estimate")
    assert list(dict.fromkeys(row[0] for row in qgis.table("results")[1:])) == [
        "stems",
        "basal_area",
        "qmd",
        "Höhe",
    ]
    for layer in ("Plots", "Trees"):
        assert qgis.tell(layer, "commitChanges")
    back = geosamp.read(tmp_path / "crew")
    assert set(back["date"].dropna().dt.date) == {datetime.date.today()} and back["date"].count() == n + 1
    qgis.fill(value=["stems", "basal_area"], by="species")
    assert "error" not in press("estimate")
    assert (qgis.window_size(), qgis.cut_off()) == ([1366, 768], [])
    coded = cruise | {"trees": cruise["trees"].replace({"Oak": "QU", "Fir": "AB"})}
    assert_same_estimates(
        geosamp.estimate(sites, ["stems", "basal_area"], by="species", overall=True, **coded)
    )

    add("stands", "canopy")
    qgis.unfold("moreGroup", "helpGroup", "standsGroup")
    qgis.fill(value=["basal_area"], by="", assist=[qgis.entries("assist")[-2]], areas="stands")
    assert "error" not in press("estimateStands")
    expected = geosamp.small_areas(sites, "basal_area", stands, assist=canopy, **cruise)
    mapped = pd.DataFrame(qgis.rows("basal_area by stand (not saved)"))
    np.testing.assert_allclose(
        mapped[["estimate", "ci_low"]].astype(float), expected[["estimate", "ci_low"]], rtol=1e-9
    )
    assert len(qgis.look("basal_area by stand (not saved)")["legend"]) > 2

    assert "error" not in press("report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f"<h2>{title}</h2>" in page for title in ("Cruise", "Estimates", "Small areas"))


@pytest.mark.slow
def test_each_stratum_shows_its_next_reserve_and_saving_is_safe(qgis, sample_data, tmp_path):
    sites = geosamp.draw(
        sample_data / "stands.gpkg", 12, strata="forest_type", reserve=3, cluster="fia", seed=1
    )
    package = geosamp.field_project(sites, tmp_path / "crew")
    first = sites[(sites["res_rank"] == 1) & (sites["stratum"] == "hemlock")]
    for site in first["site_id"]:
        visit(package, site, status="non_target")
    qgis.open_project(package.with_suffix(".qgs"))
    next_up = sites["res_rank"] == np.where(sites["stratum"] == "hemlock", 2, 1)
    assert qgis.legend_entries("Plots")["Next reserve"] == list(sites["site_id"][next_up])
    assert qgis.save_while_the_map_is_drawn(40) == 40
