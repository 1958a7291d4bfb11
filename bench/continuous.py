"""The continuous models beside PyMC with nutpie and JAGS: same model, priors and data.

    python bench/continuous.py [CASE ...] --peers-python ENV/bin/python [--seeds 3] [--scale 1]

The score is the least bulk effective sample size per CPU second, over the coefficients, rho, the
covariance (for the conditional model, its precisions and links) and the risks. Warm-up counts, and
compiling doesn't. Every sampler has two cores. `largest_z` is the worst difference of a peer's
posterior means from ours, in Monte Carlo standard errors. A peer whose R-hat is high has not
converged, and its ESS, which cannot fall below about 2, is then only a ceiling: raise --scale.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import real_data
from harness import BETA, CANCERS, COVARIATES, THESIS, california, posterior, quiet_fit, record
from peers import jags

import fastdagar as fd
from fastdagar._results.mixing import ess_of_mean, r_hat_and_ess

HERE = Path(__file__).resolve().parent
CHAINS = 2  # of the peers, so that their runs can be long enough
JOINT = fd.Priors(beta=BETA, covariance=fd.InverseWishart(5, 0.1))


@dataclass(frozen=True)
class Case:
    place: str
    model: str
    covariates: tuple[str, ...]
    lengths: dict[str, tuple[int, int]]  # per peer: the warm-up and the draws of each chain


CASES = {
    "california-joint": Case(
        "california", "joint", ("smoking",), {"nutpie": (1000, 8000), "jags": (2000, 30_000)}
    ),
    "germany-joint": Case("germany", "joint", (), {"nutpie": (500, 2500)}),
    "california-conditional": Case(
        "california", "conditional", COVARIATES, {"nutpie": (150, 100), "jags": (1000, 5000)}
    ),
    "germany-bym2": Case("germany", "bym2", (), {"nutpie": (200, 200)}),
}


def load(case):
    """A row per outcome and region in the model's order, with standardised covariates."""
    if case.place == "california":
        (data, graph), outcomes = california(), CANCERS
    else:
        data, graph = real_data.read(case.place)
        outcomes = sorted(set(data["outcome"]))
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
    result = quiet_fit(
        formula, data, graph, region="region", outcome="outcome", seed=seed, threads=2, **options
    )
    seconds = time.process_time() - start
    draws = {name: values.to_numpy() for name, values in posterior(result).items()}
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
    costs = ("cpu_seconds", "compile_seconds", "divergences")
    figures = {name: float(run[name]) for name in costs if name in run} | {
        "least_ess": ess.min(),
        "slowest": str(names[ess.argmin()]),
        "largest_r_hat": r_hat.max(),
        "score": ess.min() / run["cpu_seconds"],
    }
    return figures, draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)) / np.sqrt(ess_of_mean(draws))


def study(name, options):
    case, seeds = CASES[name], range(1, options.seeds + 1)
    data, graph = load(case)
    given = arrays(case, data, graph)
    monitored = given["monitored"]
    ours = [measure(run_ours(case, data, graph, given["design"], s), monitored) for s in seeds]
    yield "fastdagar", [figures for figures, _, _ in ours]
    for peer in (peer for peer in case.lengths if peer in options.peers):
        tune, draws = (round(options.scale * length) for length in case.lengths[peer])
        lengths, rows = {"chains": CHAINS, "tune": tune, "draws": draws}, []
        runs = run_peer(peer, given, seeds, options.peers_python, **lengths)
        for run, (_, our_means, our_errors) in zip(runs, ours, strict=True):
            figures, means, errors = measure(run, monitored)
            z = (means - our_means) / np.hypot(errors, our_errors)
            rows.append(lengths | figures | {"largest_z": np.abs(z).max(), "means": len(z)})
        yield peer, rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--peers", nargs="*", default=["nutpie", "jags"])
    parser.add_argument("--peers-python", default=sys.executable, help="one with pymc and nutpie")
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--scale", type=float, default=1, help="of the peers' run lengths")
    arguments = parser.parse_args()
    for name in arguments.cases:
        for sampler, rows in study(name, arguments):
            record("continuous", f"{name}, {sampler}", pd.DataFrame(rows).to_dict("list"))
