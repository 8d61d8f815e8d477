"""Numbers that the user types as text."""

from __future__ import annotations

import re
from typing import Any

from .errors import Failure


def parse_number(text: Any, kind: type, what: str) -> Any:
    """An `int` or a `float`. `what` names the input in the error."""
    try:
        value = float(str(text))
        if kind is float or value.is_integer():
            return kind(value)
    except ValueError:
        pass
    raise Failure(f"{what}: '{text}' is not a {'whole number' if kind is int else 'number'}.")


def parse_numbers(text: str, kind: type, what: str) -> list[Any]:
    """A list, separated by commas, semicolons or spaces."""
    return [parse_number(word, kind, what) for word in re.split(r"[,;\s]+", text) if word]
