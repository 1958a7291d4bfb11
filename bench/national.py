"""Time, memory and convergence of a continuous model on large maps.

    python bench/national.py us_despair | spain_simulated | germany [--model joint-mdagar]

The fit is on default settings. Run one map per process, so that the peak memory is its own.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import real_data

import fastdagar as fd


def megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def real(name, arguments):
    counts, graph = real_data.read(arguments.data / name)
    wall, cpu = time.perf_counter(), time.process_time()
    result = fd.fit(
        "cases ~ 1",
        counts,
        graph,
        censored=(0, 9) if name == "us_despair" else None,
        model=arguments.model,
        seed=arguments.seed,
        threads=arguments.threads,
        **real_data.COLUMNS,
    )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(result.summary().round(3).to_string(), result.diagnostics, sep="\n")
    print(
        f"{name}: {wall:.0f} s, {cpu:.0f} CPU s, {megabytes():.0f} MB, "
        f"R-hat {result.diagnostics.r_hat:.3f}, least ESS {result.diagnostics.ess:.0f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("map")
    parser.add_argument("--model", default="joint-mdagar")
    parser.add_argument("--data", type=Path, default=real_data.DEFAULT_FOLDER)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    real(arguments.map, arguments)


if __name__ == "__main__":
    main()
