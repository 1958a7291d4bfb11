"""Are there more zeros than the other counts explain?

A spatial effect can sink far enough to explain any zero, so the fit itself is no yardstick. The
test compares two small regressions: a negative binomial one, and the same with extra zeros.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from fastdagar._arrays import Floats
from fastdagar._results.posterior import Posterior
from fastdagar._results.residuals import Prediction

_MOST_CELLS = 4000  # more would add time, and no power that matters
# Of the level, the neighbours' weight, the log of the size, and the share of extra zeros.
_BOUNDS = (-10, 10), (-2, 2), (-4, 10), (0, 0.99)


@dataclass(frozen=True)
class ExtraZeros:
    share: float
    """Of the cells, those that are zero beyond what the others explain."""
    p_value: float


def extra_zeros(posterior: Posterior, outcome: int, prediction: Prediction) -> ExtraZeros:
    from scipy import optimize, stats

    problem, family = posterior.problem, posterior.recipe.family
    if not (problem.response[outcome, problem.observed[outcome]] == 0).any():
        return ExtraZeros(0.0, 1.0)
    sites = np.flatnonzero(problem.informative[outcome])
    sites = sites[np.linspace(0, len(sites) - 1, min(len(sites), _MOST_CELLS)).astype(int)]
    y, exposure = problem.response[outcome, sites], problem.exposure[outcome, sites]
    exact = ~np.isnan(y)
    lower, upper = (ends[outcome, sites][~exact] for ends in (problem.lower, problem.upper))
    may_be_zero = np.where(exact, y, problem.lower[outcome, sites]) == 0
    effect = prediction.effect[sites] - prediction.effect[sites].mean()
    base = prediction.covariates[sites] + prediction.effect[sites].mean()
    scale = max(np.nansum(y), 1) / (exposure * family.inverse_link(base))[exact].sum()

    counts, factorials = y[exact], special.gammaln(y[exact] + 1)

    def log_masses(level: float, weight: float, log_size: float) -> Floats:
        size = np.exp(log_size)
        mean = scale * exposure * np.exp(level) * family.inverse_link(base + weight * effect)
        odds, logs = mean / size, np.empty(len(y))
        ways = special.gammaln(counts + size) - special.gammaln(size) - factorials
        logs[exact] = ways + special.xlogy(counts, odds[exact])
        logs[exact] -= (counts + size) * np.log1p(odds[exact])
        if not exact.all():
            chance = 1 / (1 + odds[~exact])
            below, through = (stats.nbinom.cdf(k, size, chance) for k in (lower - 1, upper))
            logs[~exact] = np.log(np.maximum(through - below, 1e-300))
        return logs

    def cost(parameters: Floats) -> float:
        logs, share = log_masses(*parameters[:3]), parameters[3]
        logs += np.log1p(-share)
        logs[may_be_zero] = np.log(np.exp(logs[may_be_zero]) + share + 1e-300)
        return float(-logs.sum())

    fit = partial(optimize.minimize, method="L-BFGS-B", tol=1e-6)
    plain = fit(lambda at: -log_masses(*at).sum(), [0, 0.5, 1], bounds=_BOUNDS[:3])
    inflated = fit(cost, [0, 0.5, 1, (y == 0).mean() / 2], bounds=_BOUNDS)
    # Without extra zeros the share lies on its bound, so the likelihood ratio's test is one-sided.
    score = np.sqrt(2 * max(plain.fun - inflated.fun, 0))
    return ExtraZeros(float(inflated.x[3]), float(special.ndtr(-score)))
