"""The DAGAR whose links can switch off."""

from dataclasses import replace

from fastdagar._models import field_draws, prior_draws
from fastdagar._models.models import Adaptive
from fastdagar._models.priors import Beta, Exponential, Gamma, Normal, Priors
from fastdagar._models.recipes.recipe import (
    BETWEEN_OUTCOMES,
    LEAST_PARAMETER_ESS,
    PHI,
    BoundaryRule,
    Component,
    Field,
    Recipe,
    Setting,
    Variable,
)
from fastdagar._models.works import FIELDS

EDGE_SLOPE_SD = 2.0  # of the normal prior on each edge covariate's slope
# Up to this many fields without an order load on as many factors. More have SHARED between them,
# and one each of their own.
MOST_SQUARE, SHARED = 4, 3
OWN_SCALE = 0.3  # of the prior on the loading of an outcome's own factor, over that on the others
OWN_LINKS_OFF = 0.1  # the chance for each link of an outcome's own factor

_THRESHOLD = 1.2
# Without a floor, many certain edges buy room for doubtful ones, where any prior is most wrong.
_FLOOR = 0.8
_LINKS = {"links_off": Variable(), "edge_slope": Variable(("edge_term",))}


def adaptive(model: Adaptive, setting: Setting) -> Recipe:
    # Flat areas need ρ near 1, where a uniform prior has too little mass.
    priors = Priors(rho=Beta(1, 0.5), loading=Normal(0, 1, autoscale=True), links_off=Beta(1, 1))
    words = (
        f"The spatial effects were mixtures of {FIELDS['dagar']} whose links between neighbours "
        "could each be switched off."
    )
    field = Field(
        "free", "dagar", ordered=model.order is not None or setting.outcomes == 1, switched=True
    )
    if not field.ordered:
        priors = replace(priors, loading=Gamma(0.5, 0.05, autoscale=True))
        words += " The outcomes had no order in the mixtures, whose scales were learnt."
    if model.edges:
        words += f" The odds of that depended on the differences in {model.edges} across a border."
    components = [Component("field", words, priors, PHI | BETWEEN_OUTCOMES | _LINKS, field)]
    # A dispersion, or an interaction of space and time, takes the place of ε.
    if setting.family.dispersion is None and not (setting.dynamics and setting.dynamics.interacts):
        components.append(_residual(setting))
    rule = BoundaryRule("threshold", _THRESHOLD, _FLOOR)
    return Recipe(
        model,
        setting,
        tuple(components),
        draw_field=prior_draws.adaptive,
        samplers=("gaussian",),
        innovation=field_draws.adaptive,
        learnt_loadings=Gamma,
        boundary=rule if setting.family.counts else BoundaryRule(floor=_FLOOR),
        least_parameter_ess=LEAST_PARAMETER_ESS,
        no_evidence="bridge sampling cannot sum over its links",
        own_noise=True,
        correlations="draws",
    )


def _residual(setting: Setting) -> Component:
    words = "Each region also had an independent effect of its own."
    priors = Priors(residual_sd=Exponential(0.1, autoscale=setting.scaled))
    return Component("residual", words, priors, {"residual_sd": Variable()})
