"""Geweke, "Getting it right: joint distribution tests of posterior simulators".

A chain that alternates the sampler's sweeps with a fresh draw of the data has the prior as the
law of its parameters, if and only if every move is right. Independent prior draws, made in NumPy,
say what that law is.
"""

import numpy as np
import pandas as pd

import fastdagar as fd
from fastdagar import _core
from fastdagar._data import prepare
from fastdagar._models import families
from fastdagar._models.defaults import with_defaults
from fastdagar._models.recipes import recipe_for
from fastdagar._results.mixing import ess_of_mean
from fastdagar._sampling.plans import plan
from fastdagar._sampling.spec import observation_entries

LIMIT = 4.5  # of |z|: among a hundred statistics, chance passes it once in 1,500 runs


def only(*moves, **periods):
    """Entries that make these moves in every sweep, or as often as given, and no others."""
    every = {"": 0} | dict.fromkeys(moves, 1) | periods
    return {f"every.{move}": period for move, period in every.items()}


def small_problem(family, outcomes=2, formula="y ~ x", graph=None):
    """Weak data on a triangle with a tail and an island. The first cell is missing.

    The family "estimate" is the Gaussian with known standard errors.
    """
    if graph is None:
        graph = fd.Graph.from_edges([(0, 1), (0, 2), (1, 2), (2, 3)], regions=range(5))
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([list("abcd")[:outcomes], graph.regions])
    data = index.to_frame(index=False, name=["outcome", "region"])
    data["x"] = rng.normal(0.5, 0.7, len(data))
    data["size"] = rng.integers(1, 4, len(data))
    data["y"] = np.r_[np.nan, np.arange(1, len(data)) % 2]
    exposure = {"gaussian": {}, "binomial": {"trials": "size"}}.get(family, {"expected": "size"})
    if family == "estimate":
        family, exposure = "gaussian", {"se": "size / 2"}
    return prepare(
        formula, data, graph, region="region", outcome="outcome", family=family, **exposure
    )


def responses(problem, draw, extra, rng):
    """New data for one draw, as outcomes × sites."""
    family, cuts = families.of(problem), np.cumsum([len(terms) for terms in problem.terms])[:-1]
    fixed = [x @ b for x, b in zip(problem.designs, np.split(draw["beta"][0], cuts), strict=True)]
    phi = np.tile(draw["phi"][0], problem.strata.count)
    risk = family.inverse_link(fixed + phi + (extra(draw) if extra else 0))
    dispersion = draw[family.dispersion].T if family.dispersion else 1.0
    y = family.draw(risk, problem.information, dispersion, rng)
    y[~problem.observed] = np.nan
    return y


def given_at_most(most, problem, prior, extra, rng):
    """The prior draws whose data add up to `most` or less. See `joint_chain`."""
    draws = ({name: x[k, None] for name, x in prior.items()} for k in range(len(prior["phi"])))
    kept = np.array([np.nansum(responses(problem, draw, extra, rng)) <= most for draw in draws])
    return {name: values[kept] for name, values in prior.items()}


def joint_chain(
    problem,
    model,
    priors,
    rounds,
    *,
    sweeps=1,
    seed=1,
    censor=None,
    tuning=(),
    watched=(),
    sampler="",
    dynamics=None,
    extra=None,
    most=np.inf,
    **entries,
):
    """The draws of the alternating chain. `entries` override the spec.

    With `censor=(low, high)`, the sampler sees a count in that range as censored. `tuning`
    overrides what warm-up has learnt, and the state's members in `watched` join the draws.
    `extra(draw)` is what the predictor has beyond Xβ + φ, as outcomes × sites. Each array of `draw`
    has a first axis of length 1.

    A prior's tail may give counts so large that they pin the parameters. A chain then seldom goes
    there and seldom leaves, and a short one differs from the prior although every move is right.
    So data that add up to more than `most` are turned down, and the last ones stay. The chain's law
    is then exactly that of `given_at_most`.
    """
    priors = with_defaults(priors, recipe_for(problem, model, dynamics))
    planned = plan(problem, model, priors, dynamics, sampler)
    monitor, rng = _core.Monitor(), np.random.default_rng(seed)
    target = _core.Target(planned.spec | entries, monitor)
    state = target.warm_up(seed, 0, 300, monitor) | dict(tuning)
    observations = observation_entries(problem)
    kept = []
    for _ in range(rounds):
        draw, _, state = target.sample(state, 1, sweeps, monitor)
        kept.append(draw | {name: state[name][None] for name in watched})
        y = responses(problem, draw, extra, rng)
        if np.nansum(y) > most:
            continue
        if censor:
            hidden = (y >= censor[0]) & (y <= censor[1])
            observations["lower"] = np.where(hidden, censor[0], np.nan)
            observations["upper"] = np.where(hidden, censor[1], np.nan)
            y[hidden] = np.nan
        target.replace_observations(observations | {"response": y})
    return {name: np.concatenate([draw[name] for draw in kept[100:]]) for name in kept[0]}


def z_scores(chain, prior):
    """Compare statistics, each an array of draws × anything, in their location and their spread.

    Each is first turned into its quantile under the prior, so heavy tails do no harm.
    """
    scores = {}
    for name in prior:
        ours, theirs = (np.reshape(x[name], (len(x[name]), -1)) * 1.0 for x in (chain, prior))
        for column in np.flatnonzero(np.ptp(theirs, axis=0) > 1e-9):
            ranked = np.sort(theirs[:, column])
            a, b = (
                sum(ranked.searchsorted(x[:, column], side) for side in ("left", "right"))
                / len(ranked)
                - 1
                for x in (ours, theirs)
            )
            for power in (1, 2):
                ess = np.nan_to_num(ess_of_mean(a[None, :, None] ** power)[0], nan=len(a))
                error = (b**power).std() * np.sqrt(1 / ess + 1 / len(b)) + 1e-12
                scores[f"{name}[{column}]^{power}"] = (
                    (a**power).mean() - (b**power).mean()
                ) / error
    return pd.Series(scores).abs().sort_values(ascending=False)
