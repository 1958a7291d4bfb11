"""A posterior as a JSON record and plain arrays, and back. Nothing in a file is ever run."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastdagar._data.problem import Problem
from fastdagar._files.writing import PathLike, as_path, replacing
from fastdagar._graph import Graph
from fastdagar._models.models import Model
from fastdagar._models.priors import DISTRIBUTIONS, Priors
from fastdagar._models.recipes import recipe_for
from fastdagar._results.datatree import to_datatree
from fastdagar._results.posterior import Posterior
from fastdagar._sampling.run import Arrays, Run
from fastdagar._storage import container
from fastdagar._version import package_version

# Raise this when a sampler's state changes its members or their meaning, and convert older states
# in `_read_run`. The saved fits in tests/storage fail to extend until that is done.
STATES_VERSION = 1

_CLASSES = {cls.__name__: cls for cls in (*get_args(Model), *DISTRIBUTIONS, Priors)}
_CELL_ARRAYS = ("response", "exposure", "lower", "upper")

Record: TypeAlias = dict[str, Any]
Keep: TypeAlias = Callable[[str, ArrayLike | None], str | None]
"""Stores an array under a name, and returns its path in the file."""


def save(posterior: Posterior, path: PathLike, overwrite: bool, pointwise: bool) -> Path:
    import xarray as xr

    with replacing(path, overwrite) as draft:
        tree = to_datatree(posterior, pointwise)
        shown = {
            f"{group}/{name}": variable.data
            for group in ("posterior", "constant_data")
            for name, variable in tree[group].data_vars.items()
        }
        own: dict[str, tuple[list[str], NDArray[Any]]] = {}
        needed: list[str] = []

        def keep(name: str, values: ArrayLike | None) -> str | None:
            if values is None:
                return None
            # What ArviZ's groups hold already, the draws of phi above all, is not stored twice.
            place = next((place for place, array in shown.items() if array is values), None)
            if place is None:
                array, place = np.asarray(values), f"{container.GROUP}/{name}"
                own[name] = [f"n{size}_{axis}" for axis, size in enumerate(array.shape)], array
            needed.append(place)
            return place

        record = {
            "release": posterior.release or package_version(),
            "model": _describe(posterior.model),
            "priors": _describe(posterior.priors),
            "graph": _graph_record(posterior.problem.graph, keep),
            "data": _data_record(posterior.problem, keep),
            "run": _run_record(posterior.run, keep),
        }
        tree[container.GROUP] = xr.DataTree(xr.Dataset(own))
        container.write(draft, tree, record, needed)
    return as_path(path)


def load(path: PathLike) -> Posterior:
    source = as_path(path)
    record, arrays = container.read(source)
    if (found := record["run"]["states"]["version"]) > STATES_VERSION:
        raise container.too_new(source, f"sampler states of version {found}", STATES_VERSION)
    try:
        model, priors = _rebuild(record["model"]), _rebuild(record["priors"])
    except (KeyError, TypeError) as error:
        unknown = f"a model, prior or setting that is new to format {container.FORMAT} ({error})"
        raise container.too_new(source, unknown, container.FORMAT) from None
    problem = _read_data(record["data"], arrays, _read_graph(record["graph"], arrays))
    collapsed = "point" in dict(record["run"]["states"]["members"])
    sampler = "collapsed" if collapsed else recipe_for(problem, model).samplers[-1]
    run = _read_run(record["run"], arrays, sampler)
    return Posterior(problem, model, priors, run, record["release"])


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


def _graph_record(graph: Graph, keep: Keep) -> Record:
    polygons = None
    if graph._geometry is not None:
        shapes, crs = graph._geometry.to_wkb(byte_order=1).tolist(), graph._geometry.crs
        polygons = {
            "wkb": keep("polygons", np.frombuffer(b"".join(shapes), np.uint8)),
            "ends": keep("polygon_ends", np.cumsum([len(shape) for shape in shapes])),
            "crs": None if crs is None else crs.to_wkt(),
        }
    return {
        "regions": graph.regions,
        "names": graph._names,
        "edges": keep("edges", graph._pairs),
        "weights": keep("weights", graph._weights),
        "coordinates": keep("coordinates", graph._coordinates),
        "polygons": polygons,
    }


def _read_graph(record: Record, arrays: Arrays) -> Graph:
    geometry = None
    if polygons := record["polygons"]:
        import geopandas

        shapes = np.split(arrays[polygons["wkb"]], arrays[polygons["ends"]][:-1])
        geometry = geopandas.GeoSeries.from_wkb(
            [shape.tobytes() for shape in shapes], crs=polygons["crs"]
        )
    return Graph._from_parts(
        record["regions"],
        arrays[record["edges"]],
        weights=arrays.get(record["weights"]),
        geometry=geometry,
        coordinates=arrays.get(record["coordinates"]),
        names=record["names"],
    )


def _data_record(problem: Problem, keep: Keep) -> Record:
    return {
        "family": problem.family,
        "outcomes": problem.outcomes,
        "formulas": problem.formulas,
        "terms": problem.terms,
        "designs": [keep(f"design_{d}", design) for d, design in enumerate(problem.designs)],
    } | {name: keep(name, getattr(problem, name)) for name in _CELL_ARRAYS}


def _read_data(record: Record, arrays: Arrays, graph: Graph) -> Problem:
    return Problem(
        graph=graph,
        family=record["family"],
        outcomes=tuple(record["outcomes"]),
        formulas=tuple(record["formulas"]),
        terms=tuple(map(tuple, record["terms"])),
        designs=tuple(arrays[place] for place in record["designs"]),
        response=arrays[record["response"]],
        exposure=arrays[record["exposure"]],
        lower=arrays[record["lower"]],
        upper=arrays[record["upper"]],
    )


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


def _read_run(record: Record, arrays: Arrays, sampler: str) -> Run:
    members = record["states"]["members"]
    ends = np.cumsum([math.prod(shape) for _, shape in members])[:-1]
    states = (
        {
            name: values.reshape(shape)
            for (name, shape), values in zip(members, np.split(row, ends), strict=True)
        }
        for row in arrays[record["states"]["values"]]
    )
    return Run(
        seed=int(record["seed"]),
        warmup=record["warmup"],
        thin=record["thin"],
        states=tuple(states),
        draws={name: arrays[place] for name, place in record["draws"].items()},
        tallies={name: arrays[place] for name, place in record["tallies"].items()},
        batch_sweeps=tuple(record["batch_sweeps"]),
        interrupted=record["interrupted"],
        sampler=sampler,
    )
