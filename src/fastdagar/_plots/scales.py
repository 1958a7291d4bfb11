"""Colours and line weights, shared by the figures and the report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from fastdagar._arrays import Floats
from fastdagar._data.problem import Problem
from fastdagar._models.families import RISK_NAMES
from fastdagar._results.summaries import reference_levels

# Safe for colour-blind readers: Cynthia Brewer's RdBu and PuOr, without their darkest ends so that
# a black line shows on every shade, and Okabe and Ito's set.
BLUE_RED = ("#2f79b5", "#6bacd1", "#c2ddec", "#f7f7f7", "#fbccb4", "#e48066", "#c13639")
PURPLE_ORANGE = ("#6a4c9c", "#998ec3", "#d8daeb", "#f7f7f7", "#fee0b6", "#f1a340", "#b35806")
CATEGORIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")

_AXES: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "log": (np.log, np.exp),
    "logit": (special.logit, special.expit),
    "linear": (np.asarray, np.asarray),
}


@dataclass(frozen=True)
class Scale:
    """Colours that diverge from `centre`, evenly along `axis` and as far as `reach` each way."""

    label: str
    centre: float
    reach: float
    axis: Literal["log", "logit", "linear"] = "linear"
    bounded: bool = False
    """The ends are the quantity's own, as for a probability or a correlation."""

    @property
    def colours(self) -> tuple[str, ...]:
        return PURPLE_ORANGE if self.bounded else BLUE_RED

    def position(self, values: ArrayLike) -> Floats:
        """0 at the low end, ½ at the centre and 1 at the high end."""
        forward = _AXES[self.axis][0]
        with np.errstate(divide="ignore"):
            steps = forward(np.asarray(values, dtype=float)) - forward(self.centre)
        return np.asarray(np.clip(0.5 + steps / (2 * self.reach), -1, 2))

    def ticks(self) -> dict[float, str]:
        """Five round values by position, with the centre among them."""
        forward, back = _AXES[self.axis]
        steps = np.linspace(-1, 1, 5) * (1 if self.bounded else 0.9)
        ticks = {}
        for step, exact in zip(steps, back(forward(self.centre) + self.reach * steps), strict=True):
            slack = 0.005 if self.bounded or step == 0 else 0.05
            for digits in range(1, 16):
                value = float(f"{exact:.{digits}g}")
                if abs(self.position(value) - self.position(exact)) < slack:
                    break
            ticks[float(self.position(value))] = f"{value:,.15g}".replace("-", "−")
        return ticks


def risk_scales(problem: Problem, risks: pd.DataFrame) -> dict[str, Scale]:
    """A scale per outcome. Relative risks share one, so that their maps can be compared."""
    means = risks["mean"].to_numpy().reshape(len(problem.outcomes), -1)
    centres, label = reference_levels(problem), RISK_NAMES[problem.family].capitalize()
    relative = problem.family == "poisson" and not are_rates(problem)
    axis: Literal["log", "logit", "linear"] = "linear"
    if problem.family == "poisson":
        axis = "log"
        if not relative:
            centres, label = np.median(means, axis=1), "Rate"
    elif problem.family == "binomial":
        axis = "logit"
        centres = np.where((centres > 0) & (centres < 1), centres, np.median(means, axis=1))
    forward = _AXES[axis][0]
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.nan_to_num(np.abs(forward(means) - forward(centres)[:, None]), posinf=0)
    # A few extreme regions must not wash out the rest, nor may a flat map look dramatic.
    reaches = np.quantile(steps, 0.99, axis=None if relative else 1) * np.ones(len(means))
    least = 1e-9 * np.maximum(np.abs(centres), 1e-9) if axis == "linear" else 0.1
    return {
        outcome: Scale(label, float(centre), float(reach), axis)
        for outcome, centre, reach in zip(
            problem.outcomes, centres, np.maximum(reaches, least), strict=True
        )
    }


def are_rates(problem: Problem) -> bool:
    """Whether Poisson counts were set against a population rather than against expected counts."""
    if problem.family != "poisson" or not problem.observed.any():
        return False
    cases = problem.response[problem.observed].sum()
    return bool(cases > 0 and not 0.2 < cases / problem.exposure[problem.observed].sum() < 5)


def exceedance_scale(label: str) -> Scale:
    return Scale(label, 0.5, 0.5, bounded=True)


def line_weight(probability: ArrayLike) -> Floats:
    """From 0.25 to 1. It is steep near certainty, where the chosen boundaries lie."""
    return np.asarray(0.25 + 0.75 * np.asarray(probability, dtype=float) ** 4)


def comparison_title(kind: str, first: str, second: str) -> str:
    return {
        "within": first,
        "shared": f"{first} and {second}",
        "cross": f"{first} against {second} next door",
        "mutual": f"{first} against {second}, both ways",
        "between": f"{first} against {second}",
    }[kind]
