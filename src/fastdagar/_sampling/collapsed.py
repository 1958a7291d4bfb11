"""The plan of the sampler that integrates the field out, for Gaussian responses."""

from __future__ import annotations

import numpy as np

from fastdagar._data.problem import Problem
from fastdagar._models.priors import Priors
from fastdagar._models.recipes import Field, Recipe
from fastdagar._sampling.latent import adjacency, latent_entries
from fastdagar._sampling.spec import Plan, Spec, default_draws

_MOST_COLUMNS = 6  # of the latent array, for which the surrogate is compiled
_MOST_REGIONS = 150  # more data leave one dominant mode, which the general sampler explores faster


def suits_collapsed(problem: Problem, field: Field) -> bool:
    """Whether this sampler can take the model, and is likely to pay.

    Its surrogate takes least-squares slopes as known. Their errors cancel between outcomes only if
    these share their covariates. It also takes all cells of an outcome to be equally precise.
    """
    outcomes, regions = problem.response.shape
    columns = outcomes + (field.coregionalisation == "shared")
    if field.spatial == "bym2":
        columns *= 2
    return (
        problem.family == "gaussian"
        and problem.se is None
        and columns <= _MOST_COLUMNS
        and regions <= _MOST_REGIONS
        and all(np.array_equal(design, problem.designs[0]) for design in problem.designs)
    )


def plan_collapsed(problem: Problem, recipe: Recipe, priors: Priors) -> Plan:
    field = recipe.spatial_field
    outcomes, regions = problem.response.shape
    linked = _links_neighbours(problem, field)
    tiny = regions < 30  # the surrogate is crude there, and exact steps are cheap
    spec = latent_entries(problem, field, priors)
    spec |= surrogate_entries(problem, field, spec)
    spec |= {
        "sampler": "collapsed",
        "longest_walk": 25 * outcomes**2 if linked else 40 * outcomes,
        "components": 6,
        "rungs": 4,
        "cooling": min(0.7, (8 / regions) ** (1 / 3)),
        "jumps": 0.08,
        "exact_share": 0.4 if tiny else 0.1,
    }
    thin = max(6, 2 * outcomes) if linked else 4
    return Plan(spec, default_draws(problem), warmup=100 * thin, thin=thin * (1 + tiny))


def _links_neighbours(problem: Problem, field: Field) -> bool:
    return field.coregionalisation == "conditional" and len(problem.outcomes) > 1


def surrogate_entries(problem: Problem, field: Field, spec: Spec) -> Spec:
    """The least-squares residuals in a basis of eigenvectors of the map.

    The adjacency matrix's make links to neighbours exact. The Laplacian's suit the precisions.
    """
    links = adjacency(spec).toarray()
    matrix = links if _links_neighbours(problem, field) else np.diag(links.sum(axis=1)) - links
    eigenvalues, basis = np.linalg.eigh(matrix)

    residuals, shares = np.zeros((2, *problem.response.shape))
    projected = np.zeros_like(basis)
    for d, known in enumerate(problem.observed):
        design = np.asarray(spec[f"regression.{d}.design"]).T[known]
        span = np.linalg.qr(design).Q
        left = basis[known] - span @ (span.T @ basis[known])
        residuals[d], shares[d] = problem.response[d, known] @ left, (left**2).sum(axis=0)
        projected[known] += left
    # Outcomes with fewer cells are scaled up to the power that the common weights expect.
    residuals *= np.sqrt(shares.mean() / np.maximum(shares.mean(axis=1, keepdims=True), 1e-3))
    return {
        "spectrum.basis": projected.T / len(shares),
        "spectrum.eigenvalues": eigenvalues,
        "spectrum.residuals": residuals,
        "spectrum.weights": shares.mean(axis=0),
    }
