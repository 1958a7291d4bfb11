"""From columns of text to a typed frame: which are labels, which are numbers, in what notation."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from fastdagar._data.cells import FLAG_SUFFIX, SUPPRESSED, UNREADABLE, Cells, read_cells
from fastdagar._errors import InputError
from fastdagar._files.block import Block
from fastdagar._files.headings import spelling
from fastdagar._graph.ids import plain_id
from fastdagar._messages import warn

_ID_NAME = re.compile(
    r"(.*[ .-])?(id|code|cd|ags|nuts\d?|ibge|insee|region|county|state|tract|district|ward"
    r"|municipality|zip|zcta5?|postcode|(geo|area|region|county|tract)id|(state|county)fp)( ?\d\d)?"
    r"|.*fips.*"
)
_COUNT_NAME = re.compile(r"(total )?(pop(ulation)?|cases|deaths|births|count|trials)")
_ABSENT_LABELS = ("", "NA", "N/A", "#N/A", "NaN", "nan", "NULL")


def typed_frame(
    block: Block, text: Collection[str], decimal: str | None, delimiter: str | None
) -> pd.DataFrame:
    """The block's frame. `text` spells the names of columns that the user wants as text."""
    cells = {name: block.column(k) for k, name in _column_names(block).items()}
    labels = {name for name in cells if spelling(name) in text or _is_id(name, cells[name])}
    readings = {name: _readings(cells[name]) for name in cells if name not in labels}
    clear = {next(iter(found)) for found in readings.values() if len(found) == 1}
    columns: dict[str, Any] = {}
    for name, texts in cells.items():
        if name in labels:
            columns[name] = [None if cell in ("", "NA") else _id(cell) for cell in texts]
        elif not readings[name]:
            _warn_of_strays(block, name, texts)
            columns[name] = [None if cell in _ABSENT_LABELS else cell for cell in texts]
        else:
            found = _choose(block, name, texts, readings[name], decimal, clear, delimiter)
            whole = (found.numbers == np.rint(found.numbers)) & (np.abs(found.numbers) < 2**53)
            columns[name] = found.numbers.astype(np.int64) if whole.all() else found.numbers
            if found.flags.any():
                flag = name + FLAG_SUFFIX
                if flag in cells:
                    raise InputError(f"{block.name} has marks in {name!r}. Rename its {flag!r}.")
                columns[flag] = [mark or None for mark in found.flags]
    return pd.DataFrame(columns)


def _column_names(block: Block) -> dict[int, str]:
    """A distinct name for each column that has a heading or a value."""
    names: dict[int, str] = {}
    taken = set()
    for position, heading in enumerate(block.header):
        if heading or any(block.column(position)):
            name = base = " ".join(heading.split()) or (
                f"column {position + 1}" if position else "row"
            )
            for repeat in range(1, len(block.header) + 1):
                if name not in taken:
                    break
                name = f"{base}.{repeat}"
            names[position] = name
            taken.add(name)
    return names


def _id(cell: str) -> str:
    """An id, without the thousands separators that a spreadsheet's format may have added."""
    if not cell.isalnum() and re.fullmatch(r"[1-9]\d{0,2}([, '’]\d{3})+", cell):
        return re.sub(r"\D", "", cell)
    return plain_id(cell)


def _is_id(name: str, texts: list[str]) -> bool:
    """Whether a column holds codes, by its name or by its leading zeros."""
    distinct = set(texts)
    if _ID_NAME.fullmatch(spelling(name)):
        measured = any(re.fullmatch(r"\d*[.,]\d*[1-9]\d*", _id(cell)) for cell in distinct)
        return not (measured and spelling(name).count(" ") > 1)  # As in "share born in state".
    return re.search(r"""^(?:=?["']\d+"?|0\d+|\d{16,})$""", "\n".join(distinct), re.M) is not None


def _readings(texts: list[str]) -> dict[str, Cells]:
    """The column as numbers under each decimal mark that can read it; one if they agree."""
    marked = list(islice(filter(re.compile(r"\d[.,]|[.,]\d").search, texts), 20))
    marks = [".", ","] if marked else ["."]
    for sample in (texts[:20] + marked, texts):  # A few cells rule most readings out.
        found = {mark: read_cells(sample, mark) for mark in marks}
        found = {mark: cells for mark, cells in found.items() if UNREADABLE not in cells.flags}
        if not (marks := list(found)):
            return {}
    cells = next(iter(found.values()))
    if np.isnan(cells.numbers).all() and cells.flags.any() and SUPPRESSED not in cells.flags:
        return {}
    return found if marked else {"": cells}


def _choose(
    block: Block,
    name: str,
    texts: list[str],
    readings: dict[str, Cells],
    decimal: str | None,
    clear: set[str],
    delimiter: str | None,
) -> Cells:
    """The right reading of a column, in which 1,234 may be a thousand times 1.234.

    `clear` has the decimal marks of the file's unambiguous columns.
    """
    if len(readings) == 1:
        if decimal and not readings.keys() & {"", decimal}:
            raise InputError(f"The numbers in {name!r} do not have the decimal mark {decimal!r}.")
        return next(iter(readings.values()))
    if decimal:
        return readings[decimal]
    row, found = next(
        (row, found) for row, cell in enumerate(texts) if (found := re.search(r"\d([.,])\d", cell))
    )
    doubt = (
        f"{block.name}, line {block.lines[row]}: {texts[row]!r} in the column {name!r} is "
        f"ambiguous, as {found[1]!r} could mark decimals or thousands."
    )
    remedy = "Read the file with fd.read_table(path, decimal=',') or decimal='.'."
    # Three decimals in every number but the small whole ones would be an odd coincidence.
    grouped = any(cell.isdecimal() and cell.strip("0") for cell in texts)
    if len(marks := clear - {""}) == 1 and delimiter is not None:
        decimal = marks.pop()
    elif delimiter in (",", None) or (found[1] == "." and delimiter != ";"):
        decimal = "."
    elif grouped:
        decimal = "," if found[1] == "." else "."
    else:
        raise InputError(f"{doubt} {remedy}")
    whole = grouped or _COUNT_NAME.fullmatch(spelling(name))
    if whole and decimal == found[1] and len({cell for cell in texts if decimal in cell}) > 4:
        warn(f"{doubt} It was read as a decimal mark. {remedy}")
    return readings[decimal]


def _warn_of_strays(block: Block, name: str, texts: list[str]) -> None:
    """Tell of the few cells that keep a column from being numbers."""
    if sum(bool(re.fullmatch(r"[-\d., ]+", cell)) for cell in texts[:50]) < 0.8 * len(texts[:50]):
        return
    strays = min((np.flatnonzero(read_cells(texts, m).flags == UNREADABLE) for m in ".,"), key=len)
    if 0 < len(strays) <= len(texts) / 5:
        warn(
            f"The column {name!r} of {block.name} is left as text, because line "
            f"{block.lines[strays[0]]} has {texts[strays[0]]!r}, which is not a number."
        )
