"""Each public model lowers to one `Recipe`. A new model is a function, and a line in `_LOWER`."""

from collections.abc import Callable
from typing import Any

from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._limits import check_limit
from fastdagar._models import families, models
from fastdagar._models.recipes import adaptive, cars, continuous, factors, mardp, site_edge
from fastdagar._models.recipes.additions import with_additions
from fastdagar._models.recipes.recipe import Component, Field, Recipe, Setting

__all__ = ["Component", "Field", "Recipe", "Setting", "lower", "recipe_for"]

_LOWER: dict[type, Callable[[Any, Setting], Recipe]] = {
    models.Adaptive: adaptive.adaptive,
    models.MARDP: mardp.mardp,
    models.Conditional: continuous.conditional,
    models.Coregional: continuous.coregional,
    models.CrossCAR: continuous.cross_car,
    models.SharedComponent: continuous.shared_component,
    models.SiteEdge: site_edge.site_edge,
    models.Factors: factors.factors,
    models.Twofold: cars.twofold,
    models.RootCAR: cars.root_car,
}


def lower(model: models.Model, setting: Setting) -> Recipe:
    """The model's recipe, with the components that the setting adds. It refuses what can't be."""
    kind = next(each for each in type(model).__mro__ if each in _LOWER)
    return with_additions(_LOWER[kind](model, setting))


def recipe_for(
    problem: Problem, model: models.Model, dynamics: models.Dynamics | None = None
) -> Recipe:
    if len(problem.periods) == 1:
        raise InputError(
            f"The data have only the period {problem.periods[0]}, so nothing can be learnt about "
            "change. Leave <<period=>> out."
        )
    setting = Setting(
        families.of(problem),
        len(problem.outcomes),
        dynamics,
        problem.varying,
        tuple(group.name for group in problem.groups),
        problem.strata,
    )
    recipe = lower(model, setting)
    remedy = "Use <<model='factors'>>, or fit them in groups."
    check_limit(setting.outcomes, recipe.most_outcomes, "outcomes", remedy)
    return recipe
