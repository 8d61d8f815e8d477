"""`balance`, `compare`, `sample_size` and `verify`."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats
from shapely import LineString, box

import geosamp
from geosamp.options import FRAMES
from geosamp.planning.compare import recommend
from tests.catalogue import EAST, NORTH, layer, places, quiet, row, scatter, write_raster

pytestmark = pytest.mark.filterwarnings("ignore::geosamp.GeosampWarning")
FRAME = scatter(500, kind=np.tile(["a", "b"], 250))


def test_balance_by_hand_on_every_frame(tmp_path):
    """Sites at 100 m and 300 m along a kilometre gather 0.4 and 1.6 sites' worth."""
    frames = [
        layer(shapely.points(np.arange(5, 1000, 10), 5)),
        layer([LineString([(0, 5), (1000, 5)])]),
        layer([box(0, 0, 1000, 10)]),
        write_raster(tmp_path / "r.tif", np.ones((1, 100), "uint8"), (10, 0, EAST, 0, -10, NORTH + 10)),
    ]
    sites = layer(shapely.points([100, 300], 5), w=[1, 1], uneven=[1, 4])
    for frame in frames:
        assert geosamp.balance(sites, frame, weight="w") == pytest.approx(0.36, abs=0.01)
        assert geosamp.balance(sites.to_crs(4326), frame, weight="uneven") == pytest.approx(0, abs=1e-3)


def test_balance_uses_the_designs_own_probabilities(tmp_path):
    sites = geosamp.draw(FRAME, 20, size="value", reserve=5, seed=1)
    inclusion = geosamp.core.inclusion_probabilities(FRAME["value"], 20)
    expected = geosamp.core.voronoi_balance(places(sites[:20]), places(FRAME), inclusion)
    sites.to_csv(tmp_path / "s.csv")
    for copy in (sites, pd.read_csv(tmp_path / "s.csv")):
        assert geosamp.balance(copy, FRAME) == pytest.approx(expected)


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.slow
def test_compare_finds_simple_random_sampling_unbiased_and_of_design_effect_one(known, kind):
    frame = known[kind]
    method = "cps" if kind == "raster" else "srs"  # its cells differ in area
    table = geosamp.compare(
        frame.source, [10, 20], methods=["ptm", method], value="value", repeats=600, seed=1
    )
    assert table[["method", "n"]].values.tolist() == [["ptm", 10], ["ptm", 20], [method, 10], [method, 20]]
    assert table["truth"].tolist() == pytest.approx(
        [np.average(frame.value, weights=frame.measure)] * 4, rel=1e-6
    )
    assert (table["bias"].abs() < 4 * table["bias_se"]).all()
    if method == "srs":
        assert ((table["design_effect"] - 1).abs() < 4 * table["design_effect_se"])[2:].all()
    assert (table["balance"][:2].to_numpy() < table["balance"][2:].to_numpy()).all()


@pytest.mark.parametrize("statistic", ["mean", "total"])
@pytest.mark.slow
def test_compare_agrees_with_drawing_and_estimating(statistic):
    design = {"size": "unit", "strata": "kind"}
    frame = FRAME.assign(unit=FRAME["unit"] + 200)
    found = geosamp.compare(
        frame, 30, methods="ptm", value="value", statistic=statistic, seed=1, **design
    ).iloc[0]
    rows = [
        row(geosamp.estimate(geosamp.draw(frame, 30, seed=s, **design), "value"), statistic)
        for s in range(100)
    ]
    widths = np.array([r["ci_high"] - r["ci_low"] for r in rows])
    assert abs(found["ci_width"] - widths.mean()) < 4 * np.hypot(found["ci_width_se"], widths.std() / 10)


def test_compare_takes_settings_and_a_raster_as_the_proxy(tmp_path):
    ramp = write_raster(
        tmp_path / "r.tif", np.tile(np.arange(100.0), (100, 1)), (10, 0, EAST, 0, -10, NORTH + 1000)
    )
    designs = [
        "quasi r=1",
        {"method": "quasi", "r": 8},
        "ptm:order=compact",
        {"method": "grid", "label": "mine"},
    ]
    table = geosamp.compare(
        layer([box(0, 0, 505, 1000)]), 30, methods=designs, value=ramp, repeats=400, seed=1
    )
    assert table["method"].tolist() == ["quasi r=1", "quasi r=8", "ptm order=compact", "mine"]
    assert table["truth"][0] == pytest.approx((24.5 * 500 + 50 * 5) / 505)
    assert table["rmse"][1] + 4 * table["rmse_se"][:2].sum() < table["rmse"][0]
    assert (
        "At n = 30, use '" in table.attrs["recommendation"]
        and "use 'quasi r=1'" not in table.attrs["recommendation"]
    )


def test_between_intervals_that_are_alike_the_real_error_decides():
    rows = pd.DataFrame(
        {"method": ["srs", "ptm", "lpm2"], "ci_width": [100, 103, 120], "rmse": [26, 22, 15], "n": 30}
    ).assign(coverage=0.95, coverage_se=0.01, rmse_se=1)
    said = recommend(rows, 0.95)
    assert "use 'ptm'" in said and "'lpm2' has a smaller real error" in said
    assert "use 'srs'" in recommend(rows.assign(ci_width=[100, 110, 120]), 0.95)


def test_compare_recommends_nothing_that_fails_to_cover():
    frame = FRAME.assign(value=np.where(FRAME["unit"] < 3, 1e4, FRAME["value"]))
    assert (
        "no design's 95% interval can be trusted"
        in geosamp.compare(frame, 20, value="value", repeats=100, seed=1).attrs["recommendation"]
    )


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"repeats": 10**9}, "Too many repeats"),
        ({"methods": "quasi"}, "does not suit"),
        ({"plot_radius": 2}, "no `plot_radius`"),
    ],
)
def test_compare_refuses_before_it_simulates(options, pattern):
    with pytest.raises(geosamp.DesignError, match=pattern):
        geosamp.compare(FRAME, 10, **options)


def test_sample_size_is_the_smallest_that_meets_the_margin():
    def margin(n):
        return stats.t.ppf(0.975, n - 1) * 0.6 / np.sqrt(n)

    n = geosamp.sample_size(0.1, cv=0.6)
    assert margin(n) <= 0.1 < margin(n - 1)
    assert geosamp.sample_size(0.1, cv=0.6, response_rate=0.5) == 2 * n
    assert geosamp.sample_size(0.1, cv=0.6 * 2, design_effect=0.25) == n
    assert geosamp.sample_size(0.001, cv=0.6, population=80) == 80


@pytest.mark.parametrize("options", [{}, {"strata": "half", "allocation": "neyman"}])
def test_a_size_from_a_proxy_gives_its_margin(options):
    frame = FRAME.assign(half=FRAME["value"] > 20)
    n = geosamp.sample_size(1.0, frame=frame, value="value", absolute=True, **options)
    found = geosamp.compare(frame, n, methods="srs", value="value", seed=1, **options).iloc[0]
    assert abs(stats.t.ppf(0.975, n - 1) * found["rmse"] - 1) < 4 * 2 * found["rmse_se"] + 1 / n


def test_a_size_from_a_pilot_scales_its_margin():
    pilot = geosamp.draw(layer([box(0, 0, 1000, 1000)]), 60, method="srs", seed=1)
    pilot["y"] = np.random.default_rng(0).gamma(9, 10, 60)
    assert geosamp.sample_size(0.03, pilot=pilot, value="y") == geosamp.sample_size(
        0.03, cv=pilot["y"].std() / pilot["y"].mean()
    )


def test_a_pilots_share_of_the_population_is_credited_once():
    pilot = geosamp.draw(FRAME, 300, method="srs", seed=1)
    cv = pilot["value"].std() / pilot["value"].mean()
    assert geosamp.sample_size(0.03, pilot=pilot, value="value", population=500) == geosamp.sample_size(
        0.03, cv=cv, population=500
    )


@pytest.mark.parametrize(
    "options",
    [
        {"margin": 0.1, "frame": FRAME, "value": "value", "reserve": 2},
        {"margin": 10, "cv": 0.5},
        {"margin": 0.1},
        {"margin": 0.1, "cv": 1, "frame": FRAME},
    ],
)
def test_sample_size_refuses_what_is_unclear(options):
    with pytest.raises(geosamp.DesignError):
        geosamp.sample_size(**options)


@pytest.fixture
def stored(tmp_path):
    FRAME.to_file(tmp_path / "frame.gpkg")
    layer([box(0, 0, 800, 1000)]).to_file(tmp_path / "mask.gpkg")
    options = {
        "strata": "kind",
        "size": "value",
        "reserve": 2,
        "within": tmp_path / "mask.gpkg",
        "min_distance": 30,
    }
    geosamp.write(geosamp.draw(tmp_path / "frame.gpkg", {"a": 6, "b": 9}, **options), tmp_path / "plots.gpkg")
    return tmp_path / "plots.gpkg"


def test_verify_passes_a_sample_with_field_data(stored):
    sites = geosamp.read(stored).assign(status="measured", volume=3.0).sample(frac=1, random_state=1)
    assert geosamp.verify(stored) and geosamp.verify(sites).problems == ()


@pytest.mark.parametrize(
    ("change", "pattern"),
    [
        (lambda s: s[1:], "Sites are missing: 'S001'"),
        (
            lambda s: s.assign(design_wt=s["design_wt"].where(s.index != 2, 1.0)),
            "'design_wt' differs at 'S003'",
        ),
        (lambda s: s.set_geometry(s.translate(1, 0).where(s.index == 1, s.geometry)), "1 site not where"),
    ],
)
def test_verify_finds_changed_sites(stored, change, pattern):
    result = geosamp.verify(change(geosamp.read(stored)))
    assert not result and result.frame_matches and pattern in " ".join(result.problems)


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.assign(value=f["value"] + 1),
        lambda f: f.set_geometry(f.translate(0.01, 0)),
        lambda f: f[:12],
    ],
)
def test_verify_finds_a_changed_frame(stored, change):
    assert not geosamp.verify(stored, change(FRAME)).frame_matches


def test_verify_finds_one_changed_cell_and_asks_for_inputs_that_were_not_files(tmp_path):
    values, mask = np.arange(1, 101, dtype="uint8").reshape(10, 10), layer([box(0, -300, 200, 0)])
    with quiet():
        sites = geosamp.draw(write_raster(tmp_path / "r.tif", values), 5, within=mask, seed=1)
    with pytest.raises(geosamp.DesignError, match="'within' were not files"):
        geosamp.verify(sites)
    assert geosamp.verify(sites, within=mask)
    values[4, 4] = 7
    write_raster(tmp_path / "r.tif", values)
    assert not geosamp.verify(sites, within=mask).frame_matches


def test_a_design_effect_is_not_credited_beside_the_strata_or_a_pilots_spread():
    frame = scatter(2000)
    frame["band"] = frame["value"] // 5
    plain = geosamp.sample_size(0.03, frame=frame, value="value", design_effect=0.5)
    assert geosamp.sample_size(0.03, frame=frame, value="value", strata="band", design_effect=0.5) == plain
    assert geosamp.sample_size(0.03, frame=frame, value="value", strata="band") < plain / 2
    pilot = geosamp.draw(frame, 200, seed=1)
    from_cv = geosamp.sample_size(0.03, cv=pilot["value"].std() / pilot["value"].mean(), design_effect=0.5)
    assert geosamp.sample_size(0.03, pilot=pilot, value="value", design_effect=0.5) == from_cv
