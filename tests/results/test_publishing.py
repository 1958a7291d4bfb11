"""Tables for publication equal plain calculations on the draws, and hide what is hidden."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.made_up import GRAPH, assert_describes, made_up, plain_risks, posterior, table

import fastdagar as fd

SAVED = Path(__file__).parents[1] / "storage" / "format1"
DISTRICTS = {region: "north" if i < 4 else "south" for i, region in enumerate(GRAPH.regions)}


@pytest.fixture(scope="module")
def data():
    data = table().assign(low=np.nan, high=np.nan)
    data.loc[[2, 15], "cases"] = np.nan
    data.loc[2, ["low", "high"]] = 1, 9
    return data


@pytest.fixture(scope="module")
def result(data):
    return made_up("cases ~ x", data, censored=("low", "high"))


def test_risks_stand_beside_their_data(result, data):
    found = result.risks(0.8)
    assert " ".join(found) == (
        "region outcome mean sd lower upper exceedance name cases expected suppressed reliable"
    )
    assert_describes(found, plain_risks(result, data), 0.8)
    pd.testing.assert_frame_equal(found[["cases", "expected"]], data[["cases", "expected"]])
    assert list(np.flatnonzero(found["suppressed"])) == [2]
    assert list(found["name"]) == [str(region) for region in data["region"]]
    assert found.attrs["compared_with"] == "a relative risk of 1"


def test_an_estimate_is_reliable_if_its_median_exceeds_its_95_percent_interval():
    data = table()
    phi = np.random.default_rng(0).normal(0, np.linspace(0.1, 0.4, 10), (2, 60, 2, 10))
    result = made_up("cases ~ 1", data, draws={"phi": phi})
    low, median, high = np.quantile(plain_risks(result, data), [0.025, 0.5, 0.975], axis=1)
    reliable = result.risks(0.5)["reliable"]
    assert list(reliable) == list(median >= high - low)
    assert 4 < reliable.sum() < 16


def test_rates_are_compared_with_the_overall_rate():
    data = table().assign(population=lambda d: (d["expected"] * 1000).round())
    beta = np.full((2, 60, 2), np.log(0.001))
    result = made_up("cases ~ 1", data, expected="population", draws={"beta": beta})
    found, totals = result.risks(), data.groupby("outcome")[["cases", "population"]].sum()
    overall = totals["cases"] / totals["population"]
    assert found.attrs["threshold"] == pytest.approx(overall.to_dict())
    assert found.attrs["compared_with"] == "the outcome's overall rate"
    above = plain_risks(result, data) > overall[data["outcome"]].to_numpy()[:, None]
    np.testing.assert_allclose(found["exceedance"], above.mean(axis=1))


def test_the_overall_rate_allows_for_suppressed_counts():
    data = table(["a"]).assign(
        expected=[2000.0] * 8 + [10_000.0] * 2, cases=[np.nan] * 8 + [50] * 2
    )
    found = made_up("cases ~ 1", data, censored=(0, 4)).risks()
    assert found.attrs["threshold"]["a"] == pytest.approx((100 + 8 * 4) / 36_000)


def test_binomial_tables_have_trials_and_expected_cases():
    data = table().assign(trials=200)
    found = made_up("cases ~ 1", data, family="binomial", trials="trials").risks()
    assert (found["trials"] == 200).all()
    totals = found.groupby("outcome")[["cases", "expected"]].sum()
    np.testing.assert_allclose(totals["expected"], totals["cases"])


@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_a_boundary_has_its_ratio_and_rank(family):
    result = made_up("cases ~ 1", table(), family=family)
    found, phi = result.boundaries(top=3, interval=0.9), posterior(result)["phi"]
    scale = np.exp if family == "poisson" else np.asarray
    for row in found.itertuples():
        own = phi.sel(outcome=row.outcome)
        jump = own.sel(region=row.region) - own.sel(region=row.neighbor)
        wanted = scale([jump.mean(), *np.quantile(jump, [0.05, 0.95])])
        assert [row.ratio, row.ratio_lower, row.ratio_upper] == pytest.approx(wanted, abs=1e-5)
    assert list(zip(found["region"], found["neighbor"], strict=True)) == list(GRAPH.edges) * 2
    for _, rows in found.groupby("outcome"):
        ranked = rows.sort_values("rank")
        assert list(ranked["rank"]) == list(range(1, 13))
        assert ranked["probability"].is_monotonic_decreasing
        assert list(ranked["boundary"]) == [True] * 3 + [False] * 9


@pytest.mark.parametrize("kind", ["within", "shared", "cross", "mutual", "between"])
def test_the_adaptive_model_has_a_threshold_and_a_floor(kind):
    ours, other = (made_up("cases ~ 1", table(), model) for model in (fd.Adaptive(), "mcar"))
    found, plain = ours.boundaries(0.5, kind=kind), other.boundaries(0.5, kind=kind, threshold=1.2)
    assert (found.attrs["threshold"], found.attrs["min_probability"]) == (1.2, 0.8)
    assert list(found["probability"]) == list(plain["probability"])
    assert list(found["boundary"]) == list(plain["boundary"] & (plain["probability"] >= 0.8))
    assert 0 < found["boundary"].sum() < plain["boundary"].sum()
    assert list(ours.boundaries(0.5, kind=kind, min_probability=0)["boundary"]) == list(
        plain["boundary"]
    )
    curve = ours.fdr_curve(kind=kind).groupby(["outcome", "other_outcome"])["selected"].max()
    assert curve.sum() == found["boundary"].sum()


def test_only_a_floor_that_was_asked_for_cuts_the_top_short():
    result = made_up("cases ~ 1", table(["a"]), fd.Adaptive())
    assert result.boundaries(top=12)["boundary"].all()
    found = result.boundaries(top=12, min_probability=0.9)
    assert list(found["boundary"]) == list(found["probability"] >= 0.9)


def test_effects_are_ratios_per_increment(result):
    slope = posterior(result)["beta"].sel(term="x").to_numpy()
    found = result.effects({"x": 10})
    assert list(found)[:5] == ["outcome", "term", "mean", "lower", "upper"]
    assert_describes(found, np.exp(10 * slope))
    assert_describes(result.effects(), np.exp(slope))
    with pytest.raises(fd.InputError, match="no 'z'"):
        result.effects({"z": 2})
    assert made_up("cases ~ 1", table()).effects().empty
    gaussian = made_up("cases ~ x", table(), family="gaussian")
    assert_describes(gaussian.effects(), posterior(gaussian)["beta"].sel(term="x").to_numpy())


def test_a_group_has_the_weighted_risk_of_its_regions(result, data):
    found, risks = result.aggregate(DISTRICTS), plain_risks(result, data)
    assert list(found)[:6] == ["group", "outcome", "mean", "sd", "lower", "upper"]
    groups = data.groupby(["outcome", data["region"].map(DISTRICTS)]).indices.values()
    weighted = [np.average(risks[rows], 0, data["expected"][rows]) for rows in groups]
    assert_describes(found, np.array(weighted))
    assert list(found["suppressed"]) == [True, False, False, False]
    assert list(found["cases"].isna()) == [True, False, False, True]
    assert found["cases"][1] == data["cases"][4:10].sum()
    column = data.set_index("region").index.to_series().map(DISTRICTS)
    pd.testing.assert_frame_equal(result.aggregate(column), found)


def test_groups_that_leave_regions_out_or_contradict_themselves(result):
    first, second = GRAPH.regions[:2]
    with pytest.warns(fd.InputWarning, match="no group for 9 regions"):
        alone = result.aggregate({first: "one", second: None})
    np.testing.assert_allclose(alone["upper"], result.risks()["upper"][[0, 10]])
    for groups, message in [
        ({"nowhere": 1}, "nowhere"),
        (pd.Series([1, 2], [first, first]), "different groups"),
        ({"north": [first, second]}, "one label for each region"),
        ("district", "Series indexed by region"),
    ]:
        with pytest.raises(fd.InputError, match=message):
            result.aggregate(groups)


def test_the_datatree_predicts_a_missing_count_but_not_a_suppressed_one(result):
    predicted = result.to_datatree()["predictions"]["y"].to_numpy().reshape(-1, 20)
    assert list(np.flatnonzero(np.isnan(predicted).any(axis=0))) == [2]
    assert np.isnan(predicted[:, 2]).all()


@pytest.mark.parametrize("name", ["mardp", "joint", "site-edge", "collapsed"])
def test_a_fit_that_the_first_release_saved_has_these_tables(name):
    result = fd.load(SAVED / f"{name}.nc")
    risks = result.risks()
    whole = result.aggregate(dict.fromkeys(result.graph.regions, "all"))
    for row in whole.itertuples():
        own = risks[risks["outcome"] == row.outcome]
        weights = own["expected"].fillna(1)
        assert row.mean == pytest.approx(np.average(own["mean"], weights=weights))
    edges = result.boundaries()
    assert (edges["ratio_lower"] <= edges["ratio_upper"]).all()
    assert list(edges["region_name"]) == [result.graph.names[region] for region in edges["region"]]
    assert (
        len(result.effects())
        == (~result.summary().filter(like="beta", axis=0).index.str.contains("Intercept")).sum()
    )


def test_a_fit_that_the_first_release_saved_predicts():
    result = fd.load(SAVED / "joint.nc")
    rows = result.risks()[["region", "outcome"]]
    low, high = (result.predict(rows.assign(x=x)) for x in (0.0, 2.0))
    draws = posterior(result)
    for x, found in ((0, low), (2, high)):
        beta = draws["beta"]
        risk = np.exp(draws["phi"] + beta.sel(term="Intercept") + x * beta.sel(term="x"))
        assert_describes(found, risk.to_numpy().reshape(len(rows), -1))
