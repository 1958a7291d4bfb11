"""The entries of the gaussian sampler's fields, which hold φ, varying slopes, or both."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastdagar._arrays import Ints
from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._models.priors import Gamma, Normal, Priors
from fastdagar._models.recipes import Field, adaptive
from fastdagar._sampling.latent import count_rhos, prior_entries, structure_entries
from fastdagar._sampling.site_edge import ising_entries
from fastdagar._sampling.spec import Spec, response_units, scale_entries

PHI = -1  # in place of a slope's number


def phi_entries(problem: Problem, field: Field, priors: Priors) -> Spec:
    """Of a field that holds φ alone."""
    outcomes = np.arange(len(problem.outcomes))
    spec = _structure(problem, field, priors)
    spec |= {"outcome": outcomes, "slope": np.full(len(outcomes), PHI)}
    if field.coregionalisation == "free":
        return spec | _loading_entries(problem, field, priors, rows_per_outcome=1)
    return spec | prior_entries(problem, priors)


def slope_entries(
    problem: Problem, field: Field, priors: Priors, slopes: Sequence[int]
) -> list[Spec]:
    """Of the fields that hold these slopes: one for all outcomes, or one each if independent."""
    structure, (_, units) = _structure(problem, field, priors), response_units(problem)
    every = np.arange(len(units))
    fields: list[Spec] = []
    for outcomes in every[:, None] if field.independent else [every]:
        size = len(outcomes) * len(slopes)
        spec: Spec = {
            **structure,
            "outcomes": size,
            "scale": np.tile(units[outcomes], len(slopes)),
            "outcome": np.tile(outcomes, len(slopes)),
            "slope": np.repeat(slopes, len(outcomes)),
        }
        if field.coregionalisation == "free":
            spec |= _loading_entries(problem, field, priors, rows_per_outcome=len(slopes))
        else:
            spec |= _sd_entries(problem, priors, outcomes, slopes)
        if field.coregionalisation == "coregional":
            spec |= {"independent": False, "rhos": count_rhos(field, priors, size)}
        fields.append(spec)
    return fields


def _structure(problem: Problem, field: Field, priors: Priors) -> Spec:
    spec: Spec = {"dynamics": "none"}
    if field.switched:
        spec |= _switch_entries(problem, priors)
    if field.ising_penalty is not None:
        spec |= ising_entries(problem.graph, field.ising_penalty)
    return spec | structure_entries(problem, field, priors)


def _switch_entries(problem: Problem, priors: Priors) -> Spec:
    """Edge covariates are centred, so that the links' own prior is that of a typical edge."""
    assert priors.links_off is not None
    spec: Spec = {
        "links_off": (priors.links_off.a, priors.links_off.b),
        "edge_terms": len(problem.edge_terms),
    }
    if problem.edge_terms:
        design = problem.edge_design - problem.edge_design.mean(axis=0)
        spec |= {"edge_design": design.T, "edge_slope.sd": adaptive.EDGE_SLOPE_SD}
    return spec


def _loading_entries(problem: Problem, field: Field, priors: Priors, rows_per_outcome: int) -> Spec:
    """The prior and the shape of free loadings. φ and each slope have a row for each outcome."""
    loading = priors.loading
    assert isinstance(loading, Normal | Gamma)
    if isinstance(loading, Normal) and loading.mean != 0:
        raise InputError(
            "The prior on loading must have the mean 0 in an Adaptive model, whose factors have no "
            f"sign of their own. Use <<loading=fd.Normal(0, {loading.sd:g})>>."
        )
    units = np.tile(response_units(problem)[1], rows_per_outcome)
    spec: Spec = {"loading.sd": getattr(loading, "sd", 1) * units**loading.autoscale}
    if isinstance(loading, Gamma):
        spec["loading.precision"] = loading.shape, loading.rate
    if field.ordered:
        return spec
    if len(units) <= adaptive.MOST_SQUARE:
        return spec | {"square": True}
    own = {"own_links_off": adaptive.OWN_LINKS_OFF, "loading.own": adaptive.OWN_SCALE}
    return spec | {"shared": adaptive.SHARED, **own}


def _sd_entries(problem: Problem, priors: Priors, outcomes: Ints, slopes: Sequence[int]) -> Spec:
    """A prior on each field's sd, but for several outcomes' φ, which keep their joint prior."""
    assert priors.slope_precision is not None
    slope = scale_entries("slope", priors.slope_precision, response_units(problem)[1])
    phi = prior_entries(problem, priors)
    spec: Spec = {"phi.count": 0}
    rows = []
    for number in slopes:
        if number == PHI and len(outcomes) > 1:
            spec = {f"phi.{name}": phi[name] for name in ("covariance.df", "covariance.scale")}
            spec["phi.count"] = len(outcomes)
            continue
        entries, name = (phi, "spatial_precision") if number == PHI else (slope, "slope")
        rows += [(*law, entries[f"{name}.power"]) for law in np.asarray(entries[name])[outcomes]]
    if len(outcomes) * len(slopes) == 1:
        return {"spatial_precision": np.array(rows[0][:2]), "spatial_precision.power": rows[0][2]}
    return spec | {"sd_prior": np.array(rows)}
