"""Is 5% really 5%? The realised false discovery rate and the power, where the truth is known.

    python bench/error_rates.py [TRUTH ...] [--methods ...] [--diseases ...] [--maps 40]

Two diseases on North Carolina's counties. Each method tests for any difference, and for a risk
ratio beyond each threshold, and is judged by that hypothesis. For a model without atoms or links,
"any" is the standardised rule.

The realised rate is the mean share of false discoveries per disease and map, counting 0 where
nothing is found. Figures are recorded for four rules, with standard errors between maps: the
nominal rates 1%, 5% and 10%, and then every edge whose own probability is at least 0.95.
"""

import argparse
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from harness import add_executor, north_carolina, quiet_fit, record
from real_data import COLUMNS
from scipy.sparse.csgraph import shortest_path

import fastdagar as fd

RATES = (0.01, 0.05, 0.1)
RULES = [*RATES, "certain"]
THRESHOLDS = (None, 1.1, 1.2, 1.5)
MEAN_EXPECTED = {"rare": 5, "common": 100}
TRUTHS = ("clusters", "overdispersed", "model", "smooth", "flat", "terraces", "noise")
LEVELS = np.linspace(-0.5, 0.5, 5)  # a risk ratio of 1.28 apart

SHORT = {"chains": 2, "draws": 200, "warmup": 1500, "thin": 15}
MODELS = {
    "default": SHORT,
    "published": SHORT | {"model": "mardp", "warmup": 1000, "thin": 8},
    "joint-mdagar": SHORT | {"model": "joint-mdagar", "warmup": 500, "thin": 4},
    "bym2": SHORT | {"model": "bym2", "warmup": 500, "thin": 4},
    "semiar": SHORT | {"model": "semiar", "warmup": 300, "thin": 3},
    "semiar-nu-0": SHORT | {"model": fd.SiteEdge("miar", nu=0), "warmup": 300, "thin": 3},
}
SETTINGS = {
    "default-full-length": {"draws": 1000, "warmup": 3000, "thin": 60},
    "semiar-full-length": {"model": "semiar"},
    "5-atoms": SHORT | {"model": fd.MARDP(monotone=True, atoms=5)},
    "alpha-0.2": SHORT | {"model": fd.MARDP(monotone=True, alpha=0.2)},
    "alpha-5": SHORT | {"model": fd.MARDP(monotone=True, alpha=5)},
    "car": SHORT | {"model": fd.MARDP("car", monotone=True)},
    "rho-near-1": SHORT | {"priors": fd.Priors(rho=fd.Beta(200, 2))},
    "wide-atoms": SHORT | {"priors": fd.Priors(atom_precision=fd.Gamma(2, 2))},
}


def truth(scenario, graph, rng):
    """Outcomes x regions of true effects, and of noise that is no part of them."""
    n, seed = len(graph), int(rng.integers(2**32))
    phi = noise = np.zeros((2, n))
    if scenario in ("model", "smooth"):
        model = None if scenario == "model" else "joint-mdagar"
        phi = fd.simulate(graph, model, seed=seed)["phi"].to_numpy().reshape(2, n)
    elif scenario not in ("flat", "noise"):
        steps = shortest_path(graph.to_sparse(), indices=rng.choice(n, 5, replace=False))
        if scenario == "terraces":  # five bands around a county, so no step skips a level
            phi = LEVELS[(5 * steps[:2] // (steps[:2].max(axis=1, keepdims=True) + 1)).astype(int)]
        else:  # five territories, grown from random counties, with the levels in any order
            phi = np.array([rng.permutation(LEVELS) for _ in range(2)])[:, steps.argmin(axis=0)]
    if scenario in ("overdispersed", "noise"):
        noise = rng.normal(0, 0.15, (2, n))
    return phi, noise


def one_map(scenario, graph, expected, options, seed):
    """A row per hypothesis, disease and edge: the truth, and the decision at each rate."""
    rng = np.random.default_rng(seed)
    phi, noise = truth(scenario, graph, rng)
    counts = pd.DataFrame({"region": graph.regions * 2, "outcome": np.repeat([*"ab"], len(graph))})
    counts["expected"] = np.tile(expected, 2)
    counts["cases"] = rng.poisson(expected * np.exp(phi + noise)).ravel()
    result = quiet_fit("cases ~ 1", counts, graph, **COLUMNS, **options, seed=seed)

    here, there = np.array([[graph.regions.index(r) for r in edge] for edge in graph.edges]).T
    targets = {"": phi} | ({", noise counted": phi + noise} if noise.any() else {})
    parts = []
    for threshold in THRESHOLDS:
        table = result.boundaries(threshold=threshold).assign(map=seed)
        table["certain"] = table["probability"] >= 0.95
        for rate in RATES:
            table[rate] = table.groupby("outcome")["probability"].transform(fd.select_fdr, rate)
        for suffix, effects in targets.items():
            real = np.abs(effects[:, here] - effects[:, there]) > np.log(threshold or 1)
            parts.append(
                table.assign(hypothesis=f"{threshold or 'any'}{suffix}", real=real.ravel())
            )
    return pd.concat(parts)


def rates(edges):
    found, real = edges[RULES].astype(bool), edges["real"]
    by = [edges["map"], edges["outcome"]]
    shares = found.mul(~real, axis=0).groupby(by).sum() / found.groupby(by).sum().clip(lower=1)
    shares, power = shares.groupby("map").mean(), found[real].groupby(edges["map"]).mean()
    figures = {"fdr": shares.mean(), "fdr_se": shares.sem()}
    figures |= {"power": power.mean(), "power_se": power.sem()} if real.any() else {}
    return {name: values.round(3) for name, values in figures.items()}


def calibration(edges):
    """The mean probability beside the share that is real: of all edges, and of the doubtful."""
    doubtful = edges[edges["probability"].between(0.5, 0.95, inclusive="left")]
    return {
        name: part[["probability", "real"]].mean()
        for name, part in {"all": edges, "from 0.5 to 0.95": doubtful}.items()
        if len(part)
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    methods = MODELS | SETTINGS
    parser.add_argument("truths", nargs="*", default=TRUTHS, help=", ".join(TRUTHS))
    parser.add_argument("--methods", nargs="+", default=list(MODELS), choices=methods)
    parser.add_argument("--diseases", nargs="+", default=["common", "rare"], choices=MEAN_EXPECTED)
    parser.add_argument("--maps", type=int, default=40)
    add_executor(parser)
    given = parser.parse_args()
    if unknown := set(given.truths) - set(TRUTHS):
        parser.error(f"unknown truth: {', '.join(unknown)}")
    for disease, scenario, method in product(given.diseases, given.truths, given.methods):
        setting = (scenario, *north_carolina(MEAN_EXPECTED[disease]), methods[method])
        maps = given.executor.map(partial(one_map, *setting), range(given.maps))
        table = pd.concat(maps, ignore_index=True)
        parts = dict(list(table.groupby("hypothesis", sort=False)))
        figures = {hypothesis: rates(edges) for hypothesis, edges in parts.items()}
        figures["calibration"] = calibration(parts["any"])
        record("error_rates", f"{scenario}, {disease}, {method}, {given.maps} maps", figures)
