"""The samplers, by the names that recipes and saved files know them by."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from fastdagar._data.problem import Problem
from fastdagar._graph.order import check_parents
from fastdagar._models.models import Dynamics, Model
from fastdagar._models.priors import Priors
from fastdagar._models.recipes import Field, Recipe, recipe_for
from fastdagar._sampling.collapsed import plan_collapsed, suits_collapsed
from fastdagar._sampling.gaussian import plan_gaussian
from fastdagar._sampling.mardp import plan_mardp
from fastdagar._sampling.spec import Plan


@dataclass(frozen=True)
class Sampler:
    plan: Callable[[Problem, Recipe, Priors], Plan]
    """The priors must be complete."""
    suits: Callable[[Problem, Field], bool] = lambda problem, field: True


SAMPLERS = {
    "gaussian": Sampler(plan_gaussian),
    "collapsed": Sampler(plan_collapsed, suits_collapsed),
    "mardp": Sampler(plan_mardp),
}
RETIRED = ("adaptive", "additive", "field", "site_edge")
"""Samplers of earlier releases. Their chains warm up again, on the sampler that new ones get."""


def first_suited(problem: Problem, recipe: Recipe) -> str:
    """The sampler that a new run gets."""
    field = recipe.spatial_field
    return next(name for name in recipe.samplers if SAMPLERS[name].suits(problem, field))


def plan(
    problem: Problem,
    model: Model,
    priors: Priors,
    dynamics: Dynamics | None = None,
    sampler: str = "",
) -> Plan:
    """Chains that have started keep their `sampler`, whichever new ones would get."""
    recipe = recipe_for(problem, model, dynamics)
    if not sampler and recipe.directed:
        check_parents(problem.graph.regions, problem.graph._pairs)
    name = sampler if sampler in SAMPLERS else first_suited(problem, recipe)
    return replace(SAMPLERS[name].plan(problem, recipe, priors), sampler=name)
