"""Reading a table from a file."""

from __future__ import annotations

import io
from collections.abc import Iterable
from os import PathLike
from typing import Any, Literal

import pandas as pd

from fastdagar._data import exports, seerstat
from fastdagar._data.cells import FLAG_SUFFIX, SUPPRESSED
from fastdagar._data.columns import typed_frame
from fastdagar._errors import InputError
from fastdagar._files import grid
from fastdagar._files.block import Block, find_block
from fastdagar._files.headings import find_column, spelling
from fastdagar._files.text import decode, existing_file, read_bytes
from fastdagar._graph.ids import id_text


def read_table(
    path: str | PathLike[str],
    *,
    text: Iterable[str] = (),
    decimal: Literal[".", ","] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, Excel or Parquet, or an export as an agency gives it.

    CDC WONDER, State Cancer Profiles and SEER*Stat (with its .dic beside it) are recognised.
    Titles, footnotes and totals are left out, ids stay text, and numbers are read whatever their
    separators. The keyword arguments are only needed where a file is ambiguous.

    Args:
        path: The file, which may be compressed.
        text: Columns to keep as text, beside those whose name or leading zeros show them to be ids.
        decimal: The decimal mark.
        delimiter: The character between cells.
        encoding: The text's encoding, if it is not Unicode or Windows-1252.
        header: The line that has the columns' names, counting from 1.
        sheet: A workbook's sheet, by name or counting from 0. By default the fullest.

    Returns:
        Where a column of numbers, say ``Deaths``, had words or marks, those cells are NaN (or the
        marked number) and ``Deaths_flag`` says why: ``"suppressed"``, ``"missing"``,
        ``"unreliable"`` or the mark itself. `fit` reads these flags. ``attrs["notes"]`` has the
        titles and footnotes.
    """
    text = [text] if isinstance(text, str) else list(text)
    frame = read_file(path, text, decimal, delimiter, encoding, header, sheet)
    for name in text:
        find_column(frame.columns, name, "text", "the file")
    return frame


def read_file(
    path: Any,
    text: Iterable[Any],
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """`read_table`, except that `text` may name columns that the file lacks."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    labels = {spelling(name) for name in text if name is not None}
    file = existing_file(path)
    file, dictionary = seerstat.file_pair(file) or (file, None)
    content = read_bytes(file)
    if content.startswith(b"PAR1"):
        return _read_parquet(content, file.name, labels)
    if grid.is_workbook(content, file.name):
        block, delimiter = find_block(grid.from_workbook(content, file.name, sheet), header), None
    elif dictionary is not None:
        block = seerstat.read_export(decode(content, file.name, encoding), file.name, dictionary)
        delimiter = ","  # Whatever the delimiter, SEER*Stat's numbers are American.
    else:
        cells = grid.from_text(decode(content, file.name, encoding), file.name, delimiter)
        block, delimiter = find_block(cells, header), cells.delimiter
    if header is None:
        _check_header(block)
    block = exports.tidy(block)
    if not block.rows:
        raise InputError(f"{file.name} has no rows of data below its header.")
    frame = typed_frame(block, labels, decimal, delimiter)
    frame.attrs["notes"] = "\n".join(block.notes)
    flags = [name for name in frame if f"{name}{FLAG_SUFFIX}" in frame]
    if hidden := [name for name in flags if (frame[f"{name}{FLAG_SUFFIX}"] == SUPPRESSED).any()]:
        frame.attrs["suppressed"] = hidden  # Outlives a selection of columns that drops the flags.
    return frame


def _check_header(block: Block) -> None:
    """Refuse a first row that is data. Years and other whole numbers can be names."""
    headings = [heading for heading in block.header if heading not in ("", ".")]
    numbers = [heading for heading in headings if grid.NUMBER.fullmatch(heading)]
    if len(numbers) == len(headings) or not all(
        (n.isdigit() and n[0] != "0") or n == "0" for n in numbers
    ):
        raise InputError(
            f"{block.name} has no header: its first row is {', '.join(block.header[:6])}. Add a "
            "row of column names, or give their line with header=. A SEER*Stat export needs its "
            ".dic file beside it, under the same name."
        )


def _read_parquet(content: bytes, name: str, labels: set[str]) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise InputError(f"{name} is Parquet: pip install pyarrow") from error
    try:
        source = parquet.ParquetFile(io.BytesIO(content))
        grid.check_cells(source.metadata.num_rows * source.metadata.num_columns, name)
        frame: pd.DataFrame = source.read().to_pandas()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} is a damaged Parquet file: {error}") from error
    frame = frame.reset_index(drop=not any(frame.index.names))
    for column in frame.columns:
        if spelling(column) in labels and frame[column].dtype != "category":
            frame[column] = [id_text(value) or None for value in frame[column].tolist()]
    return frame
