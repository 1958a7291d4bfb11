"""The simulation of Gao, Banerjee and Ritz: how well each model ranks the true boundaries.

    python bench/mardp_simulation.py [MODEL ...] [--sets 50]

Their true effects on California, one N(0, 1) covariate per disease, slopes 5 and 6, and noise of
precision 10, with their priors. The T most probable edges are called boundaries, where T is the
value in their Tables 1 and 2 that is nearest to the true number.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from harness import (
    BETA,
    CALIFORNIA,
    add_executor,
    california,
    means,
    normal_divergence,
    posterior,
    quiet_fit,
    record,
)

import fastdagar as fd

NOISE_PRECISION, INTERCEPTS, SLOPES = 10, [[2], [1]], [[5], [6]]
COMPARISONS = {
    "1": {"kind": "within", "outcomes": "1", "top": 75},
    "2": {"kind": "within", "outcomes": "2", "top": 75},
    "1 v 2": {"kind": "cross", "outcomes": ("1", "2"), "top": 75},
    "2 v 1": {"kind": "cross", "outcomes": ("2", "1"), "top": 85},
    "between": {"kind": "between", "outcomes": ("1", "2"), "top": 22},
}
SHORT = {"chains": 2, "draws": 250, "warmup": 1000, "thin": 8}
MODELS = {
    "MDAGAR": (fd.MARDP("dagar"), SHORT),
    "MCAR": (fd.MARDP("car"), SHORT),
    "independent DAGAR": (fd.MARDP("dagar", independent=True), SHORT),
    "independent CAR": (fd.MARDP("car", independent=True), SHORT),
    "monotone": (fd.MARDP(monotone=True), SHORT | {"warmup": 3000, "thin": 32}),
    "monotone, short": (fd.MARDP(monotone=True), SHORT),
    "MBLV": (fd.Coregional("car"), {"chains": 2, "draws": 250}),
}


def priors(model):
    return fd.Priors(
        beta=BETA,
        noise_precision=fd.Gamma(2, 0.1),
        atom_precision=fd.Gamma(2, 0.1) if isinstance(model, fd.MARDP) else None,
        covariance=None if model.independent else fd.InverseWishart(2, 0.1),
    )


def truth():
    """The map, and outcomes x regions of the true effects and of the covariate."""
    graph = california()[1]
    table = pd.read_csv(CALIFORNIA / "simulation_truth.csv", dtype={"fips": str}, index_col="fips")
    phi = table.loc[list(graph.regions)].to_numpy().T
    return graph, phi, np.random.default_rng(0).normal(size=phi.shape)


def replicate(model, length, graph, phi, x, seed):
    y = np.random.default_rng(seed).normal(INTERCEPTS + SLOPES * x + phi, NOISE_PRECISION**-0.5)
    data = {"region": graph.regions * 2, "outcome": np.repeat(["1", "2"], len(graph))}
    data |= {"x": x.ravel(), "y": y.ravel()}
    options = {"region": "region", "outcome": "outcome", "family": "gaussian", "seed": seed}
    result = quiet_fit("y ~ x", data, graph, model=model, priors=priors(model), **options, **length)
    return scores(result, graph, phi, x)


def scores(result, graph, phi, x):
    effects, found = pd.DataFrame(phi.T, graph.regions, ["1", "2"]), {}
    for name, options in COMPARISONS.items():
        if isinstance(result.model, fd.MARDP):
            table = result.boundaries(**options)
        else:
            table = result.wombling("residual", **options)
        first, second = options["outcomes"][0], options["outcomes"][-1]
        real = effects[first][table["region"]].values != effects[second][table["neighbor"]].values
        found[f"specificity {name}"] = 1 - table["boundary"][~real].mean()
        found[f"sensitivity {name}"] = table["boundary"][real].mean()

    draws = posterior(result)
    beta, noise = draws["beta"].to_numpy(), draws["noise_precision"].to_numpy()
    errors = beta[..., :1] - INTERCEPTS + (beta[..., 1:] - SLOPES) * x + draws["phi"].values - phi
    # A chain that has merged two levels of the map takes their gap for noise.
    by_chain = noise.mean(axis=1)
    return found | {
        "D": result.criteria()["d_score"],
        "KL": normal_divergence(errors, noise, 1 / NOISE_PRECISION),
        "stuck chains": (by_chain < NOISE_PRECISION / 3).any(axis=1).mean(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS), help=", ".join(MODELS))
    parser.add_argument("--sets", type=int, default=50)
    add_executor(parser)
    given, known = parser.parse_args(), truth()
    for name in given.models:
        one_set = partial(replicate, *MODELS[name], *known)
        rows = list(given.executor.map(one_set, range(1, given.sets + 1)))
        medians = pd.DataFrame(rows)[["D", "KL"]].median().add_prefix("median ").to_dict()
        record("simulation", name, {"sets": given.sets} | means(rows) | medians)
