"""Time, memory and convergence of a continuous model on large maps.

    python bench/national.py us_despair | spain_simulated | germany [--model joint-mdagar]
    python bench/national.py grid --regions 100000

A data set is fitted on default settings. A grid with three outcomes runs one short chain, to give
the cost of a sweep. Run one map per process, so that the peak memory is its own.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import real_data
from scipy import ndimage

import fastdagar as fd
from fastdagar._data import prepare
from fastdagar._fit import sample
from fastdagar._models.models import resolve


def megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def real(name, arguments):
    counts, graph = real_data.read(arguments.data / name)
    wall, cpu = time.perf_counter(), time.process_time()
    result = fd.fit(
        "cases ~ 1",
        counts,
        graph,
        censored=(0, 9) if name == "us_despair" else None,
        model=arguments.model,
        seed=arguments.seed,
        threads=arguments.threads,
        **real_data.COLUMNS,
    )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(result.summary().round(3).to_string(), result.diagnostics, sep="\n")
    print(
        f"{name}: {wall:.0f} s, {cpu:.0f} CPU s, {megabytes():.0f} MB, "
        f"R-hat {result.diagnostics.r_hat:.3f}, least ESS {result.diagnostics.ess:.0f}"
    )


def grid(arguments, sweeps=200):
    side = round(arguments.regions**0.5)
    rng, cells = np.random.default_rng(arguments.seed), np.arange(side**2).reshape(side, side)
    fields = ndimage.gaussian_filter(rng.normal(size=(4, side, side)), (0, 1, 1))
    fields = 0.5 * (fields[0] + fields[1:]) + rng.normal(0, 0.1, (3, side, side))
    index = pd.MultiIndex.from_product([list("abc"), cells.ravel()], names=["outcome", "region"])
    cases = rng.poisson(30 * np.exp(fields.ravel()))
    counts = index.to_frame(index=False).assign(cases=cases, expected=30.0)
    pairs = np.concatenate([np.c_[x[:-1].ravel(), x[1:].ravel()] for x in (cells, cells.T)])

    before, start = megabytes(), time.process_time()
    graph = fd.Graph.from_edges(pairs, regions=range(side**2))
    problem = prepare("cases ~ 1", counts, graph, **real_data.COLUMNS)
    run = {"chains": 1, "warmup": sweeps // 2, "draws": 1, "thin": sweeps // 2}
    sample(problem, resolve(arguments.model), seed=arguments.seed, threads=1, **run)
    each = (time.process_time() - start) / sweeps
    print(
        f"{side**2:,} regions × 3: {1e3 * each:.2f} ms a sweep with the set-up, "
        f"{1e9 * each / cases.size:.0f} ns per cell, {megabytes() - before:.0f} MB more memory"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("map")
    parser.add_argument("--model", default="joint-mdagar")
    parser.add_argument("--regions", type=int, default=10_000)
    parser.add_argument("--data", type=Path, default=real_data.DEFAULT_FOLDER)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    if arguments.map == "grid":
        grid(arguments)
    else:
        real(arguments.map, arguments)


if __name__ == "__main__":
    main()
