"""The zip keeps the rules of the QGIS plugin repository."""

import ast
import configparser
import subprocess
import sys
import zipfile
from pathlib import PurePosixPath

import pytest

import geosamp
from scripts import build_plugin


def metadata(archive):
    parser = configparser.ConfigParser()
    with zipfile.ZipFile(archive) as opened:
        parser.read_string(opened.read("geosamp_qgis/metadata.txt").decode())
    return parser["general"]


@pytest.fixture(scope="module")
def unpacked(archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unpacked")
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(folder)
    return folder / "geosamp_qgis"


def test_it_is_one_small_folder_of_text(archive):
    with zipfile.ZipFile(archive) as opened:
        names = opened.namelist()
        assert not [name for name in names if b"\0" in opened.read(name)]
    assert {PurePosixPath(name).parts[0] for name in names} == {"geosamp_qgis"}
    for needed in ("__init__.py", "metadata.txt", "LICENSE", "icon.svg", "engine/geosamp/__init__.py"):
        assert f"geosamp_qgis/{needed}" in names
    assert not [name for name in names if "__pycache__" in name or "/." in name]
    assert archive.stat().st_size < 25e6


def test_metadata_spans_the_versions_and_invents_no_contacts(archive):
    general = metadata(archive)
    assert general["version"] == geosamp.__version__
    assert (general["qgisMinimumVersion"], general["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert general["hasProcessingProvider"] == "yes"
    assert not [key for key in ("supportsQt6", *build_plugin.CONTACTS) if key in general]


def test_contacts_come_from_the_command_line(tmp_path):
    path, tracker = tmp_path / "plugin.zip", "https://example.org/a%20b"
    command = [
        sys.executable,
        "-S",
        build_plugin.__file__,
        "-o",
        path,
        "--author",
        "Åse",
        "--tracker",
        tracker,
    ]
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    assert (metadata(path)["author"], metadata(path)["tracker"]) == ("Åse", tracker)
    assert "needs --email, --homepage, --repository." in done.stdout


@pytest.mark.slow
def test_bandit_finds_nothing(unpacked):
    done = subprocess.run([sys.executable, "-m", "bandit", "-qr", unpacked], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_half_inside_qgis_is_python_39_on_qgis_and_the_standard_library(unpacked):
    imported = set()
    for path in unpacked.rglob("*.py"):
        if "engine" not in path.relative_to(unpacked).parts:
            for node in ast.parse(path.read_bytes(), feature_version=(3, 9)).body:
                if isinstance(node, ast.Import):
                    imported.update(alias.name for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    imported.add(node.module)
    assert {name.partition(".")[0] for name in imported} - sys.stdlib_module_names == {"qgis"}
