"""One outcome's response, exposure and censoring, checked cell by cell."""

from __future__ import annotations

import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fastdagar._arrays import Bools, Floats
from fastdagar._data.cells import (
    FLAG_SUFFIX,
    MISSING,
    RANGE_SUFFIXES,
    SUPPRESSED,
    UNREADABLE,
    Cells,
    column_cells,
    stated_bound,
    stated_ranges,
)
from fastdagar._data.design import Formula, Where, evaluate, variables
from fastdagar._data.problem import Family
from fastdagar._errors import InputError
from fastdagar._files.headings import find_column, spelling
from fastdagar._messages import warn

_LARGEST_COUNT = 2.0**53
_SIGN_NAME = re.compile(r"suppressed|censored|(obs|conf|value|data)? ?(flag|status|(foot)?notes?)")
_EXPECTED_NAME = re.compile(r"exp|.*(expected|esperad|erwartet|attendu).*")


def numbers_in(rows: pd.DataFrame, name: object, role: str, where: Where) -> Cells:
    """A column's numbers, with the flags in its text or in the column that `read_table` adds."""
    column = find_column(rows.columns, name, role, "the data")
    cells = column_cells(rows[column])
    if (words := cells.flags == UNREADABLE).any():
        raise InputError(
            f"The column {column!r} has text such as {str(rows[column][words].iloc[0])!r} in place "
            f"of a number for {where(words)}. Correct it, or empty the cell if the value is "
            "unknown. For decimal commas, read the file with fd.read_table."
        )
    empty = np.isnan(cells.numbers)
    for companion in _flag_columns(rows, column, empty):
        for flag in (SUPPRESSED, MISSING):
            cells.flags[empty & rows[companion].isin([flag]).to_numpy()] = flag
    return cells


def _flag_columns(rows: pd.DataFrame, column: Any, empty: Bools) -> list[str]:
    """The flags of `column`. If it was renamed, they are orphans that fit its empty cells."""
    if (own := f"{column}{FLAG_SUFFIX}") in rows.columns:
        return [own]
    return [
        name
        for name in rows.columns
        if str(name).endswith(FLAG_SUFFIX)
        and name.removesuffix(FLAG_SUFFIX) not in rows.columns
        and empty[rows[name].isin([SUPPRESSED, MISSING]).to_numpy()].all()
    ]


def refuse(bad: Bools, values: Floats, fault: str, where: Where, remedy: str) -> None:
    """Refuse the cells in `bad`, if there are any, showing the first one's value."""
    if bad.any():
        first = values[bad][0]
        shown = "" if np.isnan(first) else f" ({first:.10g})"
        raise InputError(f"{fault}{shown} for {where(bad)}. {remedy}")


def check_amounts(values: Floats, name: object, where: Where, *, whole: bool) -> None:
    """Refuse what cannot be an exposure or, with `whole`, a count. NaN passes."""
    column, remedy = f"The column {name!r}", "Correct it, or empty the cell if it is unknown."
    refuse(np.isinf(values), values, f"{column} is infinite", where, remedy)
    refuse(values < 0, values, f"{column} is negative", where, remedy)
    refuse(values > _LARGEST_COUNT, values, f"{column} is too large", where, remedy)
    nines = np.isin(values, [10.0**digits - 1 for digits in range(3, 11)])
    if (coded := nines & (values > 10 * np.fmax.reduce(values[~nines], initial=np.nan))).any():
        warn(
            f"{column} is {values[coded][0]:.0f} for {where(coded)}, which looks like a code for a "
            "missing value, but is used as it stands. If it is one, empty the cell."
        )
    if whole:
        remedy = "Counts are whole numbers. For rates or averages use family='gaussian'."
        refuse(values % 1 > 0, values, f"{column} is fractional", where, remedy)


def read_response(formula: Formula, rows: pd.DataFrame, where: Where) -> Cells:
    """The left side of the formula: a column, or an expression such as ``log(rate)``."""
    text = formula.response
    if text in rows.columns or not set(text) & set("()+-*/^"):
        return numbers_in(rows, text, "the response", where)
    if text.startswith("cbind("):
        raise InputError("Write 'cases ~ ...' with family='binomial' and trials=, without cbind.")
    inputs = {
        name: numbers_in(rows, column, "the response", where)
        for name, column in variables(f"I({text})", rows).items()
    }
    frame = pd.DataFrame({name: cells.numbers for name, cells in inputs.items()}, index=rows.index)
    _, values = evaluate(f"0 + I({text})", frame)
    known = frame.notna().all(axis=1).to_numpy()
    fault, remedy = f"The response {text!r} is undefined", "Use another transform."
    refuse(known & np.isnan(values[:, 0]), values[:, 0], fault, where, remedy)
    flags = np.full(len(rows), "", dtype=object)
    for flag in (MISSING, SUPPRESSED):
        for cells in inputs.values():
            flags[cells.flags == flag] = flag
    return Cells(values[:, 0], flags)


def observations(
    formula: Formula,
    rows: pd.DataFrame,
    where: Where,
    family: Family,
    exposure_column: object,
    censored: Any,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The response, the exposure, and the lower and upper ends of censored counts."""
    cells = read_response(formula, rows, where)
    response, name = cells.numbers, formula.response
    lower, upper = count_ranges(cells, rows, where, censored, name)
    if (hidden := (cells.flags == SUPPRESSED) & np.isnan(response) & np.isnan(lower)).any():
        remedy = (
            "Give the range that hidden counts lie in, such as censored=(1, 9) for CDC WONDER, or "
            "(0, 9) if zeros are hidden too. To treat them as missing would bias risks upward."
        )
        if family == "gaussian":
            remedy = "Model the counts instead, with family='poisson' and censored=(low, high)."
        raise InputError(f"The column {name!r} is marked Suppressed for {where(hidden)}. {remedy}")
    if family == "gaussian":
        fault = f"The response {name!r} is infinite or too large"
        refuse(np.abs(response) > 1e150, response, fault, where, "Correct it, or empty the cell.")
        return response, np.ones(len(rows)), lower, upper

    role = "trials" if family == "binomial" else "expected"
    exposure = numbers_in(rows, exposure_column, role, where).numbers
    check_amounts(response, name, where, whole=True)
    check_amounts(exposure, exposure_column, where, whole=family == "binomial")
    unknown = np.isnan(exposure)
    fault = f"The column {exposure_column!r} ({role}) is missing"
    remedy = "Fill it in, or empty the count too, and the region's risk is predicted."
    refuse(unknown & ~np.isnan(response), exposure, fault, where, remedy)
    if (idle := unknown & ~np.isnan(lower)).any():
        warn(f"{fault} for {where(idle)}, so the count there is taken as missing, not censored.")
        lower[idle] = upper[idle] = np.nan
    exposure[unknown] = 0
    least = np.fmax(response, lower)
    if family == "binomial":
        fault = f"The count {name!r} is more than the trials in {exposure_column!r}"
        refuse(least > exposure, least, fault, where, "Correct the count, its range or the trials.")
        upper = np.minimum(upper, exposure)
    else:
        fault = f"The column {exposure_column!r} (expected) is 0, yet there are cases"
        remedy = (
            "No risk can give cases where none are expected. Correct the expected count, or set "
            "the count to 0 or leave it empty."
        )
        refuse((exposure == 0) & (least > 0), least, fault, where, remedy)
        _compare_totals(response, exposure, name, exposure_column)
    return response, exposure, lower, upper


def _compare_totals(response: Floats, exposure: Floats, name: str, column: object) -> None:
    """Question expected counts that are far from the cases. A population is, and may be."""
    known = ~np.isnan(response)
    cases, expected = response[known].sum(), exposure[known].sum()
    far = max(cases, expected) > 20 * (min(cases, expected) + 5)
    if far and _EXPECTED_NAME.fullmatch(spelling(column)):
        warn(
            f"The column {column!r} adds up to {expected:,.6g}, but {name!r} to {cases:,.0f}. "
            "Check that the expected counts are not rates, logarithms or per 100,000."
        )


def count_ranges(
    cells: Cells, rows: pd.DataFrame, where: Where, censored: Any, name: str
) -> tuple[Floats, Floats]:
    """The ranges that the table states, as `expected_counts` does, or else `censored`."""
    lower, upper = censored_ranges(cells, rows, where, censored)
    name = next(
        (str(c) for c in (name, *rows) if c in rows and spelling(c) == spelling(name)), name
    )
    texts = rows[name] if name in rows and rows[name].dtype.kind not in "biuf" else None
    columns = tuple(name + suffix for suffix in RANGE_SUFFIXES)
    if {*columns, name + FLAG_SUFFIX} <= set(rows.columns):
        low, high = censored_ranges(cells, rows, where, columns)
    else:
        low, high = stated_ranges([""] * len(rows) if texts is None else texts)
        if censored is None:
            _warn_if_suppressed(np.isnan(cells.numbers) & (cells.flags == ""), rows, name)
    if (bad := (low < lower) | (high > upper)).any():
        raise InputError(
            f"censored={censored!r} contradicts the range of {name!r} in the table, "
            f"{low[bad][0]:g} to {high[bad][0]:g}, for {where(bad)}. Leave censored= out, and the "
            "table's ranges are used."
        )
    bound = rows.attrs.get("at most", {}).get(name) if texts is None else stated_bound(texts)
    if bound is not None and np.fmax.reduce(upper, initial=-1) not in (-1, bound):
        warn(
            f"The table says that the hidden counts of {name!r} are at most {bound}, but "
            f"censored={censored!r} is used."
        )
    if texts is not None and (dashes := texts.isin(["-", "–"]).to_numpy()).any():
        warn(
            f"The column {name!r} has '-' for {where(dashes)}, which is taken as missing. If it "
            "means 0, read the file with fd.read_table(path, dash='zero')."
        )
    return np.where(np.isnan(low), lower, low), np.where(np.isnan(low), upper, high)


def _warn_if_suppressed(empty: Bools, rows: pd.DataFrame, name: str) -> None:
    """Tell of signs that empty counts, which are about to be taken as missing, were hidden."""
    if not empty.any() or name + FLAG_SUFFIX in rows.columns:
        return
    signs = [
        f"The column {column!r} says that some counts were suppressed."
        for column, values in rows.items()
        if _SIGN_NAME.fullmatch(spelling(column)) and _says_suppressed(column, values[empty])
    ]
    if name in rows.attrs.get("suppressed", ()):
        signs.append(
            f"The file had suppressed counts in {name!r}, but the column of flags is gone."
        )
    if signs:
        warn(
            f"{signs[0]} Empty counts are taken as missing, which biases risks upward, unless you "
            "give their range with censored=(low, high)."
        )


def _says_suppressed(name: object, values: pd.Series[Any]) -> bool:
    """Whether a column of remarks, such as Eurostat's OBS_FLAG, marks a value as hidden."""
    if spelling(name) in ("suppressed", "censored") and values.isin([1, True]).any():
        return True
    return bool(values.astype(str).str.fullmatch(r"(?i)[cx]|.*(suppress|confiden|disclos).*").any())


def censored_ranges(
    cells: Cells, rows: pd.DataFrame, where: Where, censored: Any
) -> tuple[Floats, Floats]:
    """The range of each censored count, NaN elsewhere."""
    if censored is None:
        return np.full(len(rows), np.nan), np.full(len(rows), np.nan)
    if (
        not isinstance(censored, tuple | list)
        or len(censored) != 2
        or not all(end is None or isinstance(end, Real | str) for end in censored)
    ):
        raise InputError(
            f"censored must be a range such as (1, 9), or two column names, not {censored!r}."
        )
    lower, upper = (
        numbers_in(rows, end, "censored", where).numbers
        if isinstance(end, str)
        else np.full(len(rows), np.nan if end is None else float(end))
        for end in censored
    )
    columns = [
        end for end, given in zip((lower, upper), censored, strict=True) if isinstance(given, str)
    ]
    hidden = np.isnan(cells.numbers) & (cells.flags != MISSING)
    if columns:
        hidden &= ~np.isnan(columns).all(axis=0)
    lower, upper = np.where(np.isnan(lower), 0, lower), np.where(np.isnan(upper), np.inf, upper)
    valid = np.isfinite(lower) & (lower >= 0) & (lower <= upper)
    valid &= (lower == np.floor(lower)) & (upper == np.floor(upper))
    if (bad := ~valid & (hidden if columns else True)).any():
        place = f" for {where(bad)}" if columns else ""
        raise InputError(
            f"censored gives the range {lower[bad][0]:g} to {upper[bad][0]:g}{place}. Its ends "
            "must be whole numbers with 0 <= low <= high."
        )
    return np.where(hidden, lower, np.nan), np.where(hidden, upper, np.nan)
