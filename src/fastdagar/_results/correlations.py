"""The correlation between two outcomes' spatial effects in each region."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fastdagar import _checks, _core
from fastdagar._arrays import Floats, Ints
from fastdagar._errors import InputError
from fastdagar._models.car_algebra import car_spectrum
from fastdagar._models.defaults import complete
from fastdagar._models.models import Coregional
from fastdagar._results.posterior import Posterior
from fastdagar._results.summaries import describe
from fastdagar._sampling.latent import adjacency, latent_entries
from fastdagar._sampling.spec import Spec


def correlations(posterior: Posterior, interval: float, draws: int | None = None) -> pd.DataFrame:
    problem = posterior.problem
    _checks.proportion("interval", interval)
    values = _values(posterior, draws)
    count, pairs, width = values.shape
    described = [describe(values[None, :, pair], interval) for pair in range(pairs)]
    regions, outcomes = len(problem.graph), np.array(problem.outcomes, dtype=object)
    first, second = np.triu_indices(len(outcomes), 1)
    table = pd.DataFrame(
        {
            "region": list(problem.graph.regions) * pairs,
            "outcome": outcomes[first].repeat(regions),
            "other_outcome": outcomes[second].repeat(regions),
        }
        | {
            name: np.concatenate([each[name] for each in described]).repeat(regions // width)
            for name in described[0]
        }
    )
    table.attrs["draws"] = count
    return table


def matrix(posterior: Posterior, interval: float, draws: int | None = None) -> dict[str, Floats]:
    """The mean and the interval, as outcomes × outcomes, of each draw's average over regions."""
    described = describe(_values(posterior, draws).mean(axis=2)[None], interval)
    outcomes = len(posterior.problem.outcomes)
    first, second = np.triu_indices(outcomes, 1)
    found: dict[str, Floats] = {name: np.eye(outcomes) for name in ("mean", "lower", "upper")}
    for name, square in found.items():
        square[first, second] = square[second, first] = described[name]
    return found


def _values(posterior: Posterior, draws: int | None) -> Floats:
    """Draws × pairs of outcomes × regions. The last axis has one element if all are the same."""
    problem, run = posterior.problem, posterior.run
    if len(problem.outcomes) < 2:
        raise InputError(
            f"A correlation needs two outcomes, but there is only {problem.outcomes[0]!r}. Name "
            "the column of outcomes in <<outcome=>>."
        )
    recorded = posterior.recipe.correlations == "draws"
    if draws is None:  # unless they are recorded, each costs a sparse factorisation
        draws = 4000 if recorded else int(np.clip(600_000 // problem.response.size, 100, 1000))
    count = min(_checks.whole("draws", draws, 2), run.chains * run.length)
    chosen = np.divmod(np.linspace(0, run.chains * run.length - 1, count).astype(int), run.length)

    first, second = np.triu_indices(len(problem.outcomes), 1)
    if posterior.recipe.spatial_field.independent:
        return np.zeros((count, len(first), 1))
    if recorded and "correlation" not in run.draws:
        raise InputError(
            "With group effects, this model gives no correlations between its outcomes. Fit it "
            "without them, or use <<model='joint-mdagar'>>."
        )
    if recorded:
        return np.asarray(run.draws["correlation"][chosen][:, first, second, None])
    values = np.array(list(_by_region(posterior, chosen)))
    values = values[np.isfinite(values).all(axis=(1, 2))].clip(-1, 1)
    if not len(values):
        raise InputError("The field's precision is singular at every draw. Use tighter priors.")
    return np.asarray(values)


def _by_region(posterior: Posterior, chosen: tuple[Ints, Ints]) -> Iterator[Floats]:
    """Pairs of outcomes × regions, for each chosen (chain, draw)."""
    problem, draws = posterior.problem, posterior.run.draws
    field = posterior.recipe.spatial_field
    if posterior.recipe.correlations == "latent":
        # The latent field is coregional, and the scales of A's rows leave its correlations alone.
        priors = complete(None, Coregional(), problem.family, len(problem.outcomes))
        core = _core.Correlations(latent_entries(problem, field, priors), _core.Monitor())
        inverses = np.tril(np.linalg.inv(np.linalg.cholesky(draws["correlation"][chosen])))
        return map(core.at_loadings, inverses, draws["rho"][chosen])
    spec = latent_entries(problem, field, posterior.priors)
    if "root.basis" in spec:
        return _of_spectral_roots(spec, draws["rho"][chosen], draws["correlation"][chosen])
    return map(_core.Correlations(spec, _core.Monitor()).at_theta, draws["_theta"][chosen])


def _of_spectral_roots(spec: Spec, alphas: Floats, correlation: Floats) -> Iterator[Floats]:
    """That precision is dense, but its eigenvectors give the covariances directly."""
    omega, vectors, _ = car_spectrum(adjacency(spec))
    first, second = np.triu_indices(alphas.shape[1], 1)
    shares = (vectors**2).T
    for alpha, between in zip(alphas, correlation, strict=True):
        spreads = (1 - np.outer(alpha, omega)) ** -0.5
        sds = np.sqrt(spreads**2 @ shares)
        overlaps = spreads[first] * spreads[second] @ shares / (sds[first] * sds[second])
        yield between[first, second, None] * overlaps
