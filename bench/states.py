"""Default fits of three causes of death in each of the 48 contiguous US states.

python bench/states.py [--model adaptive] [--seed 1]
"""

import argparse

import pandas as pd
import real_data
from harness import record, timed_fit

NOT_CONTIGUOUS = ("02", "11", "15")  # Alaska, the District of Columbia and Hawaii

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="adaptive")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    counts, graph = real_data.read("us_despair")
    options, rows = real_data.columns("us_despair") | vars(given), {}
    for code, part in counts.groupby(counts["region"].str[:2]):
        if code not in NOT_CONTIGUOUS:
            state = graph.subset(sorted(set(part["region"])))
            rows[code] = timed_fit("cases ~ 1", part, state, **options)[1]
    table = pd.DataFrame(rows).T
    figures = {
        "states": len(table),
        "not_converged": table["problems"].dropna().to_dict() if "problems" in table else {},
        "slowest": table["seconds"].astype(float).idxmax(),
    }
    for name in table.columns.intersection(["seconds", "r_hat", "ess", "parameter_ess"]):
        figures[name] = table[name].astype(float).quantile([0, 0.5, 1]).to_numpy()
    if "parameter_ess" in table:
        figures["with_400_for_every_parameter"] = (table["parameter_ess"] >= 400).sum()
    record("states", f"{given.model}, seed {given.seed}", figures)
