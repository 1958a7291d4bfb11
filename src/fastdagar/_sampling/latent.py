"""The entries that the core's `LatentField` reads, for any model with a continuous field."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from fastdagar import _core
from fastdagar._arrays import Floats
from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._models.models import Conditional, Coregional, CrossCAR, SharedComponent
from fastdagar._models.priors import Flat, Gamma, HalfNormal, Normal, Priors
from fastdagar._sampling.flat import require_proper
from fastdagar._sampling.spec import (
    Spec,
    data_entries,
    response_units,
    weight_entries,
    wishart_entries,
)

FieldModel: TypeAlias = Conditional | Coregional | CrossCAR | SharedComponent


def latent_entries(problem: Problem, model: FieldModel, priors: Priors) -> Spec:
    """The whole posterior, short of the entry "sampler". `priors` must be complete."""
    if isinstance(priors.beta, Flat):
        require_proper(problem)
    _, units = response_units(problem)
    spec = data_entries(problem, priors) | _structure(model, len(units))
    spec |= weight_entries(problem.graph, str(spec["spatial"]))

    if priors.covariance is not None:
        spec |= wishart_entries("covariance", priors.covariance, units)
    if priors.spatial_precision is not None:
        spec |= _scale_entries("spatial_precision", priors.spatial_precision, units)
    elif len(units) == 1:
        df, scale = np.asarray(spec["covariance.df"]), np.asarray(spec["covariance.scale"])
        spec |= _scale_entries("spatial_precision", Gamma(df.item() / 2, scale.item() / 2), units)
    for name, prior in (("eta", priors.eta), ("loading", priors.loading)):
        if prior is not None:
            spec |= _link_entries(name, prior, units)
    return spec


def theta_layout(spec: Spec) -> tuple[str, ...]:
    """The name of each element of the draws' `_theta`, such as ``"link[1,0]"``."""
    return tuple(_core.theta_layout(spec))


def _structure(model: FieldModel, outcomes: int) -> Spec:
    if isinstance(model, Conditional):
        return {"coregionalisation": "conditional", "spatial": model.spatial}
    if isinstance(model, CrossCAR):
        return {"coregionalisation": "cross", "spatial": "signed-car"}
    if isinstance(model, SharedComponent):
        if outcomes < 2:
            raise InputError(
                "SharedComponent needs two or more outcomes, and the data have one. Name their "
                "column in outcome=, or use model='bym2' for one outcome."
            )
        return {"coregionalisation": "shared", "spatial": model.residual}
    rhos = 0 if model.spatial in ("icar", "iid") else 1 if model.shared_rho else outcomes
    return {
        "coregionalisation": "coregional",
        "spatial": model.spatial,
        "rhos": rhos,
        "independent": model.independent,
    }


def _scale_entries(name: str, prior: Gamma | HalfNormal, units: Floats) -> Spec:
    """Either prior is a gamma law, of the sd to the power −2 or 2. The sd is in `units`."""
    if isinstance(prior, Gamma):
        power, shape, rate = -2, prior.shape, prior.rate
    else:
        power, shape, rate = 2, 0.5, 0.5 / prior.sd**2
    rates = rate * units ** (0 if prior.autoscale else power)
    return {name: np.column_stack([np.full(len(units), shape), rates]), f"{name}.power": power}


def _link_entries(name: str, prior: Normal, units: Floats) -> Spec:
    """The prior of a coefficient of outcome h in outcome d, in units of their ratio, as [h, d]."""
    ratios = np.divide.outer(units, units) ** (0 if prior.autoscale else 1)
    return {f"{name}.mean": prior.mean * ratios, f"{name}.sd": prior.sd * ratios}
