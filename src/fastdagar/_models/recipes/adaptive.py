"""The DAGAR whose links can switch off."""

from fastdagar._models import prior_draws
from fastdagar._models.models import Adaptive
from fastdagar._models.priors import Beta, Normal, Priors
from fastdagar._models.recipes.recipe import (
    BETWEEN_OUTCOMES,
    PHI,
    BoundaryRule,
    Component,
    Recipe,
    Setting,
    Variable,
)
from fastdagar._models.works import FIELDS

_THRESHOLD = 1.2
# Without a floor, many certain edges buy room for doubtful ones, where any prior is most wrong.
_FLOOR = 0.8
_VARIABLES = PHI | BETWEEN_OUTCOMES | {"edge_slope": Variable(("edge_term",))}


def adaptive(model: Adaptive, setting: Setting) -> Recipe:
    # Flat areas need ρ near 1, where a uniform prior has too little mass.
    priors = Priors(rho=Beta(1, 0.5), loading=Normal(0, 1, autoscale=True))
    words = (
        f"The spatial effects were mixtures of {FIELDS['dagar']} whose links between neighbours "
        "could each be switched off."
    )
    if model.edges:
        words += f" The odds of that depended on the differences in {model.edges} across a border."
    if setting.family.dispersion is None:
        words += " Each region also had an independent effect of its own."
    rule = BoundaryRule("threshold", _THRESHOLD, _FLOOR)
    return Recipe(
        model,
        setting,
        (Component("phi", words, priors, _VARIABLES),),
        draw_field=prior_draws.adaptive,
        samplers=("adaptive",),
        takes=frozenset({"periods", "varying", "groups"}),
        boundary=rule if setting.family.counts else BoundaryRule(floor=_FLOOR),
        no_evidence="bridge sampling cannot sum over its links",
        own_noise=True,
        correlations="draws",
    )
