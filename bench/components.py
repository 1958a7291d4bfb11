"""Varying coefficients and factors. Run `python bench/components.py STUDY [REPLICATES]`.

slopes, correlations: how often 95% intervals cover a simulated truth. houston: against Waller.
seer: the default fit of three factors. held-out: the rarest cancers, predicted.
scaling: the cost of a sweep by outcomes.
"""

import sys

import numpy as np
import pandas as pd
from harness import (
    means,
    north_carolina,
    peak_megabytes,
    posterior,
    quiet_fit,
    record,
    seconds_per_sweep,
    timed_fit,
)
from real_data import COLUMNS, DEFAULT_FOLDER, read
from scipy import special, stats

import fastdagar as fd

SHORT = {"chains": 1, "warmup": 300, "draws": 600, "thin": 2}


def slopes(replicates=40):
    graph, expected = north_carolina(100)
    for slope_sd in (0.2, 0.0):
        rows = []
        for seed in range(int(replicates)):
            truth = {"outcomes": 1, "exposure": expected, "sd": 0.2, "slope_sd": slope_sd}
            data = fd.simulate(graph, "dagar", varying="x", seed=seed, **truth)
            result = quiet_fit(
                "cases ~ x", data, graph, model="dagar", varying="x", seed=seed, **COLUMNS | SHORT
            )
            table = result.slopes().merge(data, on="region")
            rows.append(
                {
                    "coverage": table["slope_x"].between(table["lower"], table["upper"]).mean(),
                    "any_differs": (abs(table["above_average"] - 0.5) > 0.475).any(),
                    "any_boundary": result.boundaries(term="x", threshold=1.1)["boundary"].any(),
                    "slope_sd": float(posterior(result)["slope_sd"].median()),
                }
            )
        record("components", f"slopes with sd {slope_sd}", means(rows) | {"maps": len(rows)})


def correlations(replicates=40):
    graph, expected = north_carolina(100)
    model, residual_sd, rows = fd.Factors(2), 0.15, []
    for seed in range(int(replicates)):
        data = fd.simulate(
            graph, model, outcomes=8, exposure=expected, residual_sd=residual_sd, seed=seed
        )
        loadings = np.asarray(data.attrs["loadings"])
        covariance = loadings @ loadings.T + residual_sd**2 * np.eye(8)
        truth = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
        result = quiet_fit("cases ~ 1", data, graph, model=model, seed=seed, **COLUMNS | SHORT)
        low, high = np.quantile(posterior(result)["correlation"], [0.025, 0.975], axis=(0, 1))
        rows.append({"coverage": ((low < truth) & (truth < high))[np.triu_indices(8, 1)].mean()})
    record("components", "factor correlations", means(rows) | {"maps": len(rows)})


def houston():
    data, graph = read("houston")
    limits = pd.read_csv(DEFAULT_FOLDER / "houston" / "published.csv").set_index("parameter")
    terms = "alcohol + drugs"
    options = {"region": "region", "expected": "expected", "varying": terms, "seed": 1}
    result, figures = timed_fit(f"cases ~ {terms}", data, graph, model="dagar", **options)
    record("components", "houston", figures)
    for term, table in result.slopes().groupby("term"):
        theirs = [limits["median"][f"{term}[limit {k}]"] for k in range(6)]
        ours = table["mean"].quantile(np.linspace(0, 1, 6)).to_numpy()
        record("components", f"houston {term}", {"quintiles": ours, "published": theirs}, 3)


def seer():
    _, figures = timed_fit("cases ~ 1", *read("seer_sites"), model="factors", seed=1, **COLUMNS)
    record("components", "seer", figures | {"megabytes": peak_megabytes()})


def held_out():
    """A fifth of the cells of the four rarest cancers. The score is a mean log probability."""
    data, graph = read("seer_sites")
    rare = data["outcome"].isin(data.groupby("outcome")["cases"].sum().nsmallest(4).index)
    hidden = rare & (np.random.default_rng(1).uniform(size=len(data)) < 0.2)
    seen, truth = data.assign(cases=data["cases"].mask(hidden)), data[hidden]
    scores = {}
    for name, model, rows in (
        ("factors", fd.Factors(3), seen),
        ("separate dagar", "dagar", seen[rare]),
        ("separate bym2", fd.Coregional("bym2", independent=True), seen[rare]),
    ):
        options = COLUMNS | SHORT | {"chains": 2, "seed": 1}
        draws = posterior(quiet_fit("cases ~ 1", rows, graph, model=model, **options))
        predictor = draws["phi"] + draws["beta"].sel(term="Intercept")
        cells = predictor.stack(cell=["outcome", "region"]).sel(
            cell=list(zip(truth["outcome"], truth["region"], strict=True))
        )
        means_ = np.exp(cells.to_numpy()) * truth["expected"].to_numpy()
        logs = stats.poisson.logpmf(truth["cases"].to_numpy(), means_)
        scores[name] = special.logsumexp(logs, axis=(0, 1), b=1 / logs[..., 0].size)
        gain = scores["factors"] - scores[name]
        figures = {"cells": len(truth), "score": scores[name].mean()}
        figures["gain_of_factors"] = [gain.mean(), stats.sem(gain)]
        record("components", f"held out {name}", figures)


def scaling():
    _, graph = read("seer_sites")
    costs = []
    for outcomes in (10, 100):
        data = fd.simulate(graph, "factors", outcomes=outcomes, seed=1)
        options = {"chains": 1, "warmup": 200, "draws": 4, "thin": 1, "seed": 1}
        result = quiet_fit("cases ~ 1", data, graph, model="factors", **COLUMNS | options)
        costs.append(1e3 * seconds_per_sweep(result, 10_000 // outcomes))
    record("components", "scaling", {"milliseconds": costs, "ratio": costs[1] / costs[0]})


if __name__ == "__main__":
    studies = (slopes, correlations, houston, seer, held_out, scaling)
    {each.__name__: each for each in studies}[sys.argv[1].replace("-", "_")](*sys.argv[2:])
