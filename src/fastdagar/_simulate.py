"""`simulate`: data from a model, with the truth beside them."""

from __future__ import annotations

from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from fastdagar import _checks, _core
from fastdagar._arrays import Floats
from fastdagar._data.problem import Family
from fastdagar._errors import InputError
from fastdagar._graph import Graph
from fastdagar._models import families
from fastdagar._models.models import MARDP, Conditional, Coregional, Model, resolve
from fastdagar._sampling.spec import graph_entries


def simulate(
    graph: Graph,
    model: Model | str | None = None,
    *,
    outcomes: int = 2,
    family: Family = "poisson",
    exposure: ArrayLike = 50,
    intercept: ArrayLike = 0.0,
    sd: ArrayLike = 0.3,
    rho: ArrayLike = 0.8,
    correlation: float | ArrayLike = 0.5,
    eta: tuple[float, float] = (0.5, 0.1),
    noise_sd: float = 0.1,
    seed: int | None = None,
) -> pd.DataFrame:
    """Draw a data set from a model, on any graph.

    Args:
        graph: The map.
        model: An `MARDP`, a `Conditional` or a `Coregional` model with a proper precision, or an
            alias. Default: ``MARDP(monotone=True)``. The MARDP's atoms and weights are drawn too.
        outcomes: How many. They are named ``d1``, ``d2``, ..., unless the model has an `order`.
        family: ``"poisson"``, ``"binomial"`` or ``"gaussian"``.
        exposure: Expected counts or trials: a number, one per region, or outcomes × regions.
        intercept: A number, or one per outcome. So are the next two.
        sd: The scale of the spatial effects. For the MARDP, the one sd of all atoms.
        rho: Spatial dependence, from 0 to below 1.
        correlation: Between the outcomes, as a number or a matrix. Not for `Conditional`.
        eta: The links (η0, η1) from each outcome to the later ones. Only for `Conditional`.
        noise_sd: The sd of a Gaussian response around its mean.
        seed: The same seed gives the same data.

    Returns:
        A row per outcome and region: ``region, outcome``; then ``cases, expected`` (Poisson),
        ``cases, trials`` (binomial) or ``y`` (Gaussian); then the true ``phi`` and ``risk``.
    """
    model = resolve(model)
    if not isinstance(graph, Graph):
        raise InputError(f"graph must be a fd.Graph, not a {type(graph).__name__}.")
    if not isinstance(model, MARDP | Conditional | Coregional) or model.spatial in ("icar", "bym2"):
        raise InputError(
            f"simulate cannot draw from {model!r}. Use MARDP, Conditional, or Coregional with "
            "spatial='dagar', 'car', 'leroux' or 'iid'."
        )
    family = _checks.one_of("family", family, get_args(Family))
    names = model.order or [f"d{d + 1}" for d in range(_checks.whole("outcomes", outcomes, 1, 100))]
    q, n = len(names), len(graph.regions)
    rng = np.random.default_rng(None if seed is None else _checks.whole("seed", seed, 0, 2**64 - 1))
    exposures = _spread("exposure", exposure, (q, n), low=0)
    if family == "binomial" and (exposures % 1).any():
        raise InputError("For binomial data, exposure is the number of trials: give whole numbers.")

    entries = graph_entries(graph) | {"spatial": model.spatial}
    drawn = [
        _core.colour_noise(entries | {"rho": value, "noise": rng.normal(size=n)})
        for value in _spread("rho", rho, (q,), low=0, high=0.999999)
    ]
    factors, variances = np.array(drawn).transpose(1, 0, 2)
    scales = _spread("sd", sd, (1 if isinstance(model, MARDP) else q,), low=0)[:, None]
    if isinstance(model, Conditional):
        phi = _condition(graph, scales * factors, _spread("eta", eta, (2,)), model.spatial)
    else:
        loadings = np.eye(q) if model.independent else _loadings(correlation, q)
        phi = loadings @ factors
        if isinstance(model, MARDP):
            phi = _to_atoms(model, phi / np.sqrt(loadings**2 @ variances), rng)
        phi = scales * phi

    risk = families.inverse_link(family, _spread("intercept", intercept, (q,))[:, None] + phi)
    noise_precision = _checks.positive("noise_sd", noise_sd) ** -2
    y = families.draw_responses(family, risk, exposures, noise_precision, rng).ravel()
    table = pd.DataFrame({"region": list(graph.regions) * q, "outcome": np.repeat(names, n)})
    if family == "gaussian":
        table["y"] = y
    else:
        table["cases"] = y.astype(np.int64)
        table["expected" if family == "poisson" else "trials"] = exposures.ravel()
    return table.assign(phi=phi.ravel(), risk=risk.ravel())


def _spread(
    name: str, value: ArrayLike, shape: tuple[int, ...], low: float = -np.inf, high: float = np.inf
) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(value, dtype=float), shape)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a number, or numbers that fit the shape {shape}."
        ) from None
    if not (np.isfinite(values) & (values >= low) & (values <= high)).all():
        raise InputError(f"{name} must be finite, and lie between {low:g} and {high:g}.")
    return values


def _loadings(correlation: ArrayLike, q: int) -> Floats:
    matrix = _spread("correlation", correlation, (q, q), -1, 1 + 1e-9).copy()  # rounded diagonal
    np.fill_diagonal(matrix, 1)
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 1e-12:
        raise InputError(
            f"correlation must give a symmetric, positive definite {q} × {q} matrix. "
            "Use values nearer to 0."
        )
    return np.linalg.cholesky(matrix)


def _to_atoms(model: MARDP, z: Floats, rng: np.random.Generator) -> Floats:
    sticks = np.append(rng.beta(1, model.alpha, model.atoms - 1), 1)
    weights = sticks * np.cumprod(np.append(1, 1 - sticks[:-1]))
    atoms = rng.normal(size=model.atoms)
    if model.monotone:
        weights, atoms = weights[np.argsort(atoms)], np.sort(atoms)
    return np.asarray(atoms[np.searchsorted(np.cumsum(weights)[:-1], special.ndtr(z))])


def _condition(graph: Graph, residuals: Floats, eta: Floats, spatial: str) -> Floats:
    adjacency = (graph.with_weights(None) if spatial == "dagar" else graph).to_sparse()
    for d in range(1, len(residuals)):
        earlier = residuals[:d].sum(axis=0)
        residuals[d] += eta[0] * earlier + eta[1] * (adjacency @ earlier)
    return residuals
