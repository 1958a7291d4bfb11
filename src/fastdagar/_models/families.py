"""The likelihoods, for use on draws. `risk` is the relative risk, the probability or the mean."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from fastdagar._arrays import Floats
from fastdagar._data.problem import Family, Problem

RISK_NAMES: dict[Family, str] = {
    "poisson": "relative risk",
    "binomial": "probability",
    "gaussian": "mean",
}
RATIO_NAMES: dict[Family, str] = {"poisson": "Risk ratio", "binomial": "Odds ratio"}


def inverse_link(family: Family, predictor: Floats) -> Floats:
    if family == "gaussian":
        return predictor
    return np.asarray(np.exp(predictor) if family == "poisson" else special.expit(predictor))


def moments(
    family: Family, risk: Floats, exposure: Floats, noise_precision: Floats | float
) -> tuple[Floats, Floats]:
    """The mean and the variance of a response."""
    if family == "gaussian":
        return risk, np.broadcast_to(1 / np.asarray(noise_precision), risk.shape)
    mean = exposure * risk
    return mean, mean if family == "poisson" else mean * (1 - risk)


def draw_responses(
    family: Family,
    risk: Floats,
    exposure: Floats,
    noise_precision: Floats | float,
    rng: np.random.Generator,
) -> Floats:
    if family == "gaussian":
        return rng.normal(risk, 1 / np.sqrt(noise_precision))
    if family == "poisson":
        # NumPy refuses larger means, which only a cell that no data inform can reach.
        return rng.poisson(np.minimum(exposure * risk, 1e18)).astype(float)
    return rng.binomial(exposure.astype(np.int64), risk).astype(float)


def log_likelihood(
    problem: Problem, outcome: int, regions: slice, risk: Floats, noise_precision: Floats | float
) -> Floats:
    """Per draw and region, with all constants. It is 0 for a cell that says nothing."""
    from scipy import stats

    cells = (outcome, regions)
    y, exposure = problem.response[cells], problem.exposure[cells]
    observed, censored = problem.observed[cells], problem.censored[cells]
    result = np.zeros(risk.shape)
    if problem.family == "gaussian":
        sd = 1 / np.sqrt(noise_precision)
        result[..., observed] = stats.norm.logpdf(y[observed], risk[..., observed], sd)
        return result

    def law(chosen: Any) -> Any:
        if problem.family == "poisson":
            return stats.poisson(exposure[chosen] * risk[..., chosen])
        return stats.binom(exposure[chosen].astype(np.int64), risk[..., chosen])

    result[..., observed] = law(observed).logpmf(y[observed])
    if censored.any():
        counts = law(censored)
        below, upper = problem.lower[cells][censored] - 1, problem.upper[cells][censored]
        # Subtract in the nearer tail, where the difference keeps its digits.
        mass = np.where(
            counts.mean() > below,
            counts.cdf(upper) - counts.cdf(below),
            counts.sf(below) - counts.sf(upper),
        )
        with np.errstate(divide="ignore"):
            result[..., censored] = np.log(mass)
    return result
