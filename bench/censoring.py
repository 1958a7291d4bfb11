"""What hiding the counts from 1 to 9 does to those cells' risks, if censored and if dropped.

    python bench/censoring.py [--maps 60] [--model dagar]

Each map has log risks from a DAGAR field on North Carolina's counties, and Poisson counts whose
expected values are in proportion to the counties' births. Standard errors are between maps.
"""

import argparse

import numpy as np
import pandas as pd
from harness import means, north_carolina, quiet_fit, record

import fastdagar as fd

RHO, SD, MEAN_EXPECTED = 0.6, 0.4, 20.0


def one_map(graph, expected, model, seed):
    """For each treatment, how the hidden cells' estimates compare with their true risks."""
    drawn = fd.simulate(graph, "dagar", outcomes=1, exposure=expected, sd=SD, rho=RHO, seed=seed)
    truth, cases = drawn["risk"].to_numpy(), drawn["cases"].to_numpy()
    hidden = (cases >= 1) & (cases <= 9)
    published = np.where(hidden, np.nan, cases)
    treatments = {
        "all counts known": (cases, None),
        "censored": (published, (1, 9)),
        "dropped": (published, None),
    }
    for name, (counts, censored) in treatments.items():
        data = {"region": graph.regions, "cases": counts, "expected": expected}
        result = quiet_fit(
            "cases ~ 1",
            data,
            graph,
            region="region",
            expected="expected",
            censored=censored,
            model=model,
            chains=1,
            seed=seed,
        )
        risks = result.risks().set_index("region").loc[list(graph.regions)][hidden]
        yield {
            "treatment": name,
            "cells": hidden.sum(),
            "coverage": (
                (risks["lower"] <= truth[hidden]) & (truth[hidden] <= risks["upper"])
            ).mean(),
            "bias": risks["mean"].sum() / truth[hidden].sum() - 1,
            "width": (risks["upper"] - risks["lower"]).mean(),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=60)
    parser.add_argument("--model", default="dagar")
    given, place = parser.parse_args(), north_carolina(MEAN_EXPECTED)
    rows = [row for seed in range(given.maps) for row in one_map(*place, given.model, seed + 1)]
    for name, part in pd.DataFrame(rows).groupby("treatment", sort=False):
        size = {"maps": given.maps, "cells": part["cells"].sum()}
        figures = size | means(part[["coverage", "bias", "width"]])
        record("censoring", f"{given.model}, {name}", figures)
