"""Ten years of deaths in the US counties: a Leroux map over time by TMB, and then our fits.

    python bench/counties.py [tmb adaptive leroux] [--seeds 1 2 3] [--rscript ENV/bin/Rscript]

TMB's time is that of MakeADFun, nlminb and sdreport, without compiling. Ours is a whole default
`fit`, in a process of its own.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import sampler
from harness import peak_megabytes, record
from peers import tmb


def by_tmb(options):
    problem = sampler.fitted("us_deaths/iid", 1, draws=4, warmup=0)[0]._posterior.problem
    shape = problem.period_count, len(problem.graph)
    arrays = {
        "cases": np.nan_to_num(problem.response, nan=-1).reshape(shape).T,
        "expected": np.where(problem.informative, problem.exposure, 0).reshape(shape).T,
        "edges": problem.graph._pairs,
    }
    [(seconds, code, rho, rho_time)] = tmb.run("counties", arrays, ["figures"], options)
    return {"converged": code == 0, "seconds": seconds, "rho": rho, "rho_time": rho_time}


def by_us(model, seed):
    sampler.fitted("iowa-1/iid", 1, draws=4, warmup=0)  # loads the libraries
    result, figures = sampler.fitted(f"us_deaths/{model}", seed)
    draws = result._posterior.run.draws
    names = ("rho", "rho_time", "covariance")
    estimates = {name: [draws[name].mean(), draws[name].std()] for name in names}
    return figures | {"megabytes": peak_megabytes()}, estimates


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fits", nargs="*", default=["tmb", "adaptive", "leroux"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    tmb.add_options(parser)
    given = parser.parse_args()
    for name in given.fits:
        if name == "tmb":
            record("counties", name, by_tmb(given))
            continue
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            runs, estimates = zip(
                *pool.map(by_us, [name] * len(given.seeds), given.seeds), strict=True
            )
        record("counties", name, sampler.summary(runs), digits=3)
        record("counties", f"{name}, mean and sd", estimates[0])
