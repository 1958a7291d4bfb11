"""Tables of parameters and of risks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fastdagar import _checks
from fastdagar._arrays import Floats
from fastdagar._data.problem import Problem
from fastdagar._models.models import MARDP
from fastdagar._results import mixing
from fastdagar._results.posterior import Posterior
from fastdagar._results.variables import scalar_label, scalars


def describe(draws: Floats, interval: float) -> dict[str, Floats]:
    """The mean, sd and central interval of each quantity in chains × draws × quantities."""
    tail = (1 - _checks.proportion("interval", interval)) / 2
    flat = np.ascontiguousarray(draws.reshape(-1, draws.shape[2]).T)
    lower, upper = np.quantile(flat, [tail, 1 - tail], axis=1)
    sd = flat.std(axis=1, ddof=min(1, flat.shape[1] - 1))
    return {"mean": flat.mean(axis=1), "sd": sd, "lower": lower, "upper": upper}


def summary(posterior: Posterior, interval: float) -> pd.DataFrame:
    found = list(scalars(posterior))
    if isinstance(posterior.model, MARDP):  # the data identify only its correlations
        found = [scalar for scalar in found if scalar[0] != "covariance"]
    draws = np.stack([values for *_, values in found], axis=2)
    columns = describe(draws, interval)
    r_hat, ess = mixing.r_hat_and_ess(draws)
    columns["mcse"] = columns["sd"] / np.sqrt(mixing.ess_of_mean(draws))
    columns |= {"ess_bulk": ess, "ess_tail": mixing.tail_ess(draws), "r_hat": r_hat}
    labels = [scalar_label(name, labels) for name, labels, _ in found]
    return pd.DataFrame(columns, index=pd.Index(labels, name="parameter"))


def reference_levels(problem: Problem) -> Floats:
    """Per outcome, what counts as ordinary: a relative risk of 1, or the data's overall level."""
    if problem.family == "poisson":
        return np.ones(len(problem.outcomes))
    total = np.where(problem.observed, problem.response, 0).sum(axis=1)
    exposure = np.where(problem.observed, problem.exposure, 0).sum(axis=1)
    return np.asarray(total / np.maximum(exposure, 1))


def risks(posterior: Posterior, interval: float, threshold: float | None) -> pd.DataFrame:
    problem = posterior.problem
    levels = reference_levels(problem)
    if threshold is not None:
        levels[:] = _checks.finite("threshold", threshold)
    parts = []
    for d, block in posterior.cell_blocks():
        draws = posterior.risk(d, block)
        parts.append(describe(draws, interval) | {"exceedance": (draws > levels[d]).mean((0, 1))})
    table = cell_table(problem)
    for name in parts[0]:
        table[name] = np.concatenate([part[name] for part in parts])
    table.attrs["threshold"] = dict(zip(problem.outcomes, levels.tolist(), strict=True))
    return table


def cell_table(problem: Problem) -> pd.DataFrame:
    """The columns `region` and `outcome`, in the order of a flattened cell array."""
    regions, outcomes = problem.graph.regions, problem.outcomes
    return pd.DataFrame(
        {
            "region": list(regions) * len(outcomes),
            "outcome": [outcome for outcome in outcomes for _ in regions],
        }
    )
