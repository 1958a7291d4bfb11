"""The continuous models' efficiency in this build and in another, side by side.

    python bench/efficiency.py OTHER [--seed 1] [--scale 1] [--cases california:mcar ...]

OTHER is a folder that holds another build's `fastdagar` package. Each build runs the same sweeps
in a process of its own, and the two run at once, so this needs two idle cores. Efficiency is the
least effective sample size that `diagnostics` reports, per CPU second, warm-up included. One run's
ratio has a Monte Carlo error of about 20%, and more where an effective sample size is under 200:
raise --scale, or try other seeds.
"""

import argparse
import json
import os
import subprocess
import sys
import time

import real_data
from harness import california, quiet_fit, record

# Sweeps in each of two chains. A model that ends in "-rates" is fitted to Gaussian crude rates.
CASES = {
    "california:joint-mdagar": 4_000,
    "california:mdagar": 12_000,
    "california:gmcar": 16_000,
    "california:mcar": 10_000,
    "california:mcar-b": 10_000,
    "california:leroux": 10_000,
    "california:bym2": 16_000,
    "california:miar": 10_000,
    "california:shared-g": 10_000,
    "california:semiar": 5_000,
    "california:mdagar-rates": 4_000,
    "california:mcar-rates": 4_000,
    "germany:joint-mdagar": 2_000,
    "germany:mdagar": 4_000,
    "germany:mcar": 6_000,
    "germany:mcar-b": 6_000,
    "germany:leroux": 4_000,
    "germany:bym2": 8_000,
    "germany:miar": 3_000,
    "germany:shared-g": 3_000,
    "germany:semiar": 1_500,
}


def measure(case, seed, scale):
    place, model = case.split(":")
    data, graph = california() if place == "california" else real_data.read(place)
    formula, options = (
        "cases ~ smoking" if place == "california" else "cases ~ 1",
        real_data.COLUMNS,
    )
    if model.endswith("-rates"):
        formula = "crude_rate ~ smoking"
        options = {"region": "region", "outcome": "outcome", "family": "gaussian"}
    run = {"chains": 2, "draws": 500, "thin": max(1, round(scale * CASES[case] / 500))}
    start = time.process_time()
    checks = quiet_fit(
        formula,
        data,
        graph,
        model=model.removesuffix("-rates"),
        seed=seed,
        threads=1,
        **options | run,
    ).diagnostics
    return {"cpu_seconds": time.process_time() - start, "ess": checks.ess, "r_hat": checks.r_hat}


def start_build(path, arguments):
    command = [sys.executable, __file__, *arguments, "--worker"]
    environment = os.environ | ({"PYTHONPATH": path} if path else {})
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other")
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES, metavar="CASE")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1, help="of the runs' lengths")
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.worker:
        quiet_fit("cases ~ 1", *california(), model="iid", draws=4, warmup=0, **real_data.COLUMNS)
        for name in given.cases:  # that fit has loaded the libraries
            print(json.dumps(measure(name, given.seed, given.scale)), flush=True)
    else:
        builds = [start_build(path, sys.argv[1:]) for path in (None, given.other)]
        for name, *lines in zip(given.cases, *(build.stdout for build in builds), strict=True):
            this, other = map(json.loads, lines)
            ratio = this["ess"] / this["cpu_seconds"] / (other["ess"] / other["cpu_seconds"])
            figures = {"ratio": ratio, "this": this, "other": other}
            record("efficiency", f"{name}, seed {given.seed}", figures, digits=3)
