"""Do default fits of the MARDP agree between seeds, and at what cost?

    python bench/mardp_seeds.py [CASE ...] [--seeds 8]

Efficiency is 1 / (mean between-seed variance of the edge probabilities x CPU seconds of a fit).
"""

import argparse
import time
from itertools import combinations

import numpy as np
import pandas as pd
import real_data
from harness import CALIFORNIA, california, peak_megabytes, quiet_fit, record, spread

import fastdagar as fd

CASES = {
    "california": ("california", "cases ~ 1", {}),
    "california-smoking": ("california", "cases ~ smoking", {}),
    "california-published": ("california", "cases ~ 1", {"model": "mardp"}),
    "minnesota": ("minnesota", "cases ~ 1", {}),
    "germany": ("germany", "cases ~ 1", {}),
    "us_despair": ("us_despair", "cases ~ 1", {}),
    "us_despair-40": ("us_despair", "cases ~ 1", {"model": fd.MARDP(monotone=True, atoms=40)}),
}


def boundary_sets(table):
    chosen = table[table["boundary"]].groupby("outcome")
    return {name: set(map(frozenset, rows[["region", "neighbor"]].values)) for name, rows in chosen}


def against_the_paper(sets):
    """Per cancer: how many it lists, and the least and the most of them that a seed finds."""
    figures = {}
    for name, rows in pd.read_csv(CALIFORNIA / "published_boundaries.csv", dtype=str).groupby(
        "cancer"
    ):
        listed = set(map(frozenset, rows[["a", "b"]].values))
        found = [len(listed & own.get(name, set())) for own in sets]
        figures[name] = [len(listed), min(found), max(found)]
    return figures


def study(case, seeds):
    place, formula, options = CASES[case]
    counts, graph = california() if place == "california" else real_data.read(place)
    tables, crosses, checks, cpu, wall = [], [], [], [], []
    for seed in range(1, seeds + 1):
        started = time.process_time(), time.perf_counter()
        result = quiet_fit(formula, counts, graph, **real_data.columns(place), **options, seed=seed)
        tables.append(result.boundaries(0.05))
        cpu.append(time.process_time() - started[0])
        wall.append(time.perf_counter() - started[1])
        crosses.append(result.boundaries(kind="cross")["probability"])
        checks.append(result.diagnostics)

    probabilities = np.array([table["probability"] for table in tables])
    sets, outcomes = [boundary_sets(table) for table in tables], result.outcomes
    pairs = [(a.get(d, set()), b.get(d, set())) for a, b in combinations(sets, 2) for d in outcomes]
    reported = np.mean([table["mcse"] ** 2 for table in tables])
    figures = spread(probabilities, cpu) | {
        "wall_seconds": np.median(wall),
        "cpu_range": [min(cpu), max(cpu)],
        "peak_mb": peak_megabytes(),
        "warnings": sum(not check.converged for check in checks),
        "chain_gaps": [check.edge_gap for check in checks],
        "largest_r_hat": max(check.r_hat for check in checks),
        "mean_probability": probabilities.mean(),
        "least_ess": min(check.ess for check in checks),
        "least_jaccard": min(len(a & b) / len(a | b) if a | b else 1.0 for a, b in pairs),
        "mcse_over_spread": np.sqrt(reported / probabilities.var(axis=0, ddof=1).mean()),
        "cross_mean_sd": np.std(crosses, axis=0, ddof=1).mean(),
        "cross_worst_sd": np.std(crosses, axis=0, ddof=1).max(),
        "boundaries": {
            d: [f(len(s.get(d, ())) for s in sets) for f in (min, max)] for d in outcomes
        },
    }
    if place == "california" and formula == "cases ~ 1":
        figures["paper"] = against_the_paper(sets)
    record("mardp", case, figures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES)[:4], help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=8)
    arguments = parser.parse_args()
    for name in arguments.cases:
        study(name, arguments.seeds)
