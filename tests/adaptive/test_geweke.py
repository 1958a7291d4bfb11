"""Every move of the adaptive DAGAR leaves the posterior invariant."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from support import adaptive, geweke
from support.additive import MEAN_MAP_SHARE
from support.geweke import only

import fastdagar as fd
from fastdagar._data import prepare

GRAPH = fd.Graph.from_edges([(0, 1), (0, 2), (1, 2), (2, 3)], regions=range(5))
# Its elimination tree branches and has fill, and the last region has too many parents to sum over.
WHEEL = [(i, i + 1) for i in range(6)] + [(0, 6), (1, 7), (2, 7), (4, 8), (5, 8)]
WHEEL = fd.Graph.from_edges(WHEEL + [(i, 9) for i in range(7)], regions=range(10))
COMPLETE = fd.Graph.from_edges(combinations(range(8), 2), regions=range(8))
# It is cut into several patches.
LADDER = fd.Graph.from_edges(
    [(i, i + step) for i in range(16) for step in (1, 2)], regions=range(18)
)
ALL = {"every.": 1}
# Good moves would hide a faulty one. So most cases have one way to move the links, beside HMC.
REGIONS = only("regions", "link_prior", "whitened_hmc")
PATCHES = only("patches", "link_prior", whitened_hmc=2)
SUMMED = only("summed_links", "link_prior", whitened_hmc=2)
SHARES = only("link_shares", "whitened_hmc")
WALKS = only("regions", "link_prior", "effects_hmc", "centred", "about_the_mean", "non_centred")
AR1 = fd.Dynamics("ar1", trend=False)
BARE = {"formula": "y ~ 0"}
CASES = {
    "all": {"entries": ALL, "formula": "y ~ x + (1 | side)", "edges": "x"},
    "all-over-time": {"entries": ALL, "dynamics": fd.Dynamics("ar1"), "formula": "y ~ 1"}
    | {"rounds": 6000},  # rho_time near 1 gives large counts, which hold the joint chain
    "regions": BARE | {"entries": REGIONS},
    "regions-binomial": {"entries": REGIONS, "family": "binomial", "outcomes": 1},
    "regions-sizes": {"entries": REGIONS, "family": "negative-binomial", "censor": (1, 3)},
    "regions-seven": BARE
    | {"entries": REGIONS, "outcomes": 7, "edges": "x", "sweeps": 3}
    | {"rounds": 12_000},  # fewer are too few to estimate the slowest statistics' errors
    "regions-rw1": {"entries": REGIONS | {"field.0.time": MEAN_MAP_SHARE}, "outcomes": 1}
    | {"dynamics": fd.Dynamics("rw1", trend=False)},
    "regions-slopes": {"entries": REGIONS, "varying": "x"},
    # Epsilon hardly shows in weak data.
    "regions-strong": BARE | {"entries": REGIONS, "exposure": 30, "rounds": 5000},
    "patches": BARE | {"entries": PATCHES, "dynamics": AR1, "years": [1, 2], "edges": "x"},
    "patches-tied": BARE
    | {"entries": only("patches", "link_prior", whitened_hmc=8), "family": "gaussian"}
    | {"form": "square", "outcomes": 3, "sweeps": 4},
    "patches-wheel": BARE
    | {"entries": PATCHES, "dynamics": AR1, "years": [1, 2, 3, 5, 6], "graph": WHEEL}
    | {"family": "gaussian", "outcomes": 1},
    "slow-patches": BARE | {"entries": PATCHES | {"patch_visits": np.array([0, 0, 2, 0, 1])}},
    "patches-ladder": BARE | {"entries": PATCHES, "graph": LADDER, "outcomes": 1},
    "patches-padded": BARE
    | {"entries": PATCHES, "graph": LADDER, "outcomes": 1}
    | {"dynamics": fd.Dynamics("independent", False), "years": range(5), "family": "gaussian"},
    "summed": BARE
    | {"entries": SUMMED, "dynamics": AR1, "years": [1, 2], "graph": WHEEL, "edges": "x"}
    | {"outcomes": 1},
    "summed-two": BARE | {"entries": SUMMED, "censor": (0, 1)},
    "shares": {"entries": SHARES, "outcomes": 3},
    "shares-complete": BARE
    | {"entries": SHARES, "family": "gaussian", "graph": COMPLETE, "outcomes": 5, "sweeps": 1},
    "walks": {"entries": WALKS | {"every.dispersion": 1}, "family": "negative-binomial"},
    "one-map-for-all-periods": {"entries": REGIONS, "dynamics": fd.Dynamics("additive", False)},
    "slopes-over-time": {"entries": ALL, "dynamics": AR1, "varying": "x", "outcomes": 1},
    "shared": BARE | {"entries": REGIONS, "outcomes": 3, "form": "shared", "sweeps": 1},
    "shared-summed": BARE | {"entries": SUMMED | {"every.patches": 1}, "form": "shared"},
    "shared-all": {"entries": ALL, "dynamics": AR1, "years": [1, 3], "edges": "x"}
    | {"form": "shared", "sweeps": 1},
    "shared-trend": {
        "entries": only("traded_trend", "centred", "whitened_hmc", "regions", "link_prior")
    }
    | {"dynamics": fd.Dynamics("independent"), "formula": "y ~ 1", "form": "shared", "sweeps": 1},
    "square": {"entries": ALL, "outcomes": 3, "form": "square", "sweeps": 1},
    "square-over-time": BARE
    | {"entries": WALKS | {"every.dispersion": 1}, "family": "negative-binomial"}
    | {"dynamics": AR1, "years": [1, 3], "form": "square"},
    "shared-slopes": {"entries": REGIONS, "varying": "x", "form": "shared", "sweeps": 1},
}


def problem_of(
    family="poisson", outcomes=2, formula="y ~ x", dynamics=None, graph=GRAPH, **options
):
    """Weak data on a triangle with a tail and an island. A cell is missing, and so is a year."""
    rng = np.random.default_rng(0)
    years = options.pop("years", [2001, 2002, 2004] if dynamics else [2001])
    index = pd.MultiIndex.from_product([list("abcdefg")[:outcomes], years, graph.regions])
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


def z_scores(name, monkeypatch):
    options = dict(CASES[name])
    censor, dynamics = options.pop("censor", None), options.get("dynamics")
    rounds, sweeps = options.pop("rounds", 3000), options.pop("sweeps", 2)
    entries, form = options.pop("entries"), options.pop("form", "ordered")
    tuning = {"tuning.patches.0.size": np.zeros(1)}  # the smallest, so that patches have edges
    ordered = form == "ordered"
    if form == "shared":  # so that a few outcomes will do
        monkeypatch.setattr("fastdagar._models.recipes.adaptive.MOST_SQUARE", 0)
    problem = problem_of(**options)
    trend = dynamics is not None and dynamics.trend
    chain = geweke.joint_chain(
        problem,
        fd.Adaptive(edges=options.get("edges"), order=problem.outcomes if ordered else None),
        adaptive.priors(problem.family, trend, bool(problem.groups), ordered),
        rounds,
        sweeps=sweeps,
        censor=censor,
        tuning=tuning,
        dynamics=dynamics,
        extra=lambda draw: adaptive.other_terms(problem, draw)[0],
        **entries,
    )
    prior = adaptive.draw_prior(problem, dynamics, 20_000, np.random.default_rng(2), form)
    return geweke.z_scores(statistics(chain, problem.graph), statistics(prior, problem.graph))


@pytest.mark.parametrize("name", CASES)
def test_moves_leave_the_posterior_invariant(name, monkeypatch):
    scores = z_scores(name, monkeypatch)
    assert scores.max() < geweke.LIMIT, scores.head()


@pytest.mark.parametrize(
    ("bug", "name"),
    [
        ("adaptive_row_normaliser", "regions"),
        ("adaptive_uncorrected", "regions"),
        ("adaptive_patch_uncorrected", "patches"),
        ("adaptive_joint_flip", "slow-patches"),
        ("adaptive_untied_without_noise", "patches-tied"),
        ("adaptive_joint_flip", "patches-tied"),
        ("adaptive_beyond_the_patch", "patches-ladder"),
        ("adaptive_padding", "patches-padded"),
        ("adaptive_summed_jacobian", "summed"),
        ("adaptive_held_links", "shares-complete"),
        ("adaptive_sets_per_count", "shares"),
        ("adaptive_reflection", "shares"),
        ("adaptive_link_prior", "regions-binomial"),
        ("adaptive_stretch_jacobian", "regions"),
        ("adaptive_epsilon_jacobian", "regions-strong"),
        ("adaptive_own_links", "shared-all"),
        ("adaptive_learnt_scale", "shared"),
        ("adaptive_shared_scaling", "shared-summed"),
        ("adaptive_traded_trend", "shared-trend"),
    ],
)
def test_a_planted_bug_is_caught(plant, bug, name, monkeypatch):
    plant(bug)
    assert z_scores(name, monkeypatch).max() > geweke.LIMIT
