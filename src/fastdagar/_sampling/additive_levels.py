"""The entries that the core's `LevelEffect` reads: the trend, and the effects of groups."""

from __future__ import annotations

from fastdagar._data.problem import Problem
from fastdagar._models.priors import Priors
from fastdagar._sampling.spec import Spec, response_units, scale_entries


def level_entries(problem: Problem, priors: Priors) -> Spec:
    """A model has a trend if its complete priors have one for it, and there are two periods."""
    _, units = response_units(problem)
    trend = priors.trend_precision if problem.period_count > 1 else None
    spec: Spec = {"trend": trend is not None}
    if trend is not None:
        spec |= scale_entries("trend_precision", trend, units)
    if problem.groups:
        assert priors.group_precision is not None
        spec |= scale_entries("group_precision", priors.group_precision, units)
    return spec | {f"group.{g}.name": each.name for g, each in enumerate(problem.groups)}
