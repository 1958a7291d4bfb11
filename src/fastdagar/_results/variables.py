"""The posterior's variables, with a label for every axis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fastdagar._arrays import Floats
from fastdagar._results.posterior import Posterior

_PAIR = ("outcome", "other_outcome")

# The axes of each variable after chain and draw. A variable that isn't listed has none or one per
# outcome. NaN marks an element that the model lacks.
_DIMS = {
    "beta": ("outcome", "term"),
    "phi": ("outcome", "region"),
    "shared_component": ("region",),
    "covariance": _PAIR,
    "correlation": _PAIR,
    "eta": (*_PAIR, "link"),
    "cross_dependence": _PAIR,
}
_SYMMETRIC = frozenset({"covariance", "correlation", "cross_dependence"})


@dataclass(frozen=True, eq=False)
class Variable:
    dims: tuple[str, ...]
    values: Floats


def coordinates(posterior: Posterior) -> dict[str, list[str] | list[int]]:
    problem = posterior.problem
    return {
        "outcome": list(problem.outcomes),
        "other_outcome": list(problem.outcomes),
        "term": list(dict.fromkeys(term for terms in problem.terms for term in terms)),
        "region": np.asarray(problem.graph.regions).tolist(),
        "link": ["eta0", "eta1"],
    }


def variables(posterior: Posterior) -> dict[str, Variable]:
    """The recorded variables, with `beta` first and spread over outcomes × terms."""
    run, labels = posterior.run, coordinates(posterior)["term"]
    beta = np.full((run.chains, run.length, len(posterior.problem.outcomes), len(labels)), np.nan)
    for d, terms in enumerate(posterior.problem.terms):
        columns = [list(map(str, labels)).index(term) for term in terms]
        beta[:, :, d, columns] = posterior.coefficients(d)
    return {
        name: Variable(_DIMS.get(name, ("outcome",)[: values.ndim - 2]), values)
        for name, values in ({"beta": beta} | run.draws | {"beta": beta}).items()
        if not name.startswith("_")
    }


def scalars(posterior: Posterior) -> Iterator[tuple[str, tuple[str, ...], Floats]]:
    """(name, labels, chains × draws) of each free parameter that is not a regional effect."""
    coords = coordinates(posterior)
    for name, variable in variables(posterior).items():
        if "region" in variable.dims:
            continue
        for index in np.ndindex(variable.values.shape[2:]):
            draws = variable.values[:, :, *index]
            mirrored = name in _SYMMETRIC and index[0] > index[1]
            fixed = name == "correlation" and index[0] == index[1]
            if not (mirrored or fixed or np.isnan(draws).all()):
                pairs = zip(variable.dims, index, strict=True)
                yield name, tuple(str(coords[dim][i]) for dim, i in pairs), draws


def scalar_label(name: str, labels: tuple[str, ...]) -> str:
    return f"{name}[{', '.join(labels)}]" if labels else name
