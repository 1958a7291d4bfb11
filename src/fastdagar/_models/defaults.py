"""Which priors each model has, and their defaults."""

import math
from dataclasses import replace

import numpy as np

from fastdagar._data.problem import Family
from fastdagar._errors import InputError
from fastdagar._messages import warn
from fastdagar._models.models import (
    MARDP,
    Conditional,
    Coregional,
    Model,
    SharedComponent,
    SiteEdge,
)
from fastdagar._models.priors import Beta, Flat, Gamma, InverseWishart, Normal, Priors


def _defaults(model: Model, family: Family, outcomes: int) -> Priors:
    """The papers' priors, stated for standardised data. A field that the model lacks is None."""
    gaussian = family == "gaussian"
    precision = Gamma(2, 0.1, autoscale=gaussian)
    common = Priors(
        beta=Normal(0, math.sqrt(1000), autoscale=True),
        noise_precision=precision if gaussian else None,
    )
    if isinstance(model, MARDP):
        joint = outcomes > 1 and not model.independent
        return replace(
            common,
            atom_precision=precision,
            rho=Beta(1, 1),
            covariance=InverseWishart(outcomes + 1, 0.1) if joint else None,
        )
    if isinstance(model, SiteEdge):
        return _defaults(model.base, family, outcomes)
    link = Normal(0, 10, autoscale=gaussian) if outcomes > 1 else None
    if isinstance(model, Conditional):
        return replace(common, eta=link, spatial_precision=precision, rho=Beta(1, 1))
    if isinstance(model, SharedComponent):
        vague = Gamma(0.01, 0.01, autoscale=gaussian)
        return replace(common, loading=link, spatial_precision=vague)
    if not (isinstance(model, Coregional) and model.spatial in ("icar", "iid")):
        common = replace(common, rho=Beta(1, 1))
    if outcomes == 1 or (isinstance(model, Coregional) and model.independent):
        # What the inverse Wishart below says of each variance alone.
        return replace(common, spatial_precision=Gamma(1, 0.05, autoscale=gaussian))
    return replace(common, covariance=InverseWishart(outcomes + 1, 0.1, autoscale=gaussian))


def complete(priors: object, model: Model, family: Family, outcomes: int) -> Priors:
    """The priors that a fit uses: those given, and defaults for the rest."""
    defaults = _defaults(model, family, outcomes)
    if priors is None:
        return defaults
    if not isinstance(priors, Priors):
        raise InputError(f"priors must be fd.Priors(...), not {priors!r}.")
    if priors.covariance is not None:
        _check_size(priors.covariance, outcomes)
        if outcomes == 1 and defaults.spatial_precision is not None:
            if priors.spatial_precision is not None:
                raise InputError(
                    "With one outcome, the priors on covariance and spatial_precision are about "
                    "the same parameter. Give one of them."
                )
            defaults = replace(defaults, spatial_precision=None, covariance=priors.covariance)
    if isinstance(priors.beta, Flat) and isinstance(model, MARDP):
        raise InputError(
            "The MARDP needs a proper prior on beta. Use a wide one, such as fd.Normal(0, 100)."
        )
    given = {name: prior for name, prior in vars(priors).items() if prior is not None}
    if unused := [name for name in given if getattr(defaults, name) is None]:
        warn(
            f"The prior on {' and '.join(unused)} has no effect: {model!r} has no such parameter "
            f"for {outcomes} {family} outcome(s)."
        )
    return replace(defaults, **{name: given[name] for name in given if name not in unused})


def _check_size(prior: InverseWishart, outcomes: int) -> None:
    if prior.df <= outcomes - 1:
        raise InputError(
            f"The prior on covariance is improper: df={prior.df:g} is too few for {outcomes} "
            f"outcomes. Use df above {outcomes - 1}; the default is {outcomes + 1}."
        )
    if (shape := np.shape(prior.scale)) not in {(), (outcomes, outcomes)}:
        raise InputError(
            f"The prior on covariance has a {shape[0]} × {shape[1]} scale, but there are "
            f"{outcomes} outcomes. Give a {outcomes} × {outcomes} matrix or one number."
        )
