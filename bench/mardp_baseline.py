"""The paper's algorithm on California, in Python and compiled with Cython, at the paper's length.

    python bench/mardp_baseline.py [python] [cython] [--seeds 4] [--processes 2]

On California its chains don't converge, so its posterior is first compared with ours on a small
map, where they do. Seeds run side by side on as many cores as a default fit uses.
"""

import argparse
import importlib
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import california, quiet_fit, record, spread
from real_data import COLUMNS
from threadpoolctl import threadpool_limits

import fastdagar as fd

SOURCE = Path(__file__).resolve().parent / "baseline"


def arrays(counts, graph):
    cases, expected = (
        counts.pivot(index="outcome", columns="region", values=name)[list(graph.regions)]
        for name in ("cases", "expected")
    )
    pairs = [[graph.regions.index(region) for region in edge] for edge in graph.edges]
    return cases.to_numpy(float), expected.to_numpy(float), np.array(pairs)


def run(folder, data, options, seed):
    sys.path.insert(0, str(folder))
    baseline = importlib.import_module("mardp_python")
    with threadpool_limits(1):
        started = time.process_time()
        found = baseline.edge_probabilities(*data, seed, **options)
        return found.ravel(), time.process_time() - started


def disagreement(pool, folder):
    """The largest difference between the baseline's edge probabilities and ours."""
    graph = fd.Graph.from_edges([(0, 1), (0, 2), (1, 2), (2, 3)], regions=range(4))
    counts = pd.DataFrame({"region": [0, 1, 2, 3] * 2, "outcome": np.repeat(["a", "b"], 4)})
    counts = counts.assign(cases=[0, 1, 2, 6, 1, 0, 4, 5], expected=2.0)
    priors = fd.Priors(beta=fd.Normal(0, 0.5), atom_precision=fd.Gamma(2, 1))
    ours = quiet_fit(
        "cases ~ 1", counts, graph, **COLUMNS, model="mardp", priors=priors, draws=300, seed=1
    )
    options = {"burn_in": 1000, "kept": 10_000, "beta_variance": 0.25, "atom_rate": 1.0}
    runs = pool.map(partial(run, folder, arrays(counts, graph), options), range(4))
    theirs = np.mean([found for found, _ in runs], axis=0)
    return np.abs(theirs - ours.boundaries()["probability"]).max()


def study(kind, seeds, processes):
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(processes) as pool:
        folder = shutil.copytree(SOURCE, Path(scratch) / "baseline")
        if kind == "cython":
            directives = "boundscheck=False,wraparound=False,cdivision=True,initializedcheck=False"
            command = ["-m", "Cython.Build.Cythonize", "-i3", "-X", directives, "mardp_python.py"]
            subprocess.run([sys.executable, *command], cwd=folder, check=True, capture_output=True)
        if (gap := disagreement(pool, folder)) > 0.1:
            sys.exit(f"The {kind} baseline's posterior is {gap:.3f} from ours: nothing to compare.")
        runs = list(pool.map(partial(run, folder, arrays(*california()), {}), range(1, seeds + 1)))
    probabilities, cpu = zip(*runs, strict=True)
    lung = [fd.select_fdr(found.reshape(4, -1)[-1], 0.05).sum() for found in probabilities]
    extra = {"small_map_gap": gap, "lung_boundaries": [min(lung), max(lung)]}
    record("mardp", f"california-{kind}", spread(probabilities, cpu) | extra)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=["python", "cython"])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    for name in arguments.kinds:
        study(name, arguments.seeds, arguments.processes)
