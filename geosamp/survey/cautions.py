"""What `estimate` warns of, and its count of what became of the sites."""

from typing import Any

import numpy as np

from geosamp.errors import counted, listing, warn
from geosamp.frames.units import Floats, Ints
from geosamp.io.values import as_labels
from geosamp.survey.design import DEFAULT_R
from geosamp.survey.fieldwork import Entries, Fieldwork
from geosamp.survey.legacy import ASSUMPTION
from geosamp.survey.response import State, Weighting
from geosamp.survey.sample import Part, Sample
from geosamp.survey.sheet import filled
from geosamp.survey.statistics import Domain

# Above this skewness of the estimate, intervals on real populations covered less than 93%.
_MOST_SKEWNESS = 0.3


def _in_play(parts: list[Part], count: int) -> Any:
    rows = np.zeros(count, bool)
    rows[np.concatenate([part.rows for part in parts])] = True
    return rows


def caution_design(sample: Sample, parts: list[Part], estimator: str) -> None:
    """Warn where the weights are not exact, or the estimator is known to mislead."""
    settings, method = sample.settings(0), parts[0].design.method
    if sample.own and method is None:
        warn(
            f"{sample.name} has lost its 'method' or 'settings' column, so the variance is only approximate."
        )
    if "min_distance" in settings:
        size = (
            f" Real selection rates were {settings['rate_low']} to {settings['rate_high']} times the "
            "nominal ones."
            if "rate_low" in settings
            else ""
        )
        warn(f"The sites were spaced by `min_distance`, so their weights are nominal, not exact.{size}")
    if legacy := np.count_nonzero(sample.is_legacy):
        warn(f"The sample holds {counted(legacy, 'legacy plot')}. {ASSUMPTION}")
    if estimator in ("syg", "ht") and method == "ptm":
        warn(
            f"'{estimator}' is badly biased for pivotal sampling, and is offered for study only. Use 'diff'."
        )
    if estimator in ("syg", "ht") and float(settings.get("r", 0)) > DEFAULT_R:
        warn(
            f"With r = {settings['r']}, '{estimator}' is unstable and may cover too rarely. 'diff2' is safer."
        )
    if estimator.startswith("cochran"):
        warn(
            f"'{estimator}' assumes a correlation that decays exponentially, and can be far too narrow "
            "otherwise."
        )
    if (gone := int(settings.get("strata_n", 0)) - len(sample.labels)) > 0:
        warn(
            f"{sample.name} has no rows of {gone} of its {settings['strata_n']} strata, so the estimates "
            "leave them out."
        )


def caution_response(field: Fieldwork, parts: list[Part], variables: list[Entries]) -> None:
    """Warn of reserves taken out of turn, of sites without a status, and of those that the sheet lacks."""
    sample, sheet, blank = field.sample, field.sheet, field.status == ""
    in_play, spare = _in_play(parts, len(blank)), sample.reserve > 0
    if (skipped := in_play & spare & ~field.used).any():
        warn(
            f"Reserves were skipped: {listing(sorted(sample.ids[skipped]))}. They count as not reached, "
            "which is fair only if they were passed over by chance. Take reserves in order, and give every "
            "one a status."
        )
    hinted = field.recorded.copy()
    for entries in (entries for entries in variables if not entries.trees):
        # The frame's own attributes fill every row. A crew fills a reserve because some site was lost.
        known = filled(entries.values)
        hinted |= known & (not known.all())
    if (ignored := spare & ~field.used & hinted).any():
        warn(
            f"Reserves with values but no status are left out: {listing(sorted(sample.ids[ignored]))}. Set "
            "it if they were used."
        )
    if field.marks_measured and (unmarked := ~spare & blank).any():
        warn(
            "Sites without a status count as measured if they have a value: "
            f"{listing(sample.ids[unmarked])}. Set it."
        )
    if not sample.own and (field.status == "no_access").any():
        warn(
            f"The weights of {sample.name} are adjusted for its `no_access` sites. If they already were, "
            "drop those rows."
        )
    if sheet is None or not any(field.in_sheet(entries.name) for entries in variables):
        return
    if field.trees is None and (absent := field.measured & ~sheet.sites_of(slice(None))).any():
        warn(f"Ids missing from {sheet.name}: {listing(sample.ids[absent])}.")
    if (
        field.trees is not None
        and not field.marks_measured
        and (empty := field.measured & ~field.recorded).any()
    ):
        warn(
            f"No trees are listed for {listing(sample.ids[empty])}. They count as empty plots: set `status` "
            "if not."
        )


def caution_groups(name: str, by: Entries, parts: list[Part], answered: Any) -> None:
    """Warn of groups that have sites, but none with a value."""
    labels = as_labels(by.values)
    if lost := sorted(set(labels[_in_play(parts, len(labels))]) - {None, *labels[answered]}):
        warn(f"No site of the groups {listing(lost)} has a value of '{name}', so they have no estimate.")


def caution_quantiles(name: str, shares: Floats, domain: Domain) -> None:
    """Warn of quantiles so far out that the sample's own extreme may well fall short of them."""
    beyond = np.maximum(shares, 1 - shares) ** domain.sites > (1 - domain.confidence) / 2
    if beyond.any() and not domain.exact:
        warn(
            f"{counted(domain.sites, 'site')} cannot bound the quantiles "
            f"{listing(f'{q:g}' for q in shares[beyond])} of '{name}'. Their intervals stop at the most "
            "extreme site, and cover less often than they claim."
        )


def is_skewed(skewness: float, sites: int) -> bool:
    """Whether an estimate is too skewed, and by more than two errors of a normal variable's skewness."""
    return bool(abs(skewness) > max(_MOST_SKEWNESS, 2 * np.sqrt(6) / max(sites, 1)))


def caution_variable(
    name: str, field: Fieldwork, weighting: Weighting, skewed: bool, sparse: list[str]
) -> None:
    """Warn of missing values, of strata and groups with too few sites, and of skew."""
    sample, state = field.sample, weighting.state
    if (missing := field.measured & (state != State.VALUE)).any():
        remedy = (
            "The other sites of their strata stand in for them, as if they were missing by chance."
            if weighting.adjusts
            else "They are left out, and totals cover only the rest."
        )
        warn(
            f"'{name}' is missing at {counted(np.count_nonzero(missing), 'site')}: "
            f"{listing(sample.ids[missing])}. {remedy}"
        )
    certain = np.concatenate([part.rows[~part.random & part.random.any()] for part in weighting.parts])
    if len(lost := certain[np.isin(state[certain], (State.NO_VALUE, State.UNKNOWN))]):
        warn(
            f"'{name}' is not known at {listing(sample.ids[lost])}, large enough to be certain. No other "
            "site can stand in for such a unit, so the estimate may be off by more than its interval shows."
        )
    unseen = [
        part.label
        for part in weighting.parts
        if not (state[part.rows] == State.VALUE).any() and (state[part.rows] != State.NON_TARGET).any()
    ]
    if unseen:
        warn(
            f"No site has a value of '{name}' in the strata {listing(unseen)}, so its estimates leave them "
            "out."
        )
    if sparse:
        where = "the sample" if sparse == ["all"] else f"the groups {listing(sparse)}"
        warn(f"There are too few sites in {where} for a variance of '{name}': it takes at least two.")
    if (lone := weighting.lone_strata) and sparse != ["all"]:
        warn(
            f"One site is too few for a variance of '{name}' in the strata {listing(lone)}. An upper bound "
            "stands in."
        )
    if skewed and not sparse:
        warn(
            f"'{name}' is so skewed that a few sites decide its estimate, and its interval may cover less "
            "often than it claims. More sites, strata, or `size` proportional to it would help."
        )


def response_counts(field: Fieldwork, parts: list[Part], state: Ints) -> list[dict[str, Any]]:
    """What became of each stratum's sites, going by the first variable."""
    sample, counts = field.sample, []
    for part in parts:
        status, answered = field.status[part.rows], state[part.rows] == State.VALUE
        spare = sample.reserve[sample.stratum == sample.stratum[part.rows[0]]] > 0
        used = np.count_nonzero(sample.reserve[part.rows])
        numbers = {
            "measured": answered.sum(),
            "non_target": (status == "non_target").sum(),
            "no_access": (status == "no_access").sum(),
            "missing": (~answered & np.isin(status, ("", "measured"))).sum(),
            "reserves_used": used,
            "reserves_unused": spare.sum() - used,
        }
        counts.append({"stratum": part.label} | {key: int(number) for key, number in numbers.items()})
    return counts
