import json
import os
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import geosamp
from geosamp.cli import main
from geosamp.cli.output import with_flags
from geosamp.design.options import OPTIONS
from tests.catalogue import places, quiet, scatter
from tests.field.tables import TREES


@pytest.fixture
def run(tmp_path, monkeypatch, sample_data, capfd):
    monkeypatch.chdir(tmp_path)

    def invoke(line, code=0):
        words = [str(sample_data / word[1:]) if word.startswith("@") else word for word in line.split()]
        with pytest.raises(SystemExit) as stop:
            main(words, prog_name="geosamp")
        out, err = capfd.readouterr()
        assert stop.value.code == code, err
        return out, err

    return invoke


def test_draw_gives_the_librarys_sites_and_a_summary(run, sample_data):
    flags = "--strata forest_type --reserve 2 --exclude @roads.gpkg --exclude-buffer 30 --plot-radius 12"
    out, err = run(f"draw @stands.gpkg -n 40 --seed 7 -o plots.gpkg --map plots.png {flags}")
    options = {"strata": "forest_type", "reserve": 2, "exclude_buffer": 30, "plot_radius": 12}
    with quiet():
        expected = geosamp.draw(
            sample_data / "stands.gpkg", 40, seed=7, exclude=sample_data / "roads.gpkg", **options
        )
    assert (places(geosamp.read("plots.gpkg")) == places(expected)).all()
    assert all(text in out for text in ("seed 7", "40 base, 8 reserve", "Left out", "Balance", "hemlock"))
    assert "Warning: Left out" in err and "Warning" not in out and os.path.getsize("plots.png") > 10_000


@pytest.mark.filterwarnings("ignore::geosamp.GeosampWarning")
def test_the_season_from_draw_to_report(run):
    run(
        "draw @stands.gpkg -n alder=4 -n hemlock=4 -n mixed=4 -n douglas-fir=8 --strata forest_type --seed "
        "1 -o p.gpkg"
    )
    run("export p.gpkg p.gpx -o sheet.csv")
    sheet = pd.read_csv("sheet.csv")[["site_id"]].assign(status="measured", cubic=range(20))
    sheet.to_csv("field.csv", index=False)
    rows = json.loads(
        run("estimate p.gpkg --data field.csv --value cubic --by stratum --quantiles 0.5 --json")[0]
    )
    expected = geosamp.estimate("p.gpkg", "cubic", data="field.csv", by="stratum", quantiles=0.5)
    assert [item["estimate"] for item in rows] == expected["estimate"].tolist() and list(rows[0]) == list(
        expected
    )
    assert "proportion" in run("estimate p.gpkg --value forest_type")[0]
    assert "The sites match" in run("verify p.gpkg")[0]
    run("report p.gpkg --data field.csv --value cubic -o report.html")
    assert os.path.getsize("report.html") > 10_000


def test_planning_commands(run, sample_data):
    truth = json.loads((sample_data / "truth.json").read_text())
    assert json.loads(run("info @streams.gpkg --json")[0])[0]["measure"] == pytest.approx(
        truth["streams"]["measure"]
    )
    assert "Bands    cover, height" in run("info @canopy.tif")[0]
    assert f"n = {geosamp.sample_size(0.1, cv=0.6)} for ±10%" in run("size --margin 0.1 --cv 0.6")[0]
    line = "compare @trees.gpkg -n 20 -n 40 --method ptm --method srs --value volume --repeats 50 --seed 1"
    rows = json.loads(run(f"{line} --json")[0])
    assert [(item["method"], item["n"]) for item in rows] == [
        ("ptm", 20),
        ("ptm", 40),
        ("srs", 20),
        ("srs", 40),
    ]
    assert "At n = 40" in run(f"{line} --plot plot.png")[0] and os.path.getsize("plot.png") > 10_000


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("draw @trees.gpkg -n 0 -o x.gpkg", "at least 1"),
        ("draw @trees.gpkg -n 5000 -o x.gpkg", "4,000 points"),
        ("draw absent.gpkg -n 5 -o x.gpkg", "absent.gpkg"),
        ("draw @trees.gpkg -n 5 --size dbh -o x.gpkg", "'dbh_cm'"),
        (
            "draw @trees.gpkg -n 5 --within-buffer 3 -o x.gpkg",
            "--within-buffer has no effect without --within",
        ),
        ("draw @trees.gpkg -n 5 -o x.gpkg --map x.doc", ".png"),
        ("draw @trees.gpkg -n 5 -o kept.gpkg", "--overwrite"),
        ("draw kept.gpkg -n 2 -o kept.gpkg --overwrite", "input"),
        ("export kept.gpkg kept.gpkg --overwrite", "input"),
        ("estimate kept.gpkg --value nothing", "Column 'nothing' is not in kept.gpkg"),
    ],
)
def test_bad_input_gets_one_message_and_damages_nothing(run, tmp_path, line, text):
    geosamp.write(geosamp.draw(scatter(20), 5, seed=1), "kept.gpkg")
    before = (tmp_path / "kept.gpkg").read_bytes()
    out, err = run(line, code=1)
    assert (
        out == ""
        and err.startswith("Error: ")
        and err.count("\n") == 1
        and text in err
        and "unexpected" not in err
    )
    assert os.listdir() == ["kept.gpkg"] and (tmp_path / "kept.gpkg").read_bytes() == before


def test_verify_exits_with_one_when_the_frame_has_changed(run):
    scatter(50).to_file("frame.gpkg")
    run("draw frame.gpkg -n 5 -o p.gpkg")
    scatter(50, seed=1).to_file("frame.gpkg")
    assert "The frame does NOT match" in run("verify p.gpkg", code=1)[0]


def test_users_text_cannot_steer_the_terminal(run):
    scatter(20, kind=["\x1b[2J[bold]x"] * 10 + ["y"] * 10).to_file("frame.gpkg")
    out, _ = run("info frame.gpkg --strata kind")
    assert "\x1b" not in out and "\\x1b[2J[bold]x" in out


def test_messages_name_flags():
    assert with_flags("Give `plot_area`, crs='EPSG:4326', overwrite=True or x= here; `status`.") == (
        "Give --plot-area, --crs EPSG:4326, --overwrite or --x here; `status`."
    )


def test_every_design_option_is_a_flag():
    text = CliRunner().invoke(main, ["draw", "--help"]).output
    assert all(f"--{name.replace('_', '-')} " in text for name in OPTIONS)


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "geosamp", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in result.stderr.splitlines()}
    assert "click" in imported and not imported & {"geopandas", "scipy", "numpy", "pandas", "rich"}
    assert "estimate" in result.stdout


def test_a_small_draw_imports_no_part_of_scipy(sample_data, tmp_path):
    words = ["draw", sample_data / "stands.gpkg", "-n", "60", "-o", tmp_path / "plots.gpkg"]
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "geosamp", *words], capture_output=True, text=True
    )
    assert "Balance  0." in result.stdout
    assert not [part for part in ("spatial", "special", "sparse") if f"scipy.{part}" in result.stderr]


def test_a_progress_bar_shows_on_a_terminal(sample_data):
    pty = pytest.importorskip("pty")
    script = "from geosamp.cli import main, output; output._PATIENCE_SECONDS = -1; main()"
    reader, terminal = pty.openpty()
    words = ["compare", str(sample_data / "trees.gpkg"), "-n", "20", "--method", "ptm", "--json"]
    result = subprocess.run(
        [sys.executable, "-c", script, *words],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    )
    shown = os.read(reader, 65536).decode()
    os.close(reader), os.close(terminal)
    assert "Simulating ptm" in shown and json.loads(result.stdout)[0]["n"] == 20


def test_estimate_shows_its_working(run):
    run("draw @stands.gpkg -n 6 --seed 1 -o p.gpkg")
    trees = TREES.assign(species=TREES["species"].replace("pine", "=1+1"), vol=TREES["dbh"] / 20)
    pd.concat([trees, pd.DataFrame({"site_id": ["S099"]})]).to_csv("t.csv", index=False)
    line = "estimate p.gpkg --trees t.csv --plot-area 0.05 --value vol --by species"
    out, err = run(f"{line} -o r.xlsx --plot-values plots.csv")
    assert "Read: 6 plots; 15 trees; 1 row left out" in out and "Unknown ids 'S099'" in err
    overall = next(text.split() for text in out.splitlines() if " all " in text)
    assert overall[:8] == ["vol", "all", "mean", "66.5", "sum", "per", "ha", "±48%"]

    book = openpyxl.load_workbook("r.xlsx")
    assert [(cell.value, cell.data_type) for cell in book["estimates"]["B"][1::2]] == [
        ("all", "s"),
        ("=1+1", "s"),
        ("oak", "s"),
    ]
    assert "Unknown ids" in book["notes"]["A3"].value
    plots = pd.read_csv("plots.csv")
    assert plots["weight"] @ plots["vol"] == pytest.approx(book["estimates"]["E3"].value)
    run(f"{line} -o r.csv")
    assert pd.read_csv("r.csv")["group"][2] == "'=1+1"
    assert {item["group"] for item in json.loads(run(f"{line} --json")[0])} == {"oak", "=1+1"}
    assert "exists" in run(f"{line} -o r.csv", 1)[1]
    assert "input" in run(f"{line} -o t.csv --overwrite", 1)[1]


def test_a_nested_cruise_in_other_units(run):
    run("draw @stands.gpkg -n 6 --seed 1 -o plots.gpkg")
    TREES.assign(dbh=TREES["dbh"] * 10).to_csv("trees.csv", index=False)
    flags = "--dbh dbh --dbh-unit mm --plot-area 0=100m2 --plot-area 25cm=0.1 --value stems --json"
    rows = json.loads(run(f"estimate plots.gpkg --trees trees.csv {flags}")[0])
    assert rows[0]["estimate"] == pytest.approx(sum(10 if dbh >= 25 else 100 for dbh in TREES["dbh"]) / 6)
    assert "once for each" in run("estimate plots.gpkg --value x --plot-area 1=0.1 --plot-area 1=0.2", 2)[1]


def test_help_from_a_map_and_its_stands(run, sample_data):
    run("draw @stands.gpkg -n 120 --seed 1 -o plots.gpkg")
    out, err = run("estimate plots.gpkg --value volume --assist @canopy.tif|band=height")
    assert "Help from height" in out and " plots" in out.splitlines()[-1] and err == ""
    rows = json.loads(run("estimate plots.gpkg --value age --assist age --means age=50 --json")[0])
    assert rows[0]["estimate"] == pytest.approx(50)
    assert "NAME=MEAN" in run("estimate plots.gpkg --value volume --assist age --means 50", 2)[1]
    areas = "small-areas plots.gpkg @stands.gpkg --value volume --assist @canopy.tif|band=height"
    assert "more rows" in run(f"{areas} -o stands.xlsx --map stands.png")[0]
    assert len(pd.read_excel("stands.xlsx")) == len(json.loads(run(f"{areas} --json")[0])) > 100
    assert "input" in run(f"{areas} -o plots.gpkg --overwrite", 1)[1]


def test_accuracy_prints_and_writes_its_matrix(run):
    pd.DataFrame({"map": list("aaabbb"), "seen": list("aabbbb")}).to_csv("check.csv", index=False)
    out, _ = run("accuracy check.csv --map map --reference seen --areas a=30 --areas b=70 -o accuracy.xlsx")
    assert "overall" in out and "error matrix" in out
    assert pd.read_excel("accuracy.xlsx", "matrix", index_col=0).loc["a"].tolist() == pytest.approx(
        [0.2, 0.1]
    )
