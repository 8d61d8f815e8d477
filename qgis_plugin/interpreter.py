"""Which Python runs the engine, and in what environment."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from qgis.core import QgsApplication, QgsSettings

VARIABLE = "GEOSAMP_PYTHON"
SETTING = "geosamp/python"

# These point at QGIS's own Python, PROJ and GDAL, and break the copies that wheels carry.
QGIS_VARIABLES = (
    "PYTHONHOME",
    "PYTHONPATH",
    "PYTHONEXECUTABLE",
    "PROJ_DATA",
    "PROJ_LIB",
    "GDAL_DATA",
    "GDAL_DRIVER_PATH",
)
ORIGINS = {
    "variable": f"The Python named by {VARIABLE}",
    "setting": "The Python chosen in geosamp's settings",
    "private": "geosamp's private environment",
    "qgis": "QGIS's own Python",
    "system": "The system's Python",
}


@dataclass(frozen=True)
class Interpreter:
    """A Python program, and how it came to be chosen: a key of ORIGINS."""

    path: str
    origin: str

    def __str__(self) -> str:
        return f"{ORIGINS[self.origin]} ({self.path})"

    def environment(self) -> dict[str, str]:
        """The variables to start it with."""
        dropped = () if self.path == own_interpreter().path else QGIS_VARIABLES
        kept = {name: value for name, value in os.environ.items() if name.upper() not in dropped}
        return {**kept, "PYTHONIOENCODING": "utf-8", "MPLBACKEND": "Agg"}


def own_interpreter() -> Interpreter:
    """The Python that QGIS embeds. `sys.executable` is QGIS itself on Windows and macOS."""
    prefix, program = Path(sys.prefix), Path(QgsApplication.applicationDirPath())
    versioned = f"python{sys.version_info.major}.{sys.version_info.minor}"
    places = [prefix / "bin" / versioned, prefix / "bin" / "python3"]
    if os.name == "nt":
        places = [prefix / "python.exe", prefix / "python3.exe"]
    elif sys.platform == "darwin":
        places = [program / "python", program / "bin" / "python3", *places]
    return Interpreter(str(next((place for place in places if place.is_file()), places[0])), "qgis")


def private_folder() -> Path:
    """Where the private environment lives. It is outside the plugin's folder, so it survives an upgrade."""
    return Path(QgsApplication.qgisSettingsDirPath()) / "geosamp" / "environment"


def private_interpreter(folder: Path) -> Interpreter:
    program = "Scripts/python.exe" if os.name == "nt" else "bin/python"
    return Interpreter(str(folder / program), "private")


def chosen_interpreter() -> Interpreter:
    """The variable, else the setting, else the private environment if it was built, else QGIS's own."""
    named = {"variable": os.environ.get(VARIABLE), "setting": QgsSettings().value(SETTING, "")}
    for origin, path in named.items():
        if path and path.strip():
            return Interpreter(os.path.expanduser(path.strip().strip('"')), origin)
    return private_interpreter(private_folder()) if private_folder().exists() else own_interpreter()
