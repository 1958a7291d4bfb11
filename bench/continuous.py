"""The continuous models beside PyMC with nutpie and JAGS: same model, priors and data.

    python bench/continuous.py --peers-python ENV/bin/python [--cases ...] [--seeds 1] [--scale 1]

The score is the least bulk effective sample size per CPU second, over the coefficients, rho, the
covariance (for the conditional model, its precisions and links) and the risks. Warm-up counts, and
compiling doesn't. A ratio is given only where all posterior means agree within Monte Carlo error.
A peer whose R-hat is high has not converged, and its ESS, which cannot fall below about 2, is then
only a rough ceiling: raise --scale. Each run adds a line to bench/results/continuous.jsonl.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from peers import jags

import fastdagar as fd
from fastdagar._results.mixing import ess_of_mean, r_hat_and_ess

HERE = Path(__file__).resolve().parent
CHAINS = 2  # of the peers, so that their runs can be long enough
LARGEST_Z = 5.5  # of thousands of means, whose errors are themselves estimates
CANCERS = ("lung", "esophagus", "larynx", "colorectal")
COVARIATES = ("smoking", "young", "old", "no_high_school", "poverty")
COVARIATES += ("unemployed", "black", "male", "uninsured")

BETA = fd.Normal(0, 1000**0.5)
JOINT = fd.Priors(beta=BETA, covariance=fd.InverseWishart(5, 0.1))
THESIS = fd.Priors(
    beta=BETA,
    eta=fd.Normal(0, 10),
    spatial_precision=fd.Gamma(2, 0.1),
    noise_precision=fd.Gamma(2, 1),
)


@dataclass(frozen=True)
class Case:
    place: str
    model: str
    covariates: tuple[str, ...]
    lengths: dict[str, tuple[int, int]]  # per peer: the warm-up and the draws of each chain


CASES = {
    "california-joint": Case(
        "california", "joint", ("smoking",), {"nutpie": (400, 800), "jags": (1000, 5000)}
    ),
    "california-conditional": Case(
        "california", "conditional", COVARIATES, {"nutpie": (150, 100), "jags": (1000, 5000)}
    ),
    "germany-joint": Case("germany", "joint", (), {"nutpie": (150, 100), "jags": (100, 300)}),
    "germany-bym2": Case("germany", "bym2", (), {"nutpie": (200, 200)}),
}


def load(shared, case):
    """A row per outcome and region in the model's order, with standardised covariates."""
    folder = shared / "data" / case.place
    edges = pd.read_csv(folder / "edges.csv", dtype=str).to_numpy()
    data = pd.read_csv(folder / "counts.csv", dtype={"fips": str, "region": str})
    data = data.rename(columns={"fips": "region", "cancer": "outcome"})
    outcomes, regions = sorted(set(data["outcome"])), None
    if case.place == "california":
        ranks = pd.read_csv(folder / "regions.csv", dtype={"fips": str})
        outcomes, regions = CANCERS, list(ranks.sort_values("dag_rank")["fips"])
    graph = fd.Graph.from_edges(edges, regions=regions)
    index = pd.MultiIndex.from_product([outcomes, graph.regions], names=["outcome", "region"])
    data = data.set_index(["outcome", "region"]).loc[index].reset_index()
    for name in case.covariates:
        data[name] = (data[name] - data[name].mean()) / data[name].std()
    data["y"] = data["crude_rate" if case.model == "conditional" else "cases"]
    return data, graph


def arrays(case, data, graph):
    """What the peers read."""
    n, place = len(graph), {region: i for i, region in enumerate(graph.regions)}
    own = ["spatial_precision", "noise_precision", "eta"]
    return {
        "model": case.model,
        "monitored": [
            "beta",
            "rho",
            "risk",
            *(own if case.model == "conditional" else ["covariance"]),
        ],
        "response": data["y"].to_numpy().reshape(-1, n),
        "expected": data["expected"].to_numpy().reshape(-1, n),
        "design": np.c_[np.ones(n), data[list(case.covariates)][:n]],
        "edges": np.sort([[place[a], place[b]] for a, b in graph.edges], axis=1),
    }


def run_ours(case, data, graph, design, seed):
    order = list(data["outcome"].unique())
    if case.model == "conditional":
        options = {"model": fd.Conditional(order=order), "priors": THESIS, "family": "gaussian"}
    else:
        model = fd.Coregional("bym2" if case.model == "bym2" else "dagar", order=order)
        options = {"model": model, "priors": JOINT, "expected": "expected"}
    formula = " + ".join(["y ~ 1", *case.covariates])
    start = time.process_time()
    result = fd.fit(
        formula, data, graph, region="region", outcome="outcome", seed=seed, threads=1, **options
    )
    seconds = time.process_time() - start
    posterior = result.to_datatree(pointwise=False)["posterior"]
    draws = {name: values.to_numpy() for name, values in posterior.data_vars.items()}
    draws["risk"] = draws["beta"] @ design.T + draws["phi"]
    if case.model == "conditional":
        draws["eta"] = draws["eta"][:, :, *np.tril_indices(len(order), -1)]
    else:
        draws["risk"] = np.exp(draws["risk"])
    return draws | {"cpu_seconds": seconds}


def run_peer(peer, given, seeds, python, **lengths):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if peer == "jags":
            return [jags.sample(given, seed, folder, **lengths) for seed in seeds]
        np.savez(folder / "input.npz", **given, **lengths)
        command = [python, HERE / "peers" / "pymc_models.py", folder / "input.npz", folder]
        alone = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        subprocess.run([*command, *map(str, seeds)], check=True, env=alone)
        return [dict(np.load(folder / f"{seed}.npz")) for seed in seeds]


def measure(run, monitored):
    """The run's figures, and each quantity's mean with its Monte Carlo error."""
    flat = [run[name].reshape(*run[name].shape[:2], -1) for name in monitored]
    names = np.repeat(monitored, [each.shape[2] for each in flat])
    draws = np.concatenate(flat, axis=2)
    r_hat, ess = r_hat_and_ess(draws)
    figures = {
        name: round(float(run[name]), 1)
        for name in ("cpu_seconds", "compile_seconds", "divergences")
        if name in run
    }
    figures |= {
        "least_ess": round(float(ess.min()), 1),
        "slowest": str(names[ess.argmin()]),
        "largest_r_hat": round(float(r_hat.max()), 3),
        "ess_per_second": float(f"{ess.min() / run['cpu_seconds']:.3g}"),
    }
    return figures, draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)) / np.sqrt(ess_of_mean(draws))


def records(name, options):
    case, seeds = CASES[name], range(1, options.seeds + 1)
    data, graph = load(options.shared, case)
    given = arrays(case, data, graph)
    ours = {}
    for seed in seeds:
        ours[seed] = measure(run_ours(case, data, graph, given["design"], seed), given["monitored"])
        yield {"case": name, "sampler": "fastdagar", "seed": seed} | ours[seed][0]
    for peer in (peer for peer in case.lengths if peer in options.peers):
        tune, draws = (round(options.scale * length) for length in case.lengths[peer])
        lengths = {"chains": CHAINS, "tune": tune, "draws": draws}
        runs = run_peer(peer, given, seeds, options.peers_python, **lengths)
        for seed, run in zip(seeds, runs, strict=True):
            (own, our_means, our_errors), (figures, means, errors) = (
                ours[seed],
                measure(run, given["monitored"]),
            )
            z = float(np.max(np.abs(means - our_means) / np.hypot(errors, our_errors)))
            ratio = round(own["ess_per_second"] / figures["ess_per_second"], 1)
            verdict = {"largest_z": round(z, 1), "speedup": ratio if z < LARGEST_Z else None}
            yield {"case": name, "sampler": peer, "seed": seed} | lengths | figures | verdict


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument(
        "--peers", nargs="*", choices=["nutpie", "jags"], default=["nutpie", "jags"]
    )
    parser.add_argument("--peers-python", default=sys.executable, help="one with pymc and nutpie")
    parser.add_argument("--seeds", type=int, default=1, help="how many")
    parser.add_argument("--scale", type=float, default=1, help="of the peers' run lengths")
    parser.add_argument("--shared", type=Path, default=HERE.parents[1] / "shared")
    parser.add_argument("--out", type=Path, default=HERE / "results" / "continuous.jsonl")
    options = parser.parse_args()
    warnings.simplefilter("ignore", fd.ConvergenceWarning)  # the lines give R-hat and the ESS
    options.out.parent.mkdir(exist_ok=True)
    for name in options.cases:
        for record in records(name, options):
            print(json.dumps(record), flush=True)
            with options.out.open("a") as file:
                print(json.dumps(record), file=file)


if __name__ == "__main__":
    main()
