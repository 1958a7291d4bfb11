"""What hiding the counts from 1 to 9 does to those cells' risks, if censored and if dropped.

    python bench/censoring.py [--maps 60] [--model dagar]

Each map has log risks from a DAGAR field on North Carolina's counties, and Poisson counts whose
expected values are in proportion to the counties' births. Standard errors are between maps.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import fastdagar as fd

RHO, SD, MEAN_EXPECTED = 0.6, 0.4, 20.0


def dagar_field(graph, rng):
    """One draw, region by region, given the earlier neighbours."""
    earlier = np.tril(graph.to_sparse().toarray())
    field = np.zeros(len(graph))
    for i, row in enumerate(earlier):
        spread = 1 + (row.sum() - 1) * RHO**2
        field[i] = rng.normal(RHO / spread * row @ field, SD * np.sqrt((1 - RHO**2) / spread))
    return field


def one_map(graph, expected, model, seed):
    """For each treatment, how the hidden cells' estimates compare with their true risks."""
    rng = np.random.default_rng(seed)
    truth = np.exp(dagar_field(graph, rng))
    cases = rng.poisson(expected * truth)
    hidden = (cases >= 1) & (cases <= 9)
    published = np.where(hidden, np.nan, cases)
    treatments = {
        "all counts known": (cases, None),
        "censored": (published, (1, 9)),
        "dropped": (published, None),
    }
    for name, (counts, censored) in treatments.items():
        data = {"region": graph.regions, "cases": counts, "expected": expected}
        result = fd.fit(
            "cases ~ 1",
            data,
            graph,
            region="region",
            expected="expected",
            censored=censored,
            model=model,
            chains=1,
            seed=seed,
            progress=False,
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=60)
    parser.add_argument("--model", default="dagar")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", fd.ConvergenceWarning)  # One chain a fit; maps are averaged.

    counts, graph = fd.datasets.north_carolina_sids()
    births = counts.groupby("fips")["births"].sum()[list(graph.regions)].to_numpy()
    expected = MEAN_EXPECTED * births / births.mean()
    start = time.process_time()
    rows = pd.DataFrame(
        row
        for seed in range(1, arguments.maps + 1)
        for row in one_map(graph, expected, arguments.model, seed)
    )
    groups = rows.groupby("treatment", sort=False)
    print(groups[["coverage", "bias", "width"]].agg(["mean", "sem"]).round(3))
    print(f"{groups['cells'].sum().iloc[0]} hidden cells of {arguments.maps * len(graph)}")
    print(f"{time.process_time() - start:.0f} CPU seconds")


if __name__ == "__main__":
    main()
