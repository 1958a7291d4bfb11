import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support.conjugate import LINE, counts, fit_with, gamma_fit

import fastdagar as fd
from fastdagar._data import prepare
from fastdagar._results import psis


def test_poisson_criteria_equal_their_closed_forms():
    y, e = counts()[["y", "expected"]].to_numpy().T
    a, b = 60 + y, 60 + e
    log_risk = special.digamma(a) - np.log(b)
    deviance = -2 * (y * (log_risk + np.log(e)) - e * a / b - special.gammaln(y + 1))
    p_dic = deviance + 2 * stats.poisson.logpmf(y, e * np.exp(log_risk))
    p_waic = y**2 * special.polygamma(1, a) + e**2 * a / b**2 - 2 * y * e / b
    exact = {
        "waic": 2 * (p_waic - stats.nbinom.logpmf(y, a, b / (b + e))),
        "p_waic": p_waic,
        "dic": deviance + p_dic,
        "p_dic": p_dic,
        "dic_saturated": deviance + p_dic + 2 * stats.poisson.logpmf(y, y),
        "d_score": (y / e - a / b) ** 2 + a / b / e + a / b**2,
        "elpd_loo": stats.nbinom.logpmf(y, 60, 60 / (60 + e)),
    }
    found = gamma_fit().criteria()
    for name, terms in exact.items():
        assert abs(found[name] - terms.sum()) < 4 * found.table["mcse"][name] < 1, name


def test_monte_carlo_errors_match_the_scatter_between_seeds():
    tables = [gamma_fit(seed=seed, draws=250).criteria().table for seed in range(30)]
    scatter = pd.concat([table["value"] for table in tables], axis=1).std(axis=1)
    assert (scatter / tables[0]["mcse"]).between(0.6, 1.5).all()


def test_psis_agrees_with_arviz():
    az = pytest.importorskip("arviz", minversion="0.23")
    if not hasattr(az, "psislw"):
        pytest.skip("this ArviZ has no psislw")
    ratios = (
        np.random.default_rng(1).normal(size=(6, 2000)) ** 2 * np.linspace(0.05, 0.6, 6)[:, None]
    )
    for ours, theirs in zip(psis.smooth(ratios), az.psislw(ratios.copy()), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_influential_cells_are_flagged():
    with pytest.warns(
        UserWarning, match=r"Pareto k.*fit\. See criteria\(\)\.pointwise, and treat small"
    ):
        found = gamma_fit(strength=0.5).criteria()
    assert found.pointwise["pareto_k"].max() > 0.7


def test_a_missing_cell_has_no_term_and_a_censored_one_has_no_loss():
    data = counts()
    data.loc[3, "y"] = np.nan
    assert len(gamma_fit(data=data).criteria().pointwise) == len(data) - 1
    cell = gamma_fit(data=data, censored=(1, 9)).criteria().pointwise.iloc[3]
    assert cell["d_score"] == 0 < cell["waic"]


def test_gaussian_deviances_count_the_noise():
    problem = prepare(
        "y ~ 1", counts(), LINE, region="region", outcome="outcome", family="gaussian"
    )
    rng = np.random.default_rng(2)
    phi = rng.normal(problem.response + 0.5, 0.1, (4, 500, 2, 12))
    noise = rng.gamma(400, 1 / 200, (4, 500, 2))
    found = fit_with(problem, phi, noise_precision=noise).criteria()
    squares = (noise[..., None] * (phi - problem.response) ** 2).sum(axis=(2, 3)).mean()
    assert found["dic_saturated"] - found["p_dic"] == pytest.approx(squares)
    assert found["d_score"] == pytest.approx(24 * (0.25 + 0.01 + 0.5), rel=0.01)


def test_compare_pairs_cells_by_id():
    backwards = LINE.reorder(LINE.regions[::-1])
    fits = {"tight": gamma_fit(600), "loose": gamma_fit(), "twin": gamma_fit(graph=backwards)}
    table = fd.compare(fits, "dic")
    assert table["difference"].is_monotonic_increasing
    np.testing.assert_allclose(table["difference"], table["dic"] - table["dic"].min(), atol=1e-9)
    del fits["tight"]
    twins = fd.compare(fits, "elpd_loo")
    assert twins["elpd_loo"].is_monotonic_decreasing
    assert 0 < twins["se_difference"].iloc[1] < 0.2


def test_compare_refuses_other_data():
    data = counts()
    data.loc[5, "y"] += 1
    with pytest.raises(fd.InputError, match="different data, for a in 5"):
        fd.compare({"one": gamma_fit(), "other": gamma_fit(data=data)})
    with pytest.raises(fd.InputError, match="dictionary of fits"):
        fd.compare([gamma_fit()])
