"""Bringing the crews' photos along into a merged project."""

import filecmp
import shutil
from collections.abc import Iterable
from pathlib import Path, PurePosixPath, PureWindowsPath

import pandas as pd

from geosamp.errors import counted, listing, muted, warn
from geosamp.field.form import VISIT_FIELDS
from geosamp.field.project import Project
from geosamp.io.atomic import replacing
from geosamp.io.names import free_name
from geosamp.io.sample.files import read
from geosamp.io.values import as_labels, filled


class Photos:
    """Gives each photo a place in the new `folder`: the same as in its own, unless another has that."""

    def __init__(self, project: Project, folder: Path, reserved: Iterable[str]) -> None:
        self._project, self._folder = project, folder
        self._taken = {path.casefold() for path in reserved}  # the paths in use
        self._places: dict[Path, str] = {}  # each photo's file, and its path in the new project
        self._lost: list[str] = []

    def of_trees(self, trees: pd.DataFrame, package: str) -> pd.DataFrame:
        """One copy's trees, with the new paths."""
        columns = [field.name for field in self._project.tree_fields if field.kind == "photo"]
        placed = {
            name: [self._place(path, package) for path in as_labels(trees[name])]
            for name in columns
            if name in trees
        }
        return trees.assign(**placed)

    def of_plots(self, sites: pd.DataFrame) -> pd.DataFrame:
        """The merged plots, with the new paths. A plot's second photo is copied too."""
        fields = (*VISIT_FIELDS, *self._project.plot_fields)
        columns = [field.name for field in fields if field.kind == "photo" and field.name in sites]
        columns = [name for name in columns if filled(sites[name]).any()]
        if not columns:
            return sites
        moved: dict[tuple[str | None, str | None], str | None] = {}
        for package in self._project.tree_files:
            with muted():
                own = read(package)
            for _, paths in own.filter(columns).items():
                for site, path in zip(as_labels(own["site_id"]), as_labels(paths), strict=True):
                    if path is not None and _file_of(path, package) is not None:
                        moved[site, path] = self._place(path, package)
        placed = {}
        for name in columns:
            entries = list(zip(as_labels(sites["site_id"]), as_labels(sites[name]), strict=True))
            self._lost += [path for site, path in entries if path is not None and (site, path) not in moved]
            placed[name] = [moved.get((site, path), path) for site, path in entries]
        return sites.assign(**placed)

    def _place(self, path: str | None, package: str) -> str | None:
        if path is None:
            return None
        file = _file_of(path, package)
        if file is None:
            self._lost.append(path)
            return path
        if file not in self._places:
            self._places[file] = self._free_place(PurePosixPath(*PureWindowsPath(path).parts), file)
        return self._places[file]

    def _free_place(self, wanted: PurePosixPath, file: Path) -> str:
        """Two crews can have one photo, or two photos of one name."""
        for other, place in self._places.items():
            if place == str(wanted) and filecmp.cmp(file, other, shallow=False):
                return place
        stem, refused = wanted.stem, [wanted.stem]
        while True:
            place = str(wanted.with_stem(stem))
            if place.casefold() not in self._taken and not (self._folder / place).exists():
                self._taken.add(place.casefold())
                return place
            stem = free_name(wanted.stem, refused)
            refused.append(stem)

    def copy(self) -> None:
        """Copy the photos that were placed, and name those that were not found."""
        for place, file in {place: file for file, place in self._places.items()}.items():
            (self._folder / place).parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._folder / place, overwrite=False) as draft:
                shutil.copy2(file, draft)
        if self._lost:
            warn(
                f"The crews' folders lack {counted(len(self._lost), 'photo')}: {listing(self._lost, 3)}. "
                f"Fetch them from the tablets, and put them at those paths in '{self._folder.name}'."
            )


def _file_of(path: str, package: str) -> Path | None:
    """The file that an entry names, if it lies in the project's own folder."""
    folder, relative = Path(package).parent.resolve(), PureWindowsPath(path)  # which takes both separators
    if relative.anchor or ".." in relative.parts:
        return None
    try:
        file = folder.joinpath(*relative.parts).resolve()
        return file if file.is_relative_to(folder) and file.is_file() else None
    except (OSError, ValueError):  # the entry is no path at all
        return None
