"""The models whose spatial effects are one Gaussian field over regions and outcomes."""

from dataclasses import replace
from functools import partial

from fastdagar._models import field_draws, prior_draws
from fastdagar._models.models import Conditional, Coregional, CrossCAR, Model, SharedComponent
from fastdagar._models.priors import Beta, Gamma, InverseWishart, Normal, Priors
from fastdagar._models.recipes.recipe import (
    BETWEEN_OUTCOMES,
    PAIR,
    PHI,
    SMOOTHING,
    Component,
    Field,
    Recipe,
    Setting,
    Variable,
)
from fastdagar._models.works import FIELDS


def gaussian_recipe(
    model: Model, setting: Setting, field: Field, words: str, priors: Priors, **variables: Variable
) -> Recipe:
    """What these models have in common."""
    description = f"The spatial effects followed {words}."
    phi = Component("field", description, priors, PHI | BETWEEN_OUTCOMES | variables, field)
    return Recipe(model, setting, (phi,), samplers=("collapsed", "gaussian"))


def covariance_priors(setting: Setting, independent: bool = False) -> Priors:
    if independent or setting.outcomes == 1:
        # What the inverse Wishart below says of each variance alone.
        return Priors(spatial_precision=Gamma(1, 0.05, autoscale=setting.scaled))
    return Priors(covariance=InverseWishart(setting.outcomes + 1, 0.1, autoscale=setting.scaled))


def coregional(model: Coregional, setting: Setting) -> Recipe:
    words = FIELDS[model.spatial]
    rho = None if model.spatial in ("icar", "iid") else Beta(1, 1)
    joint = "a linear model of coregionalization (Jin, Banerjee and Carlin, 2007) with"
    priors = replace(covariance_priors(setting, model.independent), rho=rho)
    words = f"{'independent' if model.independent else joint} {words}"
    field = Field("coregional", model.spatial, model.independent, model.shared_rho)
    return replace(
        gaussian_recipe(model, setting, field, words, priors),
        innovation=partial(field_draws.coregional, model.spatial),
        smoothing=SMOOTHING[model.spatial],
        own_noise=model.spatial in ("bym2", "leroux", "iid"),
        draw_field=partial(prior_draws.coregional, model),
    )


def cross_car(model: CrossCAR, setting: Setting) -> Recipe:
    words = "the order-free MCAR(B, Σ) model (Jin, Banerjee and Carlin, 2007)"
    priors = replace(covariance_priors(setting), rho=Beta(1, 1))
    dependence = Variable(PAIR, symmetric=True)
    field = Field("cross", "signed-car")
    return replace(
        gaussian_recipe(model, setting, field, words, priors, cross_dependence=dependence),
        samplers=("gaussian",),
        smoothing="weak",
        draw_field=prior_draws.cross_car,
        innovation=field_draws.cross_car,
    )


def conditional(model: Conditional, setting: Setting) -> Recipe:
    dagar = model.spatial == "dagar"
    source = "Gao, Datta and Banerjee, 2022" if dagar else "Jin, Carlin and Banerjee, 2005"
    words = (
        f"a model of each outcome given those before it ({source}), with {FIELDS[model.spatial]}"
    )
    precision = Gamma(2, 0.1, autoscale=setting.scaled)
    priors = Priors(eta=_link_prior(setting), spatial_precision=precision, rho=Beta(1, 1))
    field = Field("conditional", model.spatial)
    return replace(
        gaussian_recipe(model, setting, field, words, priors, eta=Variable((*PAIR, "link"))),
        slope_field=Field("coregional", model.spatial, independent=True),
        smoothing=SMOOTHING[model.spatial],
        draw_field=partial(prior_draws.conditional, model),
        innovation=partial(field_draws.conditional, model.spatial),
    )


def shared_component(model: SharedComponent, setting: Setting) -> Recipe:
    words = "a shared component model (Knorr-Held and Best, 2001)"
    vague = Gamma(0.01, 0.01, autoscale=setting.scaled)
    priors = Priors(loading=_link_prior(setting), spatial_precision=vague)
    field, shared = Field("shared", model.residual), Variable(("region",))
    return replace(
        gaussian_recipe(model, setting, field, words, priors, shared_component=shared),
        slope_field=Field("coregional", "icar", independent=True),
        own_noise=model.residual == "iid",
        draw_field=partial(prior_draws.shared_component, model),
        innovation=partial(field_draws.shared_component, model.residual),
    )


def _link_prior(setting: Setting) -> Normal | None:
    return Normal(0, 10, autoscale=setting.scaled) if setting.outcomes > 1 else None
