"""Where the table lies in a grid: below the titles and above the footnotes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from statistics import median_low

from fastdagar._errors import InputError
from fastdagar._files.grid import NUMBER, Grid
from fastdagar._messages import counted, listing, warn

_NOTE = re.compile(
    r"(sources?|(foot)?notes?|caveats?|messages?|warnings?|quellen?|fuente|fonte)\s*:"
    r"|(created|generated|exported|downloaded|printed|updated|data (are|is|for|from|has))\b"
    r"|[*#†‡§¶^©~]|--|//|```|\[[\w ]+\]|\(\d+\) ",
    re.IGNORECASE,
)
_ABSENT = re.compile(
    r"|n/?a|nan|suppressed|missing|unreliable|(data )?not a\w+ble|[^a-z]+|\d+ or (fewer|less)",
    re.IGNORECASE,
)
_RULE_OR_UNIT = re.compile(r"[-=_]*|[(\[].*[)\]]|[%$€£]|(\w+ )?per 1[0,. ]*")
_SAMPLE = 300

TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum", re.IGNORECASE)
"""The label of a row of totals."""


@dataclass(frozen=True)
class Block:
    """A table in the file `name`: its header, rows as wide as that, and the text around it."""

    name: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    notes: list[str]

    def column(self, position: int) -> list[str]:
        """The cells of one column."""
        return [row[position] for row in self.rows]

    def keeping(self, kept: list[bool]) -> Block:
        """Only these rows."""
        return replace(
            self,
            rows=[row for row, keep in zip(self.rows, kept, strict=True) if keep],
            lines=[line for line, keep in zip(self.lines, kept, strict=True) if keep],
        )

    def with_column(self, position: int, cells: list[str]) -> Block:
        """With other cells in one column."""
        pairs = zip(self.rows, cells, strict=True)
        return replace(self, rows=[[*row[:position], c, *row[position + 1 :]] for row, c in pairs])


@dataclass(frozen=True)
class _FirstCells:
    """What rows of data start with, by which a footnote is told from them."""

    seen: set[str]
    longest: int
    wordy: bool


def find_block(grid: Grid, header_line: int | None = None, *, ragged: bool = False) -> Block:
    """The table in `grid`. With `ragged`, rows may end early without remark."""
    if header_line is None:
        start = _header_row(grid.rows[:_SAMPLE])
    elif header_line in grid.lines:
        start = grid.lines.index(header_line)
    else:
        raise InputError(f"Line {header_line!r} of {grid.name} is blank or absent: not a header.")
    header, notes = grid.rows[start], [_joined(row) for row in grid.rows[:start]]
    body = list(zip(grid.rows[start + 1 :], grid.lines[start + 1 :], strict=True))
    full = [row for row, _ in body[:_SAMPLE] if _filled(row) > 1]
    if full and all(len(row) == len(header) + 1 for row in full) and any(r[-1] for r in full):
        header = ["", *header]  # R's write.table gives the row names no heading.
    elif full and not header[-1]:
        header = header[: max(map(_extent, [header, *full]))]
    seen = {row[0] for row in full}
    firsts = _FirstCells(seen, max(map(len, seen), default=0), any(map(_is_word, seen)))

    rows, lines, note_lines = [], [], []
    previous, last_note = grid.lines[start], 0
    for row, line in body:
        if _is_note(row, header, firsts, apart=line > previous + 1, noted=previous < last_note):
            notes.append(_joined(row))
            note_lines.append(last_note := line)
        elif row != header or not any(map(_is_word, row)):
            rows.append(row)
            lines.append(line)
            previous = line
    inside = [line for line in note_lines if lines and line < lines[-1]]
    if inside and firsts.longest:
        warn(f"Took line {listing(inside)} of {grid.name}, amid the rows, for a note and not data.")
    _check_widths(grid, len(header), rows, lines, ragged)
    width = len(header)
    rows = [row if len(row) == width else (row + [""] * width)[:width] for row in rows]
    return Block(grid.name, header, rows, lines, notes)


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _extent(row: list[str]) -> int:
    return max(position for position, cell in enumerate(row, 1) if cell)


def _joined(row: list[str]) -> str:
    return ", ".join(filter(None, row))


def _is_word(cell: str) -> bool:
    return not _ABSENT.fullmatch(cell)


def _numeric_cells(row: list[str]) -> list[int]:
    return [position for position, cell in enumerate(row) if NUMBER.fullmatch(cell)]


def _header_row(rows: list[list[str]]) -> int:
    """The first row that spans the table, unless a better header follows it."""
    wide = [i for i, row in enumerate(rows) if _filled(row) > 1 and row[0][:2] not in ("# ", "//")]
    if not wide:
        return 0
    numeric = [i for i in wide if any(map(NUMBER.fullmatch, rows[i]))] or wide
    extent = median_low(_extent(rows[i]) for i in numeric)
    filled = median_low(_filled(rows[i]) for i in numeric)
    start = next(i for i in wide if _extent(rows[i]) >= extent and _filled(rows[i]) >= filled - 1)

    def heads(upper: int) -> bool:
        """Whether a row is all names, of which none recurs below, above a row with numbers."""
        below = rows[upper + 1 : upper + 50]
        return (
            all(_is_word(cell) for cell in rows[upper] if cell)
            and not any(
                a and a == b for row in below for a, b in zip(rows[upper], row, strict=False)
            )
            and any(NUMBER.fullmatch(cell) for row in below[:3] for cell in row)
        )

    shapes = [_numeric_cells(rows[i]) for i in numeric[len(numeric) // 2 :]]
    if start and len(rows[start - 1]) == len(rows[start]) - 1 > 1 and not heads(start):
        # R's write.table has no heading above the row names, so its header is one cell short.
        found = set(_numeric_cells(rows[start]))
        typical = any(found <= set(shape) and (0 in found) == (0 in shape) for shape in shapes)
        return start - 1 if typical and heads(start - 1) else start
    # A title with commas in it can be as wide as the header.
    for later in wide[wide.index(start) + 1 :][:3]:
        if rows[later] == rows[start] or _numeric_cells(rows[later]) in shapes:
            break
        if _filled(rows[later]) >= filled and _extent(rows[later]) >= extent and heads(later):
            return later
    return start


def _is_note(
    row: list[str], header: list[str], firsts: _FirstCells, *, apart: bool, noted: bool
) -> bool:
    """Whether a row is prose. It is `apart` from the data, or comes after a note (`noted`)."""
    filled, first = _filled(row), row[0]
    if (not first or first[0] in "-=_([") and all(map(_RULE_OR_UNIT.fullmatch, row)):
        return True
    if not first or NUMBER.fullmatch(first) or (filled == len(header) > 2) or not firsts.seen:
        return False
    sentence = len(first) > 10 + firsts.longest or not firsts.wordy
    if filled > 1:
        if len(row) == len(header) and any(map(NUMBER.fullmatch, row[1:])):
            return _NOTE.match(first) is not None and ":" in first
        set_off = apart and len(row) != len(header) and not any(map(NUMBER.fullmatch, row))
        prose = set_off or (sentence and filled < len(header) and len(_joined(row).split()) > 7)
        return prose or _NOTE.match(first) is not None
    if first in firsts.seen:
        return False
    return (
        _NOTE.match(first) is not None
        or first.endswith(":")
        or (apart and (noted or " " in first or len(row) == 1))
        or sentence
    )


def _check_widths(
    grid: Grid, width: int, rows: list[list[str]], lines: list[int], ragged: bool
) -> None:
    short = []
    for row, line in zip(rows, lines, strict=True):
        if len(row) > width and any(row[width:]):
            raise InputError(
                f"{grid.name}, line {line}: {_extent(row)} cells, but the header has {width}. Put "
                f"quotes round cells that contain {grid.delimiter!r}, such as numbers with "
                "separators, or give the header's line with header=."
            )
        if "\n" in "".join(row) and any(
            "\n" in cell and cell.count(grid.delimiter or "\0") >= max(width, 2) for cell in row
        ):
            raise InputError(f"{grid.name}, line {line}: a quote is left open. Close it.")
        if len(row) < width:
            short.append(line)
    if not short or ragged:
        return
    fault = f"{grid.name} has {counted(len(short), 'row')} with fewer cells than the header"
    if grid.delimiter != "\t":
        raise InputError(f"{fault}: line {listing(short)}. Complete them. Was the file cut short?")
    warn(f"{fault}: line {listing(short)}. Their last cells were taken as empty.")
