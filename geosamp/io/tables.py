"""Reading a table: a CSV file, a worksheet, a DataFrame, or the attributes of a vector layer."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from geosamp.errors import DataError, FileError
from geosamp.io import delimited, workbooks
from geosamp.io.grids import Row, has_key, make_table
from geosamp.io.names import folded
from geosamp.io.sources import existing_file, reading, split_source
from geosamp.io.values import as_labels, find_column

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".psv", ".dat")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".xls")


def read_table(
    source: Any,
    *,
    layer: str | None = None,
    encoding: str | None = None,
    text_columns: Iterable[str] = (),
    key: str | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Read a table with a RangeIndex and no geometry, and say what was guessed or passed over.

    `key` is a column that must be there; it helps to find the header, the sheet and the layer.
    `text_columns` stay text. Both are matched whatever their letter case and stray spaces.
    """
    from geosamp.io.vectors import read_attributes

    notes: list[str] = []
    text_columns = tuple(text_columns)
    path, named = split_source(source)
    if path is not None and Path(path).suffix.lower() in TABLE_SUFFIXES:
        file = existing_file(path)
        suits = None if key is None else lambda header: has_key(header, key)
        table, _ = read_table_file(
            file,
            notes,
            layer=layer or named,
            encoding=encoding,
            text_columns=text_columns,
            key=key,
            suits=suits,
        )
    elif path is not None or isinstance(source, pd.DataFrame):
        table = read_attributes(source, notes, layer=layer, encoding=encoding, key=key)
        as_text = {folded(name) for name in text_columns}
        for name in table.columns:
            if folded(name) in as_text:
                table[name] = as_labels(table[name])
    else:
        raise DataError(f"A table is a file's path or a DataFrame, not a {type(source).__name__}.")
    if key is not None:
        find_column(table.columns, key, "the table" if path is None else Path(path).name)
    return table, notes


def read_table_file(
    path: Path,
    notes: list[str],
    *,
    layer: str | None = None,
    encoding: str | None = None,
    text_columns: Iterable[str] = (),
    key: str | None = None,
    suits: Callable[[Row], bool] | None = None,
) -> tuple[pd.DataFrame, str | None]:
    """Read a text table or a worksheet. Returns the table and the sheet's name."""
    suffix = path.suffix.lower()
    if suffix == ".xls":
        raise FileError(f"{path.name} is in Excel's old format. Save it as .xlsx or .csv.")
    delimiter = sheet = None
    with reading(path):
        if suffix in WORKBOOK_SUFFIXES:
            rows, sheet = workbooks.read_sheet(path, layer, key, suits)
            workbooks.note_blank_formulas(path, notes)
        elif layer is not None and folded(layer) != folded(path.stem):
            raise DataError(f"{path.name} is a single table, with no layer '{layer}'. Leave layer= out.")
        else:
            rows, delimiter = delimited.read_rows(path, encoding, key, notes)
        return make_table(
            rows, path.name, notes, key=key, text_columns=text_columns, delimiter=delimiter
        ), sheet
