"""Several crews' copies of one field project, merged plot by plot."""

import os
from collections import Counter
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosamp.columns import DESIGN_COLUMNS, NAME_KEY, PROJECT_KEY
from geosamp.errors import DataError, counted, in_words, listing
from geosamp.field.project import Project
from geosamp.field.sources import copy_names, project_trees
from geosamp.io.sample.files import PATH_KEY, read
from geosamp.io.sample.moved import moved_note
from geosamp.io.values import as_labels

_REMARKS = ("date", "notes", "photo")  # no estimate hangs on them, so they never conflict
_SHOWN = 10


@dataclass(frozen=True)
class _Copy:
    name: str
    sites: gpd.GeoDataFrame  # indexed by id
    entries: dict[str, dict[str, str]]  # each plot's filled columns, as text
    trees: dict[str, Counter[Any]]  # each plot's rows

    def tally(self, site: str) -> Counter[Any]:
        return self.trees.get(site, Counter())


def merge_copies(sources: list[Any], conflicts: str | None) -> gpd.GeoDataFrame:
    """The sites, with all that any crew has entered. The trees stay in their files, as the attrs tell."""
    tables = _distinct([read(source) for source in sources])
    if len(tables) == 1:
        return tables[0]
    names = copy_names([table.attrs[PATH_KEY] for table in tables])
    copies = [_opened(table, name) for table, name in zip(tables, names, strict=True)]
    for other in copies[1:]:
        _check_same_sample(copies[0], other)
    plots = [_Plot(site, copies) for site in dict.fromkeys(site for copy in copies for site in copy.entries)]
    notes = [*_conflict_notes(plots, conflicts), *_shortfall_notes(plots)]
    notes += filter(
        None, (moved_note(table, name) for table, name in zip(tables[1:], names[1:], strict=True))
    )

    rows = pd.DataFrame([plot.row(conflicts) for plot in plots]).infer_objects()
    merged = gpd.GeoDataFrame(rows, geometry="geometry", crs=tables[0].crs)
    tree_files = {
        table.attrs[PATH_KEY]: [plot.site for plot in plots if plot.source(conflicts) is not copy]
        for table, copy in zip(tables, copies, strict=True)
    }
    project = tables[0].attrs[PROJECT_KEY] | {"tree_files": tree_files, "notes": notes}
    merged.attrs = tables[0].attrs | {PROJECT_KEY: project, NAME_KEY: in_words(names)}
    return merged


def _distinct(tables: list[gpd.GeoDataFrame]) -> list[gpd.GeoDataFrame]:
    return list({os.path.realpath(table.attrs[PATH_KEY]): table for table in tables}.values())


def _opened(sites: gpd.GeoDataFrame, name: str) -> _Copy:
    project = Project.of(sites)
    if project is None:
        raise DataError(
            f"Only copies of a field project can be merged, and {name} is none. Give the sample once, and "
            "the crews' tables as `data` and `trees`."
        )
    ids = pd.Index(as_labels(sites["site_id"]))
    if ids.hasnans or not ids.is_unique:
        raise DataError(f"{name} has a plot that was added or copied by hand. It has no weight: remove it.")
    own = pd.DataFrame(sites.drop(columns=[*DESIGN_COLUMNS, "geometry"], errors="ignore"))
    trees: dict[str, Counter[Any]] = {}
    for table in project_trees(project):
        for row in _filled_cells(table.rows):
            trees.setdefault(row.get("site_id", ""), Counter())[frozenset(row.items())] += 1
    return _Copy(name, sites.set_index(ids), dict(zip(ids, _filled_cells(own), strict=True)), trees)


def _filled_cells(table: pd.DataFrame) -> list[dict[str, str]]:
    columns = {name: as_labels(values) for name, values in table.items()}
    return [
        {name: labels[row] for name, labels in columns.items() if labels[row] is not None}
        for row in range(len(table))
    ]


def _check_same_sample(first: _Copy, other: _Copy) -> None:
    shared = first.sites.index.intersection(other.sites.index)
    same = len(shared) > 0 and all(
        np.array_equal(as_labels(first.sites.loc[shared, name]), as_labels(other.sites.loc[shared, name]))
        for name in DESIGN_COLUMNS
        if name in first.sites and name in other.sites
    )
    if not same:
        raise DataError(f"{first.name} and {other.name} hold different samples. Merge copies of one project.")
    ours, theirs = (copy.sites.attrs[PROJECT_KEY] for copy in (first, other))
    if any(ours[key] != theirs[key] for key in ("options", "units", "tree_field", "plot_field")):
        raise DataError(
            f"{first.name} and {other.name} were made with other fields or plot sizes. Give one as the "
            "sample, and both as `trees`, with the sizes that hold for all."
        )


class _Plot:
    """One plot, as each copy has it."""

    def __init__(self, site: str, copies: list[_Copy]) -> None:
        self.site = site
        self.copies = [copy for copy in copies if site in copy.entries]
        entered = [copy.entries[site] for copy in self.copies]
        names = dict.fromkeys(name for entries in entered for name in entries)
        self.differing = [name for name in names if len({entries.get(name) for entries in entered}) > 1]
        self.fullest = max(self.copies, key=lambda copy: copy.tally(site).total())
        self.disputes = [*filter(None, map(self._dispute_over, self.differing)), *self._dispute_over_trees()]

    def _giving(self, name: str) -> list[_Copy]:
        return [copy for copy in self.copies if name in copy.entries[self.site]]

    def _dispute_over(self, name: str) -> str:
        said = {copy.entries[self.site][name]: copy.name for copy in self._giving(name)}
        if name in _REMARKS or len(said) < 2:
            return ""
        return f"'{name}' is " + in_words(f"'{value}' in {copy}" for value, copy in said.items())

    def _dispute_over_trees(self) -> list[str]:
        if not any(copy.tally(self.site) - self.fullest.tally(self.site) for copy in self.copies):
            return []
        return [f"the trees differ ({self.counts([copy for copy in self.copies if copy.tally(self.site)])})"]

    def counts(self, copies: list[_Copy]) -> str:
        return ", ".join(f"{copy.tally(self.site).total():,} in {copy.name}" for copy in copies)

    @property
    def lagging(self) -> list[_Copy]:
        """The copies that have measured the plot, yet lack some trees: added since, or deleted there."""
        return [
            copy
            for copy in self.copies
            if (copy.tally(self.site) or copy.entries[self.site].get("status") == "measured")
            and copy.tally(self.site) != self.fullest.tally(self.site)
        ]

    def source(self, conflicts: str | None) -> _Copy:
        """The copy whose trees count."""
        if not self.disputes:
            return self.fullest
        measured = {name for name in self.differing if name not in _REMARKS}
        worked = [
            copy for copy in self.copies if copy.tally(self.site) or measured & {*copy.entries[self.site]}
        ]
        return worked[0] if conflicts == "first" else worked[-1]

    def row(self, conflicts: str | None) -> dict[str, Any]:
        """Copies that agree complete each other. Where they do not, one gives the whole plot."""
        row = self.source(conflicts).sites.loc[self.site].to_dict()
        row["geometry"] = self.copies[0].sites.geometry[self.site]
        for name in () if self.disputes else self.differing:
            values = [copy.sites.at[self.site, name] for copy in self._giving(name)]
            row[name] = " / ".join(dict.fromkeys(values)) if name == "notes" else values[-1]
        return row


def _conflict_notes(plots: list[_Plot], conflicts: str | None) -> list[str]:
    disputed = [plot for plot in plots if plot.disputes]
    if not disputed:
        return []
    details = [f"At {plot.site}, {in_words(plot.disputes)}." for plot in disputed[:_SHOWN]]
    details += [f"So they do at {listing((plot.site for plot in disputed[_SHOWN:]), 100)}."] * (
        len(disputed) > _SHOWN
    )
    said = f"The crews' copies conflict at {counted(len(disputed), 'plot')}. {' '.join(details)}"
    if conflicts is None:
        raise DataError(
            f"{said} Correct the copy that is wrong. Or give conflicts='first' or conflicts='last', to take "
            "each such plot whole from the first or the last copy that has it."
        )
    return [f"{said} Each is taken whole from the {conflicts} copy that has it."]


def _shortfall_notes(plots: list[_Plot]) -> list[str]:
    uneven = [plot for plot in plots if plot.lagging and not plot.disputes]
    details = [f"{plot.site} ({plot.counts([plot.fullest, *plot.lagging])})" for plot in uneven[:_SHOWN]]
    details += [f"{len(uneven) - _SHOWN:,} more"] * (len(uneven) > _SHOWN)
    return [
        f"One copy has more trees than another at {in_words(details)}. They all count. If a tree was "
        "deleted from one copy, delete it from the other too."
    ] * bool(uneven)
