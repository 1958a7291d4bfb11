"""Summaries of draws, and the tables of parameters and of risks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fastdagar import _checks
from fastdagar._arrays import Floats
from fastdagar._data.problem import Problem
from fastdagar._models import families
from fastdagar._results import mixing
from fastdagar._results.labels import cell_names, cell_table, joined
from fastdagar._results.posterior import Posterior
from fastdagar._results.variables import scalar_label, scalars

# Expected counts lie within this factor of the observed total. Anything else is a population.
_FARTHEST_EXPECTED = 5


def tails(interval: float) -> tuple[float, float]:
    """The probabilities at the two ends of a central interval."""
    tail = (1 - _checks.proportion("interval", interval)) / 2
    return tail, 1 - tail


def quantiles(draws: Floats, probabilities: Sequence[float]) -> Floats:
    """Probabilities × quantities, from chains × draws × quantities.

    These are `np.quantile`'s values. One sort is several times quicker than its partitions.
    """
    ranked = np.array(draws.reshape(draws.shape[0] * draws.shape[1], -1).T, order="C")
    ranked.sort(axis=1)
    places = np.asarray(probabilities) * (ranked.shape[1] - 1)
    below, above = (ranked[:, end(places).astype(int)] for end in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (places % 1)).T


def describe(draws: Floats, interval: float) -> dict[str, Floats]:
    """The mean, sd and central interval of each quantity in chains × draws × quantities."""
    return _described(draws, *quantiles(draws, tails(interval)))


def describe_risks(draws: Floats, interval: float, level: float) -> dict[str, Floats]:
    """`describe`, the probability of lying above `level`, and whether the estimate is reliable.

    It is reliable if its median is at least the width of its 95% interval, as in CDC's RSTr.
    """
    lower, upper, low, median, high = quantiles(draws, [*tails(interval), 0.025, 0.5, 0.975])
    return _described(draws, lower, upper) | {
        "exceedance": (draws > level).mean(axis=(0, 1)),
        "reliable": np.asarray(median >= high - low),
    }


def _described(draws: Floats, lower: Floats, upper: Floats) -> dict[str, Floats]:
    sd = draws.std(axis=(0, 1), ddof=min(1, draws.shape[0] * draws.shape[1] - 1), dtype=float)
    return {"mean": draws.mean(axis=(0, 1), dtype=float), "sd": sd, "lower": lower, "upper": upper}


def summary(posterior: Posterior, interval: float) -> pd.DataFrame:
    found = [each for each in scalars(posterior) if posterior.recipe.variable(each[0]).summarised]
    parts = []
    for block in posterior.blocks(len(found)):
        draws = np.stack([values for *_, values in found[block]], axis=2)
        columns = describe(draws, interval)
        r_hat, ess = mixing.r_hat_and_ess(draws)
        columns["mcse"] = columns["sd"] / np.sqrt(mixing.ess_of_mean(draws))
        parts.append(
            columns | {"ess_bulk": ess, "ess_tail": mixing.tail_ess(draws), "r_hat": r_hat}
        )
    labels = [scalar_label(name, labels) for name, labels, _ in found]
    return pd.DataFrame(joined(parts), index=pd.Index(labels, name="parameter"))


def overall_levels(problem: Problem) -> Floats:
    """Per outcome, the total response over the total exposure.

    A censored count enters as the value in its range that is nearest to what that level predicts.
    Leaving such counts out would bias the level, since they are the small ones.
    """
    observed, censored = problem.observed, problem.censored
    exact = np.where(observed, problem.response, 0).sum(axis=1)
    exposure = np.where(problem.informative, problem.exposure, 0).sum(axis=1)
    levels = np.zeros(len(exact))
    for _ in range(50 if censored.any() else 1):
        nearest = np.clip(levels[:, None] * problem.exposure, problem.lower, problem.upper)
        totals = exact + np.where(censored, nearest, 0).sum(axis=1)
        levels = totals / np.where(exposure > 0, exposure, 1)
    return levels


def are_rates(problem: Problem) -> bool:
    """Whether counts were set against a population rather than against expected counts."""
    if families.named(problem.family).link != "log":
        return False
    exposure = np.where(problem.informative, problem.exposure, 0).sum(axis=1)
    cases, expected = overall_levels(problem) @ exposure, exposure.sum()
    return bool(cases > 0 and max(cases / expected, expected / cases) >= _FARTHEST_EXPECTED)


def reference_levels(problem: Problem) -> Floats:
    """Per outcome, what counts as ordinary: a relative risk of 1, or the data's overall level."""
    if families.named(problem.family).link == "log":
        return overall_levels(problem) if are_rates(problem) else np.ones(len(problem.outcomes))
    total = np.where(problem.observed, problem.response, 0).sum(axis=1)
    exposure = np.where(problem.observed, problem.exposure, 0).sum(axis=1)
    return np.asarray(total / np.maximum(exposure, 1))


def risk_name(problem: Problem) -> str:
    """What `risks` estimates: a relative risk, a rate, a probability or a mean."""
    return "rate" if are_rates(problem) else families.named(problem.family).risk_name


def exceedance_levels(
    problem: Problem, threshold: float | None
) -> tuple[Floats, dict[str, object]]:
    """What each outcome's `exceedance` compares with, and the `attrs` of a table that say so."""
    levels, name = reference_levels(problem), risk_name(problem)
    words = "a relative risk of 1" if name == "relative risk" else f"the outcome's overall {name}"
    if threshold is not None:
        levels[:] = _checks.finite("threshold", threshold)
        words = f"a {name} of {threshold:g}"
    by_outcome = dict(zip(problem.outcomes, levels.tolist(), strict=True))
    return levels, {"threshold": by_outcome, "measure": name, "compared_with": words}


def expected_counts(problem: Problem, fitted: Problem) -> Floats:
    """The column `expected`: the exposure, or for trials the cases at the overall proportion."""
    family = families.named(problem.family)
    if family.exposure == "trials":
        return problem.exposure * reference_levels(fitted)[:, None]
    return problem.exposure if family.counts else np.full(problem.exposure.shape, np.nan)


def risks(
    posterior: Posterior, interval: float, threshold: float | None, at: Problem | None = None
) -> pd.DataFrame:
    """The risks of the fit's cells, or of the same cells with the covariates of `at`."""
    levels, attrs = exceedance_levels(posterior.problem, threshold)
    parts = [
        describe_risks(posterior.risk(d, block, at), interval, levels[d])
        for d, block in posterior.cell_blocks()
    ]
    return risk_table(posterior.problem, posterior.problem, joined(parts), attrs)


def risk_table(
    problem: Problem, fitted: Problem, estimates: dict[str, Floats], attrs: dict[str, object]
) -> pd.DataFrame:
    """The `estimates` of the cells of `problem`, beside their data. A hidden count is NaN."""
    family = families.named(problem.family)
    reliable = estimates["reliable"] if family.counts else problem.informative.ravel()
    data = {
        "name": cell_names(problem),
        "cases": problem.response.ravel(),
        "expected": expected_counts(problem, fitted).ravel(),
        "suppressed": ~np.isnan(problem.lower.ravel()),
        "reliable": reliable,
    }
    if family.exposure == "trials":
        data["trials"] = problem.exposure.ravel()
    table = cell_table(problem, {k: v for k, v in estimates.items() if k not in data} | data)
    table.attrs.update(attrs)
    return table
