"""Is 5% really 5%? The realised false discovery rate and the power, where the truth is known.

    python bench/error_rates.py [--maps 10]

Two diseases on North Carolina's counties, with expected counts in proportion to births. The
MARDP tests for any difference, or like the joint MDAGAR for a risk ratio beyond 1.1. Each is judged
by its own hypothesis. The realised rate is the mean share of false discoveries per disease and map,
counting 0 where nothing is found. Standard errors are between maps.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from harness import quiet_fit, record
from real_data import COLUMNS
from scipy.sparse.csgraph import shortest_path

import fastdagar as fd

RATES = (0.01, 0.05, 0.1)
MEAN_EXPECTED = {"rare": 5, "common": 100}
# Short runs, and the thresholds to test with each.
METHODS = {
    "default": ({"draws": 200, "warmup": 1500, "thin": 15}, (None, 1.1)),
    "published": ({"draws": 200, "warmup": 1000, "thin": 8, "model": "mardp"}, (None,)),
    "joint-mdagar": ({"draws": 500, "model": "joint-mdagar"}, (1.1,)),
}


def truth(scenario, graph, rng):
    """Outcomes x regions of true effects, and of noise that is no part of them."""
    n, seed = len(graph.regions), int(rng.integers(2**32))
    phi = noise = np.zeros((2, n))
    if scenario in ("model", "smooth"):
        model = None if scenario == "model" else "joint-mdagar"
        phi = fd.simulate(graph, model, seed=seed)["phi"].to_numpy().reshape(2, n)
    elif scenario in ("clusters", "overdispersed"):
        # Five territories, grown from random counties, with levels a risk ratio of 1.28 apart.
        steps = shortest_path(graph.to_sparse(), indices=rng.choice(n, 5, replace=False))
        phi = np.array([rng.permutation(np.linspace(-0.5, 0.5, 5)) for _ in range(2)])
        phi = phi[:, steps.argmin(axis=0)]
        if scenario == "overdispersed":
            noise = rng.normal(0, 0.15, (2, n))
    return phi, noise


def one_map(scenario, graph, expected, seed):
    rng = np.random.default_rng(seed)
    phi, noise = truth(scenario, graph, rng)
    counts = pd.DataFrame(
        {"region": graph.regions * 2, "outcome": np.repeat(["a", "b"], len(expected))}
    )
    counts["expected"] = np.tile(expected, 2)
    counts["cases"] = rng.poisson(expected * np.exp(phi + noise)).ravel()
    here, there = np.array([[graph.regions.index(r) for r in edge] for edge in graph.edges]).T
    jumps = np.abs(phi[:, here] - phi[:, there])
    for method, (options, thresholds) in METHODS.items():
        result = quiet_fit("cases ~ 1", counts, graph, **COLUMNS, **options, chains=2, seed=seed)
        for threshold, rate in product(thresholds, RATES):
            real = jumps > np.log(threshold or 1)
            found = (
                result.boundaries(rate, threshold=threshold)["boundary"].to_numpy().reshape(2, -1)
            )
            false = ((found & ~real).sum(axis=1) / np.maximum(found.sum(axis=1), 1)).mean()
            label = f"{method} beyond {threshold}" if threshold else method
            yield label, rate, false, (found & real).sum(), real.sum()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=10)
    maps = parser.parse_args().maps
    counts, graph = fd.datasets.north_carolina_sids()
    births = counts.groupby("fips")["births"].sum()[list(graph.regions)].to_numpy()
    for scenario in ("model", "clusters", "smooth", "flat", "overdispersed"):
        for disease, mean in MEAN_EXPECTED.items():
            expected = mean * births / births.mean()
            rows = [row for seed in range(maps) for row in one_map(scenario, graph, expected, seed)]
            table = pd.DataFrame(rows, columns=["method", "rate", "false", "found", "real"])
            figures = {"maps": maps} | {
                f"{method} at {rate:.0%}": {
                    "fdr": part["false"].mean(),
                    "se": part["false"].sem(),
                    "power": part["found"].sum() / part["real"].sum()
                    if part["real"].any()
                    else None,
                }
                for (method, rate), part in table.groupby(["method", "rate"])
            }
            record("error_rates", f"{scenario}, {disease}", figures)
