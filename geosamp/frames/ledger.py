"""The account of what was read, repaired and left out."""

from dataclasses import dataclass, field
from typing import Any


def amount(measure: float, unit: str) -> str:
    """A measure with its unit, for messages."""
    if unit == "unit":
        return f"{measure:,.0f} point{'' if measure == 1 else 's'}"
    number = f"{measure:,.2f}" if abs(measure) >= 1 else f"{measure:.3g}"
    return f"{number} {unit.replace('map_unit2', 'square map units').replace('map_unit', 'map units')}"


@dataclass
class Ledger:
    """Collects what becomes warnings, and the `inputs`, `left_out` and `notes` of the design record."""

    inputs: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: list[dict[str, Any]] = field(default_factory=list)
    unit: str = "unit"

    def note(self, *notes: str) -> None:
        self.notes.extend(note for note in notes if note not in self.notes)

    def read(self, path: str | None, notes: list[str]) -> None:
        """Record an input file, and what its reader had to say."""
        if path is not None and path not in self.inputs:
            self.inputs.append(path)
        self.note(*notes)

    def pair_crs(self, frame_crs: Any, crs: Any, name: str) -> None:
        """Say so if only one of the frame and another input has a CRS."""
        if (frame_crs is None) != (crs is None):
            self.note(f"Only one of the frame and {name} has a CRS. They are taken to share it.")

    def leave_out(self, reason: str, count: Any, measure: Any = 0.0, noun: str = "feature") -> None:
        """Record that `count` features or cells, in whole or in part, are not in the population."""
        if not count:
            return
        self.left_out.append({"reason": reason, "count": int(count), "measure": float(measure)})
        things = f"{count:,} {noun}{'' if count == 1 else 's'}"
        if measure and self.unit != "unit":
            things = f"{amount(measure, self.unit)} in {things}"
        self.note(f"Left out of the population: {things} {reason}.")
