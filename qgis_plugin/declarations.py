"""geosamp's own declarations of methods, options and columns.

The two files need only the standard library. They are loaded by path, so that QGIS never imports geosamp.
"""

from __future__ import annotations

import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

PLUGIN_FOLDER = Path(__file__).resolve().parent
ENGINE_FOLDER = PLUGIN_FOLDER / "engine"
ICON = str(PLUGIN_FOLDER / "icon.svg")
LARGEST_INTEGER = 2**31 - 1  # of a Qt spin box, and of a Processing integer


def _load(path: Path) -> ModuleType:
    module = ModuleType(f"{__name__}.{path.stem}")
    sys.modules[module.__name__] = module  # dataclasses look their module up while they are being built
    try:
        SourceFileLoader(module.__name__, str(path)).exec_module(module)
    finally:
        del sys.modules[module.__name__]
    return module


if TYPE_CHECKING:
    from geosamp import columns
    from geosamp.survey import options
else:
    columns = _load(ENGINE_FOLDER / "geosamp" / "columns.py")
    options = _load(ENGINE_FOLDER / "geosamp" / "survey" / "options.py")

# The options that the plugin offers, as a form labels them. QGIS itself stands in for the reading options.
LABELS = {
    "strata": "Strata",
    "allocation": "Allocation",
    "proxy": "Proxy variable",
    "deviations": "Standard deviations",
    "size": "Size variable",
    "spread_on": "Spread over",
    "reserve": "Reserves per stratum",
    "legacy": "Existing plots",
    "min_distance": "Minimum distance",
    "plot_radius": "Plot radius",
    "within": "Only within",
    "within_buffer": "Only within: buffer",
    "exclude": "Never within",
    "exclude_buffer": "Never within: buffer",
    "order": "Order",
    "r": "Regularity",
    "fold": "Fold the line",
    "starts": "Random starts",
    "stretch": "Stretch the axes",
    "lattice": "Grid pattern",
    "spacing": "Grid spacing",
    "rotation": "Grid rotation",
}
# Those that a comparison holds the same across its methods.
COMPARED = (
    *("strata", "allocation", "proxy", "deviations", "size", "min_distance"),
    *("within", "within_buffer", "exclude", "exclude_buffer"),
)
IN_METRES = ("min_distance", "plot_radius", "within_buffer", "exclude_buffer", "spacing")
SIGNED = ("within_buffer", "exclude_buffer", "rotation")


def suits(name: str, kind: str, method: str) -> bool:
    """Whether an option applies to this kind of frame and this method."""
    option = options.OPTIONS[name]
    return kind in option.frames and method in option.methods


def methods_for(kind: str) -> list[str]:
    """The methods that suit a kind of frame."""
    return [name for name, method in options.METHODS.items() if kind in method.frames]


def option_help(name: str) -> str:
    """An option's help, without its code marks."""
    text = options.OPTIONS[name].help
    return text.replace("`within`", "the mask").replace("`exclude`", "the mask").replace("`", "")
