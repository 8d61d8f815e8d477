"""What Windows needs, to find a Python and to run a private environment. It has never run there."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

_REGISTRY_KEY = r"Software\Python\PythonCore"  # PEP 514


def lend_libraries(environment: Path) -> None:
    """Let an environment that is made from QGIS's Python load sqlite3 and ssl.

    OSGeo4W keeps their DLLs in its own `bin`, and finds them through a sitecustomize.py that a virtual
    environment passes over. Python runs the `import` line of a .pth file as it starts.
    """
    root, packages = os.environ.get("OSGEO4W_ROOT"), environment / "Lib" / "site-packages"
    if root and packages.is_dir():
        folder = ascii(os.path.join(root, "bin"))
        line = f"import os; os.path.isdir({folder}) and os.add_dll_directory({folder})\n"
        (packages / "geosamp_qgis_libraries.pth").write_text(line, encoding="ascii")


def installed_pythons() -> list[str]:
    """QGIS's launcher resets PATH, so a Python that the user has installed is not on it."""
    try:
        import winreg
    except ImportError:
        return []
    registry: Any = winreg
    folders = [
        folder
        for hive in (registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE)
        for folder in _registered(registry, hive)
    ]
    if local := os.environ.get("LOCALAPPDATA"):
        folders += sorted(Path(local, "Programs", "Python").glob("Python3*"), reverse=True)
    programs = dict.fromkeys(folder / "python.exe" for folder in folders)
    return [str(program) for program in programs if program.is_file()]


def _registered(registry: Any, hive: Any) -> list[Path]:
    folders = []
    with suppress(OSError), registry.OpenKey(hive, _REGISTRY_KEY) as key:
        for index in range(registry.QueryInfoKey(key)[0]):
            with suppress(OSError):  # an uninstalled version may have left its key
                folders.append(Path(registry.QueryValue(key, rf"{registry.EnumKey(key, index)}\InstallPath")))
    return folders[::-1]
