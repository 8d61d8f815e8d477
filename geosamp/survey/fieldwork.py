"""What the crew brought back: statuses, and values from the sample itself, a plot sheet or a tree list."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosamp.columns import DESIGN_COLUMNS, NAME_KEY
from geosamp.errors import DataError, DesignError, counted, listing, suggestion, warn
from geosamp.frames.base import SQUARE_METRES_PER_HA
from geosamp.frames.units import Floats, Ints
from geosamp.io.names import folded
from geosamp.io.sheets import as_statuses, match_ids
from geosamp.io.tables import read_table
from geosamp.io.values import as_labels, as_numbers, find_column, has_column, looks_numeric
from geosamp.survey.design import real_number
from geosamp.survey.sample import Sample

STEMS = "stems"
FROM_RADIUS = "radius"
_LARGEST_PLOT_HA = 10.0
Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Entries:
    """One column, with the site of each entry. A tree list has any number of entries a site."""

    name: str
    values: pd.Series
    site: Ints
    of_trees: bool


class Fieldwork:
    """Joins a sheet to a sample on `site_id`, and reports whatever does not fit."""

    def __init__(self, sample: Sample, data: Any, plot_area: Any, encoding: str | None) -> None:
        self.sample, self.trees = sample, plot_area is not None
        self.status = self._own_statuses()
        self.sheet, self.site = pd.DataFrame(), np.zeros(0, np.int64)
        self.name = (
            os.path.basename(os.fspath(data))
            if isinstance(data, str | os.PathLike)
            else getattr(data, "attrs", {}).get(NAME_KEY, "the field sheet")
        )
        if data is None and self.trees:
            raise DesignError(
                "`plot_area` turns a tree list into values per hectare. Give the list as `data`."
            )
        if data is not None:
            self._join(data, encoding)
        self.has_sheet = data is not None
        self.listed = np.bincount(self.site, minlength=len(sample.ids)) > 0
        self._plot_area = plot_area

    def _own_statuses(self) -> NDArray[np.object_]:
        sample = self.sample
        if sample.has("status"):
            try:
                return as_statuses(sample.column("status"), labels=sample.ids)
            except DataError as error:
                if sample.own:
                    raise
                warn(f"{error} Since another tool drew this sample, the column is ignored.")
        return np.full(len(sample.ids), "", object)

    def _join(self, data: Any, encoding: str | None) -> None:
        sample = self.sample
        sample.column("site_id")
        sheet, notes = read_table(data, encoding=encoding, text_columns=("site_id", "status"), key="site_id")
        for note in notes:
            warn(note)
        key = find_column(sheet.columns, "site_id", self.name)
        ids, site = as_labels(sheet[key]), match_ids(sheet[key], sample.ids)
        if not (site >= 0).any():
            raise DataError(
                f"No site_id in {self.name} ({listing(pd.unique(ids), 3)}) is in {sample.name} "
                f"({listing(sample.ids, 3)}). Check that the two belong together."
            )
        if (blank := pd.isna(ids)).any():
            warn(f"{counted(np.count_nonzero(blank), 'row')} of {self.name} without a site_id: left out.")
        if (unknown := (site < 0) & ~blank).any():
            warn(f"Unknown ids in {self.name}, whose rows are left out: {listing(pd.unique(ids[unknown]))}.")
        sheet, site = sheet[site >= 0].drop(columns=key).reset_index(drop=True), site[site >= 0]
        if not self.trees:
            sheet, site = self._one_row_a_site(sheet, site)
        design = [column for column in sheet.columns if folded(column) in DESIGN_COLUMNS]
        if changed := [column for column in design if self._differs(sheet[column], column, site)]:
            warn(f"{self.name} has its own {listing(changed)}. A sheet never overrides the design: ignored.")
        self.sheet, self.site = sheet.drop(columns=design), site
        if has_column(sheet.columns, "status"):
            self._merge_statuses(self.sheet.pop(find_column(sheet.columns, "status", self.name)))

    def _one_row_a_site(self, sheet: pd.DataFrame, site: Ints) -> tuple[pd.DataFrame, Ints]:
        copies = pd.concat([pd.Series(site), sheet.astype(str)], axis=1).duplicated().to_numpy()
        repeated = pd.Series(site[~copies]).duplicated().to_numpy()
        if repeated.any():
            raise DataError(
                f"{self.name} has repeated ids with different values: "
                f"{listing(pd.unique(self.sample.ids[site[~copies][repeated]]))}. Keep one row a site or, "
                "if the rows are trees, give `plot_area`."
            )
        if copies.any():
            warn(
                f"Repeated rows in {self.name}, counted once: "
                f"{listing(pd.unique(self.sample.ids[site[copies]]))}."
            )
        return sheet[~copies].reset_index(drop=True), site[~copies]

    def _differs(self, values: pd.Series, column: str, site: Ints) -> bool:
        if not self.sample.has(column):
            return True
        own = self.sample.column(column).iloc[site]
        if own.dtype.kind in "iuf" and values.dtype.kind in "iuf":
            return not np.allclose(values.to_numpy(float), own.to_numpy(float), rtol=1e-6, equal_nan=True)
        return bool((as_labels(values) != as_labels(own)).any())

    def _merge_statuses(self, column: pd.Series) -> None:
        ids = self.sample.ids
        statuses = as_statuses(column, labels=ids[self.site])
        site, statuses = self.site[statuses != ""], statuses[statuses != ""]
        merged = self.status.copy()
        merged[site] = statuses
        if (torn := merged[site] != statuses).any():
            raise DataError(
                f"{self.name} gives more than one status for {listing(pd.unique(ids[site[torn]]))}."
            )
        if (clash := (self.status != "") & (merged != self.status)).any():
            warn(
                f"The status in {self.name} differs from the sample's at {listing(ids[clash])}. The sheet's "
                "is used."
            )
        self.status = merged

    def in_sheet(self, name: Any) -> bool:
        return has_column(self.sheet.columns, name) or (self.trees and folded(name) == STEMS)

    def entries(self, name: Any) -> Entries:
        """A column of the sheet or, if the sheet has none of that name, of the sample."""
        sample, everyone = self.sample, np.arange(len(self.sample.ids))
        if not self.in_sheet(name):
            if self.has_sheet and not sample.has(name):
                known = [*self.sheet.columns, *sample.table.columns]
                raise DataError(
                    f"Column '{name}' is not in {self.name} or {sample.name}. {suggestion(name, known)}"
                )
            values = sample.column(name)
            if values.dtype.name == "geometry":
                raise DataError(f"'{name}' is the sites' geometry, not a variable. Name a measured column.")
            return Entries(str(values.name), values, everyone, False)
        if not has_column(self.sheet.columns, name):
            return Entries(
                STEMS, pd.Series(np.ones(len(self.site)))[self._is_tree], self.site[self._is_tree], True
            )
        values = self.sheet[find_column(self.sheet.columns, name, self.name)]
        if self.trees:
            return Entries(str(values.name), values[self._is_tree], self.site[self._is_tree], True)
        if sample.has(name) and self._differs(values, name, self.site):
            warn(f"'{values.name}' is in both {self.name} and {sample.name}. The sheet's values are used.")
        return Entries(str(values.name), values.set_axis(self.site).reindex(everyone), everyone, False)

    @cached_property
    def _is_tree(self) -> Bools:
        """A plot's only row is no tree if it holds no measurement: it only says that the plot was empty."""
        columns = [c for c in self.sheet.columns if folded(c) != folded(self._plot_area)]
        measured = [c for c in columns if looks_numeric(self.sheet[c])]
        # A column that never differs within a plot, such as its slope, describes the plot and not a tree.
        measured = [c for c in measured if self.sheet[c].groupby(self.site).nunique().max() > 1] or measured
        filled = np.zeros(len(self.site), bool)
        for column in measured or columns:
            filled |= ~pd.isna(as_labels(self.sheet[column]))
        return filled | (np.bincount(self.site)[self.site] > 1) | (not columns)

    @cached_property
    def per_hectare(self) -> Floats:
        """What one tree adds to its site's value: one over the plot's area inside the frame."""
        sample, area = self.sample, self._plot_area
        if sample.has("wt_unit") and sample.column("wt_unit").iloc[0] != "ha":
            warn(
                f"The weights of {sample.name} are not in hectares, so only means of the tree list make "
                "sense."
            )
        if isinstance(area, str) and area == FROM_RADIUS and not self.in_sheet(area):
            if "plot_radius" not in sample.settings(0):
                raise DesignError(
                    f"{sample.name} was drawn without `plot_radius`. Give `plot_area` in hectares."
                )
            area = np.pi * float(sample.settings(0)["plot_radius"]) ** 2 / SQUARE_METRES_PER_HA
        if isinstance(area, str):
            entries = self.entries(area)
            given = pd.Series(as_numbers(entries.values, entries.name, labels=sample.ids[entries.site]))
            # A plot's area is often written on its first row alone. Nested plots give one on every row.
            areas = given.groupby(entries.site).ffill().groupby(entries.site).bfill().to_numpy()
            areas = areas if entries.of_trees else areas[self.site[self._is_tree]]
        else:
            areas = np.full(np.count_nonzero(self._is_tree), real_number(area, "`plot_area`"))
        site = self.site[self._is_tree]
        if (bad := ~((areas > 0) & (areas <= _LARGEST_PLOT_HA))).any():
            raise DataError(
                f"`plot_area` is in hectares (400 m² is 0.04), above 0 and at most {_LARGEST_PLOT_HA:g}. "
                f"It is {areas[bad][0]:g} at {listing(pd.unique(sample.ids[site[bad]]), 3)}."
            )
        share = sample.numbers("plot_share")
        return 1 / (areas if share is None else areas * np.where(share > 0, share, 1)[site])

    def reserves_used(self, names: list[Any]) -> Bools:
        """The reserves that have a status; or, where no site is marked as measured, values in the sheet."""
        sample, blank = self.sample, self.status == ""
        spare, filled, hinted = sample.reserve > 0, np.zeros(len(blank), bool), np.zeros(len(blank), bool)
        for name in names:
            if self.in_sheet(name):
                column = (
                    find_column(self.sheet.columns, name, "")
                    if has_column(self.sheet.columns, name)
                    else None
                )
                rows = (
                    slice(None) if column is None or self.trees else ~pd.isna(as_labels(self.sheet[column]))
                )
                filled[self.site[rows]] = True
            elif sample.has(name):
                # The frame's own attributes fill every reserve. Values typed in by a crew fill only some.
                known = ~pd.isna(as_labels(sample.column(name)))
                hinted |= known & (~known[spare]).any() & (~known[~spare]).any()
        used = spare & (~blank | (filled & ~(self.status == "measured").any()))
        if (ignored := spare & ~used & (filled | hinted)).any():
            warn(
                f"Reserves with values but no status are left out: {listing(sample.ids[ignored])}. Set it "
                "if they were used."
            )
        return used
