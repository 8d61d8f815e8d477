"""Start the real QGIS desktop with a clean profile, and work it from outside.

The plugin's tests and its screenshots both use this. What a Desktop can be asked is in the other files here.
"""

import json
import os
import select
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

PATIENCE_SECONDS = 120
# No requests to the network, and no question at the end.
SETTINGS = """\
[qgis]
checkVersion=false
askToSaveProjectChanges=false
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
askToSaveMemoryLayers=false
plugin_installer\\checkOnStart=false
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[fonts]
downloadMissingFonts=false
[PythonPlugins]
processing=true
db_manager=false
MetaSearch=false
grassprovider=false
sagaprovider=false
otbprovider=false
"""


def qgis_environment(home: Path) -> dict[str, str]:
    """Variables for a QGIS that keeps all its files under `home`, and whose engine is this interpreter."""
    (home / "tmp").mkdir(mode=0o700, parents=True, exist_ok=True)
    foreign = ("PYTHON", "VIRTUAL_ENV", "PROJ_", "GDAL_", "QGIS_", "QT_", "XDG_", "DBUS_")
    return {
        **{name: value for name, value in os.environ.items() if not name.startswith(foreign)},
        "PATH": f"/usr/bin:{os.environ['PATH']}",  # PyQGIS belongs to the system's Python
        "HOME": str(home),
        "TMPDIR": str(home / "tmp"),
        "XDG_RUNTIME_DIR": str(home / "tmp"),
        "OPENBLAS_NUM_THREADS": "1",
        "LC_ALL": "C.UTF-8",
        "QT_QPA_PLATFORM": "offscreen",
        "GEOSAMP_PYTHON": sys.executable,
    }


def clean_profile(home: Path) -> Path:
    profile = home / "profiles" / "default"
    (profile / "QGIS").mkdir(parents=True)
    (profile / "QGIS" / "QGIS3.ini").write_text(SETTINGS, encoding="utf-8")
    return profile


def start_screen() -> tuple[subprocess.Popen[bytes], str]:
    """A virtual screen, and its name."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1600x1200x24", "-dpi", "96", "-nolisten", "tcp"]
    screen = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    return screen, f":{int(screen.stdout.readline() if screen.stdout else b'')}"


class Desktop:
    """A running QGIS. Calling a method calls the one of that name inside QGIS, and returns its result."""

    def __init__(self, home: Path) -> None:
        self.home, self.profile, self.log = home, clean_profile(home), home / "qgis.log"
        environment = qgis_environment(home)
        self.screen, display = start_screen()
        environment.update(DISPLAY=display, QT_QPA_PLATFORM="xcb")
        (their_input, requests), (replies, their_output) = os.pipe(), os.pipe()
        environment.update(
            DESKTOP_PIPES=f"{their_input} {their_output}", DESKTOP_CODE=str(Path(__file__).parent)
        )
        command = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", str(home)]
        with self.log.open("wb") as log:
            self.program = subprocess.Popen(
                [*command, "--code", str(Path(__file__).with_name("serve.py"))],
                env=environment,
                cwd=home,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=(their_input, their_output),
            )
        os.close(their_input)
        os.close(their_output)
        self.requests, self.replies = os.fdopen(requests, "w"), os.fdopen(replies)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(self._call, name)

    def _call(self, name: str, /, *arguments: Any, **keywords: Any) -> Any:
        print(json.dumps([name, arguments, keywords], default=str), file=self.requests, flush=True)
        answered = select.select([self.replies], [], [], PATIENCE_SECONDS)[0]
        line = self.replies.readline() if answered else ""
        if not line:
            self.program.kill()
            raise RuntimeError(
                f"QGIS died or hung in {name}.\n{self.log.read_text(errors='replace')[-3000:]}"
            )
        reply = json.loads(line)
        if reply["errors"]:
            raise RuntimeError("\n".join(reply["errors"]))
        return reply["result"]

    def close(self) -> int:
        """Quit QGIS, and return its exit code."""
        with suppress(BrokenPipeError):
            self.requests.close()
        try:
            return self.program.wait(60)
        finally:
            self.program.kill()
            self.replies.close()
            self.screen.terminate()
            self.screen.communicate()
