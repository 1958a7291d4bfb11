"""The multivariate areally referenced Dirichlet process."""

from functools import partial

import numpy as np

from fastdagar._data.problem import Problem
from fastdagar._models import prior_draws
from fastdagar._models.models import MARDP
from fastdagar._models.priors import Beta, Gamma, InverseWishart, Priors
from fastdagar._models.recipes.recipe import (
    PAIR,
    PHI,
    BoundaryRule,
    Component,
    Draws,
    Field,
    Recipe,
    Setting,
    Variable,
)
from fastdagar._models.works import FIELDS

# The latent field is a device, and the data identify only the correlations of its covariance.
_VARIABLES = PHI | {
    "rho": Variable(identified=False),
    "atom_precision": Variable((), identified=False),
    "occupied_atoms": Variable((), identified=False),
    "covariance": Variable(PAIR, identified=False, summarised=False, symmetric=True),
    "correlation": Variable(PAIR, identified=False, symmetric=True),
}
_CAVEAT = (
    "Two effects differ at all when the model gives them different values, however close. Where "
    "the data say little, that answer comes from the prior. The error rate holds if the map is as "
    "this model expects, and on other maps it can be several times the stated one."
)
_SUMMARY_NOTE = (
    "In this model the intercepts trade off against the spatial effects, and the latent field's "
    "parameters are only a device. Their R-hat may be high in a sound run."
)


def mardp(model: MARDP, setting: Setting) -> Recipe:
    joint = setting.outcomes > 1 and not model.independent
    priors = Priors(
        atom_precision=Gamma(2, 0.1, autoscale=setting.scaled),
        rho=Beta(1, 1),
        covariance=InverseWishart(setting.outcomes + 1, 0.1) if joint else None,
    )
    words = (
        "The spatial effects followed an areally referenced Dirichlet process (Gao, Banerjee and "
        f"Ritz, 2022) over {FIELDS[model.spatial]}."
    )
    if model.monotone:
        words += " Its atoms were put in increasing order, unlike the published model's."
    latent = Field("coregional", model.spatial, model.independent)
    return Recipe(
        model,
        setting,
        (Component("atoms", words, priors, _VARIABLES, latent),),
        samplers=("mardp",),
        why_alone="its effects are a few shared values, and a sum of effects would not be",
        boundary=BoundaryRule("differ", caveat=_CAVEAT),
        # Large counts pin their cells to the atoms, so a few risks and slopes mix ten times slower
        # than the boundaries. 100 holds their error to a tenth of their posterior sd.
        least_ess=100,
        identified_intercepts=False,
        needs_proper_beta=True,
        summary_note=_SUMMARY_NOTE,
        advice=partial(_advice, model),
        no_evidence="bridge sampling cannot sum over its discrete parameters",
        correlations="latent",
        draw_field=partial(prior_draws.mardp, model),
    )


def _advice(model: MARDP, problem: Problem, draws: Draws) -> str:
    advice = [
        ("Try <<model='adaptive'>>, which finds boundaries too, and converges where this may not.")
    ]
    if not model.monotone:
        advice.append("<<MARDP(monotone=True)>>, the default model, mixes far better.")
    if model.atoms < 40 and np.median(draws["occupied_atoms"]) == model.atoms:
        advice.append(
            f"All {model.atoms} atoms are in use, which hides small differences and slows mixing: "
            f"<<in Python, ||>>try <<MARDP(atoms=40, monotone={model.monotone})>>."
        )
    if problem.response.size > 2000:
        advice.append("The MARDP mixes slowly on large maps, where a longer run seldom helps.")
    return " ".join(advice)
