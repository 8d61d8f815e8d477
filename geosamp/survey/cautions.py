"""What `estimate` warns of, and its count of what became of the sites."""

from typing import Any

import numpy as np

from geosamp.errors import counted, listing, warn
from geosamp.frames.units import Ints
from geosamp.survey.design import DEFAULT_R
from geosamp.survey.fieldwork import Fieldwork
from geosamp.survey.legacy import ASSUMPTION
from geosamp.survey.response import State, Weighting
from geosamp.survey.sample import Part, Sample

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
    record = sample.record
    if sample.own and record is not None:
        drawn = [row["stratum"] for row in record.get("strata", []) if row.get("base") or row.get("legacy")]
        if len(drawn) > 1 and (gone := [label for label in drawn if label not in sample.labels]):
            warn(f"The sample has no rows of the strata {listing(gone)}, so the estimates leave them out.")


def caution_response(field: Fieldwork, parts: list[Part], reads_sheet: bool) -> None:
    """Warn of reserves taken out of turn, and of sites that the sheet lacks."""
    sample, blank = field.sample, field.status == ""
    in_play = _in_play(parts, len(blank))
    if (skipped := in_play & (sample.reserve > 0) & blank & ~field.listed).any():
        warn(
            f"Reserves were skipped: {listing(sample.ids[skipped])}. They count as not reached, which is "
            "fair only if they were passed over by chance. Take reserves in order, and give every one a "
            "status."
        )
    absent = in_play & ~field.listed & np.isin(field.status, ("", "measured")) & ~skipped
    if reads_sheet and field.trees and not (field.status == "measured").any() and absent.any():
        warn(
            f"No trees are listed for {listing(sample.ids[absent])}. They count as empty plots: set "
            "`status` if not."
        )
    elif reads_sheet and not field.trees and absent.any():
        warn(f"Ids missing from {field.name}: {listing(sample.ids[absent])}.")


def caution_variable(
    name: str, field: Fieldwork, weighting: Weighting, skewness: float, sparse: list[str]
) -> None:
    """Warn of missing values, of strata and groups with too few sites, and of skew."""
    sample, state, status = field.sample, weighting.state, field.status
    in_play = _in_play(weighting.parts, len(state))
    if (
        missing := in_play
        & (state != State.VALUE)
        & ((status == "measured") | (status == "") & (sample.reserve == 0))
    ).any():
        remedy = (
            "The other sites of their strata stand in for them, as if they were missing by chance."
            if weighting.adjusts
            else "They are left out, and totals cover only the rest."
        )
        warn(
            f"'{name}' is missing at {counted(np.count_nonzero(missing), 'site')}: "
            f"{listing(sample.ids[missing])}. {remedy}"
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
    if skewness > _MOST_SKEWNESS and not sparse:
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
