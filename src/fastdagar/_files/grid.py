"""Delimited text and spreadsheets as rows of trimmed cells."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fastdagar._errors import InputError
from fastdagar._files.text import plain_text
from fastdagar._limits import MAX_TABLE_CELLS, check_limit
from fastdagar._messages import listing, warn

NUMBER = re.compile(r"[-+]?[.,]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?")
"""Text that looks like a number in some locale."""
FIGURE = re.compile(
    rf"(?:R?\$ ?|[€£])?{NUMBER.pattern}(?:[ '][0-9]{{3}}[0-9.,]*)*(?: ?[%€]| [bepu]{{1,2}})?"
)
"""The same as it may be printed: ``1 234``, ``$52,100``, ``150 p``."""


class Stored(str):
    """The text of a number that a spreadsheet stores as one, whose point is thus a decimal mark."""


@dataclass(frozen=True)
class Grid:
    """The rows of the file `name` that are not blank, and the line on which each starts."""

    name: str
    rows: list[list[str]]
    lines: list[int]
    delimiter: str | None
    """None for a spreadsheet."""


def is_workbook(content: bytes, name: str) -> bool:
    """Whether `content` is an Excel workbook. The name is no guide: many an .xls is text."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an Excel 97-2003 workbook, or has a password. Save it as .xlsx or .csv."
        )
    return content.startswith(b"PK\x03\x04")


def check_cells(cells: int, name: str) -> None:
    """Refuse a table that would not fit in memory."""
    remedy = "Keep only the rows and columns that you need; give a large graph as a list of edges."
    check_limit(cells, MAX_TABLE_CELLS, f"cells in {name}", remedy)


def from_text(text: str, name: str, delimiter: str | None = None) -> Grid:
    """Split text at `delimiter`, or at the one that it evidently uses."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        text, delimiter = "\n" + text[declared.end() :], delimiter or declared[1]
    if delimiter is None:
        delimiter = _evident_delimiter(text)
    elif not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"delimiter must be one character, such as ';', not {delimiter!r}.")
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    check_cells(text.count(delimiter) + text.count("\n"), name)
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    rows, lines, line = [], [], 1
    seen: dict[str, str] = {}  # Equal cells share their memory.
    try:
        for row in reader:
            if len(seen) > 500_000:
                seen.clear()
            if any(cells := [seen.setdefault(cell, cell) for cell in map(str.strip, row)]):
                rows.append(cells)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}. Is a quote left open?") from error
    # An open quote swallows the rest of the file, and with it the sentinel.
    if rows.pop() != ["\0"]:
        raise InputError(f"{name}, line {lines[-1]}: a quote is opened and never closed. Close it.")
    if not rows:
        raise InputError(f"{name} is empty.")
    return Grid(name, rows, lines[:-1], delimiter)


def _lines(text: str) -> Iterator[str]:
    """The lines one by one, and then a sentinel."""
    yield from (line[0] for line in re.finditer(r".*\n|.+", text))
    yield "\0"


def _evident_delimiter(text: str) -> str:
    """The delimiter that cuts the most lines equally, and sets the most numbers apart."""
    unquoted = re.sub(r'"[^"\n]*"', "0", text[:200_000])
    lines = [line for line in unquoted.split("\n", 300)[:300] if line.strip()]

    def fit(delimiter: str | None) -> tuple[int, int]:
        counts, numbers = Counter[int](), Counter[int]()
        for row in (line.split(delimiter) for line in lines):
            if len(row) > 1:
                counts[len(row)] += 1
                numbers[len(row)] += sum(bool(FIGURE.fullmatch(cell.strip())) for cell in row[:50])
        return max(((counts[width], numbers[width]) for width in counts), key=sum, default=(0, 0))

    fits = {delimiter: fit(delimiter) for delimiter in "\t;|,"}
    best = max(fits, key=lambda delimiter: sum(fits[delimiter]))
    count, numbers = fits[best]
    spaced_count, spaced_numbers = fit(None)
    if spaced_numbers > numbers and spaced_count > 2 * count:
        return " "
    return best if count else " " if spaced_count == len(lines) else ","


def from_workbook(content: bytes, name: str, sheet: str | int | None = None) -> Grid:
    """One sheet of an Excel workbook; by default the fullest."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            pages = {
                page.title: _from_sheet(page, name)
                for number, page in enumerate(book.worksheets)
                if sheet in (None, number, page.title)
            }
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} is not an Excel workbook, or is damaged: {error}.") from error
    if not pages:
        raise InputError(f"{name} has no sheet {sheet!r}, only {listing(book.sheetnames, 25)}.")
    filled = {title: grid for title, grid in pages.items() if grid.rows}
    if not filled:
        raise InputError(f"{name} is empty.")
    title = max(filled, key=lambda title: sum(map(len, filled[title].rows)))
    if len(filled) > 1:
        warn(f"Read the sheet {title!r} of {name}, among {listing(filled)}. Choose with sheet=.")
    return filled[title]


def _from_sheet(page: Any, name: str) -> Grid:
    page.reset_dimensions()
    rows, lines, width = [], [], 0
    for line, row in enumerate(page.iter_rows(), 1):
        cells = [_cell_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(cells)
            lines.append(line)
            width = max(width, len(cells))
            check_cells(width * len(rows), name)
    return Grid(name, [row + [""] * (width - len(row)) for row in rows], lines, None)


def _cell_text(cell: Any) -> str:
    """A cell's value, with the leading zeros that a format such as 00000 shows."""
    if cell.value is None:
        return ""
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return plain_text(str(cell.value)).strip()
