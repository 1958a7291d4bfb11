"""The error rates of `Fit.changes` and of widening boundaries, from the first period to the last.

    python bench/changes.py [--maps 20] [--models adaptive] [--truths step] [--expected 50]

North Carolina's 100 counties over six periods, one outcome, short chains. The map is a DAGAR field
that stays as it is. In the truth "step", the risk of the 20 counties around a random one rises by
half from the fourth period on.
"""

import argparse

import numpy as np
import pandas as pd
from harness import add_executor, means, north_carolina, quiet_fit, record
from scipy.sparse.csgraph import shortest_path

import fastdagar as fd

PERIODS, RISEN, STEP = 6, 20, np.log(1.5)
SHORT = {"chains": 1, "draws": 200, "warmup": 200, "thin": 1, "threads": 1}
MODELS = {
    "adaptive": {"model": "adaptive"},
    "adaptive, rw1": {"model": "adaptive", "dynamics": "rw1"},
    "dagar": {"model": "dagar"},
    "dagar, rw1": {"model": "dagar", "dynamics": "rw1"},
    "bym2, type-2": {"model": "bym2", "dynamics": "type-2"},
}
TRUTHS = ("still", "step")


def rates(name, chosen, true, size):
    """The share of discoveries that are false, and the share found of the `size` true ones."""
    found = {f"{name} false": (chosen & ~true).sum() / max(chosen.sum(), 1)}
    return found | ({f"{name} found": (chosen & true).sum() / size} if size else {})


def one_map(graph, expected, options, truth, seed):
    rng = np.random.default_rng(seed)
    first = fd.simulate(graph, "dagar", outcomes=1, seed=seed)["phi"].to_numpy()
    step = np.zeros(len(graph))
    if truth == "step":
        distances = shortest_path(graph.to_sparse(), indices=rng.integers(len(graph)))
        step[np.argsort(distances, kind="stable")[:RISEN]] = STEP
    phi = first + np.outer(np.arange(PERIODS) >= PERIODS / 2, step)
    counts = pd.DataFrame(
        {
            "region": graph.regions * PERIODS,
            "year": np.arange(PERIODS).repeat(len(graph)),
            "expected": np.tile(expected, PERIODS),
            "cases": rng.poisson(expected * np.exp(phi)).ravel(),
        }
    )
    columns = {"region": "region", "period": "year", "expected": "expected"}
    result = quiet_fit("cases ~ 1", counts, graph, **columns, **SHORT | options, seed=seed)

    figures = {}
    for threshold in (1, 1.1, 1.2):
        found = result.changes(0, PERIODS - 1, threshold=threshold)
        true = (step > 0) & (found["direction"] == "up")
        figures |= rates(f"changes {threshold}", found["changed"], true, (step > 0).sum())
    effects = pd.DataFrame(phi[[0, -1]].T, index=graph.regions)
    for threshold in (1.1, 1.2):
        found = result.boundaries(kind="widening", threshold=threshold)
        gaps = np.abs(effects.loc[found["region"]].values - effects.loc[found["neighbor"]].values)
        true = gaps[:, 1] - gaps[:, 0] > np.log(threshold)
        figures |= rates(f"widening {threshold}", found["boundary"], true, true.sum())
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--truths", nargs="+", choices=TRUTHS, default=TRUTHS)
    parser.add_argument("--expected", type=float, default=50, help="the mean over counties")
    add_executor(parser)
    arguments = parser.parse_args()
    graph, expected = north_carolina(arguments.expected)
    for model in arguments.models:
        for truth in arguments.truths:
            jobs = [
                arguments.executor.submit(one_map, graph, expected, MODELS[model], truth, seed)
                for seed in range(arguments.first_seed, arguments.first_seed + arguments.maps)
            ]
            figures = {"maps": len(jobs)} | means([job.result() for job in jobs])
            record("changes", f"{model}, {truth}, {arguments.expected:g} expected", figures, 2)


if __name__ == "__main__":
    main()
