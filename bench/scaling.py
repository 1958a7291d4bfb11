"""Time and memory on square grids with three outcomes.

    python bench/scaling.py [--models joint-mdagar monotone-mardp] [--sides 32 100 316]

Each case runs one chain for 50 sweeps in a process of its own. `set_up_included` is the whole
call, graph and checks too, per sweep; `sweep` comes from 50 more. Memory is the peak's growth.
"""

import argparse
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from harness import peak_megabytes, quiet_fit, record
from real_data import COLUMNS

import fastdagar as fd
from fastdagar import _core
from fastdagar._sampling.plans import plan

SWEEPS = 50


def grid_fit(model, side, **options):
    cells = np.arange(side * side).reshape(side, side)
    pairs = np.concatenate([np.c_[x[:-1].ravel(), x[1:].ravel()] for x in (cells, cells.T)])
    rng, (row, column) = np.random.default_rng(0), np.divmod(cells.ravel(), side)
    phi = 0.3 * np.sin(row / 5) * np.cos(column / 7) + rng.normal(0, 0.1, (3, side * side))
    counts = pd.DataFrame(
        {"region": np.tile(cells.ravel(), 3), "outcome": np.repeat(list("abc"), side**2)}
    )
    counts = counts.assign(cases=rng.poisson(20 * np.exp(phi.ravel())), expected=20.0)
    graph = fd.Graph.from_edges(pairs, regions=range(side * side))
    run = {
        "chains": 1,
        "warmup": SWEEPS - 4,
        "draws": 4,
        "thin": 1,
        "seed": 1,
        "threads": 1,
    } | options
    return quiet_fit("cases ~ 1", counts, graph, **COLUMNS, model=model, **run)._posterior


def measure(model, side):
    grid_fit(model, 3)  # loads the libraries
    before, started = peak_megabytes(), time.process_time()
    posterior = grid_fit(model, side)
    whole = time.process_time() - started
    memory = peak_megabytes() - before

    monitor, state = _core.Monitor(), posterior.run.states[0]
    target = _core.Target(plan(posterior.problem, posterior.model, posterior.priors).spec, monitor)
    target.sample(state, 1, 10, monitor)  # builds any tables
    started = time.process_time()
    target.sample(state, 1, SWEEPS, monitor)
    sweep = (time.process_time() - started) / SWEEPS
    return {
        "set_up_included_ms": 1e3 * whole / SWEEPS,
        "sweep_ms": 1e3 * sweep,
        "ns_per_cell": 1e9 * sweep / (3 * side**2),
        "memory_mb": memory,
        "step_size": state.get(
            "tuning.whitened_hmc.0.step.size"
        ),  # a sweep takes steps in inverse proportion
    }


def floor():
    """Nanoseconds for a scalar exp, a normal and a uniform: what one update of a cell needs."""
    values = np.zeros(4000)  # few enough to stay in the cache
    calls = {
        name: partial(_core.probe_function, name, values, 0, 0)
        for name in ("exp", "normal", "uniform")
    }
    return {
        name: 1e9 * min(timeit.repeat(call, number=1, repeat=200)) / len(values)
        for name, call in calls.items()
    }


def spare_core():
    """How much sooner a second core ends one chain of the published MARDP, with three replicas."""

    def seconds(threads):
        call = partial(grid_fit, "mardp", 10, warmup=30_000, threads=threads)
        return min(timeit.repeat(call, number=1, repeat=3))

    return {"speed_up": seconds(1) / seconds(2)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["joint-mdagar", "monotone-mardp"])
    parser.add_argument("--sides", nargs="+", type=int, default=[32, 100, 316])
    arguments = parser.parse_args()
    record("scaling", "floor", floor())
    record("scaling", "spare core", spare_core())
    for model in arguments.models:
        for side in arguments.sides:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                record("scaling", f"{model}, {side**2}", pool.submit(measure, model, side).result())
