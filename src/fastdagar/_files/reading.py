"""From a table's file, in any format, to a grid of text."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from fastdagar._errors import InputError
from fastdagar._files.datafiles import READERS, Source, read_data_file
from fastdagar._files.formats import table_format
from fastdagar._files.grid import Grid, from_text
from fastdagar._files.text import decode, read_bytes, unpacked_name
from fastdagar._files.workbooks import read_sheet


def open_table(path: Path, sheet: str | int | None = None, encoding: str | None = None) -> Source:
    """The file's content and its kind: ``"text"``, or a format's name. Others are refused."""
    content = read_bytes(path)
    return Source(path, content, table_format(content, unpacked_name(path).name), sheet, encoding)


def read_grid(source: Source, delimiter: str | None = None) -> Grid:
    """The cells of a table. In a file with named columns, the names are the first row."""
    name = source.path.name
    if source.kind == "text":
        return from_text(decode(source.content, name, source.encoding), name, delimiter)
    if source.kind not in READERS:
        return read_sheet(source.content, name, source.sheet)
    frame, _ = read_data_file(source)
    if frame.empty:
        raise InputError(f"{name} is empty.")
    rows = [list(map(_text, row)) for row in [frame.columns, *frame.astype(object).to_numpy()]]
    return Grid(name, rows, list(range(1, len(rows) + 1)), None)


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if pd.isna([value]).all() else str(value).strip()
