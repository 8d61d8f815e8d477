"""geosamp's messages name options as Python does. In QGIS they go by the labels of the forms."""

from __future__ import annotations

import re
from typing import Any

from .declarations import ANALYSIS_OPTIONS, METHODS, NO_CODE, OPTIONS, choice_title

_LABELS = {
    **{
        name: option.label
        for options in (ANALYSIS_OPTIONS, OPTIONS)
        for name, option in options.items()
        if option.label
    },
    "n": "Sites",
    "seed": "Seed",
    "value": "Values",
    "repeats": "Repeats",
    "margin": "Margin",
    "cv": "Variation",
    "response_rate": "Share measured",
    "map": "Map",
    "reference": "True class",
    "overwrite": "Replace",
    "compare": "Compare",
    "estimate": "Estimate",
    "draw": "Draw",
    "position": ANALYSIS_OPTIONS["bearing"].label,
    "tree_field": "Fields",
    **{name: method.title for name, method in METHODS.items()},
}
# What QGIS has in place of an option.
_PHRASES = {
    "crs": "the layer's CRS in its properties",
    "encoding": "the layer's encoding in its properties",
    "nodata": "a no-data value in the layer's properties",
    "where": "a filter on the layer",
    "layer": "one layer",
    "x": "the X field of a delimited text layer",
    "y": "its Y field",
}
# A quoted text is the user's own, and is passed over.
_MENTION = re.compile(
    r"(?<![\w=])'[^']*'(?!\w)| \(--[\w-]+\)|`(?P<quoted>\w+)`"
    r"|(?<=[\s(])(?P<assigned>[a-z_]+)=(?:True|'(?P<word>[^']*)'|\"\"|(?P<figure>-?\d+(?:\.\d+)?|nan))?"
)


def in_qgis_words(message: str) -> str:
    """Turn `min_distance` into 'Minimum distance', and copies='drop' into 'Copied rows: Drop'."""
    if re.search(r"\b[Mm]ethods?\b|, use '", message):
        message = re.sub(r"'([\w-]+)'", _method_title, message)
    return _MENTION.sub(_reworded, message)


def _method_title(found: re.Match[str]) -> str:
    return f"'{METHODS[found[1]].title}'" if found[1] in METHODS else found[0]


def _reworded(found: re.Match[str]) -> str:
    name, value = found["quoted"] or found["assigned"], found["word"] or found["figure"]
    if name is None:
        return "" if found[0].startswith(" (--") else found[0]
    if found[0] == 'missing=""':
        value = NO_CODE
    if name in _PHRASES:
        return _PHRASES[name] + (f" ({value})" if value else "")
    if name not in _LABELS:
        return f"'{name}'" if found["quoted"] else found[0]
    option = ANALYSIS_OPTIONS.get(name) or OPTIONS.get(name)
    if option is not None and value in option.choices:
        value = choice_title(value)
    elif option is not None and option.kind == "switch" and found[0].endswith("=True"):
        value = "Yes"
    return f"'{_LABELS[name]}: {value}'" if value else f"'{_LABELS[name]}'"


def option_help(option: Any) -> str:
    return in_qgis_words(option.help)
