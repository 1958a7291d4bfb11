"""From the text of a cell to a number, and to what an agency said in place of one."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastdagar._arrays import Floats

SUPPRESSED, MISSING, UNRELIABLE, UNREADABLE = "suppressed", "missing", "unreliable", "unreadable"
FLAG_SUFFIX, RANGE_SUFFIXES = "_flag", ("_low", "_high")

_EMPTY = frozenset(["", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "<na>"])
_WORDS = {
    SUPPRESSED: re.compile(
        r".*\b(suppressed|censored|withheld|masked|redacted|confidential)\b.*|supp?r?\.?"
        r"|(<=?|≤|less than|fewer than|under) ?\d+\**|\d+ or (fewer|less)|\*+|\^|\[c\]|\([dsx]\)"
    ),
    MISSING: re.compile(
        r"missing|(data )?(not |un)(available|applicable|reported|known)|no data|\[[xz]\]"
        r"|[-–—]+|\.{2,}|[+~:¶§†‡#…]+|#(div/0!|value!|num!|ref!)"
    ),
    UNRELIABLE: re.compile(r"\(?unreliable\)?"),
}
_MARKED = re.compile(r"(.*?\d) ?%? ?(\(unreliable\)|[*#†‡§¶^~@¹²³⁰-⁹]*)")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(33, 127)}
_PLAIN = _FULL_WIDTH | {ord("−"): ord("-")}
_GAPS = " '’"
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|\d+)"
        rf"(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}


@dataclass(frozen=True)
class Cells:
    """A column of numbers, with a flag (or "") for each that says why it is absent or doubtful."""

    numbers: Floats
    flags: NDArray[np.object_]


def read_cell(text: str, decimal: str = ".") -> tuple[float, str]:
    """The number in a cell, or NaN, and its flag."""
    text = " ".join(text.translate(_PLAIN).lower().split())
    if text in _EMPTY:
        return np.nan, ""
    if len(text) > 100:
        return np.nan, UNREADABLE
    number, mark = text, ""
    if not text[-1].isdigit() and (marked := _MARKED.fullmatch(text)):
        number, mark = marked.groups()
    if _NUMBER[decimal].fullmatch(number):
        digits = re.sub(rf"[^-+e\d{decimal}]", "", number).replace(",", ".")
        return float(digits), UNRELIABLE if UNRELIABLE in mark else mark
    if text.lstrip("+-") in ("inf", "infinity") and len(text) - len(text.lstrip("+-")) < 2:
        return float(text), ""
    return np.nan, next((flag for flag in _WORDS if _WORDS[flag].fullmatch(text)), UNREADABLE)


def read_cells(texts: Iterable[str], decimal: str = ".") -> Cells:
    """`read_cell` for a whole column."""
    codes, distinct = pd.factorize(np.array(list(texts), dtype=object))
    if re.fullmatch(rf"[-+0-9eE{decimal}]*", "".join(distinct)):
        try:
            plain = np.array([float(text.replace(",", ".") or "nan") for text in distinct])
            return Cells(plain[codes], np.full(len(codes), "", dtype=object))
        except ValueError:
            pass
    numbers, flags = zip(*(read_cell(text, decimal) for text in distinct), strict=True)
    return Cells(np.array(numbers)[codes], np.array(flags, dtype=object)[codes])


def column_cells(column: pd.Series[Any]) -> Cells:
    """The numbers in a frame's column of any type."""
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        return Cells(numbers, np.full(len(column), "", dtype=object))
    return read_cells(map(str, column.astype(object)))
