"""Finding a field project's GeoPackage, and what it has stored about itself."""

from pathlib import Path
from typing import Any

from geosamp.errors import FileError, listing
from geosamp.io.records import PROJECT_TABLE, from_rows
from geosamp.io.sample.geopackage import record_rows


def stored_project(file: Path) -> dict[str, Any] | None:
    """None unless the file is a field project's."""
    is_package = file.suffix.lower() == ".gpkg"
    return from_rows(record_rows(file, PROJECT_TABLE), file.name) if is_package else None


def package_of(path: Path) -> Path:
    """A field project's GeoPackage, given its folder or its QGIS project. Any other path stays as it is."""
    folder = path.parent if path.suffix.lower() in (".qgs", ".qgz") else path
    if not folder.is_dir():
        return path
    found = [file for file in sorted(folder.glob("*.gpkg")) if stored_project(file)]
    if len(found) > 1:
        raise FileError(
            f"The folder '{folder.name}' holds several copies of a field project: "
            f"{listing(file.name for file in found)}. Name one, or name them all to merge them."
        )
    return found[0] if found else path
