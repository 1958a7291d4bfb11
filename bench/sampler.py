"""Default fits across sizes, outcomes and components, in this build and in another.

    python bench/sampler.py CASE ... [--other FOLDER] [--seeds 1 2 3]

A case is DATA/MODEL, such as iowa-5/adaptive or germany/bym2; `sets` lists the data. FOLDER holds
another build's `fastdagar` package. Each fit has a process and both cores to itself.
"""

import argparse
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import real_data
from harness import california, peak_megabytes, record, timed_fit

import fastdagar as fd

STATES = {"iowa": "IA", "kentucky": "KY", "georgia": "GA"}
BY_AGE = {"michigan_heart": {}, "denmark_life": {"strata": "sex"}}


def state(name, outcomes):
    """A state's commonest sites of cancer, with a covariate and groups of counties."""
    counts, graph = real_data.read("seer_sites")
    counts = counts[counts["state"] == STATES[name]]
    commonest = counts.groupby("outcome")["cases"].sum().nlargest(outcomes).index
    counts = counts[counts["outcome"].isin(commonest)]
    size = np.log(counts.groupby("region")["population"].transform("max"))
    counts = counts.assign(size=size, district=counts["region"].astype(int) % 1000 // 20)
    return counts, graph.subset(sorted(set(counts["region"])))


def counties():
    """A count that is absent because its county did not yet exist is missing, not suppressed."""
    data, graph = real_data.read("us_deaths")
    hidden = data["suppressed"].where(data["suppressed"] == 1)
    return data.assign(low=0 * hidden, high=9 * hidden), graph


def national():
    counts, graph = real_data.read("us_despair")
    expected = counts.groupby("region")["expected"].mean()[list(graph.regions)].to_numpy() / 7
    return fd.simulate(graph, exposure=expected, periods=10, seed=1), graph


def weeks(count):
    graph = fd.Graph.from_edges(
        [(i, i + step) for i in range(9) for step in (1, 3)], regions=range(12)
    )
    return fd.simulate(graph, outcomes=1, exposure=20, periods=count, seed=1), graph


def sets(name):
    """The data, the graph, the formula's terms and further arguments.

    iowa-3 has three outcomes, and may end in +slope, +groups or +edges. weeks-200 has 200 periods.
    A folder's name gives all its outcomes, and FOLDER:OUTCOME or FOLDER: one over time.
    """
    name, _, extra = name.partition("+")
    place, _, count = name.rpartition("-")
    if place in STATES:
        terms, options = {
            "": ("1", {}),
            "slope": ("size", {"varying": "size"}),
            "groups": ("1 + (1 | district)", {}),
            "edges": ("1", {"model": fd.Adaptive(edges="size")}),
        }[extra]
        return *state(place, int(count)), terms, options
    if place == "weeks":
        return *weeks(int(count)), "1", {}
    if name == "us_deaths":
        return *counties(), "1", {"censored": ("low", "high")}
    if name == "national":
        return *national(), "1", {}
    if name == "california":
        return *california(), "smoking", {}
    if name in BY_AGE:
        data, graph = real_data.read(name)
        data = data.rename(columns={"outcome": "age"}).drop(columns="expected", errors="ignore")
        return data, graph, "1", {"age": "age", "population": "population"} | BY_AGE[name]
    if ":" in name:
        return *real_data.panel(name), "1", {}
    return *real_data.read(name), "1", {"censored": (0, 9)} if name == "us_despair" else {}


def fitted(case, seed, **given):
    name, model, *dynamics = case.split("/")
    data, graph, terms, options = sets(name)
    columns = {each: each for each in ("region", "outcome", "period", "expected") if each in data}
    options = {"model": model, "seed": seed, **columns, **options, **given}
    if dynamics:
        options["dynamics"] = dynamics[0]
    return timed_fit(f"cases ~ {terms}", data, graph, **options)


def measure(path, case, seed):
    command = [sys.executable, __file__, case, "--seeds", str(seed), "--worker"]
    environment = os.environ | ({"PYTHONPATH": path} if path else {})
    return json.loads(subprocess.check_output(command, env=environment))


def summary(runs):
    """Medians over seeds. Efficiency is the least effective sample size per CPU second."""
    table = pd.DataFrame(runs)
    table["efficiency"] = table.filter(like="ess").min(axis=1) / table["cpu_seconds"]
    names = ["seconds", "cpu_seconds", "sweeps", "efficiency", "megabytes"]
    converged = f"{table['converged'].sum()} of {len(table)}"
    return {"converged": converged, **table[names].median(), "each_seconds": list(table["seconds"])}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--other")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    for case in given.cases:
        if given.worker:
            fitted("iowa-1/iid", 1, draws=4, warmup=0)  # loads the libraries
            print(json.dumps(fitted(case, given.seeds[0])[1] | {"megabytes": peak_megabytes()}))
            continue
        builds = [None, given.other] if given.other else [None]
        runs = [[measure(path, case, seed) for path in builds] for seed in given.seeds]
        ours, *others = (summary(each) for each in zip(*runs, strict=True))
        record("sampler", case, ours, digits=3)
        for other in others:
            ratios = {name: ours[name] / other[name] for name in ("seconds", "efficiency")}
            print(f"    over the other build, which converged in {other['converged']}:", ratios)
