"""The entries of a `Field`, which the core's `LatentField` reads."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from fastdagar import _core
from fastdagar._arrays import Floats
from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._limits import check_limit
from fastdagar._models.car_algebra import car_spectrum
from fastdagar._models.priors import Flat, Gamma, Normal, Priors
from fastdagar._models.recipes import Field
from fastdagar._sampling.flat import require_proper
from fastdagar._sampling.spec import (
    Spec,
    data_entries,
    graph_entries,
    response_units,
    scale_entries,
    weight_entries,
    wishart_entries,
)

# Each new α takes a Cholesky factor in the regions' own order, which fills in.
MOST_CHOLESKY_REGIONS = 4_000


def latent_entries(problem: Problem, field: Field, priors: Priors) -> Spec:
    """The whole posterior, short of the entry "sampler". `priors` must be complete."""
    if isinstance(priors.beta, Flat):
        require_proper(problem)
    spec = data_entries(problem, priors) | weight_entries(problem.graph, field.spatial)
    return spec | structure_entries(problem, field, priors) | prior_entries(problem, priors)


def structure_entries(problem: Problem, field: Field, priors: Priors) -> Spec:
    """The factors' precision with its ρ, and the way in which the outcomes are made of them."""
    _, units = response_units(problem)
    if field.coregionalisation == "shared" and len(units) < 2:
        raise InputError(
            "SharedComponent needs two or more outcomes, and the data have one. Name their "
            "column in <<outcome=>>, or use <<model='bym2'>> for one outcome."
        )
    spec: Spec = {"coregionalisation": field.coregionalisation, "spatial": field.spatial}
    spec |= {"outcomes": len(units), "scale": units}
    if priors.rho is not None:
        spec["rho"] = (priors.rho.a, priors.rho.b)
    if field.coregionalisation == "coregional":
        spec |= {"rhos": count_rhos(field, priors, len(units)), "independent": field.independent}
    if field.root is not None:
        spec |= _root_entries(field.root, graph_entries(problem.graph))
    return spec


def count_rhos(field: Field, priors: Priors, factors: int) -> int:
    """Of a coregional field: none if its precision has no ρ, else one in all or one per factor."""
    if priors.rho is None:
        return 0
    return 1 if field.shared_rho else factors


def prior_entries(problem: Problem, priors: Priors) -> Spec:
    """Of the spatial effects' scales and of what joins the outcomes, unless loadings are free."""
    _, units = response_units(problem)
    spec: Spec = {}
    if priors.covariance is not None:
        spec |= wishart_entries("covariance", priors.covariance, units)
    if priors.spatial_precision is not None:
        spec |= scale_entries("spatial_precision", priors.spatial_precision, units)
    elif len(units) == 1:
        df, scale = (np.asarray(spec.pop(f"covariance.{name}")) for name in ("df", "scale"))
        spec |= scale_entries("spatial_precision", Gamma(df.item() / 2, scale.item() / 2), units)
    for name, prior in (("eta", priors.eta), ("loading", priors.loading)):
        if isinstance(prior, Normal):
            spec |= _link_entries(name, prior, units)
    return spec


def theta_layout(spec: Spec) -> tuple[str, ...]:
    """The name of each element of the draws' `_theta`, such as ``"link[1,0]"``."""
    return tuple(_core.theta_layout(spec))


def adjacency(spec: Spec) -> Any:
    """M as a sparse array, with the weights that the model uses."""
    regions, ends = int(np.asarray(spec["regions"])), np.reshape(spec["edges"], (-1, 2)).T
    weights = np.asarray(spec["weights"], dtype=float)
    upper = sparse.csr_array((weights, (ends[0], ends[1])), shape=(regions, regions))
    return upper + upper.T


def _root_entries(root: str, spec: Spec) -> Spec:
    links = adjacency(spec)
    if root == "cholesky":
        remedy = "Use <<model='mcar'>>, which also has an α for each outcome."
        check_limit(links.shape[0], MOST_CHOLESKY_REGIONS, "regions in the Cholesky MCAR", remedy)
        return {"coupling": root}
    omega, vectors, scales = car_spectrum(links)
    return {"coupling": root, "root.basis": vectors.T * scales, "root.eigenvalues": omega}


def _link_entries(name: str, prior: Normal, units: Floats) -> Spec:
    """The prior of a coefficient of outcome h in outcome d, in units of their ratio, as [h, d]."""
    ratios = np.divide.outer(units, units) ** (0 if prior.autoscale else 1)
    return {f"{name}.mean": prior.mean * ratios, f"{name}.sd": prior.sd * ratios}
