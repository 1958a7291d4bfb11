"""What agencies add to their tables: totals, footnote marks, and codes inside labels."""

from __future__ import annotations

import re
from dataclasses import replace

from fastdagar._data.cells import UNREADABLE, read_cells
from fastdagar._data.totals import check_total, is_total, with_dashes_read
from fastdagar._files.block import TOTAL, Block
from fastdagar._graph.ids import loose, plain_id
from fastdagar._messages import counted, listing, warn

SUBTOTAL, NO_COUNTY = "subtotal", "no county"
_FOOTNOTE = re.compile(r"(\s*\(\d{1,2}(,\s*\d{1,2})*\)|\s*[*#†‡§¶^]+)+$")
_CODE_IN_LABEL = re.compile(r"\w\w: .*\(([0-9]{5})\)")


def tidy(block: Block, dash: str | None = None) -> Block:
    """The table without what its publisher added for human readers."""
    names = [loose(name) for name in block.header]
    notes = " ".join(block.notes).lower()
    if names[0] == "notes" and ("wonder" in notes or any(n.endswith("code") for n in names)):
        block = _wonder(block, names)
    elif "fips" in names and (
        "averageannualcount" in names or re.search("statecancerprofiles|rate report", notes)
    ):
        block = _state_cancer_profiles(block, names.index("fips"))
    block = _with_marks_joined(_with_keys_apart(block))
    totals = [is_total(next(filter(None, row), "")) for row in block.rows]
    total = None
    if sum(totals) == 1 and (totals[0] or totals[-1]):
        total, block = block.rows[totals.index(True)], _without(block, totals)
    block = with_dashes_read(_filled_down(block), total, dash)
    if total is not None:
        check_total(block, total)
    return _with_joined_codes(_with_county_codes(block))


def _with_keys_apart(block: Block) -> Block:
    """Eurostat packs the keys into one column, headed ``unit,sex,geo\\TIME_PERIOD``."""
    keys = re.fullmatch(r"(\w+(?:,\w+)*)\\\w+", block.header[0])
    if keys is None or any(row[0].count(",") != keys[1].count(",") for row in block.rows):
        return block
    rows = [row[0].split(",") + row[1:] for row in block.rows]
    return replace(block, header=keys[1].split(",") + block.header[1:], rows=rows)


def _with_marks_joined(block: Block) -> Block:
    """Marks such as ``p`` or ``c`` that stand in a nameless column, beside their numbers."""
    for k in reversed(range(2, len(block.header))):
        if block.header[k] or not block.header[k - 1] or not any(block.column(k)):
            continue
        joined = [f"{row[k - 1]} {row[k]}".strip() for row in block.rows]
        letters = all(re.fullmatch("[a-z]{0,3}", cell) for cell in set(block.column(k)))
        if letters and any(UNREADABLE not in read_cells(joined, mark).flags for mark in ".,"):
            block = block.with_column(k - 1, joined).with_column(k, [""] * len(joined))
    return block


def _filled_down(block: Block) -> Block:
    """Labels that stand only on the first of their rows, as in a pivot table.

    The sign is that the same labels, such as age groups, repeat beside each of them.
    """
    for position in reversed(range(min(len(block.header) - 2, 4))):
        if len(block.rows) < 4 or not block.rows[0][position] or block.rows[1][position]:
            continue
        cells = block.column(position)
        starts = [k for k, cell in enumerate(cells) if cell]
        size = len(cells) // len(starts)
        if len(starts) < 2 or starts != list(range(0, len(cells), size)):
            continue
        for inner in map(
            block.column, range(position + 1, min(position + 3, len(block.header) - 1))
        ):
            if all(inner) and len(set(inner)) > 1 and inner == inner[:size] * len(starts):
                warn(f"Filled the column {block.header[position]!r} of {block.name} downward.")
                block = block.with_column(
                    position, [cells[k - k % size] for k in range(len(cells))]
                )
                break
    return block


def _without(block: Block, totals: list[bool]) -> Block:
    if lines := [line for line, total in zip(block.lines, totals, strict=True) if total]:
        warn(
            f"Left out {counted(len(lines), 'row')} of totals in {block.name}: "
            f"line {listing(lines, 3)}."
        )
    return block.keeping([not total for total in totals])


def _padded(block: Block, position: int, width: int) -> Block:
    """A column of FIPS codes at their known width."""
    given = [plain_id(cell) for cell in block.column(position)]
    codes = [code.zfill(width) if code.isdigit() else code for code in given]
    if changes := sorted({f"{a} is {b}" for a, b in zip(given, codes, strict=True) if a != b}):
        warn(
            f"Restored the leading zeros of {counted(len(changes), 'code')} in the column "
            f"{block.header[position]!r}: {listing(changes, 2)}."
        )
    return block.with_column(position, codes)


def _wonder(block: Block, names: list[str]) -> Block:
    """CDC WONDER marks totals in a first column, Notes, which is otherwise empty."""
    block = _without(block, [bool(TOTAL.fullmatch(row[0])) for row in block.rows])
    for position, name in enumerate(names):
        if name.endswith(("countycode", "statecode")):
            block = _padded(block, position, 5 if name.endswith("countycode") else 2)
    if any(block.column(0)):
        return block
    return replace(block, header=block.header[1:], rows=[row[1:] for row in block.rows])


def _state_cancer_profiles(block: Block, fips: int) -> Block:
    """The nation is 00000 and a state is xx000. Names end in the numbers of footnotes."""
    codes = [plain_id(cell) for cell in block.column(fips)]
    by_county = any(not code.zfill(5).endswith("000") for code in codes)
    ending = "000" if by_county else "00000"
    block = _without(block, [code.isdigit() and code.zfill(5).endswith(ending) for code in codes])
    block = block.with_column(0, [_FOOTNOTE.sub("", name[:200]) for name in block.column(0)])
    return _padded(block, fips, 5)


def _with_county_codes(block: Block) -> Block:
    """A column ``fips`` from SEER*Stat's labels, such as ``CA: Alameda County (06001)``.

    Nothing but the label tells a registry's subtotal from a place, so those rows stay, flagged.
    """
    if "fips" in map(loose, block.header):
        return block
    for position in range(len(block.header)):
        if not any(_CODE_IN_LABEL.match(row[position]) for row in block.rows[:5000]):
            continue
        found = [_CODE_IN_LABEL.match(label) for label in block.column(position)]
        # Codes from 900 up are for people whose county is unknown, or for groups of counties.
        added = [
            ["", SUBTOTAL]
            if code is None
            else ["", NO_COUNTY]
            if code[1][2] == "9"
            else [code[1], ""]
            for code in found
        ]
        return _with_fips(block, added)
    return block


def _with_joined_codes(block: Block) -> Block:
    """A column ``fips`` from the Census Bureau's STATE and COUNTY. County 000 is the state."""
    names = [loose(name) for name in block.header]
    if not {"state", "county"} <= set(names) or {"fips", "geoid", "tract", "place"} & set(names):
        return block
    pairs = list(
        zip(*(block.column(names.index(name)) for name in ("state", "county")), strict=True)
    )
    if not all(re.fullmatch(r"\d\d \d{3}", " ".join(pair)) for pair in set(pairs)):
        return block
    added = [["", SUBTOTAL] if county == "000" else [state + county, ""] for state, county in pairs]
    return _with_fips(block, added)


def _with_fips(block: Block, added: list[list[str]]) -> Block:
    """With each row's code and, if some have none, the flag that says why."""
    if others := sum(bool(flag) for _, flag in added):
        warn(
            f"{block.name} has {counted(others, 'row')} of subtotals or of no one county. "
            "Their 'fips' is empty: leave them out of sums, as fit and expected_counts do."
        )
    width = 2 if others else 1
    rows = [row + cells[:width] for row, cells in zip(block.rows, added, strict=True)]
    return replace(block, header=block.header + ["fips", "fips_flag"][:width], rows=rows)
