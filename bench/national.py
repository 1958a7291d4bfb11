"""Time, memory and convergence of a default fit of a large map.

    python bench/national.py us_despair | spain_simulated | germany [--model joint-mdagar]

One map per process, so that the peak memory is its own.
"""

import argparse
import time

import real_data
from harness import peak_megabytes, quiet_fit, record

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map")
    parser.add_argument("--model", default="joint-mdagar")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    counts, graph = real_data.read(given.map)
    options = real_data.columns(given.map) | {"model": given.model, "seed": given.seed}
    wall, cpu = time.perf_counter(), time.process_time()
    result = quiet_fit("cases ~ 1", counts, graph, **options)
    figures = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
    checks = result.diagnostics
    figures |= {"peak_mb": peak_megabytes(), "r_hat": checks.r_hat, "least_ess": checks.ess}
    print(result.summary().round(3).to_string(), checks, sep="\n")
    record("national", f"{given.map}, {given.model}, seed {given.seed}", figures)
