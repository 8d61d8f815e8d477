"""Check the engine's interpreter, and build the private environment. QGIS's Python is never changed."""

from __future__ import annotations

import shutil
import sys
from collections import deque
from typing import Any

from qgis.core import QgsSettings

from . import windows
from .child import ask, run_python
from .errors import Failure
from .interpreter import (
    SETTING,
    Interpreter,
    own_interpreter,
    private_folder,
    private_interpreter,
)
from .monitor import Monitor
from .wording import setup_lines

# A program started from the macOS Finder does not get these on its PATH.
MACOS_PYTHONS = ("/opt/homebrew/bin/python3", "/usr/local/bin/python3")


def check(python: Interpreter, monitor: Monitor) -> dict[str, Any]:
    """What an interpreter has and lacks: see `survey` in engine/packages.py."""
    return ask(python, {"job": "check"}, monitor)


def is_ready(found: dict[str, Any]) -> bool:
    return not (found["lacks"] or found["fault"])


def build(monitor: Monitor) -> None:
    """Make a virtual environment in the profile, and have pip fill it."""
    base, requirements = _base_interpreter(monitor)
    # Beside its place, so that a failure leaves an earlier environment as it was.
    folder = private_folder().with_suffix(".new")
    python = private_interpreter(folder)
    try:
        _step("Making the environment", base, ["venv", "--clear", "--without-pip", str(folder)], monitor)
        if base.origin == "qgis":
            windows.lend_libraries(folder)
        _step("Making the environment", python, ["ensurepip"], monitor)
        flags = ["--only-binary=:all:", "--no-input", "--progress-bar=off", "--disable-pip-version-check"]
        _step("Installing packages", python, ["pip", "install", "--no-user", *flags, *requirements], monitor)
        monitor.progress("Checking the packages", -1)
        found = check(python, monitor)
        if not is_ready(found):
            raise Failure(setup_lines(python, found)[0])
        shutil.rmtree(private_folder(), ignore_errors=True)
        folder.rename(private_folder())
        QgsSettings().remove(SETTING)  # which would otherwise come first
    except OSError as error:
        raise Failure(f"Cannot put the environment in place. Is the old one in use? {error}") from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _base_interpreter(monitor: Monitor) -> tuple[Interpreter, list[str]]:
    monitor.progress("Looking for Python", -1)
    paths = filter(None, map(shutil.which, (*MACOS_PYTHONS, "python3", "python")))
    others = [Interpreter(path, "system") for path in (*paths, *windows.installed_pythons())]
    # The Python of a current macOS bundle refuses compiled modules that pip installs, so it comes last.
    for python in [*others, own_interpreter()] if sys.platform == "darwin" else [own_interpreter(), *others]:
        try:
            found = ask(python, {"job": "plan"}, monitor)
        except Failure:
            continue
        if found["can_build"]:
            return python, found["requirements"]
    raise Failure(
        "A private environment needs Python 3.10 or later with its venv module, and none was found. "
        "Install Python (on Debian and Ubuntu, the package python3-venv), then try again."
    )


def _step(stage: str, python: Interpreter, arguments: list[str], monitor: Monitor) -> None:
    last: deque[str] = deque(maxlen=4)

    def on_line(line: str) -> None:
        last.append(line)
        if line.startswith("Collecting "):
            monitor.progress(f"Fetching {line.split()[1]}", -1)
        elif line.startswith("Installing "):
            monitor.progress(stage, -1)

    monitor.progress(stage, -1)
    if run_python(python, ["-u", "-m", *arguments], monitor, on_line) != 0:
        raise Failure("\n".join([f"{stage} failed.", *filter(None, last)]))
