"""Every move of the adaptive DAGAR leaves the posterior invariant."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from support import adaptive, geweke

import fastdagar as fd
from fastdagar._data import prepare

GRAPH = fd.Graph.from_edges([(0, 1), (0, 2), (1, 2), (2, 3)], regions=range(5))
# Its elimination tree branches and has fill, and the last region has too many parents to sum over.
WHEEL = [(i, i + 1) for i in range(6)] + [(0, 6), (1, 7), (2, 7), (4, 8), (5, 8)]
WHEEL = fd.Graph.from_edges(WHEEL + [(i, 9) for i in range(7)], regions=range(10))
COMPLETE = fd.Graph.from_edges(combinations(range(8), 2), regions=range(8))
MOVES = ("regions", "field", "links", "centred", "whitened", "ridges")
# These would take the others' place, so they have cases of their own.
FASTER = {f"every.{move}": 1 for move in ("whitened_hmc", "shares", "slow")}
EVERY_SWEEP = {f"every.{move}": 1 for move in (*MOVES, "coefficients")} | dict.fromkeys(FASTER, 0)
NONE = dict.fromkeys([*EVERY_SWEEP, "every.summed"], 0)
TOGETHER = {"entries": NONE | {"every.whitened_hmc": 1, "every.shares": 1}, "sweeps": 2}
# The other moves would hide a fault in the collapsed or the summed move.
HARDLY_EVER = {f"every.{move}": 10**6 for move in (*MOVES, "summed")}
COLLAPSED = {"formula": "y ~ 0", "entries": HARDLY_EVER | {"every.summed": 0}}
SUMMED = {"every.whitened": 4, "every.field": 1, "every.summed": 1, "every.collapsed": 0}
SUMMED = {"formula": "y ~ 0", "outcomes": 1, "entries": HARDLY_EVER | SUMMED}
AR1 = fd.Dynamics("ar1", trend=False)
CASES = {
    "poisson": {},
    "binomial": {"family": "binomial", "outcomes": 1, "rounds": 8000},
    "gaussian": {"family": "gaussian"},
    "negative-binomial": {"family": "negative-binomial", "censor": (1, 3)},
    "censored": {"outcomes": 3, "censor": (0, 1), "formula": "y ~ 1"},
    "five-outcomes": {"outcomes": 5, "formula": "y ~ 0", "edges": "x"},
    "edge-covariates": {"edges": "x"},
    "ar1": {"dynamics": fd.Dynamics("ar1"), "formula": "y ~ 1"},
    "rw1": {"dynamics": fd.Dynamics("rw1", trend=False), "outcomes": 1},
    "local-ar1": {
        "dynamics": fd.Dynamics("ar1"),
        "formula": "y ~ 1",
        "entries": {"every.collapsed": 0},
    },
    "collapsed": COLLAPSED
    | {"dynamics": AR1, "years": [1, 2], "edges": "x"}
    | {"entries": COLLAPSED["entries"] | {"every.field": 6}},  # which alone renews epsilon here
    "collapsed-wheel": COLLAPSED
    | {"dynamics": AR1, "years": [1, 2, 3, 5, 6], "graph": WHEEL}
    | {"family": "gaussian", "outcomes": 1, "sweeps": 2},
    "collapsed-sizes": COLLAPSED | {"dynamics": AR1, "family": "negative-binomial"},
    "summed": SUMMED | {"dynamics": AR1, "years": [1, 2], "graph": WHEEL, "edges": "x"},
    "together": TOGETHER | {"outcomes": 3},
    "together-gaussian": TOGETHER | {"family": "gaussian", "outcomes": 4, "graph": WHEEL},
    "together-sizes": TOGETHER | {"family": "negative-binomial", "censor": (1, 3)},
    # Epsilon hardly shows in weak data.
    "together-strong": TOGETHER | {"exposure": 30, "formula": "y ~ 0", "rounds": 5000},
    "together-groups": {"formula": "y ~ x + (1 | side)", "entries": FASTER, "sweeps": 2},
    "shares": {"entries": NONE | {"every.shares": 1, "every.whitened": 2, "every.field": 1}}
    | {"family": "gaussian", "formula": "y ~ 0", "graph": COMPLETE, "outcomes": 5, "sweeps": 1},
    "varying": {"varying": "x", "formula": "y ~ x + (1 | side)"},
}


def problem_of(
    family="poisson", outcomes=2, formula="y ~ x", dynamics=None, graph=GRAPH, **options
):
    """Weak data on a triangle with a tail and an island. A cell is missing, and so is a year."""
    rng = np.random.default_rng(0)
    years = options.pop("years", [2001, 2002, 2004] if dynamics else [2001])
    index = pd.MultiIndex.from_product([list("abcde")[:outcomes], years, graph.regions])
    data = index.to_frame(index=False, name=["outcome", "year", "region"])
    data["x"] = rng.normal(0.5, 0.7, len(data))
    data["side"] = np.where(data["region"] < 2, "left", "right")
    data["n"] = rng.integers(1, 4, len(data)) / (3 if dynamics else 1)
    data["y"] = np.r_[np.nan, np.arange(1, len(data)) % 2]
    if exposure := options.pop("exposure", None):  # warm-up must see counts of a typical size
        data["n"] *= exposure
        data["y"] += data["n"]
    options |= {"binomial": {"trials": "n"}, "gaussian": {}}.get(family, {"expected": "n"})
    options |= {"region": "region", "outcome": "outcome", "period": "year" if dynamics else None}
    return prepare(formula, data, graph, family=family, **options)


def statistics(draws, graph):
    """With the squared jumps, and with their products with what should govern them."""
    found = {name: values for name, values in draws.items() if not name.startswith("_move")}
    jumps = np.log(np.diff(draws["phi"][..., :4], axis=-1) ** 2)
    variances = np.log(np.diagonal(draws["covariance"], axis1=1, axis2=2))
    found["jumps"] = jumps - variances[..., None]
    found["roughness"] = found["jumps"].mean(axis=-1) - np.log1p(-draws["rho"])
    found["cuts"] = found["jumps"].mean(axis=-1) * (draws["links_off"] - 0.5)
    if "_map.links" in draws:
        first = draws["phi"][:, 0].reshape(len(jumps), -1, len(graph))
        gaps = np.diff(first[..., graph._pairs], axis=-1)[..., 0]
        sizes = np.log((gaps**2).mean(axis=1)) - variances[:, :1]
        found["cut_jumps"] = (sizes * (draws["_map.links"] % 2 - 0.5)).mean(axis=-1)
    return found


def z_scores(name):
    options = dict(CASES[name])
    censor, dynamics = options.pop("censor", None), options.get("dynamics")
    rounds, sweeps = options.pop("rounds", 3000), options.pop("sweeps", 3)
    entries = EVERY_SWEEP | options.pop("entries", {})
    problem = problem_of(**options)
    trend = dynamics is not None and dynamics.trend
    chain = geweke.joint_chain(
        problem,
        fd.Adaptive(edges=options.get("edges")),
        adaptive.priors(problem.family, trend, bool(problem.groups)),
        rounds,
        sweeps=sweeps,
        censor=censor,
        dynamics=dynamics,
        extra=lambda draw: adaptive.other_terms(problem, draw)[0],
        **entries,
    )
    prior = adaptive.draw_prior(problem, dynamics, 20_000, np.random.default_rng(2))
    return geweke.z_scores(statistics(chain, problem.graph), statistics(prior, problem.graph))


@pytest.mark.parametrize("name", CASES)
def test_moves_leave_the_posterior_invariant(name):
    scores = z_scores(name)
    assert scores.max() < geweke.LIMIT, scores.head()


@pytest.mark.parametrize(
    ("bug", "name"),
    [
        ("adaptive_row_normaliser", "poisson"),
        ("adaptive_uncorrected", "poisson"),
        ("adaptive_prior_twice", "edge-covariates"),
        ("adaptive_ridge_jacobian", "poisson"),
        ("adaptive_slope_prior", "edge-covariates"),
        ("adaptive_centred_jacobian", "binomial"),
        ("adaptive_collapsed_uncorrected", "collapsed"),
        ("adaptive_noise_normaliser", "collapsed-sizes"),
        ("adaptive_gap_normaliser", "collapsed-sizes"),
        ("adaptive_summed_odds", "summed"),
        ("adaptive_roughness_jacobian", "together"),
        ("adaptive_epsilon_jacobian", "together-strong"),
        ("adaptive_held_links", "shares"),
        ("adaptive_sets_per_count", "together"),
    ],
)
def test_a_planted_bug_is_caught(plant, bug, name):
    plant(bug)
    assert z_scores(name).max() > geweke.LIMIT
