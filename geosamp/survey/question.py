"""The rows of an estimate: each variable's groups, and the statistics that suit it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosamp.errors import DataError, DesignError, counted, listing, warn
from geosamp.frames.units import Floats, Ints
from geosamp.frames.variables import UNLABELLED, WHOLE_FRAME, case_twins, class_column
from geosamp.io.values import as_numbers, looks_numeric
from geosamp.limits import check_limit
from geosamp.survey.cautions import caution_groups, caution_quantiles, caution_variable, is_skewed
from geosamp.survey.fieldwork import Entries, Fieldwork
from geosamp.survey.response import State, Weighting
from geosamp.survey.sample import Part
from geosamp.survey.statistics import Domain, Result

_MOST_ROWS = 100_000


@dataclass(frozen=True)
class Question:
    """Everything that the variables of one call share."""

    field: Fieldwork
    parts: list[Part]
    estimator: str
    group: int | None
    confidence: float
    known_target: bool
    by: Entries | None
    denominator: Entries | None
    shares: Floats

    def _relevant(self, entries: Entries) -> NDArray[np.bool_]:
        """The entries of sites that were measured. Others may hold anything."""
        return self.field.measured[entries.site]

    def _read(self, entries: Entries, categorical: bool) -> tuple[Floats, tuple[str, ...] | None]:
        """An entry's number, or the number of its class, with the classes' labels."""
        relevant = self._relevant(entries)
        values, found = entries.values[relevant], np.full(len(relevant), np.nan)
        if not categorical and looks_numeric(values):
            found[relevant] = as_numbers(
                values, entries.name, labels=self.field.sample.ids[entries.site[relevant]]
            )
            return found, None
        if pd.api.types.infer_dtype(values) == "boolean":
            values = values.astype(pd.CategoricalDtype([False, True]))
        column = class_column(entries.name, values)
        found[relevant] = column.values
        for note in case_twins(entries.name, column.labels):
            warn(note)
        return found, column.labels

    def states(self, entries: Entries, categorical: bool) -> Ints:
        field, status = self.field, self.field.status
        missing = np.bincount(entries.site, np.isnan(self._read(entries, categorical)[0]), len(status)) > 0
        if entries.trees:  # with no trees listed, a plot is empty unless it may not have been visited
            missing |= ~field.measured | (~field.recorded & (status == "") & field.marks_measured)
        state = np.where(missing, np.where(status == "measured", State.NO_VALUE, State.UNKNOWN), State.VALUE)
        state[status == "non_target"] = State.NON_TARGET
        state[status == "no_access"] = State.NO_VALUE if self.known_target else State.UNKNOWN
        return state

    def _weighting(self, state: Ints) -> Weighting:
        adjusts = self.field.sample.own or bool((self.field.status != "").any())
        return Weighting(self.parts, state, self.estimator, self.group, adjusts)

    def _groups(self, entries: Entries, weighting: Weighting) -> Iterator[tuple[str, Domain, Floats]]:
        """Each group's label and domain, and for each of the variable's entries, 1 if it is in the group."""
        everyone, answered, census = np.ones(len(weighting.state)), weighting.weights > 0, weighting.is_census
        all_seen = all(census[part.rows[0]] for part in self.parts)
        if self.by is None:
            yield WHOLE_FRAME, Domain(weighting, everyone, self.confidence, all_seen), everyone[entries.site]
            return
        if self.by.trees and not entries.trees:
            raise DesignError(
                f"'{self.by.name}' belongs to trees, so it cannot group the plots' '{entries.name}'."
            )
        codes, labels = self._read(self.by, categorical=True)
        codes = np.nan_to_num(codes, nan=-1)
        if not self.by.trees:
            caution_groups(entries.name, self.by, self.parts, answered)
        for code in sorted(np.unique(codes[answered[self.by.site]]), key=lambda code: (code < 0, code)):
            member = 1.0 * (codes == code)
            inside = everyone if self.by.trees else member
            exact = all_seen or (self.by.name == "stratum" and bool(census[inside * answered > 0].all()))
            label = labels[int(code)] if labels and code >= 0 else UNLABELLED
            yield (
                label,
                Domain(weighting, inside, self.confidence, exact),
                member if self.by.trees else member[entries.site],
            )

    def _by_site(self, entries: Entries, values: Floats) -> Floats:
        return entries.by_site(values, len(self.field.status))

    def rows(self, entries: Entries, categorical: bool) -> Iterator[list[Any]]:
        values, classes = self._read(entries, categorical)
        weighting = self._weighting(self.states(entries, categorical))
        if not weighting.weights.any():
            raise DataError(
                f"No site has a value of '{entries.name}' and a status that lets it count. Fill it in, or "
                "give `data`."
            )
        if classes is not None and (len(self.shares) or self.denominator is not None):
            warn(f"'{entries.name}' holds classes, so it has no quantiles or ratio.")
        groups = list(self._groups(entries, weighting))
        check_limit(
            len(groups) * len(classes or "1"), _MOST_ROWS, "groups and classes", "Name a column of classes."
        )
        sparse, skewed = [], False
        for label, domain, member in groups:
            results = (
                self._numbers(entries, values, domain, member)
                if classes is None
                else self._classes(entries, values, classes, domain, member)
            )
            for statistic, categories, result in results:
                sparse += [label] * bool(np.isnan(result.std_error).any())
                if statistic == "mean" or (statistic == "total" and classes is None and self.by is None):
                    skewed |= is_skewed(result.skewness[0], domain.sites)
                yield from self._format(entries.name, label, statistic, categories, result, domain)
        if entries.trees and classes is None and not np.nan_to_num(values).any():
            warn(
                f"No plot has any '{entries.name}'. Its interval has no width, yet the true value may be "
                "above 0."
            )
        if classes is None and self.denominator is not None:
            yield from self._ratios(entries, values, self.denominator)
        caution_variable(entries.name, self.field, weighting, skewed, list(dict.fromkeys(sparse)))

    def _numbers(self, entries: Entries, values: Floats, domain: Domain, member: Floats) -> Iterator[Any]:
        y = self._by_site(entries, values * member)
        binary = not entries.trees and np.isin(values[~np.isnan(values)], (0, 1)).all()
        yield "mean", [None], (domain.proportion if binary else domain.ratio)(y[:, None], domain.inside)
        yield (
            "total",
            [None],
            domain.extent(y[:, None]) if binary else domain.total(y[:, None]),
        )
        if len(self.shares):
            yield "quantile", [f"{share:g}" for share in self.shares], domain.quantiles(y, self.shares)
            caution_quantiles(entries.name, self.shares, domain)

    def _classes(
        self, entries: Entries, codes: Floats, classes: tuple[str, ...], domain: Domain, member: Floats
    ) -> Iterator[Any]:
        y = np.column_stack(
            [self._by_site(entries, (codes == code) * member) for code in range(len(classes))]
        )
        yield "proportion", classes, domain.proportion(y, y.sum(axis=1))
        yield "total", classes, domain.total(y) if entries.trees else domain.extent(y)

    def _ratios(self, entries: Entries, values: Floats, other: Entries) -> Iterator[list[Any]]:
        below, classes = self._read(other, categorical=False)
        if classes is not None:
            raise DataError(
                f"The denominator '{other.name}' holds classes, such as {listing(classes, 3)}, not numbers."
            )
        state, other_state = self.states(entries, False), self.states(other, False)
        if (lacking := (state == State.VALUE) & (other_state != State.VALUE)).any():
            warn(
                f"'{other.name}' is missing at {counted(np.count_nonzero(lacking), 'more site')}, left out "
                "of the ratio."
            )
        weighting = self._weighting(np.where(lacking, other_state, state))
        if not weighting.weights.any():
            raise DataError(f"No site has values of both '{entries.name}' and '{other.name}'. Fill them in.")
        for (label, domain, member), (_, _, other_member) in zip(
            self._groups(entries, weighting), self._groups(other, weighting), strict=True
        ):
            result = domain.ratio(
                self._by_site(entries, values * member)[:, None], self._by_site(other, below * other_member)
            )
            if np.isnan(result.estimate).any():
                warn(f"The total of '{other.name}' is zero in group '{label}', so there is no ratio to it.")
            yield from self._format(f"{entries.name}/{other.name}", label, "ratio", [None], result, domain)

    def _format(
        self, name: str, group: str, statistic: str, categories: Any, result: Result, domain: Domain
    ) -> Iterator[list[Any]]:
        for category, (*figures, negative, _) in zip(categories, zip(*result, strict=True), strict=True):
            method = "census" if domain.exact else self.estimator
            if not np.isnan(negative):
                method = f"mult ({self.estimator} was negative: {negative:.4g})"
                warn(
                    f"The '{self.estimator}' variance estimate for the {statistic} of '{name}' is negative "
                    f"({negative:.4g}), as an unbiased one can be. The conservative 'mult' stands in for it."
                )
            yield [name, group, category, statistic, *map(float, figures), domain.sites, method]
