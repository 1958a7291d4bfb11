"""Changes to a graph's edges and their weights. Regions and their order stay as they are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastdagar import _checks
from fastdagar._arrays import Floats, Ints
from fastdagar._errors import InputError
from fastdagar._graph.globe import over_ground, points_in_space
from fastdagar._graph.parts import Parts, codes
from fastdagar._graph.sources import as_floats, endpoints, positions
from fastdagar._messages import listing


def piece_labels(parts: Parts) -> Ints:
    """The number of each region's connected piece."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size = len(parts.regions)
    links = coo_array((np.ones(len(parts.pairs)), tuple(parts.pairs.T)), shape=(size, size))
    return np.asarray(connected_components(links, directed=False)[1])


def add_edges(parts: Parts, pairs: Any, weights: Any) -> Parts:
    """See `Graph.add_edges`."""
    return _added(parts, _pair_positions(parts, pairs), weights)


def drop_edges(parts: Parts, pairs: Any) -> Parts:
    """See `Graph.drop_edges`."""
    rows = _edge_rows(parts, pairs)
    weights = None if parts.weights is None else np.delete(parts.weights, rows)
    return parts.with_edges(np.delete(parts.pairs, rows, axis=0), weights)


def link_islands(parts: Parts, pieces: bool) -> Parts:
    """See `Graph.link_islands`."""
    from scipy.spatial import KDTree

    size = len(parts.regions)
    islands = np.setdiff1d(np.arange(size), parts.pairs)
    if size == 1 or not (pieces or len(islands)):
        return parts
    points = points_in_space(parts, "Linking islands to their nearest neighbours")
    tree = KDTree(points)
    if len(islands):
        two = np.asarray(tree.query(points[islands], k=2)[1])
        nearest = np.where(two[:, 0] == islands, two[:, 1], two[:, 0])
        parts = _added(parts, np.column_stack([islands, nearest]), None)
    while pieces and (labels := piece_labels(parts)).any():
        # Boruvka's step. A piece of m regions has an outsider among any region's m + 1 nearest.
        links = []
        for label in np.argsort(np.bincount(labels), kind="stable")[:-1]:
            inside = np.flatnonzero(labels == label)
            near = np.flatnonzero(labels != label)
            if len(inside) < 100:
                near = np.setdiff1d(tree.query(points[inside], k=len(inside) + 1)[1], inside)
            gaps, found = map(np.asarray, KDTree(points[near]).query(points[inside]))
            links.append([inside[gaps.argmin()], near[found[gaps.argmin()]]])
        parts = _added(parts, np.array(links), None)
    return parts


def distances(parts: Parts) -> Floats:
    """See `Graph.distances`."""
    points = points_in_space(parts, "The distance between regions")
    straight = np.linalg.norm(points[parts.pairs[:, 0]] - points[parts.pairs[:, 1]], axis=1)
    return over_ground(parts, straight)


def with_weights(parts: Parts, weights: Any) -> Parts:
    """See `Graph.with_weights`."""
    if isinstance(weights, Mapping):
        given = as_floats(list(weights.values()), (len(weights),), "weights")
        rows, weights = _edge_rows(parts, list(weights)), np.ones(len(parts.pairs))
        weights[rows] = given
    elif weights is not None:
        weights = as_floats(weights, (len(parts.pairs),), "weights")
    return parts.with_edges(parts.pairs, weights)


def with_decay(parts: Parts, rate: float) -> Parts:
    """See `Graph.with_decay`."""
    rate, lengths = _checks.not_negative("The rate of decay", rate), distances(parts)
    if rate * lengths.max(initial=0) > 200:
        raise InputError(
            f"At the rate {rate:g} the longest edge, of length {lengths.max():.4g}, would have no "
            f"weight left. Try about {1 / np.median(lengths):.2g}, one over the median length."
        )
    return parts.with_edges(parts.pairs, np.exp(-rate * lengths))


def _pair_positions(parts: Parts, pairs: Any) -> Ints:
    found = positions(endpoints(pairs), parts.regions, "the edges")
    return np.sort(found.reshape(-1, 2), axis=1)


def _edge_rows(parts: Parts, pairs: Any) -> Ints:
    """Where these pairs of ids stand among the edges."""
    ids, wanted = parts.regions, _pair_positions(parts, pairs)
    present, sought = codes(parts.pairs, len(ids)), codes(wanted, len(ids))
    if len(absent := wanted[~np.isin(sought, present)]):
        names = listing(f"{ids[i]} - {ids[j]}" for i, j in absent.tolist())
        raise InputError(f"The graph has no edge {names}. See graph.edges for those it has.")
    return np.asarray(np.searchsorted(present, sought))


def _added(parts: Parts, pairs: Ints, weights: Any) -> Parts:
    if weights is None and parts.weights is not None:
        raise InputError(
            "The graph has weights, so new edges need them too. Pass weights= to add_edges, or "
            "edit the graph before you weight it."
        )
    if weights is not None:
        old = np.ones(len(parts.pairs)) if parts.weights is None else parts.weights
        weights = np.concatenate([old, as_floats(weights, (len(pairs),), "weights")])
    return parts.with_edges(np.concatenate([parts.pairs, pairs]), weights)
