"""How often `Fit.check` fails on data from the model, and on data with each kind of fault.

    python bench/checks.py [--maps 20] [--models default iid] [--faults none zeros] [--expected 50]

North Carolina's 100 counties, two outcomes, expected counts in proportion to births, short chains.
"""

import argparse

import numpy as np
import pandas as pd
from harness import add_executor, north_carolina, quiet_fit, record
from real_data import COLUMNS

import fastdagar as fd

SHORT = {"chains": 1, "draws": 40, "warmup": 150, "thin": 3, "threads": 1}
MODELS = {
    "default": {"warmup": 600, "thin": 10},
    "adaptive": {"model": "adaptive"},
    "joint-mdagar": {"model": "joint-mdagar"},
    "mcar": {"model": "mcar"},
    "iid": {"model": "iid"},
    "negative-binomial": {"model": "joint-mdagar", "family": "negative-binomial"},
}
FAULTS = ("none", "overdispersion", "mild noise", "zeros", "outlier", "pattern")


def one_map(graph, expected, options, fault, seed):
    """Whether each check failed, on data from `fd.simulate` that then got the fault."""
    rng = np.random.default_rng(seed)
    family = options.get("family", "poisson")
    counts = fd.simulate(graph, options.get("model"), exposure=expected, family=family, seed=seed)
    mean = (counts["expected"] * counts["risk"]).to_numpy()
    if fault == "overdispersion":  # negative binomial, of size 3
        counts["cases"] = rng.poisson(mean * rng.gamma(3, 1 / 3, len(mean)))
    elif fault == "mild noise":  # on a flat map
        counts["cases"] = rng.poisson(counts["expected"] * rng.lognormal(0, 0.15, len(mean)))
    elif fault == "zeros":  # a fifth of the cells report nothing
        counts["cases"] *= rng.random(len(mean)) > 0.2
    elif fault == "outlier":  # a digit too many, in a county of the larger half
        cell = rng.choice(np.flatnonzero(mean > np.median(mean)))
        counts.loc[cell, "cases"] = round(10 * mean[cell])
    elif fault == "pattern":  # a smooth covariate that the formula lacks
        smooth = fd.simulate(graph, "joint-mdagar", sd=0.5, rho=0.9, seed=seed + 10**6)["phi"]
        counts["cases"] = rng.poisson(mean * np.exp(smooth))
    found = quiet_fit("cases ~ 1", counts, graph, **COLUMNS, **SHORT | options, seed=seed).check()
    return {"any": not found.passed} | dict(~found.table.groupby("check")["passed"].all())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=FAULTS)
    parser.add_argument("--expected", type=float, default=50, help="the mean over counties")
    add_executor(parser)
    arguments = parser.parse_args()
    graph, expected = north_carolina(arguments.expected)
    for model in arguments.models:
        for fault in arguments.faults:
            jobs = [
                arguments.executor.submit(one_map, graph, expected, MODELS[model], fault, seed)
                for seed in range(arguments.first_seed, arguments.first_seed + arguments.maps)
            ]
            failures = pd.DataFrame([job.result() for job in jobs]).sum()
            case = f"{model}, {fault}, {arguments.expected:g} expected"
            record("checks", case, {"maps": len(jobs)} | failures.to_dict())


if __name__ == "__main__":
    main()
