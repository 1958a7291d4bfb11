"""A posterior as a JSON record and plain arrays, and back. Nothing in a file is ever run."""

from __future__ import annotations

import dataclasses
import math
import warnings
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastdagar._errors import InputWarning
from fastdagar._files.writing import PathLike, as_path, replacing
from fastdagar._messages import warn
from fastdagar._models.models import Dynamics, Model
from fastdagar._models.priors import DISTRIBUTIONS, Priors
from fastdagar._results.datatree import to_datatree
from fastdagar._results.posterior import Posterior
from fastdagar._sampling.latent import latent_entries, theta_layout
from fastdagar._sampling.plans import RETIRED, SAMPLERS, first_suited
from fastdagar._sampling.run import TUNING, Arrays, Run
from fastdagar._storage import container
from fastdagar._storage.inputs import Keep, Record, data_record, graph_record, read_data, read_graph
from fastdagar._storage.migrations import as_it_was_fitted
from fastdagar._version import package_version

# Raise this when a sampler's state changes its members or their meaning, and convert older states
# in `_read_run`. The saved fits in tests/storage fail to extend until that is done.
STATES_VERSION = 3

_CLASSES = {cls.__name__: cls for cls in (*get_args(Model), *DISTRIBUTIONS, Priors, Dynamics)}
_BETWEEN = ("covariance", "correlation")


def save(posterior: Posterior, path: PathLike, overwrite: bool, pointwise: bool) -> Path:
    import xarray as xr

    implied = _are_implied(posterior.run.draws)
    if implied:
        draws = {name: each for name, each in posterior.run.draws.items() if name not in _BETWEEN}
        posterior = dataclasses.replace(
            posterior, run=dataclasses.replace(posterior.run, draws=draws)
        )
    with replacing(path, overwrite) as draft:
        tree = to_datatree(posterior, pointwise)
        shown = {
            f"{group}/{name}": variable.data
            for group in ("posterior", "constant_data")
            for name, variable in tree[group].data_vars.items()
        }
        own: dict[str, tuple[list[str], NDArray[Any]]] = {}
        needed: dict[str, tuple[int, ...]] = {}

        def keep(name: str, values: ArrayLike | None) -> str | None:
            if values is None:
                return None
            # What ArviZ's groups hold already, the draws of phi above all, is not stored twice.
            array = np.asarray(values)
            place = next((at for at, each in shown.items() if _same_memory(each, array)), None)
            if place is None:
                place = f"{container.GROUP}/{name}"
                own[name] = [f"n{size}_{axis}" for axis, size in enumerate(array.shape)], array
            needed[place] = array.shape
            return place

        record = {
            "release": posterior.release or package_version(),
            "model": _describe(posterior.model),
            "priors": _describe(posterior.priors),
            "dynamics": _describe(posterior.dynamics),
            "graph": graph_record(posterior.problem.graph, keep),
            "data": data_record(posterior.problem, keep),
            "run": _run_record(posterior.run, keep),
        }
        record["run"] |= {
            # A fit that an earlier release pickled names no sampler.
            "sampler": posterior.run.sampler or first_suited(posterior.problem, posterior.recipe),
            "theta": _theta_layout(posterior),
            "implied": implied,
        }
        record["shapes"] = {
            place: shape
            for place, shape in needed.items()
            if place in shown and shown[place].shape != shape
        }
        tree[container.GROUP] = xr.DataTree(xr.Dataset(own))
        container.write(draft, tree, record, list(needed))
    return as_path(path)


def load(path: PathLike) -> Posterior:
    source = as_path(path)
    record, arrays = container.read(source)
    arrays |= {place: arrays[place].reshape(shape) for place, shape in record["shapes"].items()}
    if (found := record["run"]["states"]["version"]) > STATES_VERSION:
        raise container.too_new(source, f"sampler states of version {found}")
    try:
        model, priors, dynamics = (_rebuild(record[key]) for key in ("model", "priors", "dynamics"))
    except (KeyError, TypeError) as error:
        raise container.too_new(source, f"a new model, prior or setting ({error})") from None
    problem = read_data(record["data"], arrays, read_graph(record["graph"], arrays))
    run = _read_run(record["run"], arrays)
    posterior = as_it_was_fitted(
        Posterior(problem, model, priors, run, record["release"], dynamics)
    )
    if run.sampler not in (*SAMPLERS, *RETIRED):
        raise container.too_new(source, f"the sampler {run.sampler!r}")
    if record["run"]["theta"] not in (None, _theta_layout(posterior)):
        raise container.too_new(source, "its parameters in another layout")
    if posterior.recipe.caution:
        warn(posterior.recipe.caution)
    return posterior


def _implied(draws: Arrays) -> dict[str, NDArray[Any]]:
    """A factor model's covariances and correlations, whose size is the square of the loadings'."""
    loadings = draws["loadings"]
    covariance = loadings @ loadings.swapaxes(-1, -2)
    covariance += draws["residual_sd"][..., None] ** 2 * np.eye(loadings.shape[-2])
    sd = np.sqrt(np.einsum("...ii->...i", covariance))
    return {"covariance": covariance, "correlation": covariance / sd[..., None] / sd[..., None, :]}


def _are_implied(draws: Arrays) -> bool:
    """Whether those are large, and can be left out of the file."""
    if not {"loadings", "residual_sd", *_BETWEEN} <= set(draws) or draws["loadings"].shape[2] <= 16:
        return False
    return all(np.allclose(draws[name], each, rtol=1e-9) for name, each in _implied(draws).items())


def _same_memory(shown: NDArray[Any], values: NDArray[Any]) -> bool:
    """Whether `shown` is `values`, perhaps with an axis split, as sites are into periods."""
    if shown.size != values.size or not np.may_share_memory(shown, values):
        return False
    return bool(shown.reshape(values.shape).__array_interface__ == values.__array_interface__)


def _theta_layout(posterior: Posterior) -> list[str] | None:
    """The name of each element of the draws' `_theta`, if results read it by position."""
    recipe = posterior.recipe
    if "_theta" not in posterior.run.draws or recipe.correlations != "theta":
        return None
    with warnings.catch_warnings():  # they were given when the model was fitted
        warnings.simplefilter("ignore", InputWarning)
        spec = latent_entries(posterior.problem, recipe.spatial_field, posterior.priors)
        return list(theta_layout(spec))


def _describe(value: Any) -> Any:
    """A model or a prior by its class's name and its fields. A field that is None is left out."""
    if not dataclasses.is_dataclass(value):
        return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    described = {name: _describe(each) for name, each in fields.items() if each is not None}
    return {"class": type(value).__name__, "fields": described}


def _rebuild(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    fields = {name: _rebuild(each) for name, each in value["fields"].items()}
    return _CLASSES[value["class"]](**fields)


def _run_record(run: Run, keep: Keep) -> Record:
    # A state has hundreds of small members, so each chain's are laid end to end in one row.
    members = {name: np.shape(values) for name, values in run.states[0].items()}
    rows = [np.concatenate([np.ravel(state[name]) for name in members]) for state in run.states]
    return {
        "seed": str(run.seed),  # as text: many JSON readers round numbers beyond 2**53
        "warmup": run.warmup,
        "thin": run.thin,
        "interrupted": run.interrupted,
        "batch_sweeps": run.batch_sweeps,
        "draws": {name: keep(f"draws_{name}", each) for name, each in run.draws.items()},
        "tallies": {name: keep(f"tallies_{name}", each) for name, each in run.tallies.items()},
        "states": {
            "version": STATES_VERSION,
            "members": list(members.items()),
            "values": keep("states", rows),
        },
    }


def _read_run(record: Record, arrays: Arrays) -> Run:
    members = record["states"]["members"]
    ends = np.cumsum([math.prod(shape) for _, shape in members])[:-1]
    # This sampler's moves have changed since then, so its chains keep only their positions.
    stale = record["sampler"] == "gaussian" and record["states"]["version"] < 3
    states = (
        {
            name: values.reshape(shape)
            for (name, shape), values in zip(members, np.split(row, ends), strict=True)
            if not (stale and TUNING in name)
        }
        for row in arrays[record["states"]["values"]]
    )
    draws = {name: arrays[place] for name, place in record["draws"].items()}
    return Run(
        seed=int(record["seed"]),
        warmup=record["warmup"],
        thin=record["thin"],
        states=tuple(states),
        draws=draws | _implied(draws) if record.get("implied") else draws,
        tallies={name: arrays[place] for name, place in record["tallies"].items()},
        batch_sweeps=tuple(record["batch_sweeps"]),
        interrupted=record["interrupted"],
        sampler=record["sampler"],
    )
