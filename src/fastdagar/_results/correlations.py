"""The correlation between two outcomes' spatial effects in each region."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd

from fastdagar import _checks, _core
from fastdagar._arrays import Floats
from fastdagar._errors import InputError
from fastdagar._models.defaults import complete
from fastdagar._models.models import MARDP, Coregional, SiteEdge
from fastdagar._results.posterior import Posterior
from fastdagar._results.summaries import describe
from fastdagar._sampling.latent import latent_entries


def correlations(posterior: Posterior, interval: float, draws: int | None = None) -> pd.DataFrame:
    problem, run = posterior.problem, posterior.run
    _checks.proportion("interval", interval)
    if len(problem.outcomes) < 2:
        raise InputError(
            f"A correlation needs two outcomes, but there is only {problem.outcomes[0]!r}. "
            "Name the column of outcomes in outcome=."
        )
    if draws is None:  # each costs a sparse factorisation
        draws = int(np.clip(600_000 // problem.response.size, 100, 1000))
    count = min(_checks.whole("draws", draws, 2), run.chains * run.length)
    chosen = np.linspace(0, run.chains * run.length - 1, count).astype(int)
    values = _values(posterior, list(zip(*np.divmod(chosen, run.length), strict=True)))
    values = values[np.isfinite(values).all(axis=(1, 2))].clip(-1, 1)
    if not len(values):
        raise InputError("The field's precision is singular at every draw. Use tighter priors.")

    frames = [
        pd.DataFrame(
            {"region": problem.graph.regions, "outcome": first, "other_outcome": second}
            | describe(values[None, :, pair], interval)
        )
        for pair, (first, second) in enumerate(combinations(problem.outcomes, 2))
    ]
    table = pd.concat(frames, ignore_index=True)
    table.attrs["draws"] = len(values)
    return table


def _values(posterior: Posterior, chosen: list[tuple[int, int]]) -> Floats:
    """Chosen (chain, draw) × pairs of outcomes × regions."""
    problem, model, draws = posterior.problem, posterior.model, posterior.run.draws
    outcomes, regions = problem.response.shape
    if not isinstance(model, MARDP):
        field = model.base if isinstance(model, SiteEdge) else model
        core = _core.Correlations(latent_entries(problem, field, posterior.priors), _core.Monitor())  # type: ignore[arg-type]
        return np.array([core.at_theta(draws["_theta"][index]) for index in chosen])
    if model.independent:
        return np.zeros((len(chosen), outcomes * (outcomes - 1) // 2, regions))

    # The latent field is coregional, and the scales of A's rows leave its correlations alone.
    field = Coregional(model.spatial)
    spec = latent_entries(problem, field, complete(None, field, problem.family, outcomes))
    core = _core.Correlations(spec, _core.Monitor())
    return np.array(
        [
            core.at_loadings(
                np.tril(np.linalg.inv(np.linalg.cholesky(draws["correlation"][index]))),
                draws["rho"][index],
            )
            for index in chosen
        ]
    )
