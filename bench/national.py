"""Time, memory and convergence of default fits of a large map.

    python bench/national.py us_despair | spain_simulated | germany [--models joint-mdagar ...]

The peak memory is the process's, so it is the largest of the fits so far.
"""

import argparse

import real_data
from harness import peak_megabytes, record, timed_fit

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map")
    parser.add_argument("--models", nargs="+", default=["joint-mdagar"])
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    counts, graph = real_data.read(given.map)
    for model in given.models:
        options = real_data.columns(given.map) | {"model": model, "seed": given.seed}
        figures = timed_fit("cases ~ 1", counts, graph, **options)[1]
        case = f"{given.map}, {model}, seed {given.seed}"
        record("national", case, figures | {"megabytes": peak_megabytes()})
