"""Spatial effects drawn from each model's prior, at given values of its parameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from fastdagar import _core
from fastdagar._arrays import Floats
from fastdagar._errors import InputError
from fastdagar._graph import Graph
from fastdagar._models.models import MARDP, Conditional, Coregional


@dataclass(frozen=True, eq=False)
class Truth:
    """The parameters of a simulation. `simulate` says what they mean."""

    sd: Floats
    """Per outcome, and so is `rho`."""
    rho: Floats
    correlation: Floats
    eta: Floats

    def loadings(self) -> Floats:
        """The lower Cholesky factor of the correlation."""
        matrix, q = self.correlation, len(self.correlation)
        if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 1e-12:
            raise InputError(
                f"correlation must give a symmetric, positive definite {q} × {q} matrix. "
                "Use values nearer to 0."
            )
        return np.linalg.cholesky(matrix)


def unit_fields(
    graph: Graph, spatial: str, rho: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """An independent field for each ρ, and its marginal variances."""
    n = len(graph.regions)
    entries = {"regions": n, "edges": graph._pairs, "weights": graph.weights, "spatial": spatial}
    drawn = [
        _core.colour_noise({**entries, "rho": value, "noise": rng.normal(size=n)})  # type: ignore[dict-item]
        for value in rho
    ]
    fields, variances = np.array(drawn).transpose(1, 0, 2)
    return fields, variances


def coregional(model: Coregional, graph: Graph, truth: Truth, rng: np.random.Generator) -> Floats:
    fields, _ = unit_fields(graph, model.spatial, truth.rho, rng)
    return truth.sd[:, None] * (fields if model.independent else truth.loadings() @ fields)


def conditional(model: Conditional, graph: Graph, truth: Truth, rng: np.random.Generator) -> Floats:
    phi = truth.sd[:, None] * unit_fields(graph, model.spatial, truth.rho, rng)[0]
    adjacency = (graph.with_weights(None) if model.spatial == "dagar" else graph).to_sparse()
    for d in range(1, len(phi)):
        earlier = phi[:d].sum(axis=0)
        phi[d] += truth.eta[0] * earlier + truth.eta[1] * (adjacency @ earlier)
    return phi


def mardp(model: MARDP, graph: Graph, truth: Truth, rng: np.random.Generator) -> Floats:
    if np.ptp(truth.sd):
        raise InputError("sd must be one number for the MARDP, whose outcomes share their atoms.")
    fields, variances = unit_fields(graph, model.spatial, truth.rho, rng)
    loadings = np.eye(len(fields)) if model.independent else truth.loadings()
    z = loadings @ fields / np.sqrt(loadings**2 @ variances)
    sticks = np.append(rng.beta(1, model.alpha, model.atoms - 1), 1)
    weights = sticks * np.cumprod(np.append(1, 1 - sticks[:-1]))
    atoms = truth.sd[0] * rng.normal(size=model.atoms)
    if model.monotone:
        weights, atoms = weights[np.argsort(atoms)], np.sort(atoms)
    return np.asarray(atoms[np.searchsorted(np.cumsum(weights)[:-1], special.ndtr(z))])
