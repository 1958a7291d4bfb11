"""The Poisson joint MDAGAR beside TMB's Laplace approximation of the same posterior.

    python bench/laplace.py [MAP ...] [--seeds 3] [--rscript ENV/bin/Rscript] [--build FOLDER]

It needs R with TMB, such as conda-forge's r-tmb with its bin/ on the path. TMB's time is that of
MakeADFun, nlminb and sdreport; compiling takes minutes more, and is kept in --build. Ours is a
whole default `fit`. `interval_error` is how far the ends of TMB's 95% intervals for the log risks
lie from ours, in posterior sds: the median, the 99th percentile and the worst. `noise` is the same
between two halves of our chains, halved, which is about what our own Monte Carlo error adds.
"""

import argparse
import time

import numpy as np
import real_data
from harness import california, quiet_fit, record
from peers import tmb

import fastdagar as fd

MAPS = ["california", "germany", "us_despair"]


def run_tmb(problem, options):
    """Its wall and CPU seconds, nlminb's code and each ρ; and each log risk's mode and sd."""
    arrays = {
        "cases": np.nan_to_num(problem.response, nan=-1).T,
        "expected": problem.exposure.T,
        "edges": problem.graph._pairs,
    }
    figures, log_risks = tmb.run("joint", arrays, ["figures", "log_risks"], options)
    return figures, log_risks.T


def compare(name, seed, options):
    counts, graph = california() if name == "california" else real_data.read(name)
    given = real_data.columns(name) | {"priors": fd.Priors(beta=fd.Flat()), "seed": seed}
    wall, cpu = time.perf_counter(), time.process_time()
    result = quiet_fit("cases ~ 1", counts, graph, model="joint-mdagar", **given)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    posterior = result._posterior
    (seconds, cpu_seconds, code, *rho), (modes, sds) = run_tmb(posterior.problem, options)

    draws = np.concatenate([posterior.predictor(d) for d in range(len(rho))], axis=2)

    def ends(chains):
        return np.quantile(draws[chains], [0.025, 0.975], axis=(0, 1))

    def gaps(first, second):
        return np.quantile(np.abs(first - second) / draws.std(axis=(0, 1)), [0.5, 0.99, 1])

    return {
        "wall_ratio": wall / seconds,
        "seconds": wall,
        "cpu_seconds": cpu,
        "least_ess": result.diagnostics.ess,
        "converged": result.diagnostics.converged,
        "rho": posterior.run.draws["rho"].mean(axis=(0, 1)),
        "tmb_seconds": seconds,
        "tmb_cpu_seconds": cpu_seconds,
        "tmb_converged": code == 0,
        "tmb_rho": rho,
        "interval_error": gaps(modes + np.outer([-1.96, 1.96], sds), ends(slice(None))),
        "noise": gaps(ends(slice(0, 2)), ends(slice(2, 4))) / 2,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("maps", nargs="*", default=MAPS, help=", ".join(MAPS))
    tmb.add_options(parser)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    quiet_fit("cases ~ 1", *california(), model="iid", draws=4, warmup=0, **real_data.COLUMNS)
    for each in arguments.maps:  # that fit has loaded the libraries
        for seed in range(1, arguments.seeds + 1):
            record("laplace", f"{each}, seed {seed}", compare(each, seed, arguments), digits=3)
