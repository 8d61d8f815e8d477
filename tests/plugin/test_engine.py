"""Choosing the engine's interpreter, and what happens when the engine is stopped, missing or dies."""

import os
import signal
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

import pytest

import geosamp

pytestmark = pytest.mark.filterwarnings("ignore::geosamp.GeosampWarning")
NO_TRACE = {"dock": False, "action": False, "menu": False, "provider": False, "modules": []}


def engines(qgis):
    """The process ids of this QGIS's children."""
    found = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            if f"\nPPid:\t{qgis.program.pid}\n" in status.read_text():
                found.append(int(status.parent.name))
    return found


def temporary_folders(qgis):
    return list((qgis.home / "tmp").glob("geosamp-*"))


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def variables(qgis):
    """Set variables in QGIS for one test."""
    names = []

    def set_variables(**values):
        names.extend(values)
        for name, value in values.items():
            qgis.set_variable(name, value)

    yield set_variables
    for name in names:
        qgis.set_variable(name, os.environ.get(name) if name.startswith("PIP_") else None)


@pytest.fixture
def start_long_job(qgis, add):
    def start():
        qgis.open_tab("Compare")
        qgis.fill(value="volume", repeats=1_000_000)
        qgis.click("compare")
        qgis.wait_for_progress()
        [engine] = engines(qgis)
        return engine

    add("trees")
    qgis.click_toolbar()
    qgis.wait()
    return start


@pytest.mark.slow
def test_work_can_be_cancelled_killed_and_unloaded(qgis, press, start_long_job):
    start_long_job()
    assert press("cancel") == {"info": ["Cancelled."]}
    assert (engines(qgis), temporary_folders(qgis)) == ([], [])

    os.kill(start_long_job(), signal.SIGKILL)
    qgis.wait()
    assert "was killed or crashed" in qgis.messages()["error"][0]

    qgis.open_tab("Draw")
    assert "error" not in press("draw")
    qgis.click("area")
    start_long_job()
    assert qgis.switch_plugin(False)
    assert (engines(qgis), temporary_folders(qgis)) == ([], [])
    qgis.wait()
    assert qgis.traces() == NO_TRACE
    assert qgis.map_tool() != "AreaTool"
    assert len(qgis.rows("Sites (not saved)")) == 30
    qgis.tell("trees", "selectAll")  # would reach any slot that was left connected
    assert qgis.switch_plugin(True)


def test_an_algorithm_can_be_cancelled(qgis, add):
    add("trees")
    given = {"INPUT": "trees", "VALUE": "volume", "REPEATS": 1_000_000, "OUTPUT": "memory:"}
    assert "OUTPUT" not in qgis.process("geosamp:compare", given, cancel=True)
    assert (engines(qgis), temporary_folders(qgis)) == ([], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot be started"),
        ("echo no more room >&2; exit 3", "ended with code 3.\nno more room"),
        (
            f'exec "{sys.executable}" -S "$@"',
            "lacks numpy, scipy, pandas, shapely, pyproj, pyogrio, geopandas",
        ),
    ],
    ids=["missing", "dies", "bare"],
)
def test_an_unfit_engine_is_named(qgis, add, press, tmp_path, text, message):
    add("trees")
    python = script(tmp_path / "python", text) if text else tmp_path / "python"
    qgis.set_variable("GEOSAMP_PYTHON", python)
    run = qgis.process("geosamp:draw", {"INPUT": "trees", "OUTPUT": "memory:"})
    assert not run["ok"]
    assert message in run["log"]
    check = qgis.process("geosamp:checksetup", {})
    assert (check["READY"], check["PYTHON"]) == (False, str(python))
    qgis.click_toolbar()
    qgis.wait()
    assert qgis.current_tab() == "Set-up"
    assert message in qgis.messages()["warning"][0]
    qgis.open_tab("Draw")
    press("draw")
    qgis.open_tab("Draw")
    assert message in qgis.messages()["error"][0]


def test_a_python_that_has_every_package_but_cannot_draw_is_not_ready(qgis, tmp_path):
    """As where a DLL is missing."""
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['sqlite3'] = None\n")
    python = script(tmp_path / "python", f'PYTHONPATH="{tmp_path}" exec "{sys.executable}" "$@"')
    qgis.set_variable("GEOSAMP_PYTHON", python)
    check = qgis.process("geosamp:checksetup", {})
    assert not check["READY"]
    assert "cannot draw a sample" in check["MESSAGE"] and "sqlite3" in check["MESSAGE"]


def test_the_setting_names_an_interpreter_that_gets_none_of_qgiss_paths(qgis, press, variables, tmp_path):
    seen = tmp_path / "seen"
    python = script(
        tmp_path / "python", f'echo "$PROJ_DATA$PYTHONPATH" > "{seen}"; exec "{sys.executable}" "$@"'
    )
    variables(GEOSAMP_PYTHON=None)
    qgis.click_toolbar()
    qgis.wait()
    variables(PROJ_DATA="/usr/share/proj", PYTHONPATH=str(tmp_path))
    qgis.open_tab("Set-up")
    qgis.fill(python=python)
    assert f"settings ({python}) is ready" in press("check")["success"][0]
    assert seen.read_text() == "\n"


@pytest.mark.slow
def test_a_failed_build_says_why_and_leaves_no_environment(qgis, press, variables):
    variables(GEOSAMP_PYTHON=None, PIP_CONFIG_FILE=os.devnull, PIP_NO_INDEX="1", PIP_FIND_LINKS=None)
    qgis.click_toolbar()
    qgis.wait()
    qgis.open_tab("Set-up")
    [error] = press("build")["error"]
    assert error.startswith("Installing packages failed.")
    assert "numpy" in error
    assert not list(qgis.profile.glob("geosamp/*"))


def test_qgiss_own_python_draws_from_a_raster_without_rasterio(
    qgis, add, variables, assert_same_sites, tmp_path
):
    """As on Windows: QGIS's Python has geopandas and GDAL. Here it borrows this environment's packages."""
    own = subprocess.check_output(
        ["/usr/bin/python3", "-c", "import sys; print(sys.version_info[:2])"], text=True
    )
    if own.strip() != str(sys.version_info[:2]):
        pytest.skip("QGIS's Python and this one differ in version, so they cannot share packages")
    hidden = ["rasterio", "click", "rich", "pyarrow", "matplotlib", "openpyxl", "dask"]
    (tmp_path / "sitecustomize.py").write_text(f"import sys\nsys.modules.update(dict.fromkeys({hidden}))\n")
    variables(GEOSAMP_PYTHON=None, PYTHONPATH=os.pathsep.join([str(tmp_path), sysconfig.get_path("platlib")]))
    found = qgis.process("geosamp:checksetup", {})["MESSAGE"]
    assert found.startswith("QGIS's own Python")
    assert "osgeo.gdal" in found
    assert "rasterio" not in found
    canopy = add("canopy")
    run = qgis.process(
        "geosamp:drawraster", {"INPUT": "canopy", "SEED": 8, "SIZE_BAND": 2, "OUTPUT": "memory:"}
    )
    assert run["ok"], run["log"]
    assert_same_sites(qgis.rows("OUTPUT"), geosamp.draw(canopy, 30, seed=8, size=2))
