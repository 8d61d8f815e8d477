"""Checking design options against their declaration, against each other and against the frame."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosamp.errors import DesignError, listing, suggestion
from geosamp.survey.options import (
    CONTINUOUS,
    METHODS,
    OPTIONS,
    ORDERED,
    ORDERS,
    QUASI,
    Design,
    Option,
    default_method,
    default_order,
)

DEFAULT_R = 2.0
_POSITIVE = ("r", "starts", "spacing", "plot_radius", "band")
_NOT_NEGATIVE = ("min_distance", "reserve")
_NEEDS = {
    "within_buffer": "within",
    "exclude_buffer": "exclude",
    "allocation": "strata",
    "deviations": "strata",
}


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """Refuse anything but a whole number of at least `least`."""
    whole = isinstance(value, numbers.Real) and math.isfinite(value) and value % 1 == 0
    if isinstance(value, bool | np.bool_) or not whole or value < least:
        raise DesignError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def real_number(value: Any, name: str) -> float:
    """Refuse anything but a finite number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise DesignError(f"{name} must be a number, not {value!r}.")
    return float(value)


def share(value: Any, name: str) -> float:
    """Refuse anything but a number strictly between 0 and 1."""
    if not 0 < real_number(value, name) < 1:
        raise DesignError(f"{name} must lie between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)


def choice(value: Any, name: str, choices: Any) -> str:
    """Refuse anything but one of `choices`, in any letter case."""
    word = str(value).strip().lower().replace("_", "-")
    if word not in choices:
        hint = suggestion(value, choices)
        everything = "" if hint.startswith("Choose") else f" Choose from {listing(choices, 20)}."
        raise DesignError(f"There is no {name} '{value}'. {hint}{everything}")
    return word


def as_list(value: Any) -> list[Any]:
    """One item or several, as a list."""
    return list(value) if isinstance(value, list | tuple | range | np.ndarray | pd.Index) else [value]


def as_mapping(value: Any) -> dict[Any, Any] | None:
    """A mapping or a Series as a dict, and anything else as None."""
    return dict(value.items()) if isinstance(value, Mapping | pd.Series) else None


def _checked(name: str, option: Option, value: Any) -> Any:
    label = f"`{name}`"
    if option.kind == "choice":
        return choice(value, name, option.choices)
    if option.kind == "flag":
        if not isinstance(value, bool | np.bool_):
            raise DesignError(f"{label} must be True or False, not {value!r}.")
        return bool(value) or None
    if option.kind == "mapping" and as_mapping(value) is None:
        raise DesignError(f"{label} must map each stratum to a number, such as {{'pine': 40, 'oak': 65}}.")
    if option.kind == "mapping" or (name == "reserve" and as_mapping(value) is not None):
        return as_mapping(value)
    if name in ("nodata", "band") and not isinstance(value, bool):  # NaN, and a band's name, are allowed
        return value
    if option.kind == "int":
        value = whole_number(value, label, least=0)
    elif option.kind == "float":
        value = real_number(value, label)
    elif option.kind == "text" and name != "crs" and not isinstance(value, str):
        raise DesignError(f"{label} must be text, not {value!r}.")
    if (name in _POSITIVE and value <= 0) or (name in _NOT_NEGATIVE and value < 0):
        raise DesignError(
            f"{label} must be {'above 0' if name in _POSITIVE else '0 or more'}, not {value!r}."
        )
    return (value or None) if name in _NOT_NEGATIVE else value


def make_design(options: Mapping[str, Any]) -> Design:
    """Check what can be checked before the frame is read."""
    values: dict[str, Any] = {}
    for name, value in options.items():
        if name not in OPTIONS:
            raise DesignError(f"There is no option '{name}'. {suggestion(name, OPTIONS)}")
        option = OPTIONS[name]
        if value is not None and option.many:
            values[name] = [_checked(name, option, item) for item in as_list(value)] or None
        elif value is not None:
            values[name] = _checked(name, option, value)
    for name, needed in _NEEDS.items():
        if values.get(name) is not None and values.get(needed) is None:
            raise DesignError(f"`{name}` has no effect without `{needed}`. Give both, or neither.")
    for mask in ("within", "exclude"):
        if layers := values.get(mask):
            buffers = values.get(f"{mask}_buffer") or [0.0]
            if len(buffers) not in (1, len(layers)):
                raise DesignError(
                    f"Give one `{mask}_buffer`, or one for each of the {len(layers)} `{mask}` layers."
                )
            values[f"{mask}_buffer"] = buffers * (len(layers) // len(buffers))
    return Design(**values)


def methods_for(kind: str) -> list[str]:
    """The methods that suit a kind of frame."""
    return [name for name, method in METHODS.items() if kind in method.frames]


def suit(design: Design, kind: str) -> Design:
    """Fill in the defaults for a kind of frame, and refuse what does not suit it."""
    frame = "a raster" if kind == "raster" else kind
    method = design.method or default_method(kind)
    if design.method is None and design.spread_on:
        method = "ptm"
    if kind not in METHODS[method].frames:
        raise DesignError(
            f"Method '{method}' does not suit {frame}. Choose from {listing(methods_for(kind), 20)}."
        )
    for name, option in OPTIONS.items():
        if getattr(design, name) is None:
            continue
        if kind not in option.frames:
            raise DesignError(
                f"`{name}` does not apply to {frame}, only to {', '.join(option.frames)}. Leave it out."
            )
        if method not in option.methods:
            suited = [other for other in option.methods if kind in METHODS[other].frames]
            others = f", or choose from {listing(suited, 20)}" if suited else ""
            raise DesignError(f"`{name}` does not apply to method '{method}'. Leave it out{others}.")
    if method == "srs" and design.size is not None and kind not in CONTINUOUS:
        raise DesignError(
            "Method 'srs' gives every unit the same chance. With `size`, choose 'cps' or 'ptm'."
        )

    defaults: dict[str, Any] = {"method": method}
    if method in ORDERED:
        order = defaults["order"] = design.order or ("morton" if design.spread_on else default_order(kind))
        if kind not in ORDERS[order]:
            suited = [name for name, frames in ORDERS.items() if kind in frames]
            raise DesignError(f"Order '{order}' does not suit {frame}. Choose from {listing(suited)}.")
        if design.spread_on and order in ("network", "input"):
            raise DesignError(
                f"Order '{order}' ignores `spread_on`. Choose 'morton', 'hilbert' or 'compact'."
            )
        if design.stretch and order not in ("morton", "hilbert"):
            raise DesignError(f"`stretch` does not apply to order '{order}', only to 'morton' and 'hilbert'.")
    if method in QUASI:
        defaults["r"] = design.r or DEFAULT_R
    if method == "grid":
        defaults["lattice"] = design.lattice or "square"
    return replace(design, **defaults)
