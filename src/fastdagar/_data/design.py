"""From a formula and one outcome's rows to its response and its design matrix."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastdagar._arrays import Bools, Floats
from fastdagar._data.cells import UNREADABLE, column_cells
from fastdagar._data.problem import INTERCEPT
from fastdagar._errors import InputError
from fastdagar._files.headings import find_column, spelling
from fastdagar._limits import MAX_TERMS, check_limit
from fastdagar._messages import listing, warn

Where = Callable[[Bools], str]
"""Names the rows that a mask selects."""

_FUNCTIONS = {"np": np, "sqrt": np.sqrt, "log1p": np.log1p, "abs": np.abs}
_FEW_LEVELS = 12
# A name in backticks, a string (which is skipped), or a name that is not a function or a keyword.
_WORD = re.compile(r"""`([^`]+)`|'[^']*'|"[^"]*"|(?<![\w.])([^\W\d][\w.]*+)(?!\s*(?:\(|=[^=]))""")


@dataclass(frozen=True)
class Formula:
    """A formula's text and its two sides."""

    text: str
    response: str
    predictors: str

    @classmethod
    def split(cls, text: object) -> Formula:
        """Cut ``response ~ predictors`` at the tilde."""
        sides = re.split(r"~(?=(?:[^`]*`[^`]*`)*[^`]*$)", text) if isinstance(text, str) else []
        if len(sides) != 2 or not all(side.strip() for side in sides):
            raise InputError(
                f"A formula has a response, a tilde and covariates, as in 'cases ~ 1' or "
                f"'cases ~ smoking + log(income)'. This is not one: {text!r}."
            )
        if re.search(r"\boffset\s*\(", sides[1]):
            raise InputError(
                f"Take offset(...) out of {text!r}, and name the column of expected counts or "
                "exposure with expected=. Its logarithm is the offset."
            )
        response = sides[0].strip()
        if re.fullmatch("`[^`]+`", response):
            response = response[1:-1]
        return cls(str(text), response, sides[1].strip())


def variables(expression: str, rows: pd.DataFrame) -> dict[str, str]:
    """The column behind each variable of a formula's side."""
    import formulaic

    expression = _pythonic(expression, rows)
    try:
        parsed = formulaic.Formula(expression)
        required = set(map(str, parsed.required_variables))
    except Exception as error:
        raise InputError(
            f"Cannot read {expression!r} in the formula: {_first_line(error)} List the covariates "
            "by name, with backticks round a name that has spaces or signs."
        ) from error
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError(f"The formula has a '|' in {expression!r}. Join covariates with '+'.")
    # formulaic omits the arguments of stateful transforms, and cuts names at a dot.
    spelled = set(map(spelling, rows.columns))
    words = _WORD.findall(expression)
    names = {quoted or bare for quoted, bare in words if quoted or spelling(bare) in spelled}
    names |= required - {name.split(".")[0] for name in names} - _FUNCTIONS.keys()
    return {
        name: find_column(rows.columns, name, "named in the formula", "the data")
        for name in sorted(names)
    }


def _pythonic(expression: str, rows: pd.DataFrame) -> str:
    """R's ``factor(x)`` and ``pct.poor``, and patsy's ``Q("a b")``, in formulaic's terms."""
    dotted = {spelling(column) for column in rows.columns if "." in str(column)}
    expression = re.sub(r"""\bQ\((["'])(.*?)\1\)""", r"`\2`", expression)
    quoted = _WORD.sub(
        lambda word: f"`{word[2]}`" if word[2] and spelling(word[2]) in dotted else word[0],
        expression,
    )
    return re.sub(r"(?<![\w.`])(as\.)?factor\(", "C(", quoted)


def evaluate(expression: str, columns: pd.DataFrame) -> tuple[tuple[str, ...], Floats]:
    """The names and values of the terms in `expression`."""
    import formulaic

    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            matrix = formulaic.model_matrix(
                _pythonic(expression, columns),
                columns,
                context=_FUNCTIONS,
                na_action="ignore",
                output="numpy",
            )
        values = np.array(matrix, dtype=np.float64, order="C").reshape(len(columns), -1)
    except Exception as error:
        raise InputError(f"Cannot compute {expression!r}: {_first_line(error)}") from error
    return tuple(matrix.model_spec.column_names), values


def design(formula: Formula, rows: pd.DataFrame, where: Where) -> tuple[tuple[str, ...], Floats]:
    """The terms and the checked design matrix of rows that stand in DAG order."""
    if formula.predictors == "1":
        return (INTERCEPT,), np.ones((len(rows), 1))
    columns = pd.DataFrame(
        {
            name: _covariate(rows[column], where)
            for name, column in variables(formula.predictors, rows).items()
        },
        index=rows.index,
    )
    for name in map(str, columns):
        if columns[name].dtype == "category" or re.search(
            rf"\b(C|factor)\(\s*`?{re.escape(name)}\b", formula.predictors
        ):
            remedy = "Merge its levels, or leave it out."
            check_limit(columns[name].nunique(), MAX_TERMS, f"levels of {name!r}", remedy)
    terms, matrix = evaluate(formula.predictors, columns)
    check_limit(len(terms), MAX_TERMS, f"terms in {formula.text!r}", "Use fewer covariates.")
    for term, values in zip(terms, matrix.T, strict=True):
        if (bad := ~np.isfinite(values)).any():
            raise InputError(
                f"The term {term!r} is infinite or undefined for {where(bad)}. Correct the "
                "covariate there, or use another transform."
            )
    _check_rank(formula, terms, matrix)
    return terms, matrix


def _covariate(column: pd.Series[Any], where: Where) -> Any:
    """A column as floats, or as a categorical whose levels do not depend on the rows' order."""
    name = column.name
    if isinstance(column.dtype, pd.CategoricalDtype):
        values: Any = column.cat.remove_unused_categories()
    elif column.dtype.kind in "biu" and not column.hasnans:
        # Whole numbers stay whole, so that C(year) has the level 2020 and not 2020.0.
        values = column.to_numpy(bool if column.dtype.kind == "b" else np.int64)
    elif pd.api.types.is_numeric_dtype(column):
        values = column_cells(column).numbers
    else:
        values = _text_covariate(column, where)
    if (absent := np.asarray(pd.isna(values))).any():
        raise InputError(
            f"The covariate {name!r} is missing for {where(absent)}. Fill it in, leave it out of "
            "the formula, or remove those regions from the data and the graph (graph.subset)."
        )
    if values.dtype == "category" and len(values.dtype.categories) < 2:
        raise InputError(
            f"The covariate {name!r} is constant, and so collinear with the intercept. Leave it "
            "out of the formula; each outcome has its own intercept and slopes already."
        )
    return values


def _text_covariate(column: pd.Series[Any], where: Where) -> Any:
    """Labels, unless the text is plainly a measurement that was read as text."""
    texts = column.astype(object).map(
        lambda cell: None if pd.isna(cell) else str(cell).strip() or None
    )
    cells = column_cells(column)
    numbers = np.unique(cells.numbers[np.isfinite(cells.numbers)])
    words = cells.flags == UNREADABLE
    measured = len(numbers) > _FEW_LEVELS or (numbers != np.round(numbers)).any()
    coded = any(re.match(r"0\d", text) for text in texts.dropna())
    if coded or not measured or 2 * words.sum() > len(column):
        if (levels := texts.nunique()) > max(_FEW_LEVELS, len(column) / 2):
            warn(
                f"The covariate {column.name!r} is text, such as {texts.dropna().iloc[0]!r}, so "
                f"each of its {levels} values gets a coefficient. If it holds numbers, convert it."
            )
        return pd.Categorical(texts)
    if words.any():
        raise InputError(
            f"The covariate {column.name!r} has numbers, but also text such as "
            f"{texts[words].iloc[0]!r}, for {where(words)}. Correct it, or make the column "
            "categorical if these are labels."
        )
    if any(isinstance(cell, str) for cell in column):
        warn(f"Read the text in the covariate {column.name!r} as numbers.")
    return cells.numbers


def _check_rank(formula: Formula, terms: tuple[str, ...], matrix: Floats) -> None:
    """Refuse the first term that is a combination of earlier ones, in any units."""
    if len(terms) > len(matrix):
        raise InputError(
            f"{formula.text!r} has {len(terms)} terms but there are only {len(matrix)} regions, "
            "so they are collinear. Use fewer covariates."
        )
    scaled = matrix / np.maximum(np.abs(matrix).max(axis=0), np.finfo(float).tiny)
    scaled /= np.maximum(np.linalg.norm(scaled, axis=0), 1)
    triangle = np.asarray(np.linalg.qr(scaled, mode="r"))
    if not len(dependent := np.flatnonzero(np.abs(np.diag(triangle)) < 1e-9)):
        return
    k = dependent[0]
    shares = np.linalg.solve(triangle[:k, :k], triangle[:k, k])
    others = [repr(terms[j]) for j in np.flatnonzero(np.abs(shares) > 1e-6)]
    fault = f"collinear with {listing(others)}" if others else "0 everywhere"
    if np.ptp(matrix[:, k]) == 0:
        fault = f"constant: it is {fault}"
    raise InputError(
        f"In {formula.text!r} the term {terms[k]!r} is {fault}, so its effect cannot be "
        "estimated. Leave it out of the formula."
    )


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".") + "."
