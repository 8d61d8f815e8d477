"""`geosamp.estimate`: from a sample and its measurements to estimates with intervals."""

from typing import Any

import numpy as np
import pandas as pd

from geosamp.errors import DesignError
from geosamp.survey.cautions import caution_design, caution_response, response_counts
from geosamp.survey.design import as_list, choice, share, whole_number
from geosamp.survey.fieldwork import Fieldwork
from geosamp.survey.options import VARIANCES
from geosamp.survey.question import Question
from geosamp.survey.response import allow_for_stopping
from geosamp.survey.sample import Part, as_table, load_sample, parts_in_play
from geosamp.survey.variances import check_estimator, default_estimator

COLUMNS = [
    "variable",
    "group",
    "category",
    "statistic",
    "estimate",
    "std_error",
    "ci_low",
    "ci_high",
    "n",
    "variance_method",
]


def estimate(
    sites: Any,
    value: Any,
    *,
    by: str | None = None,
    data: Any = None,
    plot_area: float | str | None = None,
    edge_correction: bool | None = None,
    categorical: bool = False,
    quantiles: Any = None,
    denominator: str | None = None,
    confidence: float = 0.95,
    variance: str | None = None,
    group_size: int | None = None,
    inaccessible: str = "unknown",
    weight: str | None = None,
    strata: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Estimate means, totals and proportions, with standard errors and confidence intervals.

    Parameters
    ----------
    sites
        The sample, or the path of its file. Its columns alone carry the design.
    value
        A column name, or a list. Numbers give a mean and a total. Classes give a proportion and a total each.
    by
        A column of groups. Each is estimated as a domain of the whole sample.
    data
        A field sheet (a CSV or XLSX file, or a DataFrame) to join on `site_id`.
    plot_area
        Makes `data` a tree list, summed to values per hectare: the plot's area in hectares, a column that
        holds it, or ``"radius"`` for the design's `plot_radius`. The value ``"stems"`` then counts trees.
    edge_correction
        True if the crew counted only the trees inside the frame: each plot's area is then multiplied by its
        `plot_share`. False if it measured whole plots. Not saying is taken as False, with a warning.
    categorical
        Take numbers as class codes.
    quantiles
        Shares between 0 and 1, such as 0.5 for the median.
    denominator
        A column: adds the ratio of each value's total to its total.
    confidence
        The intervals' level.
    variance, group_size
        Another estimator than the design's own, and the group size for ``"mult"``.
    inaccessible
        What `no_access` sites are known to be: ``"unknown"`` (some may be non-target) or ``"target"``.
    weight, strata
        The columns of weights and strata, for a sample that another tool drew.
    encoding
        The code page of `data`, where it is neither declared nor UTF-8.

    Returns
    -------
    DataFrame
        A row for each variable, group, category and statistic. ``attrs["response"]`` counts each stratum's
        sites by what became of them.
    """
    names = as_list(value)
    if not names or value is None:
        raise DesignError("Name at least one column to estimate.")
    shares = np.array(
        [share(q, "Each of `quantiles`") for q in ([] if quantiles is None else as_list(quantiles))]
    )
    confidence = share(confidence, "`confidence`")
    if group_size is not None and variance != "mult":
        raise DesignError("`group_size` applies only to variance='mult'.")
    group = None if group_size is None else whole_number(group_size, "`group_size`", least=2)
    known_target = choice(inaccessible, "meaning of `inaccessible`", ("unknown", "target")) == "target"

    sample = load_sample(*as_table(sites), weight, strata)
    field = Fieldwork(sample, names, data, encoding, plot_area, edge_correction)
    parts = [allow_for_stopping(part, field, known_target) for part in parts_in_play(sample, field.used)]
    question = Question(
        field,
        parts,
        _choose_estimator(variance, parts),
        group,
        confidence,
        known_target,
        None if by is None else field.entries(by),
        None if denominator is None else field.entries(denominator),
        shares,
    )
    variables = [field.entries(name) for name in names]
    rows = [row for entries in variables for row in question.rows(entries, categorical)]
    caution_design(sample, parts, question.estimator)
    caution_response(field, parts, variables)
    table = pd.DataFrame(rows, columns=COLUMNS)
    table.attrs["response"] = response_counts(field, parts, question.states(variables[0], categorical))
    return table


def _choose_estimator(variance: str | None, parts: list[Part]) -> str:
    designs = [part.design for part in parts if part.random.any()] or [parts[0].design]
    if variance is not None:
        name = choice(variance, "variance estimator", VARIANCES)
        for design in designs:
            check_estimator(name, design)
        return name
    # A stratum that has lost its own estimator decides for all: its stand-in serves the others too.
    return default_estimator(next((design for design in designs if not design.intact), designs[0]))
