"""A result's tables as the layers of maps, for the figures and the report alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastdagar._arrays import Bools, Floats
from fastdagar._data.problem import Problem
from fastdagar._messages import percent
from fastdagar._models.families import RATIO_NAMES, RISK_NAMES
from fastdagar._plots.scales import Axis, Scale, Weights, exceedance_scale
from fastdagar._results.summaries import reference_levels

Columns: TypeAlias = Mapping[str, NDArray[Any]]

SUPPRESSED, UNRELIABLE = "count suppressed or missing", "unreliable estimate"


def split(table: pd.DataFrame, *keys: str) -> dict[tuple[str, ...], Columns]:
    """The columns of each group of rows, in order. A key that the table lacks has the value "".

    They are plain arrays, since pandas copies a table's attrs for every slice of it.
    """
    plain = pd.DataFrame(table)
    columns = {str(name): plain[name].to_numpy() for name in plain}
    groups = plain.groupby([key for key in keys if key in plain], sort=False, dropna=False).indices

    def text(key: str, row: int) -> str:
        value = columns[key][row] if key in columns else ""
        return "" if pd.isna(value) else str(value)

    return {
        tuple(text(key, rows[0]) for key in keys): {
            name: column[rows] for name, column in columns.items()
        }
        for rows in sorted(groups.values(), key=lambda rows: rows[0])
    }


def _titled(*parts: str) -> str:
    return ", ".join(filter(None, parts))


@dataclass(frozen=True, eq=False)
class Surface:
    """One quantity in every region."""

    name: str
    """The outcome, or the factor."""
    period: str
    scale: Scale
    columns: Columns
    """Its rows of the table."""
    doubts: Mapping[str, Bools] = field(default_factory=dict)
    """The regions to hatch, by the reason. There are at most two."""
    shown: str = "mean"
    level: str | None = None
    """What the column `exceedance` compares with, if there is one."""

    @property
    def values(self) -> Floats:
        return np.asarray(self.columns[self.shown], dtype=float)

    @property
    def title(self) -> str:
        return _titled(self.name, self.period)


@dataclass(frozen=True, eq=False)
class Jumps:
    """One comparison's rows of a table of boundaries."""

    first: str
    second: str
    period: str
    columns: Columns
    attrs: Mapping[Any, Any]
    ratio: str | None
    """The name of the ratio that measures a jump. None for a difference."""

    @property
    def kind(self) -> str:
        return str(self.attrs["kind"])

    @property
    def chosen(self) -> Bools:
        return np.asarray(self.columns["boundary"], dtype=bool)

    @property
    def flipped(self) -> Bools:
        """Where the neighbour is the higher side."""
        return np.asarray(self.columns["difference"] < 0)

    @cached_property
    def estimates(self) -> Floats:
        """The higher side over the lower (or less the lower), and the ends of its interval."""
        gaps = np.abs(self.columns["difference"].astype(float))
        return np.array([np.exp(gaps) if self.ratio else gaps, gaps * np.nan, gaps * np.nan])

    @property
    def sizes(self) -> Floats:
        return np.asarray(self.estimates[0])

    @property
    def floor(self) -> float:
        return float(self.attrs.get("min_probability") or 0)

    @property
    def name(self) -> str:
        first, second = self.first, self.second
        return {
            "shared": f"{first} and {second}",
            "cross": f"{first} against {second} next door",
            "mutual": f"{first} against {second}, both ways",
            "between": f"{first} against {second}",
        }.get(self.kind, first)

    @property
    def title(self) -> str:
        return _titled(self.name, self.period)

    @property
    def rule(self) -> str:
        if "top" in self.attrs:
            return f"top {self.attrs['top']}"
        floor = f"P ≥ {self.floor:g}" if self.floor else ""
        return _titled(f"FDR {percent(self.attrs['fdr'])}", floor)

    @property
    def measure(self) -> str:
        """What `sizes` are."""
        noun = (self.ratio or "Difference") + " across the border" * (self.kind != "between")
        return f"Growth of the {noun.lower()}" if self.kind == "widening" else noun

    @property
    def caption(self) -> str:
        """The title of a legend of line weights."""
        threshold = self.attrs.get("threshold")
        beyond = f"beyond {threshold:g}" if threshold else ""
        return f"{self.measure} ({_titled(beyond, self.rule)})"


@dataclass(frozen=True, eq=False)
class Panel:
    """One map."""

    surface: Surface
    jumps: Jumps | None = None
    remark: str = ""

    @property
    def title(self) -> str:
        return _titled(self.jumps.name, self.surface.period) if self.jumps else self.surface.title

    @property
    def note(self) -> str:
        if (jumps := self.jumps) is None:
            return self.remark
        noun = "regions" if jumps.kind == "between" else "edges"
        shade = f"; shaded by {jumps.first}" * (jumps.first != jumps.second)
        return f"{jumps.chosen.sum():,} of {len(jumps.chosen):,} {noun}{shade}"


def jumps(table: pd.DataFrame, problem: Problem, of_slopes: bool = False) -> list[Jumps]:
    ratio = None if of_slopes else RATIO_NAMES.get(problem.family)
    return [
        Jumps(first, second, period, columns, table.attrs, ratio)
        for (first, second, period), columns in split(
            table, "outcome", "other_outcome", "period"
        ).items()
    ]


def line_weights(found: Sequence[Jumps]) -> Weights:
    """One set of classes for all, which suits the chosen jumps or, if there is none, the rest."""
    chosen = [each.sizes[each.chosen] for each in found if each.chosen.any()]
    sizes = np.concatenate(chosen or [each.sizes for each in found] or [np.empty(0)])
    return Weights.suiting(sizes, any(each.ratio for each in found))


def _axis(problem: Problem) -> Axis:
    return (
        "linear"
        if problem.family == "gaussian"
        else "logit"
        if problem.family == "binomial"
        else "log"
    )


def are_rates(problem: Problem) -> bool:
    """Whether counts were set against a population rather than against expected counts."""
    if _axis(problem) != "log" or not problem.observed.any():
        return False
    cases = problem.response[problem.observed].sum()
    return bool(cases > 0 and not 0.2 < cases / problem.exposure[problem.observed].sum() < 5)


def risk_name(problem: Problem) -> str:
    return "Rate" if are_rates(problem) else RISK_NAMES[problem.family].capitalize()


def _fitted(
    surfaces: list[Surface], center: object = None, together: bool = False
) -> list[Surface]:
    """The surfaces on scales that cover them: one for all, or one for each name."""
    names = [""] if together else list(dict.fromkeys(each.name for each in surfaces))
    scales = {}
    for name in names:
        own = [each for each in surfaces if together or each.name == name]
        values, scale = np.concatenate([each.values for each in own]), own[0].scale
        scales[name] = scale.covering(values) if center is None else scale.centred(center, values)
    return [replace(each, scale=scales["" if together else each.name]) for each in surfaces]


def risks(table: pd.DataFrame, problem: Problem, center: object = None) -> list[Surface]:
    """From `risks` or `forecast`. Relative risks share a scale, so that their maps compare."""
    label, axis = risk_name(problem), _axis(problem)
    levels = dict(zip(problem.outcomes, reference_levels(problem).tolist(), strict=True))
    lacking = ~problem.observed.reshape(len(problem.outcomes), -1, len(problem.graph))
    periods = [str(period) for period in problem.periods] or [""]
    surfaces = []
    for (outcome, period), columns in split(table, "outcome", "period").items():
        centre = levels[outcome]
        if (
            (axis != "linear" and centre <= 0)
            or (axis == "logit" and centre >= 1)
            or (label == "Rate" and centre == 1)
        ):
            centre = float(table.loc[table["outcome"] == outcome, "mean"].median())
        doubts = {SUPPRESSED: np.zeros(len(problem.graph), dtype=bool)}
        if period in periods:
            doubts[SUPPRESSED] = lacking[problem.outcomes.index(outcome), periods.index(period)]
        if "reliable" in columns:
            doubts[UNRELIABLE] = ~columns["reliable"].astype(bool)
        level = f"{table.attrs['threshold'][outcome]:.4g}"
        scale = Scale(label, centre, 1, axis)
        surfaces.append(Surface(outcome, period, scale, columns, doubts, level=level))
    relative = axis == "log" and label != "Rate"
    return _fitted(surfaces, center, together=relative and not isinstance(center, str))


def exceedance(table: pd.DataFrame, problem: Problem) -> list[Surface]:
    """From `risks`."""
    what, levels = risk_name(problem).lower(), table.attrs["threshold"]
    return [
        replace(
            each, scale=exceedance_scale(f"P({what} > {levels[each.name]:.4g})"), shown="exceedance"
        )
        for each in risks(table, problem)
    ]


def changes(
    table: pd.DataFrame, problem: Problem, span: Sequence[object], fdr: float, center: object = None
) -> list[Surface]:
    """From `changes` over the two periods of `span`."""
    start, end = (problem.periods[problem.period_index(period, "A period")] for period in span)
    ratio = RATIO_NAMES.get(problem.family)
    scale = (
        Scale(f"{ratio} of {end} over {start}", 1, 1, "log")
        if ratio
        else Scale(f"{end} less {start}", 0, 1)
    )
    doubt = f"no clear change (FDR {percent(fdr)})"
    surfaces = [
        Surface(
            outcome, f"{start} to {end}", scale, columns, {doubt: ~columns["changed"].astype(bool)}
        )
        for (outcome,), columns in split(table, "outcome").items()
    ]
    return _fitted(surfaces, center, together=bool(ratio) and not isinstance(center, str))


def _signed(name: str, label: str, columns: Columns) -> Surface:
    unsure = (columns["lower"] <= 0) & (columns["upper"] >= 0)
    return Surface(name, "", Scale(label, 0, 1), columns, {"95% interval includes 0": unsure})


def slopes(table: pd.DataFrame, term: str, center: object = None) -> list[Surface]:
    """One term of `slopes`, on a scale for each outcome."""
    surfaces = [
        _signed(outcome, f"Coefficient of {term}", columns)
        for (outcome, name), columns in split(table, "outcome", "term").items()
        if name == term
    ]
    return _fitted(surfaces, center)


def factors(table: pd.DataFrame, center: object = None) -> list[Surface]:
    """From `factors`."""
    surfaces = [
        _signed(factor_name(factor), "Factor score", columns)
        for (factor,), columns in split(table, "factor").items()
    ]
    return _fitted(surfaces, center, together=True)


def factor_name(factor: str) -> str:
    return f"Factor {factor}" if factor.isdigit() else factor
