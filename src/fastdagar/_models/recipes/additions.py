"""The components that a fit adds to a model: periods, varying coefficients and groups."""

from dataclasses import replace
from functools import partial

from fastdagar._errors import InputError
from fastdagar._messages import listing
from fastdagar._models.additive_draws import step_forward
from fastdagar._models.models import Coregional, CrossCAR, Dynamics
from fastdagar._models.priors import Beta, HalfNormal, Priors
from fastdagar._models.recipes.recipe import Component, Feature, Recipe, Setting, Variable

_ASKED_BY: dict[Feature, str] = {
    "periods": "period=",
    "varying": "varying=",
    "groups": "group effects such as (1 | state)",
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


def with_additions(recipe: Recipe) -> Recipe:
    setting = recipe.setting
    added: dict[Feature, Component] = {}
    if setting.dynamics is not None:
        added["periods"] = _time(setting, setting.dynamics)
    if setting.varying:
        added["varying"] = _varying(setting, own_scale=recipe.gaussian_field is not None)
    if setting.groups:
        added["groups"] = _groups(setting)
    if not added:
        return recipe
    for feature in added.keys() - recipe.takes:
        raise InputError(
            f"{type(recipe.model).__name__} cannot take {_ASKED_BY[feature]}. "
            "Use model='adaptive', or model='joint-mdagar'."
        )
    recipe = replace(recipe, components=(*recipe.components, *added.values()))
    if recipe.gaussian_field is None:  # its own sampler has these components
        return recipe
    if setting.dynamics is not None:
        assert isinstance(recipe.model, Coregional | CrossCAR)
        recipe = replace(recipe, step_forward=partial(step_forward, recipe.model, setting.dynamics))
    reason = f"it is not computed for a fit with {' or '.join(map(_ASKED_BY.__getitem__, added))}"
    return replace(recipe, samplers=("additive",), correlations="draws", no_evidence=reason)


def _time(setting: Setting, dynamics: Dynamics) -> Component:
    interacts = dynamics.kind.startswith("type-")
    priors = Priors(
        rho_time=Beta(1, 1) if dynamics.kind == "ar1" else None,
        trend_precision=HalfNormal(0.5, autoscale=setting.scaled) if dynamics.trend else None,
        interaction_precision=HalfNormal(1, autoscale=setting.scaled) if interacts else None,
    )
    variables = {
        "rho_time": Variable(),
        "trend": Variable(("outcome", "period")),
        "trend_sd": Variable(),
        "interaction_sd": Variable(),
    }
    trend = " Each outcome's overall level followed a random walk." * dynamics.trend
    return Component("time", _IN_TIME[dynamics.kind] + trend, priors, variables)


def _varying(setting: Setting, own_scale: bool) -> Component:
    """Without a scale of their own, the slopes are further rows of the model's loadings."""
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
    scale = HalfNormal(0.5, autoscale=setting.scaled) if own_scale else None
    return Component("slope", words, Priors(slope_precision=scale), variables)


def _groups(setting: Setting) -> Component:
    variables = {f"group_sd.{name}": Variable() for name in setting.groups} | {
        f"group_effect.{name}": Variable(("outcome", f"level.{name}"), summarised=False)
        for name in setting.groups
    }
    words = f"Each outcome had an independent normal effect for each {listing(setting.groups)}."
    priors = Priors(group_precision=HalfNormal(1, autoscale=setting.scaled))
    return Component("group_effect", words, priors, variables)
