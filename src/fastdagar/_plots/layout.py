"""Positions for the regions of a graph that has no coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastdagar._arrays import Floats
from fastdagar._graph import Graph
from fastdagar._graph.edits import piece_labels

_PIVOTS = 40
_MOST_FOR_STRESS = 700  # it takes all pairs of regions


def layout(graph: Graph) -> Floats:
    """Regions × 2, with neighbours about 1 apart. The pieces of the map lie side by side."""
    adjacency, labels = graph.to_sparse(), piece_labels(graph._parts)
    pieces = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    points = np.zeros((len(labels), 2))
    x = y = shelf = width = 0.0
    for piece in sorted(pieces, key=len, reverse=True):
        own = _scaling(adjacency[piece][:, piece]) if len(piece) > 1 else np.zeros((1, 2))
        size = np.ptp(own, axis=0) + 1
        width = width or max(size[0], 1.2 * np.sqrt(len(pieces)))
        if x + size[0] > width:
            x, y, shelf = 0.0, y - shelf, 0.0
        points[piece] = own - (own[:, 0].min(), own[:, 1].max()) + (x, y)
        x, shelf = x + size[0], max(shelf, size[1])
    return points


def _scaling(adjacency: Any) -> Floats:
    """Points whose distances resemble the hops between the regions of one connected piece.

    The start is from Brandes and Pich, "Eigensolver methods for progressive multidimensional
    scaling of large data". Small pieces are then refined by stress majorisation.
    """
    from scipy.sparse.csgraph import shortest_path

    size = adjacency.shape[0]
    hops, nearest = [], np.full(size, np.inf)
    for _ in range(min(size, _PIVOTS)):
        hops.append(shortest_path(adjacency, unweighted=True, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, hops[-1])
    squares = np.square(hops).T
    squares -= squares.mean(axis=0)
    axes, lengths, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    points = axes[:, :2] * np.sqrt(lengths[:2])
    first, second = adjacency.nonzero()
    points /= np.linalg.norm(points[first] - points[second], axis=1).mean()
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)  # part regions that coincide
    if size <= _MOST_FOR_STRESS:
        target = shortest_path(adjacency, unweighted=True)
        np.fill_diagonal(target, np.inf)
        weights = target**-2.0
        inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / size)
        for _ in range(40):
            apart = np.hypot(*(points.T[:, :, None] - points.T[:, None]))
            pull = 1 / (target * np.maximum(apart, 1e-9))
            points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return np.asarray(points)
