"""Installed outside the checkout, geosamp runs the main job."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
OFFLINE = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]


def run(*words, **options):
    result = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("route", ["wheel", "git"])
@pytest.mark.slow
def test_the_main_job_after_installing(route, tmp_path, sample_data, absent):
    source, target, pip = tmp_path / "source", tmp_path / "site", [sys.executable, "-m", "pip"]
    shutil.copytree(ROOT / "geosamp", source / "geosamp", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    files = {path.relative_to(source) for path in (source / "geosamp").rglob("*") if path.is_file()}
    if route == "wheel":
        run(*pip, "wheel", *OFFLINE, "--wheel-dir", tmp_path, source)
        [package] = tmp_path.glob("geosamp-*-py3-none-any.whl")
    else:
        if shutil.which("git") is None:
            absent("git is not installed")
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "test"],
        ):
            run("git", *words, cwd=source)
        package = f"git+{source.as_uri()}"
    run(*pip, "install", *OFFLINE, "--no-compile", "--target", target, package)
    assert {path for path in files if not (target / path).exists()} == set()

    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}
    assert run(sys.executable, "-c", "import geosamp; print(geosamp.__file__)", **there).startswith(
        str(target)
    )
    command = [sys.executable, "-m", "geosamp"] if os.name == "nt" else [target / "bin" / "geosamp"]
    run(*command, "draw", sample_data / "stands.gpkg", "-n", 60, "--seed", 1, "-o", "p.gpkg", **there)
    mean, total = json.loads(run(*command, "estimate", "p.gpkg", "--value", "volume", "--json", **there))
    truth = json.loads((sample_data / "truth.json").read_text())["stands"]
    assert total["estimate"] / mean["estimate"] == pytest.approx(truth["measure"])
    assert abs(mean["estimate"] - truth["mean"]["volume"]) < 4 * mean["std_error"]
