"""A form's entries, kept on a sample's layer, so that they are saved with the project."""

from __future__ import annotations

import json
from typing import Any

from .editors import Editor

ESTIMATE_FORM = "geosamp/estimateForm"


def entries_of(editors: list[Editor]) -> dict[str, Any]:
    return {editor.name: editor.entry() for editor in editors if editor.entry() is not None}


def keep_form(sites: Any, editors: list[Editor]) -> None:
    sites.setCustomProperty(ESTIMATE_FORM, json.dumps(entries_of(editors)))


def fill_form(sites: Any, editors: list[Editor]) -> list[str]:
    """Enter what was kept. Returns the labels of the entries that are no longer on offer."""
    kept = json.loads(sites.customProperty(ESTIMATE_FORM) or "{}")
    pending = [editor for editor in editors if editor.name in kept]
    # A layer brings its fields, and a plot size brings values such as stems. Each round can offer more.
    while pending:
        for editor in pending:
            editor.enter(kept[editor.name])
        left = [editor for editor in editors if editor.name in kept and not _same(editor, kept[editor.name])]
        if len(left) >= len(pending):
            return [editor.label for editor in left]
        pending = left
    return []


def _same(editor: Editor, entry: Any) -> bool:
    """A list's order follows the project's layers."""
    now = editor.entry()
    return sorted(now or []) == sorted(entry) if isinstance(entry, list) else bool(now == entry)
