"""A few spatial factors behind many outcomes."""

from functools import partial

from fastdagar._errors import InputError
from fastdagar._limits import MAX_OUTCOMES
from fastdagar._messages import counted
from fastdagar._models import field_draws, prior_draws
from fastdagar._models.models import Factors
from fastdagar._models.priors import Beta, HalfNormal, Priors
from fastdagar._models.recipes.recipe import (
    BETWEEN_OUTCOMES,
    PHI,
    Component,
    Field,
    Recipe,
    Setting,
    Variable,
)
from fastdagar._models.works import FIELDS

# Factors can be rotated, so only what they add up to is identified.
_VARIABLES = {
    "loadings": Variable(("outcome", "factor"), identified=False, summarised=False),
    "factors": Variable(("factor", "region"), identified=False),
    "residual_sd": Variable(),
    "rho": Variable(()),
}


def factors(model: Factors, setting: Setting) -> Recipe:
    if model.count >= (q := setting.outcomes):
        fewer = f"Factors(count={q - 1}) or " * (q > 1)
        raise InputError(
            f"Factors needs more outcomes than factors, and there are {counted(q, 'outcome')} for "
            f"{counted(model.count, 'factor')}. Use {fewer}<<model='joint-mdagar'>>."
        )
    priors = Priors(
        rho=None if model.spatial == "icar" else Beta(1, 1),
        # The data fix little more than loadings × √(1 − ρ). With a fixed and wide prior on many
        # loadings, the volume of large ones would push ρ to 1, and the correlations with it.
        loading=HalfNormal(1, autoscale=setting.scaled),
        spatial_precision=HalfNormal(0.5, autoscale=setting.scaled),
    )
    words = (
        f"The spatial effects were mixtures of {counted(model.count, 'factor')}, which were "
        f"{FIELDS[model.spatial]}, plus an independent residual for each outcome."
    )
    spatial = "scaled-icar" if model.spatial == "icar" else model.spatial
    field = Field("free", spatial, factors=model.count)
    return Recipe(
        model,
        setting,
        (Component("factors", words, priors, PHI | BETWEEN_OUTCOMES | _VARIABLES, field),),
        slope_field=Field("coregional", spatial, independent=True),
        draw_field=partial(prior_draws.factors, model),
        samplers=("gaussian",),
        innovation=partial(field_draws.factors, model.spatial),
        learnt_loadings=HalfNormal,
        most_outcomes=MAX_OUTCOMES,
        own_noise=True,
        no_evidence="its loadings can be rotated, which bridge sampling cannot follow",
        correlations="draws",
    )
