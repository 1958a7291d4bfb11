"""Fits that other software has published, under its priors."""

import numpy as np
import pandas as pd
import pytest
from support.maps import CALIFORNIA, COLUMNS, california, real_set

import fastdagar as fd

# With less thinning, Scotland's BYM2 has too few effective draws of rho.
SHORT = {"seed": 1, "threads": 1, "draws": 1000, "thin": 4, "warmup": 500}


def posterior(result):
    return result.to_datatree()["posterior"]


def agree(shared, name, model, draws, tolerance):
    """Means to within a share of the posterior sd, and the sd to within a tenth."""
    table = pd.read_csv(shared / "data" / name / "published.csv")
    table = table[table["model"] == model].set_index("parameter")
    for parameter, values in draws.items():
        mean, sd = table.loc[parameter, ["mean", "sd"]]
        print(f"{model} {parameter}: {values.mean():.3f} ({values.std():.3f}); {mean} ({sd})")
        assert float(values.mean()) == pytest.approx(mean, abs=tolerance * sd), parameter
        assert float(values.std()) == pytest.approx(sd, rel=0.1), parameter


def scotland(shared, edges, model, **priors):
    folder = shared / "data" / "scotland"
    counts = pd.read_csv(folder / "counts.csv").eval("x = aff / 10")
    graph = fd.Graph.from_edges(pd.read_csv(folder / edges).to_numpy(), regions=range(1, 57))
    if model == "indcar":  # GeoBUGS gives an island no effect, where ours has an independent one
        counts.loc[counts["region"].isin([6, 8, 11]), "cases"] = np.nan
    columns = {"region": "region", "expected": "expected"}
    run = SHORT | {"draws": 5000}  # our own error is then a small part of the tolerance
    result = fd.fit(
        "cases ~ x", counts, graph, model=model, priors=fd.Priors(**priors), **columns, **run
    )
    return posterior(result).isel(outcome=0)


def test_west_yorkshire_miar(shared):
    priors = fd.Priors(beta=fd.Flat(), covariance=fd.InverseWishart(2, 0.02))
    model = fd.Coregional("icar", order=["oral", "lung"])
    data = real_set(shared, "west_yorkshire")
    found = posterior(fd.fit("cases ~ 1", *data, model=model, priors=priors, **COLUMNS, **SHORT))
    draws = {"corr": found["correlation"][..., 0, 1]}
    for d in range(2):
        draws[f"alpha[{d + 1}]"] = found["beta"][..., d, 0]
        draws[f"sigma[{d + 1}]"] = found["covariance"][..., d, d] ** 0.5
    agree(shared, "west_yorkshire", "mvcar", draws, 0.2)  # their own error is 0.055 sd


def test_scotland_icar(shared):
    """The islands' counts inform GeoBUGS's coefficients directly, so they reweigh our draws."""
    found = scotland(
        shared, "edges.csv", "indcar", beta=fd.Flat(), spatial_precision=fd.Gamma(0.5, 0.0005)
    )
    islands = pd.read_csv(shared / "data/scotland/counts.csv").query("region in [6, 8, 11]")
    beta = found["beta"].to_numpy().reshape(-1, 2)
    eta = beta @ [np.ones(3), islands["aff"] / 10]
    weights = np.exp(eta @ islands["cases"] - np.exp(eta) @ islands["expected"])
    kept = np.random.default_rng(0).choice(len(beta), 20_000, p=weights / weights.sum())
    sigma = found["spatial_precision"].to_numpy().ravel() ** -0.5
    draws = {"alpha0": beta[kept, 0], "alpha1": beta[kept, 1], "sigma": sigma[kept]}
    agree(shared, "scotland", "icar", draws, 0.15)


def test_scotland_bym2(shared):
    priors = {"beta": fd.Normal(0, 5), "spatial_precision": fd.HalfNormal(5)}
    found = scotland(shared, "edges_connected.csv", "bym2", rho=fd.Beta(0.5, 0.5), **priors)
    draws = {"beta0": found["beta"][..., 0], "beta1": found["beta"][..., 1], "rho": found["rho"]}
    agree(shared, "scotland", "bym2", draws | {"sigma": found["spatial_precision"] ** -0.5}, 0.15)


@pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")
def test_germany_leroux_is_near_carbayes(shared):
    """Its priors and its version of the map weren't recorded, so the match is loose."""
    run = SHORT | {"chains": 1, "thin": 2}
    data = real_set(shared, "germany")
    found = posterior(fd.fit("cases ~ 1", *data, model="leroux", **COLUMNS, **run))
    variances = found["covariance"].mean(["chain", "draw"]).to_numpy().diagonal()
    print(f"leroux rho: {found['rho'].mean():.3f}; variances: {variances.round(3)}")
    assert float(found["rho"].mean()) == pytest.approx(0.988, abs=0.01)
    np.testing.assert_allclose(variances, [0.069, 0.035, 0.061, 0.082], rtol=0.2)


def test_california_joint_mdagar_is_near_nuts(shared):
    model = fd.Coregional("dagar", order=["lung", "esophagus", "larynx", "colorectal"])
    data = california(shared)
    found = posterior(fd.fit("cases ~ smoking", *data, model=model, **CALIFORNIA, **SHORT))
    for draws, mean, sd in [
        (found["rho"], [0.33, 0.51, 0.72, 0.64], [0.15, 0.22, 0.30, 0.19]),
        (found["beta"][..., 1], [0.0222, 0.0220, 0.0361, 0.0058], [0.0046, 0.0073, 0.0080, 0.0040]),
    ]:
        print("joint-mdagar:", draws.mean(["chain", "draw"]).to_numpy().round(4), mean)
        assert np.abs((draws.mean(["chain", "draw"]).to_numpy() - mean) / sd).max() < 0.25
