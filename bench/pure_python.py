"""The compiled core against Python, offline. It needs Cython and a C compiler.

    python bench/pure_python.py [kernels] [job]      # one and five CPU minutes

`kernels` times three inner loops in plain Python, NumPy, Cython and our core, on North Carolina's
100 counties and on a grid of as many regions as the US has counties. It stops if they disagree.

`job` finds the CPU time that one chain needs to bring the root mean square error of the edge
probabilities down to 0.02: the paper's algorithm in NumPy, and `fit`. The model is the MARDP as
published, and the data are North Carolina's, in its western counties and in all.
"""

import argparse
import importlib
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from baseline import arrays, loops, mardp
from harness import quiet_fit, record
from real_data import COLUMNS
from scipy import sparse, special
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

import fastdagar as fd
from fastdagar import _core
from fastdagar._sampling.plans import plan

RHOS, LOADINGS = np.array([0.5, 0.3]), np.array([[1.0, 0.0], [0.6, 0.8]])
ATOMS = np.linspace(-0.7, 0.7, 15)
TURNS, TURN_SECONDS = 3, 0.15  # of each kernel's timing
ERROR = 0.02
JOBS = {  # by counties: the chains and the sweeps of each, in NumPy and then in our core
    25: ((12, 45_000), (36, 10_000)),
    100: ((4, 75_000), (8, 25_000)),
}


def cython_loops(folder):
    for name in ("loops.py", "loops.pxd"):
        shutil.copy(Path(loops.__file__).with_name(name), folder)
    directives = "boundscheck=False,wraparound=False,cdivision=True,initializedcheck=False"
    command = ["-m", "Cython.Build.Cythonize", "-i3", "-X", directives, "loops.py"]
    subprocess.run([sys.executable, *command], cwd=folder, check=True, capture_output=True)
    sys.path.insert(0, folder)
    return importlib.import_module("loops")


def north_carolina(counties=100):
    """The first counties in the map's order, which runs from the south-west."""
    counts, graph = fd.datasets.north_carolina_sids()
    graph = graph.subset(graph.regions[:counties])
    counts = counts.rename(columns={"fips": "region", "period": "outcome"})
    return counts[counts["region"].isin(graph.regions)], graph


def grid(side=56):
    """Simulated counts on a grid with six neighbours, as most counties have."""
    steps = [(0, 1), (1, 0), (1, 1)]
    edges = [
        (i * side + j, (i + a) * side + j + b)
        for i in range(side)
        for j in range(side)
        for a, b in steps
        if max(i + a, j + b) < side
    ]
    graph = fd.Graph.from_edges(edges, regions=range(side**2))
    return fd.simulate(graph, "leroux", exposure=7, seed=1), graph


def dagar(graph, rho):
    """Each region's parents, its slope on them and its precision; and the matrix that whitens."""
    parents = sparse.tril(graph.to_sparse(), format="csr")
    spread = 1 + (np.diff(parents.indptr) - 1) * rho**2
    slopes, precisions = rho / spread, spread / (1 - rho**2)
    residuals = sparse.eye_array(len(graph)) - sparse.diags_array(slopes) @ parents
    return parents, slopes, precisions, (sparse.diags_array(precisions**0.5) @ residuals).tocsr()


def rows_of(matrix):
    return matrix.indptr.astype(np.intc), matrix.indices.astype(np.intc)


def as_lists(values):
    return [each.tolist() for each in values]


def require_equal(found, what):
    for name, value in found.items():
        if not np.allclose(value, found["python"], rtol=1e-7, atol=0):
            sys.exit(f"The {what} differs between python and {name}.")


def quadratic(counts, graph, spec, compiled):
    """Each version, as a function of how many times to do the work. So are the next two."""
    field = np.random.default_rng(1).normal(size=len(graph))
    parents, slopes, precisions, whiten = dagar(graph, RHOS[0])
    given = *rows_of(parents), slopes, precisions, field
    versions = {
        "python": partial(loops.quadratic, *as_lists(given)),
        "numpy": lambda repeats: [arrays.quadratic(whiten, field) for _ in range(repeats)][-1],
        "cython": partial(compiled.quadratic, *given),
        "core": partial(_core.probe_quadratic, spec | {"rho": RHOS[0], "field": field}),
    }
    require_equal({name: run(1) for name, run in versions.items()}, "quadratic form")
    return versions


def sweep(counts, graph, spec, compiled):
    """Over two outcomes' cells, with all else held. Drawing the random numbers counts.

    The three baselines make the same Metropolis steps, and must give the same labels. The core has
    no such step: it draws each cell from its conditional law, and must give the same mean labels.
    """
    whitens = [dagar(graph, rho)[-1] for rho in RHOS]
    variances = [(splu(w.tocsc()).solve(np.eye(len(graph))) ** 2).sum(axis=1) for w in whitens]
    root = sparse.block_diag(whitens) @ sparse.kron(
        np.linalg.inv(LOADINGS), sparse.eye_array(len(graph))
    )
    colours = arrays.colours(root.T @ root)
    order = np.concatenate(colours)  # so that each colour is a slice
    precision = (root.T @ root).tocsr()[order][:, order]
    ends = np.cumsum([len(each) for each in colours])
    blocks = [(cells, precision[cells]) for cells in map(slice, [0, *ends], ends)]
    if len(graph) <= 100:  # where dense rows are faster
        blocks = [(cells, rows.toarray()) for cells, rows in blocks]
    scales = np.sqrt(LOADINGS**2 @ variances).ravel()[order]
    cuts, diagonal = special.ndtri(np.linspace(0, 1, len(ATOMS) + 1)), precision.diagonal()
    data = ATOMS, np.exp(ATOMS), *(each.ravel()[order] for each in mardp.tables(counts, graph))
    held = *rows_of(precision), precision.data, diagonal, scales, cuts, *data
    listed, sizes = as_lists(held), 2 / np.sqrt(diagonal)

    def in_numpy(gamma, labels, steps, limits, sums):
        for each in zip(steps, limits, strict=True):
            arrays.sweep(blocks, diagonal, scales, cuts[1:-1], *data, gamma, labels, *each)
            sums += labels

    def mean_labels(kernel, convert, sweeps):
        rng, cells = np.random.default_rng(1), len(order)
        start = np.zeros(cells), np.full(cells, len(ATOMS) // 2), np.zeros(cells, int)
        gamma, labels, sums = convert(start)
        for done in range(0, sweeps, 10):
            shape = min(10, sweeps - done), cells
            draws = sizes * rng.standard_normal(shape), -rng.standard_exponential(shape)
            kernel(gamma, labels, *convert(draws), sums)
        return np.array(sums)[order.argsort()] / sweeps

    fixed = {"logit_rho": special.logit(RHOS), "loadings": LOADINGS, "atoms": ATOMS}
    entries = spec | {f"held.{name}": value for name, value in fixed.items()}
    versions = {
        "python": partial(mean_labels, partial(loops.sweeps, *listed), as_lists),
        "numpy": partial(mean_labels, in_numpy, list),
        "cython": partial(mean_labels, partial(compiled.sweeps, *held), list),
    }
    require_equal({name: run(20) for name, run in versions.items()}, "sweep")
    versions["core"] = lambda sweeps: _core.probe_sites(entries, sweeps, 1)
    length = 500_000 // len(graph) * 20
    gap = np.sqrt(np.mean((versions["core"](length) - versions["cython"](length)) ** 2))
    print(f"The mean labels of {length:,} sweeps differ by {gap:.3f}.")
    if gap > 15 / np.sqrt(length):  # Monte Carlo error explains up to two thirds of this
        sys.exit("The core's sweep has other mean labels than the Metropolis sweep.")
    return versions


def bridge(draws, compiled):
    """From a normal law to a shifted one. The work is a whole bridge, of several iterations."""
    rng = np.random.default_rng(1)
    own, proposed = (5 - 2 * x for x in (rng.normal(size=draws), rng.normal(2, size=2 * draws)))
    listed, iterations = as_lists((own, proposed)), arrays.bridge(own, proposed, draws)[1]

    def in_loops(module, own, proposed):
        return module.bridge(own.copy(), proposed.copy(), draws, iterations)

    once = {
        "python": partial(in_loops, loops, *listed),
        "numpy": lambda: arrays.bridge(own, proposed, draws)[0],
        "cython": partial(in_loops, compiled, own, proposed),
        "core": lambda: _core.bridge(own, proposed, draws)[0],
    }
    require_equal({name: run() for name, run in once.items()}, "bridge")
    versions = {
        name: lambda repeats, run=run: [run() for _ in range(repeats)] for name, run in once.items()
    }
    return versions, iterations


def timed(run, *arguments):
    started = time.process_time()
    result = run(*arguments)
    return result, time.process_time() - started


def microseconds(versions, parts=1):
    """Per part of the work, less any set-up: the least of a few timings, taken in turn."""
    setups = {name: min(timed(run, 1)[1] for _ in range(2)) for name, run in versions.items()}
    repeats, found = dict.fromkeys(versions, 2), {name: [] for name in versions}
    for name, run in versions.items():
        while timed(run, repeats[name])[1] < max(TURN_SECONDS, 4 * setups[name]):
            repeats[name] *= 2
    for _ in range(TURNS):
        for name, run in versions.items():
            seconds = timed(run, repeats[name])[1] - setups[name]
            found[name].append(1e6 * seconds / (repeats[name] - 1) / parts)
    return {name: min(each) for name, each in found.items()}


def kernels():
    with tempfile.TemporaryDirectory() as folder:
        compiled = cython_loops(folder)
        for counts, graph in (north_carolina(), grid()):
            run = {"chains": 1, "draws": 4, "warmup": 0, "thin": 1}  # only for its spec
            fitted = quiet_fit("cases ~ 1", counts, graph, **COLUMNS, **run)._posterior
            spec = plan(fitted.problem, fitted.model, fitted.priors).spec
            for kernel in (quadratic, sweep):
                versions = kernel(counts, graph, spec, compiled)
                yield f"{kernel.__name__}, {len(graph)} regions", microseconds(versions)
        yield "bridge, 6000 draws", microseconds(*bridge(2000, compiled))


def our_probabilities(counts, graph, seed, **run):
    options = COLUMNS | {"model": "mardp", "threads": 1, "seed": seed} | run
    return quiet_fit("cases ~ 1", counts, graph, **options).boundaries()


def compare_chains(counties):
    """Chains of both kinds in turn, each after a tenth as many sweeps of warm-up."""
    counts, graph = north_carolina(counties)
    (theirs, their_sweeps), (ours, our_sweeps) = JOBS[counties]
    reference = our_probabilities(counts, graph, 0, draws=2000)

    def in_numpy(seed):
        return mardp.edge_probabilities(counts, graph, seed, their_sweeps // 10, their_sweeps)

    def in_core(seed):
        run = {"chains": 1, "warmup": our_sweeps // 10, "draws": 100, "thin": our_sweeps // 100}
        return our_probabilities(counts, graph, seed, **run)["probability"].to_numpy()

    runs = {"numpy": [], "core": []}
    for turn, seeds in enumerate(np.split(np.arange(1, ours + 1), theirs)):
        runs["numpy"].append(timed(in_numpy, turn + 1))
        runs["core"] += [timed(in_core, int(seed)) for seed in seeds]

    figures, resampled, rng = {}, {}, np.random.default_rng(1)
    for name, each in runs.items():
        found, seconds = map(np.array, zip(*each, strict=True))
        errors = found - reference["probability"].to_numpy()
        squares = (errors**2).mean(axis=1) - (reference["mcse"] ** 2).mean()
        needed = seconds.mean() * squares / ERROR**2  # the squared error falls as 1 / time
        resampled[name] = rng.choice(needed, (1000, len(needed))).mean(axis=1)
        figures[name] = {
            "chains": len(each),
            "seconds": seconds.mean(),
            "error": np.sqrt(squares.mean()),
            "error_of_their_mean": np.sqrt((errors.mean(axis=0) ** 2).mean()),
            "seconds_needed": needed.mean(),
        }
    ratio = figures["numpy"]["seconds_needed"] / figures["core"]["seconds_needed"]
    interval = np.quantile(resampled["numpy"] / resampled["core"], [0.05, 0.95])
    return figures | {"ratio": ratio, "ratio_interval": interval}


def job():
    for counties in JOBS:
        yield f"job, {counties} counties", compare_chains(counties)


if __name__ == "__main__":
    parts = {"kernels": kernels, "job": job}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    with threadpool_limits(1):
        for part in parser.parse_args().parts:
            for case, figures in parts[part]():
                record("pure_python", case, figures)
