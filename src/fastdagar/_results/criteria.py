"""Predictive criteria: WAIC, DIC, Gelfand and Ghosh's D, and PSIS-LOO.

Each is a sum over cells of a smooth function of posterior means. Its Monte Carlo error is that of
its linearisation, which is one number per draw, so the chains' autocorrelation is allowed for.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from fastdagar._arrays import Floats
from fastdagar._dialects import rendered
from fastdagar._messages import counted
from fastdagar._results import psis
from fastdagar._results.labels import cell_table
from fastdagar._results.mixing import ess_of_mean
from fastdagar._results.posterior import Posterior

# Per criterion: its terms by site, and its linearisation by chain, draw and site.
_Terms: TypeAlias = dict[str, tuple[Floats, Floats]]

_STEP = 1e-4  # of the plug-in deviance's numerical derivative, in posterior standard deviations


@dataclass(frozen=True, eq=False, repr=False)
class Criteria(Mapping[str, float]):
    """A mapping from each criterion's name to its value. See `Fit.criteria` for the names.

    Attributes:
        table: A row per criterion: ``value``, ``mcse`` (how much another seed would change it)
            and ``se`` (how much other data would).
        pointwise: A row per cell with data: ``region, outcome``, any ``period``, its term of each
            criterion, and ``pareto_k``. Group it by outcome for each disease's score.
        problems: Why a criterion should not be trusted, in plain words.
    """

    table: pd.DataFrame
    pointwise: pd.DataFrame
    problems: tuple[str, ...]

    def __getitem__(self, name: str) -> float:
        return float(self.table["value"][name])

    def __iter__(self) -> Iterator[str]:
        return iter(self.table.index)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(float_format="{:.2f}".format), *self.problems])


def criteria(posterior: Posterior) -> Criteria:
    problem, run = posterior.problem, posterior.run
    informative = problem.informative
    columns: dict[str, list[Floats]] = defaultdict(list)
    series: dict[str, Floats] = defaultdict(lambda: np.zeros((run.chains, run.length)))
    for d, block in posterior.cell_blocks():
        terms, shapes = _terms(posterior, d, block)
        kept = informative[d, block]
        columns["pareto_k"].append(shapes[kept])
        for name, (values, linearised) in terms.items():
            columns[name].append(values[kept])
            series[name] += linearised @ kept.astype(float)

    names = list(series)
    pointwise = cell_table(problem)[informative.ravel()].reset_index(drop=True)
    for name in [*names, "pareto_k"]:
        pointwise[name] = np.concatenate(columns[name])
    stacked = np.stack([series[name] for name in names], axis=2)
    table = pd.DataFrame(
        {
            "value": pointwise[names].sum(skipna=False),
            "mcse": stacked.std(axis=(0, 1)) / np.sqrt(ess_of_mean(stacked)),
            "se": pointwise[names].std() * np.sqrt(len(pointwise)),
        }
    )
    return Criteria(table, pointwise, _problems(pointwise, run.chains * run.length))


def _terms(posterior: Posterior, outcome: int, sites: slice) -> tuple[_Terms, Floats]:
    """The terms of all criteria, and the Pareto k of each site."""
    problem, family = posterior.problem, posterior.recipe.family
    predictor = posterior.predictor(outcome, sites)
    risk = family.inverse_link(predictor)
    logs = family.log_likelihood(problem, outcome, sites, risk, posterior.dispersion(outcome))
    draws = logs.shape[0] * logs.shape[1]

    fitted = special.logsumexp(logs, axis=(0, 1)) - np.log(draws)
    fitted_line = np.exp(logs - fitted)
    squares = (logs - _mean(logs)) ** 2

    flat = logs.reshape(draws, -1).T
    log_weights, shapes = psis.smooth(-flat)
    left_out = special.logsumexp(log_weights + flat, axis=1)
    shifts = np.exp(log_weights + flat - left_out[:, None]) - np.exp(log_weights)
    left_out_line = draws * shifts.T.reshape(logs.shape)

    deviance, deviance_line = -2 * _mean(logs), -2 * logs
    plug_in, plug_in_line = _plug_in_deviance(posterior, outcome, sites, predictor)
    dic, dic_line = 2 * deviance - plug_in, 2 * deviance_line - plug_in_line
    saturated, saturated_line = _saturated_deviance(posterior, outcome, sites)
    terms = {
        "waic": (2 * (_mean(squares) - fitted), 2 * (squares - fitted_line)),
        "p_waic": (_mean(squares), squares),
        "dic": (dic, dic_line),
        "p_dic": (deviance - plug_in, deviance_line - plug_in_line),
        "mean_deviance": (deviance, deviance_line),
        "dic_saturated": (dic - saturated, dic_line - saturated_line),
        "elpd_loo": (left_out, left_out_line),
        "p_loo": (fitted - left_out, fitted_line - left_out_line),
    }
    return terms | _predictive_loss(posterior, outcome, sites, risk), shapes


def _mean(draws: Floats) -> Floats:
    return np.asarray(draws.mean(axis=(0, 1)))


def _plug_in_deviance(
    posterior: Posterior, outcome: int, sites: slice, predictor: Floats
) -> tuple[Floats, Floats]:
    """The deviance at the posterior mean of the predictor, and at a central dispersion.

    That is the mean of a noise precision, and the geometric mean of a negative binomial's size,
    whose own mean is infinite under the default prior.
    """
    problem, family = posterior.problem, posterior.recipe.family
    dispersion = posterior.dispersion(outcome)

    def deviance(at: Floats, value: float) -> Floats:
        return -2 * family.log_likelihood(problem, outcome, sites, family.inverse_link(at), value)

    if family.counts:
        central = float(np.exp(np.mean(np.log(dispersion))))
        departure = np.log(dispersion / central)
    else:
        central = float(np.mean(dispersion))
        departure = np.asarray(dispersion / central - 1)
    centre = _mean(predictor)
    step = _STEP * np.maximum(predictor.std(axis=(0, 1)), 1e-100)
    value = deviance(centre, central)
    slope = (deviance(centre + step, central) - value) / step
    dispersion_slope = (deviance(centre, central * (1 + _STEP)) - value) / _STEP
    return value, slope * (predictor - centre) + dispersion_slope * departure


def _saturated_deviance(posterior: Posterior, outcome: int, sites: slice) -> tuple[Floats, Floats]:
    """The mean deviance of a model that fits each exact response; 0 for a censored one."""
    problem, dispersion = posterior.problem, posterior.dispersion(outcome)
    cells = (outcome, sites)
    observed = problem.observed[cells]
    crude = np.full(len(observed), 0.5)
    np.divide(problem.response[cells], problem.exposure[cells], out=crude, where=observed)
    logs = posterior.recipe.family.log_likelihood(
        problem, outcome, sites, crude * np.ones_like(dispersion), dispersion
    )
    deviance = np.where(observed, -2 * logs, 0)
    return deviance.reshape(-1, len(observed)).mean(axis=0), deviance


def _predictive_loss(posterior: Posterior, outcome: int, sites: slice, risk: Floats) -> _Terms:
    """D = G + P, on the scale of the response over its exposure, from exact moments."""
    problem = posterior.problem
    observed = problem.observed[outcome, sites]
    exposure = np.where(observed, problem.exposure[outcome, sites], 1)
    information, dispersion = problem.information[outcome, sites], posterior.dispersion(outcome)
    _, variance = posterior.recipe.family.moments(risk, information, dispersion)
    residual = np.where(observed, problem.response[outcome, sites] / exposure - _mean(risk), 0)
    spread = np.where(observed, variance / exposure**2 + (risk - _mean(risk)) ** 2, 0)
    fit_line = -2 * residual * risk
    return {
        "d_score": (residual**2 + _mean(spread), fit_line + spread),
        "d_fit": (residual**2, fit_line),
        "d_penalty": (_mean(spread), spread),
    }


def _problems(pointwise: pd.DataFrame, draws: int) -> tuple[str, ...]:
    limit = psis.largest_trusted_shape(draws)
    poor = int((pointwise["pareto_k"] > limit).sum())
    if not poor:
        return ()
    message = (
        f"elpd_loo and waic are likely to flatter the model: Pareto k is above {limit:.2g} for "
        f"{poor:,} of {counted(len(pointwise), 'cell')}, each of which has much influence on its "
        "own fit. <<See criteria().pointwise, and treat||Treat>> small differences as ties."
    )
    return (rendered(message),)
