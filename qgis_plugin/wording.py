"""Results in words, for the panel and for Processing's log."""

from __future__ import annotations

import math
from typing import Any

from .child import lack_message
from .declarations import (
    ACRE,
    METHODS,
    default_method,
)
from .interpreter import Interpreter

USES = ("base", "reserve", "legacy")


def number(value: Any) -> str:
    """Four significant digits or so, with no exponent in the usual range."""
    if not isinstance(value, float):
        return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
    if value == 0 or not 1e-4 <= abs(value) < 1e15:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


def shown_unit(unit: str, is_us: bool) -> str:
    return "acres" if is_us and unit == "ha" else unit


def amount(measure: float, unit: str) -> str:
    words = {"unit": "points", "map_unit": "map units", "map_unit2": "square map units"}
    return f"{number(measure_cell(measure, unit))} {words.get(unit, unit)}"


def measure_heading(unit: str) -> str:
    return {"unit": "Points", "km": "Length (km)", "ha": "Area (ha)", "acres": "Area (acres)"}.get(
        unit, "Size (map units)"
    )


def measure_cell(measure: float, unit: str) -> float:
    return round(measure) if unit == "unit" else measure / (ACRE if unit == "acres" else 1.0)


def sample_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The headline facts of a draw, each with its label."""
    record = summary["record"]
    frame = record["frame"]
    counts = {use: sum(stratum[use] for stratum in record["strata"]) for use in USES}
    method = record["options"].get("method") or default_method(frame["kind"])
    unit = shown_unit(frame["unit"], summary.get("units") == "us")
    facts = [
        ("Frame", f"{frame['name']}, {amount(frame['measure'], unit)}"),
        ("Sites", ", ".join(f"{count:,} {use}" for use, count in counts.items() if count)),
        ("Design", f"{METHODS[method].title}, seed {record['seed']}"),
    ]
    if "cluster" in record["options"]:
        facts[1] = ("Clusters", facts[1][1])
    if summary.get("balance") is not None:
        facts.append(("Balance", f"{summary['balance']:.3f} (lower is better; random is about 0.3)"))
    return facts


def setup_lines(python: Interpreter, found: dict[str, Any]) -> list[str]:
    """What a check of the set-up found."""
    if found["lacks"]:
        return [lack_message(python, found["lacks"])]
    if found["fault"]:
        return [f"{python} has the packages, but cannot draw a sample. {found['fault']}"]
    packages = ", ".join(f"{name} {version}" for name, version in found["has"].items())
    lines = [
        f"{python} is ready: it drew, saved and estimated a trial sample.",
        f"Python {found['python']} with {packages}.",
    ]
    if found["limits"]:
        lines.append(f"It lacks {'; '.join(found['limits'])}.")
    return lines
