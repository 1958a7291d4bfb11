"""The plan for the MARDP's sampler."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._models.models import MARDP
from fastdagar._models.priors import Priors
from fastdagar._models.recipes import Recipe
from fastdagar._sampling.spec import (
    Plan,
    data_entries,
    default_draws,
    gamma_entry,
    response_units,
    weight_entries,
    wishart_entries,
)

# How often a sweep makes each move, in the published and in the monotone model.
# bench/mardp_moves.py measures what each is worth.
MOVES = {
    "factor": (0.5, 0.5),
    "leap": (0.3, 0),
    "split_merge": (4, 7),
    "shift": (0.4, 0.4),
    "stretch": (0.12, 0.12),
    "funnel": (0.5, 0.7),
    "reorder": (1, 0),
    "rho": (0.35, 0.35),
    "loadings": (0.35, 0.3),
    "residual": (0.4, 0.4),
    "shear": (0.3, 0.3),
    "flip": (0.05, 0),
    "interweaving": (0, 0.6),
    "alignment": (0, 0.2),
    "dispersion": (1, 1),
}
REPLICAS = 3  # of the published model; bench/mardp_replicas.py measures what each is worth


def plan_mardp(problem: Problem, recipe: Recipe, priors: Priors) -> Plan:
    model = cast(MARDP, recipe.model)
    _check_weights(model)
    assert priors.atom_precision is not None
    _, scale = response_units(problem)
    shared_unit = np.sqrt(np.mean(scale**2, keepdims=True))  # all outcomes share the atoms
    spec = data_entries(problem, priors) | {
        "sampler": "mardp",
        "spatial": model.spatial,
        "atoms": model.atoms,
        "alpha": model.alpha,
        "monotone": model.monotone,
        "atom_precision": gamma_entry(priors.atom_precision, shared_unit),
        # The monotone model has no modes for replicas to carry it between that repay their cost.
        "replicas": 1 if model.monotone else REPLICAS,
    }
    spec |= weight_entries(problem.graph, model.spatial)
    spec |= {f"moves.{name}": rates[model.monotone] for name, rates in MOVES.items()}
    if priors.covariance is not None:
        spec |= wishart_entries("covariance", priors.covariance, np.ones(len(scale)))
    cells = problem.response.size
    thin = (20_000 if model.monotone else 9000) // (cells + 130)  # about the same time for both
    thin = min(max(thin, 20), 64)
    if model.monotone and _needs_pilots(problem):
        return Plan(spec | {"pilots": 8}, default_draws(problem), warmup=10_000, thin=thin)
    if cells > 1000:
        return Plan(spec, default_draws(problem), warmup=5000, thin=thin)
    # A quarter of the length on a state's counties; all of it on tiny maps, where sweeps are cheap.
    first_thin = min(max(3500 // (cells + 30), 5), thin) if model.monotone else None
    return Plan(spec, default_draws(problem), warmup=3000, thin=thin, first_thin=first_thin)


def _needs_pilots(problem: Problem) -> bool:
    """Large maps pin ρ in the mode where it starts. Comparing modes takes a factor of all cells."""
    outcomes, regions = len(problem.outcomes), len(problem.graph)
    return regions >= 1000 and regions * outcomes**2 <= 200_000


def _check_weights(model: MARDP) -> None:
    """Minus the log of the last weight is Gamma(atoms − 1, alpha), and a double ends near 700."""
    sticks = model.atoms - 1
    least = (sticks + 5 * math.sqrt(sticks)) / 650
    if model.alpha < least:
        raise InputError(
            f"With alpha = {model.alpha:g}, the last of {model.atoms} atoms would have weights too "
            f"small to compute with. Use fewer atoms, or an alpha above {least:.2g}."
        )
