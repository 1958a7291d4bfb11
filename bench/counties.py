"""Ten years of deaths in the US counties: a Leroux map over time by TMB, and then our fits.

    python bench/counties.py [tmb adaptive leroux] [--seeds 1 2 3] [--rscript ENV/bin/Rscript]

TMB's time is that of MakeADFun, nlminb and sdreport, without compiling. Ours is a whole default
`fit`, in a process of its own.
"""

import argparse

import numpy as np
import sampler
from harness import record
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
        runs = [sampler.measure(None, f"us_deaths/{name}", seed) for seed in given.seeds]
        record("counties", name, sampler.summary(runs), digits=3)
