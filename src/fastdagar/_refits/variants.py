"""The other choices that an analyst could as well have made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fastdagar._arrays import Ints
from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._graph import Graph, order, rules
from fastdagar._graph.parts import Parts, codes
from fastdagar._models.defaults import with_defaults
from fastdagar._models.priors import Exponential, Gamma, HalfNormal, InverseWishart, Normal, Priors
from fastdagar._models.recipes import recipe_for
from fastdagar._results.posterior import Posterior

Changed: TypeAlias = tuple[Problem, Priors]
_ORDERS = 3
_STRETCH = 2


def variants(posterior: Posterior) -> dict[str, Callable[[], Changed]]:
    """By name, what makes each variant. One that can't apply raises an `InputError`."""
    problem, priors = posterior.problem, posterior.priors
    found: dict[str, Callable[[], Changed]] = {"seed": lambda: (problem, priors)}
    for name, positions in _other_orders(problem.graph._parts).items():
        found[f"order: {name}"] = partial(_reordered, posterior, positions)
    return found | {
        "neighbours": lambda: (_other_neighbours(problem), priors),
        "priors: wider": lambda: (problem, stretched(priors, _STRETCH)),
        "priors: narrower": lambda: (problem, stretched(priors, 1 / _STRETCH)),
        "family": partial(_other_family, posterior),
    }


def _other_orders(parts: Parts) -> dict[str, Ints]:
    """From the other corners. Without coordinates: reversed, and outwards from two regions."""
    own = np.arange(len(parts.regions))
    if parts.coordinates is not None:
        found = {f"from the {name}": each for name, each in rules.corner_orders(parts).items()}
    else:
        from scipy.sparse.csgraph import shortest_path

        found, links = {"reversed": own[::-1]}, Graph(replace(parts, weights=None)).to_sparse()
        for origin in len(own) // 3, 2 * len(own) // 3:
            steps = shortest_path(links, indices=origin)
            found[f"from {parts.regions[origin]}"] = np.argsort(steps, kind="stable")
    others = [(name, each) for name, each in found.items() if not np.array_equal(each, own)]
    return {name: order.hubs_first(each, parts.pairs) for name, each in others[:_ORDERS]}


def _reordered(posterior: Posterior, positions: Ints) -> Changed:
    if not posterior.recipe.directed:
        raise InputError("The model doesn't depend on the order of the regions.")
    problem = posterior.problem
    return on_map(problem, problem.graph._parts.take(positions), positions), posterior.priors


def _other_neighbours(problem: Problem) -> Problem:
    """Without the edges that are only a corner or, if it has none of them, with them."""
    parts, size = problem.graph._parts, len(problem.graph)
    if parts.geometry is None:
        raise InputError("The graph has no polygons.")
    if parts.weights is not None:
        raise InputError("The graph's edges have weights.")
    if not len(corners := rules.contacts(parts)[1]):
        raise InputError("No two regions meet at only a corner, so both rules agree.")
    kept = ~np.isin(codes(parts.pairs, size), codes(corners, size))
    if kept.all() and problem.edge_terms:
        raise InputError("The fit has no edge covariates for neighbours that meet at a corner.")
    pairs = np.concatenate([parts.pairs, corners]) if kept.all() else parts.pairs[kept]
    return on_map(problem, parts.with_edges(pairs, None), np.arange(size))


def on_map(problem: Problem, parts: Parts, positions: Ints) -> Problem:
    """The same data on a graph whose regions are those at `positions`, for a refit."""
    size = len(positions)
    sites = (size * np.arange(problem.sites // size)[:, None] + positions).ravel()
    edges = problem.edge_design
    if problem.edge_terms:
        wanted = codes(np.sort(positions[parts.pairs], axis=1), size)
        edges = edges[np.searchsorted(codes(problem.graph._pairs, size), wanted)]
    cells: dict[str, Any] = {
        name: np.ascontiguousarray(values[:, sites])
        for name in ("response", "exposure", "lower", "upper", "population", "se")
        if (values := getattr(problem, name)) is not None
    }
    return replace(
        problem,
        graph=Graph(parts),
        designs=tuple(design[sites] for design in problem.designs),
        groups=tuple(replace(group, index=group.index[sites]) for group in problem.groups),
        edge_design=edges,
        covariates=tuple(frame.iloc[sites].reset_index(drop=True) for frame in problem.covariates),
        regional_means={name: each[positions] for name, each in problem.regional_means.items()},
        **cells,
    )


def stretched(priors: Priors, factor: float) -> Priors:
    """Every coefficient and standard deviation is `factor` times as large. ρ keeps its prior."""

    def stretch(prior: Any) -> Any:
        match prior:
            case Normal() | HalfNormal():
                return replace(prior, sd=prior.sd * factor)
            case Exponential():
                return replace(prior, mean=prior.mean * factor)
            case Gamma():
                return replace(prior, rate=prior.rate * factor**2)
            case InverseWishart():
                return replace(prior, scale=np.asarray(prior.scale) * factor**2)
        return prior

    return Priors(**{name: stretch(prior) for name, prior in priors.given().items()})


def _other_family(posterior: Posterior) -> Changed:
    problem = posterior.problem
    if posterior.recipe.family.link != "log":
        raise InputError(f"There is no other family for {problem.family} data.")
    poisson = problem.family == "poisson"
    problem = replace(problem, family="negative-binomial" if poisson else "poisson")
    recipe = recipe_for(problem, posterior.model, posterior.dynamics)
    shared = posterior.priors.given().keys() & recipe.priors.given().keys()
    kept = {name: getattr(posterior.priors, name) for name in shared}
    return problem, with_defaults(Priors(**kept), recipe)
