"""The plan for the MARDP's sampler."""

from __future__ import annotations

import math

import numpy as np

from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._models.models import MARDP
from fastdagar._models.priors import Priors
from fastdagar._sampling.spec import (
    Plan,
    data_entries,
    default_draws,
    gamma_entry,
    response_units,
    wishart_entries,
)


def plan_mardp(problem: Problem, model: MARDP, priors: Priors) -> Plan:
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
        "replicas": 1 if model.monotone else 4,
        "hottest": 0.25,
        "knob": [0, 2, 0.3, 0.3],
        "moves.factors": 1,
        "moves.reinsert": 6,
        "moves.shift": 0.5,
        "moves.stretch": 0.12,
        "moves.scale": 0,
        "moves.funnel": 0.5,
        "moves.reorder": 0 if model.monotone else 1,
        "moves.rho": 0.35,
        "moves.loadings": 0.35,
        "moves.residual": 0.5,
        "moves.shear": 0.5,
        "moves.flip": 0,
        "moves.transport": 0.5 * model.monotone,
        "moves.leap": 0 if model.monotone else 0.5,
    }
    if priors.covariance is not None:
        spec |= wishart_entries("covariance", priors.covariance, np.ones(len(scale)))
    return Plan(spec, default_draws(problem), warmup=2000, thin=15)


def _check_weights(model: MARDP) -> None:
    """Minus the log of the last weight is Gamma(atoms − 1, alpha), and a double ends near 700."""
    sticks = model.atoms - 1
    least = (sticks + 5 * math.sqrt(sticks)) / 650
    if model.alpha < least:
        raise InputError(
            f"With alpha={model.alpha:g}, the last of {model.atoms} atoms would have weights too "
            f"small to compute with. Use fewer atoms, or an alpha above {least:.2g}."
        )
