"""The components that a fit adds to a model: periods, varying coefficients, groups and strata."""

from dataclasses import replace
from functools import partial

from fastdagar._errors import InputError
from fastdagar._messages import listing
from fastdagar._models.models import Dynamics
from fastdagar._models.next_periods import step_forward
from fastdagar._models.priors import Beta, HalfNormal, Priors
from fastdagar._models.recipes import strata
from fastdagar._models.recipes.recipe import (
    LEAST_PARAMETER_ESS,
    Component,
    Field,
    Recipe,
    Setting,
    Variable,
)

_ASKED_BY = {
    "periods": "period=",
    "varying": "varying=",
    "groups": "group effects such as (1 | state)",
    "strata": "<<age=>> or <<strata=>>",
}
_IN_TIME = {
    "ar1": "Each period's spatial effects were a share of the last period's, plus a new field.",
    "rw1": "Each period's spatial effects were the last period's, plus a new field.",
    "independent": "Each period had spatial effects of its own, with the same parameters.",
    "additive": "The same spatial effects served all periods (Knorr-Held, 2000).",
} | {
    f"type-{number}": "The same spatial effects served all periods, beside an interaction of "
    f"space and time of type {numeral} (Knorr-Held, 2000)."
    for number, numeral in enumerate(("I", "II", "III", "IV"), start=1)
}


_ABOUT_THE_FIRST = {
    "ar1": " They varied as much in the first period as in any other.",
    "rw1": " This walk was about a mean map, which had a scale of its own.",
}
_FLATTENED = (
    "This fit has <<start='innovation'>>: the first period's map has only the variance of one "
    "step. That flattens the first periods, so differences between regions seem to grow, and "
    "changes and widening boundaries may be false. Fit again with the default, "
    "<<start='stationary'>>."
)


def with_additions(recipe: Recipe) -> Recipe:
    setting = recipe.setting
    added: dict[str, Component] = {}
    if setting.dynamics is not None:
        added["periods"] = _time(setting, setting.dynamics)
    if setting.varying:
        added["varying"] = _varying(setting, recipe.slope_field or recipe.spatial_field)
    if setting.groups:
        added["groups"] = _groups(setting)
    if setting.strata.count > 1:
        added["strata"] = strata.component(setting)
        recipe = replace(recipe, least_parameter_ess=LEAST_PARAMETER_ESS)
    if not added:
        return recipe
    asked = " or ".join(_ASKED_BY[feature] for feature in added)
    if recipe.innovation is None:
        raise InputError(
            f"{type(recipe.model).__name__} cannot take {asked}: {recipe.why_alone}. Use "
            "<<model='adaptive'>>, or <<model='joint-mdagar'>>."
        )
    if setting.dynamics is not None:
        ahead = partial(step_forward, recipe.innovation, setting.dynamics)
        recipe = replace(recipe, step_forward=ahead)
    recipe = replace(recipe, components=(*recipe.components, *added.values()))
    if (time := setting.dynamics) and time.kind in _ABOUT_THE_FIRST and not time.stationary:
        boundary = replace(recipe.boundary, caveat=f"{recipe.boundary.caveat} {_FLATTENED}".strip())
        recipe = replace(recipe, caution=_FLATTENED, boundary=boundary)
    reason = recipe.no_evidence or f"it is not computed for a fit with {asked}"
    return replace(recipe, samplers=("gaussian",), correlations="draws", no_evidence=reason)


def _time(setting: Setting, dynamics: Dynamics) -> Component:
    priors = Priors(
        rho_time=Beta(1, 1) if dynamics.kind == "ar1" else None,
        trend_precision=HalfNormal(0.5, autoscale=setting.scaled) if dynamics.trend else None,
        interaction_precision=HalfNormal(1, autoscale=setting.scaled)
        if dynamics.interacts
        else None,
    )
    variables = {
        "rho_time": Variable(),
        "mean_map_scale": Variable(summarised=False),
        "trend_drift": Variable(summarised=False),
        "trend": Variable(("outcome", "period")),
        "trend_sd": Variable(),
        "interaction_sd": Variable(),
    }
    words = _IN_TIME[dynamics.kind]
    if dynamics.kind in _ABOUT_THE_FIRST:
        flattened = " The first period's were one such field, and so varied least."
        words += _ABOUT_THE_FIRST[dynamics.kind] if dynamics.stationary else flattened
    if dynamics.trend:
        drift = " with a drift" * dynamics.stationary
        words += f" Each outcome's overall level followed a random walk{drift}."
    return Component("time", words, priors, variables)


def _varying(setting: Setting, field: Field) -> Component:
    """With free loadings, the slopes are further rows of those, and have no scale of their own."""
    words = (
        f"The coefficients of {listing(setting.varying)} varied over the map, as further fields "
        "of the same kind as the spatial effects."
    )
    variables = {
        "slope": Variable(("outcome", "varying", "region")),
        "slope_sd": Variable(("outcome", "varying")),
        "slope_rho": Variable(("outcome", "varying")),
        "field_correlation": Variable(("field", "other_field"), symmetric=True),
    }
    free = field.coregionalisation == "free"
    scale = None if free else HalfNormal(0.5, autoscale=setting.scaled)
    return Component("slopes", words, Priors(slope_precision=scale), variables, field)


def _groups(setting: Setting) -> Component:
    variables = {f"group_sd.{name}": Variable() for name in setting.groups} | {
        f"group_effect.{name}": Variable(("outcome", f"level.{name}"), summarised=False)
        for name in setting.groups
    }
    words = f"Each outcome had an independent normal effect for each {listing(setting.groups)}."
    priors = Priors(group_precision=HalfNormal(1, autoscale=setting.scaled))
    return Component("groups", words, priors, variables)
