"""The posterior in ArviZ's layout."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from fastdagar import _checks
from fastdagar._arrays import Bools
from fastdagar._data.problem import Problem
from fastdagar._models import families
from fastdagar._results.posterior import Posterior
from fastdagar._results.summaries import cell_table
from fastdagar._results.variables import coordinates, variables
from fastdagar._version import package_version

if TYPE_CHECKING:
    import xarray as xr

_DRAW = ("chain", "draw")
_CELL = ("outcome", "region")
_MOST_POINTWISE_BY_DEFAULT = 25_000_000  # chains × draws × cells


def posterior_group(posterior: Posterior) -> xr.Dataset:
    import xarray as xr

    run, found = posterior.run, variables(posterior)
    used = {dim for variable in found.values() for dim in variable.dims}
    if "correlation" in found:  # ArviZ can plot a constant, but not rounding errors around one
        diagonal = np.eye(len(posterior.problem.outcomes), dtype=bool)
        exact = np.where(diagonal, 1.0, found["correlation"].values)
        found["correlation"] = replace(found["correlation"], values=exact)
    return xr.Dataset(
        {name: ((*_DRAW, *each.dims), each.values) for name, each in found.items()},
        coords={"chain": np.arange(run.chains), "draw": np.arange(run.length)}
        | {dim: labels for dim, labels in coordinates(posterior).items() if dim in used},
        attrs={"inference_library": "fastdagar", "inference_library_version": package_version()},
    )


def _observations(problem: Problem, kept: Bools) -> dict[str, Any]:
    """Coordinates of some cells. A cell has the same number in every group."""
    cells = cell_table(problem)[kept]
    return {
        "observation": np.flatnonzero(kept),
        "observation_outcome": ("observation", np.array(cells["outcome"].tolist())),
        "observation_region": ("observation", np.array(cells["region"].tolist())),
    }


def to_datatree(posterior: Posterior, pointwise: bool | None) -> xr.DataTree:
    import xarray as xr

    problem, run = posterior.problem, posterior.run
    draws = posterior_group(posterior)
    # A censored count has a likelihood, but no value to set against its replicates.
    exact, informative = problem.observed.ravel(), problem.informative.ravel()
    dtype = float if problem.family == "gaussian" else np.int64
    groups = {
        "posterior": draws,
        "observed_data": xr.Dataset(
            {"y": ("observation", problem.response.ravel()[exact].astype(dtype))},
            _observations(problem, exact),
        ),
        "constant_data": xr.Dataset(
            {name: (_CELL, getattr(problem, name)) for name in ("exposure", "lower", "upper")},
            {dim: draws[dim] for dim in _CELL},
        ),
    }
    if pointwise is None:
        pointwise = run.draws["phi"].size <= _MOST_POINTWISE_BY_DEFAULT
    if _checks.flag("pointwise", pointwise):
        rng = np.random.default_rng(run.seed)
        densities = np.empty(run.draws["phi"].shape)
        replicates = np.empty(densities.shape, dtype)
        for d, block in posterior.cell_blocks():
            risk, noise = posterior.risk(d, block), posterior.noise_precision(d)
            densities[:, :, d, block] = families.log_likelihood(problem, d, block, risk, noise)
            replicates[:, :, d, block] = families.draw_responses(
                problem.family, risk, problem.exposure[d, block], noise, rng
            )
        by_draw = {dim: draws[dim] for dim in _DRAW}
        for name, values, kept in (
            ("log_likelihood", densities, informative),
            ("posterior_predictive", replicates, exact),
        ):
            groups[name] = xr.Dataset(
                {"y": ((*_DRAW, "observation"), values.reshape(*values.shape[:2], -1)[..., kept])},
                by_draw | _observations(problem, kept),
            )
        if not exact.all():
            groups["predictions"] = xr.Dataset(
                {"y": ((*_DRAW, *_CELL), replicates)}, {dim: draws[dim] for dim in _DRAW + _CELL}
            )
    return xr.DataTree.from_dict(groups)


def for_arviz(tree: xr.DataTree) -> Any:
    """ArviZ 1 takes the tree itself; ArviZ 0, the only one for Python 3.11, has its own class."""
    try:
        arviz = import_module("arviz")
    except ModuleNotFoundError as error:
        raise ImportError("to_arviz needs ArviZ: pip install arviz") from error
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
