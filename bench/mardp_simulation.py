"""The simulation of Gao, Banerjee and Ritz: how well each model ranks the true boundaries.

    python bench/mardp_simulation.py [--sets 50]

Their true effects on California, one N(0, 1) covariate per disease, slopes 5 and 6, and noise of
precision 10, with their priors. The 75 most probable edges are called boundaries.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from harness import CALIFORNIA, california, quiet_fit, record

import fastdagar as fd

TOP, NOISE_PRECISION, INTERCEPTS, SLOPES = 75, 10, [[2], [1]], [[5], [6]]
MODELS = {
    "MDAGAR": fd.MARDP("dagar"),
    "MCAR": fd.MARDP("car"),
    "independent DAGAR": fd.MARDP("dagar", independent=True),
    "independent CAR": fd.MARDP("car", independent=True),
    "monotone": fd.MARDP(monotone=True),
    "MBLV": fd.Coregional("car"),
}


def priors(model):
    mardp = isinstance(model, fd.MARDP)
    return fd.Priors(
        beta=fd.Normal(0, 1000**0.5),
        noise_precision=fd.Gamma(2, 0.1),
        atom_precision=fd.Gamma(2, 0.1) if mardp else None,
        covariance=None if model.independent else fd.InverseWishart(2, 0.1),
    )


def scores(model, graph, phi, x, seed):
    mean = (INTERCEPTS + SLOPES * x + phi).ravel()
    data = pd.DataFrame({"region": graph.regions * 2, "outcome": np.repeat(["1", "2"], x.shape[1])})
    data["x"], data["y"] = (
        x.ravel(),
        np.random.default_rng(seed).normal(mean, NOISE_PRECISION**-0.5),
    )
    mardp = isinstance(model, fd.MARDP)
    options = {"chains": 2, "draws": 250} | ({"warmup": 1000, "thin": 8} if mardp else {})
    options |= {"region": "region", "outcome": "outcome", "family": "gaussian", "seed": seed}
    result = quiet_fit("y ~ x", data, graph, model=model, priors=priors(model), **options)
    table = result.boundaries(top=TOP) if mardp else result.wombling("residual", top=TOP)

    effects = dict(zip(zip(data["outcome"], data["region"], strict=True), phi.ravel(), strict=True))
    table["real"] = [
        effects[r.outcome, r.region] != effects[r.outcome, r.neighbor] for r in table.itertuples()
    ]
    right = (table["boundary"] == table["real"]).groupby([table["outcome"], table["real"]]).mean()
    found = {f"{'sensitivity' if real else 'specificity'} {d}": v for (d, real), v in right.items()}

    risks = result.risks()
    error = ((risks["mean"] - mean) ** 2 + risks["sd"] ** 2).to_numpy().reshape(2, -1).mean(axis=1)
    noise = result.to_datatree(pointwise=False)["posterior"]["noise_precision"].to_numpy()
    ratio = noise / NOISE_PRECISION  # the divergence treats the noise and the means as independent
    found["KL"] = x.shape[1] / 2 * (ratio - 1 - np.log(ratio) + noise * error).sum(axis=2).mean()
    return found | {"D": result.criteria()["d_score"]}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "elpd_loo and waic")  # only D is used
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=50)
    sets, graph = parser.parse_args().sets, california()[1]
    truth = pd.read_csv(CALIFORNIA / "simulation_truth.csv", dtype={"fips": str}, index_col="fips")
    phi = truth.loc[list(graph.regions)].to_numpy().T
    x = np.random.default_rng(0).normal(size=phi.shape)
    for name, model in MODELS.items():
        table = pd.DataFrame([scores(model, graph, phi, x, seed) for seed in range(1, sets + 1)])
        figures = {column: [values.mean(), values.sem()] for column, values in table.items()}
        record("simulation", name, {"sets": sets} | figures)
