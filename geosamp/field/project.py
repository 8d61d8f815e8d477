"""What a field project tells `estimate`: its fields, where its trees are, and the size of its plots."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pandas as pd

from geosamp.columns import PROJECT_KEY
from geosamp.errors import DesignError
from geosamp.field.form import VISIT_FIELDS, FormField, parse_field
from geosamp.field.headings import AMOUNT, BASAL_AREA, DERIVED, QMD, STEMS, heading_of, suggests
from geosamp.field.options import Reading
from geosamp.io.names import folded

Options = TypeVar("Options", bound=Reading)

# The options that a project stores. Giving one of a group replaces the project's whole group.
TREE_FACTORS = ("plot_area", "baf", "expansion")
_GROUPS = (TREE_FACTORS, ("dbh", "dbh_unit"), ("count",), ("edge_correction",))


@dataclass(frozen=True)
class Project:
    plot_fields: tuple[FormField, ...]
    tree_fields: tuple[FormField, ...]
    options: dict[str, Any]
    units: str  # that the bare numbers among `options` are in
    tree_files: dict[str, list[str]]  # each copy's file, and the plots whose trees another copy gives
    notes: tuple[str, ...] = ()  # from merging the copies

    @classmethod
    def of(cls, sites: pd.DataFrame) -> "Project | None":
        stored = sites.attrs.get(PROJECT_KEY)
        if not stored:
            return None
        plots, trees = (tuple(map(parse_field, stored[key])) for key in ("plot_field", "tree_field"))
        notes = tuple(stored.get("notes", ()))
        return cls(plots, trees, stored["options"], stored["units"], stored["tree_files"], notes)

    @property
    def values(self) -> list[str]:
        """What to estimate if nothing is named: what adds up over trees, and what the plots' form asks."""
        derived = [STEMS, *([BASAL_AREA, QMD] if "dbh" in self.options else [])] if self.tree_fields else []
        sums = [field.name for field in self.tree_fields if field.is_numeric and suggests(field.name, AMOUNT)]
        of_plots = [field.name for field in self.plot_fields if field.is_numeric or field.choices]
        return list(dict.fromkeys([*derived, *sums, *of_plots]))

    def is_choice(self, name: Any) -> bool:
        return _has((field for field in (*self.plot_fields, *self.tree_fields) if field.choices), name)

    def is_of_plots(self, name: Any) -> bool:
        return _has((*VISIT_FIELDS, *self.plot_fields), name)

    def is_of_trees(self, name: Any) -> bool:
        is_derived = bool(self.tree_fields) and folded(name) in DERIVED
        return (is_derived or _has(self.tree_fields, name)) and not self.is_of_plots(name)

    def completed(self, options: Options, names: list[Any]) -> Options:
        """The user's options, with the project's own for what they leave unsaid."""
        stored: dict[str, Any] = {"units": options.units or self.options.get("units")}
        asked = [*names, *options.by, options.denominator]
        if options.trees or options.expands_trees or any(map(self.is_of_trees, asked)):
            for group in _GROUPS:
                if all(getattr(options, name) is None for name in group):
                    stored |= {name: self.options[name] for name in group if name in self.options}
        if options.position or options.bearing is not None:
            stored.pop("edge_correction", None)
        if options.units not in (None, self.units) and (sized := sorted(stored.keys() & TREE_FACTORS)):
            raise DesignError(
                f"The field project's `{sized[0]}` is in {self.units} units. For results in other `units`, "
                "give it again in those."
            )
        return replace(options, **stored)


def _has(fields: Iterable[FormField], name: Any) -> bool:
    return heading_of([field.name for field in fields], name) is not None
