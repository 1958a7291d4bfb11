"""What the studies share: two maps, the papers' priors, a quiet fit, and a place for results."""

import json
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from real_data import DEFAULT_FOLDER

import fastdagar as fd
from fastdagar import _core
from fastdagar._sampling.plans import plan

RESULTS = Path(__file__).resolve().parent / "results"
CALIFORNIA = DEFAULT_FOLDER / "california"
CANCERS = ("lung", "esophagus", "larynx", "colorectal")

# The covariates and priors of Gao's thesis for California's crude rates.
COVARIATES = ("smoking", "young", "old", "no_high_school", "poverty")
COVARIATES += ("unemployed", "black", "male", "uninsured")
BETA = fd.Normal(0, 1000**0.5)
THESIS = fd.Priors(
    beta=BETA,
    eta=fd.Normal(0, 10),
    spatial_precision=fd.Gamma(2, 0.1),
    noise_precision=fd.Gamma(2, 1),
)

# The papers compare models by WAIC and D, whatever the Pareto k.
warnings.filterwarnings("ignore", "elpd_loo and waic")


def california():
    """The counts, and the authors' graph in their DAG order."""
    regions = pd.read_csv(CALIFORNIA / "regions.csv", dtype={"fips": str}).sort_values("dag_rank")
    edges = pd.read_csv(CALIFORNIA / "edges.csv", dtype=str).to_numpy()
    counts = pd.read_csv(CALIFORNIA / "counts.csv", dtype={"fips": str})
    counts = counts.rename(columns={"fips": "region", "cancer": "outcome"})
    return counts, fd.Graph.from_edges(edges, regions=list(regions["fips"]))


def north_carolina(mean_expected):
    """Its 100 counties, and expected counts in proportion to their births."""
    counts, graph = fd.datasets.north_carolina_sids()
    births = counts.groupby("fips")["births"].sum()[list(graph.regions)].to_numpy()
    return graph, mean_expected * births / births.mean()


def quiet_fit(*arguments, **options):
    """A study counts the runs that fail their checks, so it needs no warning of each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fd.ConvergenceWarning)
        return fd.fit(*arguments, progress=False, **options)


def timed_fit(*arguments, **options):
    """A fit, and its time and diagnostics."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = quiet_fit(*arguments, **options)
    found, run = result.diagnostics, result._posterior.run
    figures = {
        "converged": found.converged,
        "seconds": time.perf_counter() - wall,
        "cpu_seconds": time.process_time() - cpu,
        "sweeps": run.length * run.thin,
        "r_hat": found.r_hat,
        "ess": found.ess,
        "parameter_ess": found.parameter_ess,
        "problems": found.problems,
    }
    return result, {name: value for name, value in figures.items() if value not in (None, ())}


def seconds_per_sweep(result, sweeps):
    """Of the fit's first chain, as it goes on."""
    fitted, monitor = result._posterior, _core.Monitor()
    spec = plan(fitted.problem, fitted.model, fitted.priors, fitted.dynamics).spec
    target = _core.Target(spec, monitor)
    started = time.process_time()
    target.sample(fitted.run.states[0], 1, sweeps, monitor)
    return (time.process_time() - started) / sweeps


def add_executor(parser):
    """The option that says where a study's replicates run. Their results don't depend on it."""

    def executor(where):
        if where.isdigit():
            return ProcessPoolExecutor(int(where), get_context("spawn"))
        from distributed import Client

        return Client(where).get_executor()

    text = "a number of processes, or the address of a Dask cluster with bench/ on its PYTHONPATH"
    parser.add_argument("--executor", type=executor, default=ThreadPoolExecutor(1), help=text)


def posterior(result):
    """The draws of a fit, as an xarray Dataset."""
    return result.to_datatree(pointwise=False)["posterior"].dataset


def means(rows):
    """The mean and the standard error of each figure, over replicates."""
    return {name: [values.mean(), values.sem()] for name, values in pd.DataFrame(rows).items()}


def normal_divergence(errors, precisions, true_variance):
    """The posterior mean of KL(true law of y ‖ fitted), from errors of the mean by region."""
    ratio = precisions * true_variance
    terms = errors.shape[-1] * (ratio - 1 - np.log(ratio)) + precisions * (errors**2).sum(axis=-1)
    return terms.sum(axis=-1).mean() / 2


def spread(probabilities, cpu_seconds):
    """How seeds x edges of probabilities vary, and the efficiency that follows."""
    variances = np.var(probabilities, axis=0, ddof=1)
    cost = np.mean(cpu_seconds)
    figures = {
        "seeds": len(probabilities),
        "mean_sd": np.sqrt(variances).mean(),
        "worst_sd": np.sqrt(variances).max(),
        "cpu_seconds": cost,
        "efficiency": 1 / (variances.mean() * cost),
    }
    if len(probabilities) > 2:  # with each seed left out in turn
        rests = [np.delete(probabilities, seed, axis=0) for seed in range(len(probabilities))]
        scores = [1 / (rest.var(axis=0, ddof=1).mean() * cost) for rest in rests]
        figures["efficiency_range"] = [min(scores), max(scores)]
    return figures


def peak_megabytes():
    if sys.platform == "linux":  # where getrusage starts a new process at its parent's peak
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def record(study, case, figures, digits=4):
    """Print a case's figures, and put them in place of its last ones in results/STUDY.json."""
    figures = json.loads(
        json.dumps(figures, default=lambda value: value.tolist()),
        parse_float=lambda number: float(f"{float(number):.{digits}g}"),
    )
    print(case, json.dumps(figures), flush=True)
    path = RESULTS / f"{study}.json"
    cases = json.loads(path.read_text()) if path.exists() else {}
    lines = [
        f" {json.dumps(name)}: {json.dumps(x)}" for name, x in (cases | {case: figures}).items()
    ]
    RESULTS.mkdir(exist_ok=True)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
