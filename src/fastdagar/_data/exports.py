"""What agencies add to their tables: totals, footnote marks, and codes inside labels."""

from __future__ import annotations

import re
from dataclasses import replace

from fastdagar._files.block import TOTAL, Block
from fastdagar._graph.ids import loose, plain_id
from fastdagar._messages import counted, listing, warn

SUBTOTAL, NO_COUNTY = "subtotal", "no county"
_FOOTNOTE = re.compile(r"(\s*\(\d{1,2}(,\s*\d{1,2})*\)|\s*[*#†‡§¶^]+)+$")
_CODE_IN_LABEL = re.compile(r"\w\w: .*\(([0-9]{5})\)")


def tidy(block: Block) -> Block:
    """The table without what its publisher added for human readers."""
    names = [loose(name) for name in block.header]
    notes = " ".join(block.notes).lower()
    if names[0] == "notes" and ("wonder" in notes or any(n.endswith("code") for n in names)):
        block = _wonder(block, names)
    elif "fips" in names and (
        "averageannualcount" in names or re.search("statecancerprofiles|rate report", notes)
    ):
        block = _state_cancer_profiles(block, names.index("fips"))
    totals = [bool(TOTAL.fullmatch(next(filter(None, row), ""))) for row in block.rows]
    if sum(totals) == 1 and (totals[0] or totals[-1]):
        block = _without(block, totals)
    return _with_county_codes(block)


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
        if others := sum(bool(flag) for _, flag in added):
            warn(
                f"{block.name} has {counted(others, 'row')} of subtotals or of no one county. "
                "Their 'fips' is empty: leave them out of sums, as fit and expected_counts do."
            )
        width = 2 if others else 1
        rows = [row + cells[:width] for row, cells in zip(block.rows, added, strict=True)]
        return replace(block, header=block.header + ["fips", "fips_flag"][:width], rows=rows)
    return block
