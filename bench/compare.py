"""The continuous models beside PyMC with nutpie and JAGS: same model, priors and data.

    python bench/compare.py [CASE ...]                  # ours again, and the manual's table
    python bench/compare.py CASE --peer jags            # needs JAGS on the path
    python bench/compare.py CASE --peer nutpie --peers-python ENV/bin/python

A peer runs one chain after another, until it has had over 20 times the CPU time of our default fit.
That takes up to six minutes. Its runs are kept in results/peers.json, and ours in compare.json.

The score is the least bulk effective sample size per CPU second, over the coefficients, rho, the
covariance (for the conditional model, its precisions and links) and the risks. Warm-up counts, and
compiling doesn't. `largest_z` is the worst difference of a peer's posterior means from ours, in
Monte Carlo standard errors.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import real_data
from harness import (
    BETA,
    CANCERS,
    COVARIATES,
    RESULTS,
    THESIS,
    california,
    posterior,
    quiet_fit,
    record,
)
from peers import jags

import fastdagar as fd
from fastdagar._results.mixing import ess_of_mean, r_hat_and_ess

HERE = Path(__file__).resolve().parent
PEERS = {"nutpie": "PyMC, nutpie", "jags": "JAGS"}
LEAST_ALLOWANCE = 20  # a peer's CPU time over ours
ALLOWANCE = 22  # so that our time may drift a little
LARGEST_R_HAT, LEAST_ESS = 1.05, 100
LARGEST_Z = 5.5  # of up to thousands of means, whose errors are themselves estimates
JOINT = fd.Priors(beta=BETA, covariance=fd.InverseWishart(5, 0.1))


@dataclass(frozen=True)
class Case:
    title: str
    place: str
    model: str
    covariates: tuple[str, ...]
    lengths: dict[str, tuple[int, int]]  # per peer: the warm-up and the draws of each chain


CASES = {
    "california-joint": Case(
        "California, Poisson joint MDAGAR",
        *("california", "joint", ("smoking",)),
        {"nutpie": (1000, 20_000), "jags": (2000, 30_000)},
    ),
    "california-conditional": Case(
        "California, Gaussian MDAGAR",
        *("california", "conditional", COVARIATES),
        {"nutpie": (1000, 3000), "jags": (5000, 80_000)},
    ),
    "germany-joint": Case(
        "Germany, Poisson joint MDAGAR", "germany", "joint", (), {"nutpie": (1000, 5000)}
    ),
    "germany-bym2": Case("Germany, BYM2", "germany", "bym2", (), {"nutpie": (1000, 7000)}),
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
        formula, data, graph, region="region", outcome="outcome", seed=seed, threads=1, **options
    )
    seconds = time.process_time() - start
    draws = {name: values.to_numpy() for name, values in posterior(result).items()}
    draws["risk"] = draws["beta"] @ design.T + draws["phi"]
    if case.model == "conditional":
        draws["eta"] = draws["eta"][:, :, *np.tril_indices(len(order), -1)]
    else:
        draws["risk"] = np.exp(draws["risk"])
    run = result._posterior.run
    return draws | {"cpu_seconds": seconds, "tune": run.warmup, "draws": run.length * run.thin}


def run_peer(peer, given, python, **lengths):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if peer == "jags":
            return jags.sample(given, folder, **lengths)
        np.savez(folder / "input.npz", **given, **lengths)
        script, output = HERE / "peers" / "pymc_models.py", folder / "output.npz"
        alone = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        subprocess.run([python, script, folder / "input.npz", output], check=True, env=alone)
        return dict(np.load(output))


def measure(run, monitored):
    """The run's figures, and each quantity's mean with its Monte Carlo error."""
    flat = [run[name].reshape(*run[name].shape[:2], -1) for name in monitored]
    names = np.repeat(monitored, [each.shape[2] for each in flat])
    draws = np.concatenate(flat, axis=2)
    r_hat, ess = r_hat_and_ess(draws)
    costs = ("cpu_seconds", "compile_seconds", "divergences", "tune", "draws")
    figures = {name: float(run[name]) for name in costs if name in run} | {
        "chains": len(draws),
        "least_ess": ess.min(),
        "slowest": str(names[ess.argmin()]),
        "largest_r_hat": r_hat.max(),
        "score": ess.min() / run["cpu_seconds"],
    }
    return figures, draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)) / np.sqrt(ess_of_mean(draws))


def study(name, peer, python):
    """Our fits with three seeds, or else a peer's chains beside our first."""
    case = CASES[name]
    data, graph = load(case)
    given = arrays(case, data, graph)

    def ours(seed):
        return measure(run_ours(case, data, graph, given["design"], seed), given["monitored"])

    if not peer:
        return record("compare", name, pd.DataFrame(ours(s)[0] for s in (1, 2, 3)).to_dict("list"))
    our_figures, our_means, our_errors = ours(1)
    lengths = dict(zip(("tune", "draws"), case.lengths[peer], strict=True))
    run = run_peer(peer, given, python, **lengths, seconds=ALLOWANCE * our_figures["cpu_seconds"])
    figures, means, errors = measure(run, given["monitored"])
    z = (means - our_means) / np.hypot(errors, our_errors)
    figures |= lengths | {"largest_z": np.abs(z).max(), "means": len(z)}
    return record("peers", f"{name}, {peer}", figures)


def rounded(number, digits=3):
    return f"{float(f'{number:.{digits}g}'):,g}"


def verdict(ours, theirs):
    """A peer that has not converged has no efficiency to speak of, and agrees with anything."""
    if theirs["largest_r_hat"] > LARGEST_R_HAT or theirs["least_ess"] < LEAST_ESS:
        return "none: not converged"
    if theirs["largest_z"] > LARGEST_Z:
        return "none: the posteriors differ"
    return rounded(ours["score"] / theirs["score"], 2)


def write_table():
    own, peers = (json.loads((RESULTS / f"{x}.json").read_text()) for x in ("compare", "peers"))
    lines = [
        "| Work | Sampler | Chains × (warm-up + iterations) | CPU seconds | Largest R-hat "
        "| Least ESS | Our lead |",
        "|---|---|---|---:|---:|---:|---|",
    ]

    def add(work, sampler, run, lead):
        length = f"{run['chains']:.0f} × ({run['tune']:,.0f} + {run['draws']:,.0f})"
        seconds, ess = rounded(run["cpu_seconds"]), rounded(run["least_ess"], 2)
        cells = [work, sampler, length, seconds, f"{run['largest_r_hat']:.2f}", ess, lead]
        lines.append(f"| {' | '.join(cells)} |")

    for name, case in CASES.items():
        ours = pd.DataFrame(own[name]).median(numeric_only=True)
        add(case.title, "ours", ours, "")
        for peer in case.lengths:
            if not (theirs := peers.get(f"{name}, {peer}")):
                continue
            if theirs["cpu_seconds"] < LEAST_ALLOWANCE * ours["cpu_seconds"]:
                sys.exit(f"{peer} had too little time. Run compare.py {name} --peer {peer} again.")
            add("", PEERS[peer], theirs, verdict(ours, theirs))
    page = HERE.parent / "docs" / "benchmarks.md"
    table = re.compile(r"(?<=<!-- comparison -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page.write_text(table.sub("\n".join(lines) + "\n", page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--peer", choices=PEERS)
    parser.add_argument("--peers-python", default=sys.executable, help="one with pymc and nutpie")
    arguments = parser.parse_args()
    for name in arguments.cases:
        if not arguments.peer or arguments.peer in CASES[name].lengths:
            study(name, arguments.peer, arguments.peers_python)
    if not arguments.peer:
        write_table()
