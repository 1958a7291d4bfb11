"""Vehtari, Simpson, Gelman, Yao and Gabry, "Pareto smoothed importance sampling".

Arrays are quantities × draws.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from fastdagar._arrays import Floats

_SHORTEST_TAIL = 5


def largest_trusted_shape(draws: int) -> float:
    """Above this Pareto k, an estimate from so many draws is unreliable."""
    return min(1 - 1 / math.log10(max(draws, 11)), 0.7)


def smooth(log_ratios: Floats) -> tuple[Floats, Floats]:
    """Normalised log weights, whose upper tail follows a fitted Pareto law, and that law's k."""
    draws = log_ratios.shape[1]
    length = math.ceil(min(draws / 5, 3 * math.sqrt(draws)))
    logs = log_ratios - log_ratios.max(axis=1, keepdims=True)
    shapes = np.full(len(logs), np.inf)
    if length >= _SHORTEST_TAIL:
        places = np.argpartition(logs, -length - 1, axis=1)[:, -length - 1 :]
        places = np.take_along_axis(places, np.take_along_axis(logs, places, 1).argsort(1), 1)
        largest = np.take_along_axis(logs, places, 1)
        floor = np.exp(largest[:, :1])
        with np.errstate(all="ignore"):  # a tail of ties has no fit, and stays as it is
            shape, scale = _fit_pareto(np.exp(largest[:, 1:]) - floor)
            survival = np.log1p(-(np.arange(length) + 0.5) / length)
            smoothed = np.log(floor + scale * np.expm1(-shape * survival) / shape).clip(max=0)
        fitted = np.isfinite(smoothed).all(axis=1)
        tail = np.where(fitted[:, None], smoothed, largest[:, 1:])
        np.put_along_axis(logs, places[:, 1:], tail, 1)
        shapes[fitted] = shape[fitted, 0]
        shapes[largest[:, 0] > -1e-9] = 0  # equal weights
    return logs - special.logsumexp(logs, axis=1, keepdims=True), shapes


def _fit_pareto(excess: Floats) -> tuple[Floats, Floats]:
    """Columns of the shape and the scale, from sorted rows.

    Zhang and Stephens, "A new and efficient estimation method for the generalized Pareto
    distribution", with the shape drawn weakly towards 1/2.
    """
    size = excess.shape[1]
    points = 30 + int(math.sqrt(size))
    quartile = excess[:, [int(size / 4 + 0.5) - 1]]
    grid = 1 / excess[:, -1:] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.column_stack([np.log1p(-rate[:, None] * excess).mean(axis=1) for rate in grid.T])
    profile = size * (np.log(-grid / shapes) - shapes - 1)
    rate = (grid * special.softmax(profile, axis=1)).sum(axis=1, keepdims=True)
    shape = np.log1p(-rate * excess).mean(axis=1, keepdims=True)
    return (size * shape + 5) / (size + 10), -shape / rate
