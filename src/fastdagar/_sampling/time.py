"""The entries that say how a field and the overall level change over time."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from fastdagar._data.problem import Problem
from fastdagar._models.models import Dynamics
from fastdagar._models.priors import Priors
from fastdagar._sampling.spec import Spec, response_units

_DRIFT_SD = 0.5  # of its normal prior, per standard deviation of time


def dynamics_entries(dynamics: Dynamics, priors: Priors) -> Spec:
    """Of a field. A walk's mean map has s times the sd of a step, and s / (1 + s) is uniform."""
    if dynamics.knorr_held:
        return {"dynamics": "none"}
    spec: Spec = {"dynamics": dynamics.kind}
    if dynamics.kind != "independent":
        spec["stationary"] = dynamics.stationary
    if priors.rho_time is not None:
        spec["time"] = (priors.rho_time.a, priors.rho_time.b)
    elif dynamics.kind == "rw1" and dynamics.stationary:
        spec["time"] = (1, 1)
    return spec


def drift_entries(spec: Spec, problem: Problem, dynamics: Dynamics) -> Spec:
    """Each outcome's regression in `spec` with a last column, time, whose slope is the drift.

    Where the formula has a slope in time of its own, as in ``cases ~ year``, that is the drift.
    """
    if not (dynamics.trend and dynamics.stationary):
        return {}
    steps = np.array(problem.steps, dtype=float)
    time = np.repeat((steps - steps.mean()) / steps.std(), len(problem.graph))
    entries: Spec = {}
    for d, unit in enumerate(response_units(problem)[1]):
        names = ("design", "prior_mean", "prior_precision", "to_user")
        design, mean, precision, to_user = (np.asarray(spec[f"regression.{d}.{x}"]) for x in names)
        centred = (design - design.mean(axis=1, keepdims=True)).T
        if np.std(time - centred @ np.linalg.lstsq(centred, time)[0]) < 0.01:
            continue  # dates in days are not quite evenly spaced, hence the margin
        own: Spec = {
            "drift": True,
            "terms": len(mean) + 1,
            "design": np.vstack([design, time]),
            "prior_mean": np.append(mean, 0),
            "prior_precision": linalg.block_diag(precision, (_DRIFT_SD * unit) ** -2),
            "to_user": linalg.block_diag(to_user, 1 / steps.std()),
        }
        entries |= {f"regression.{d}.{name}": value for name, value in own.items()}
    return entries
