"""The tables of a fit equal plain calculations on its draws."""

import numpy as np
import pytest
from scipy import special
from support.maps import COLUMNS, grid

import fastdagar as fd

pytestmark = pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")


@pytest.fixture(scope="module")
def result():
    graph = grid(3, islands=1)
    data = fd.simulate(graph, "joint-mdagar", outcomes=3, exposure=20, sd=0.6, seed=3)
    data["x"] = np.linspace(50, 60, len(data)) % 3
    data["cases"] = data["cases"].mask(data.index == 4)
    formulas = {"d1": "cases ~ x", "d2": "cases ~ 1", "d3": "cases ~ 1"}
    return fd.fit(formulas, data, graph, **COLUMNS, draws=403, warmup=200, thin=1, seed=1)


@pytest.fixture(scope="module")
def phi(result):
    return result.to_datatree()["posterior"]["phi"]


def gaps(phi, row, kind):
    def gap(first, second):
        here = phi.sel(outcome=first, region=row.region)
        return (here - phi.sel(outcome=second, region=row.neighbor)).to_numpy()

    d, e = row.outcome, row.other_outcome
    if kind == "shared":
        return np.array([gap(d, d), gap(e, e)])
    return np.array([gap(d, e), gap(e, d)] if kind == "mutual" else [gap(d, e)])


@pytest.mark.parametrize("threshold", [None, 1.3])
@pytest.mark.parametrize(
    ("kind", "rows"),
    [("within", 36), ("shared", 36), ("cross", 72), ("mutual", 36), ("between", 30)],
)
def test_each_kind_of_boundary(result, phi, kind, rows, threshold):
    table = result.boundaries(0.2, kind=kind, threshold=threshold)
    assert " ".join(table).startswith(
        "outcome other_outcome region neighbor probability mcse difference boundary"
    )
    assert len(table) == rows
    for row in table.itertuples():
        found = gaps(phi, row, kind)
        events = (np.abs(found) > np.log(threshold or 1)).all(axis=0)
        assert row.probability == pytest.approx(events.mean())
        assert row.difference == pytest.approx(found[0].mean(), abs=1e-5)
    for _, part in table.groupby(["outcome", "other_outcome"]):
        assert (part["boundary"] == fd.select_fdr(part["probability"], 0.2)).all()
    assert ("1.3" in table.attrs["hypothesis"]) == bool(threshold)


def test_choosing_outcomes_and_the_top(result):
    pair = result.boundaries(kind="cross", outcomes=("d3", "d1"), top=5)
    assert set(zip(pair["outcome"], pair["other_outcome"], strict=True)) == {("d3", "d1")}
    assert pair["boundary"].sum() == 5
    assert (
        pair.query("boundary")["probability"].min() >= pair.query("~boundary")["probability"].max()
    )
    one, other = (
        result.boundaries(kind="shared", outcomes=x) for x in (["d1", "d3"], ["d3", "d1"])
    )
    assert (one["probability"] == other["probability"]).all()


def test_the_curve_passes_through_the_decision(result):
    curve = result.fdr_curve(outcomes="d3")
    assert len(curve) > 5
    for row in curve.itertuples():
        assert result.boundaries(row.fdr, outcomes="d3")["boundary"].sum() == row.selected


def test_the_standardised_rule_maximises_entropy():
    graph = grid(4)
    data = fd.simulate(graph, "dagar", outcomes=1, seed=1)
    result = fd.fit("cases ~ 1", data, graph, **COLUMNS, model="dagar", draws=300, seed=1)
    table, phi = result.boundaries(), result.to_datatree()["posterior"]["phi"]
    found = np.array([gaps(phi, row, "within").ravel() for row in table.itertuples()])
    scaled = np.abs(found) / found.std(axis=1, keepdims=True)

    def entropy(epsilon):
        p = (scaled > epsilon).mean(axis=1)
        return (special.entr(p) + special.entr(1 - p)).sum()

    [epsilon] = table.attrs["epsilon"]["d1"]
    np.testing.assert_allclose(table["probability"], (scaled > epsilon).mean(axis=1), atol=1e-3)
    assert entropy(epsilon) > max(map(entropy, np.linspace(0.1, 5, 200))) - 0.02


def test_risks_and_the_summary(result, phi):
    beta = result.to_datatree()["posterior"]["beta"]
    assert beta.sel(outcome="d2", term="x").isnull().all()
    risk = np.exp(beta.sel(outcome="d2", term="Intercept") + phi.sel(outcome="d2"))
    table = result.risks(0.8).query("outcome == 'd2'")
    assert list(table["region"]) == list(result.graph.regions)
    np.testing.assert_allclose(table["mean"], risk.mean(("chain", "draw")))
    np.testing.assert_allclose(table["upper"], risk.quantile(0.9, ("chain", "draw")))
    np.testing.assert_allclose(table["exceedance"], (risk > 1).mean(("chain", "draw")))
    summary = result.summary()
    slope = beta.sel(outcome="d1", term="x")
    assert summary.loc["beta[d1, x]", "mean"] == pytest.approx(float(slope.mean()))
    assert "beta[d2, x]" not in summary.index
    assert np.isfinite(summary[["mean", "sd", "lower", "upper", "ess_bulk", "r_hat"]]).all(
        axis=None
    )


def test_a_missing_response_is_predicted(result):
    predicted = result.to_datatree()["predictions"]["y"].isel(outcome=0, region=4)
    assert float(predicted.mean()) == pytest.approx(20 * result.risks()["mean"][4], rel=0.03)


def test_printing(result):
    text = str(result)
    found = result.boundaries(outcomes="d3")["boundary"].sum()
    assert f"d3 {found} of 12 edges" in " ".join(text.split())
    assert "10 regions, 12 edges, 3 outcomes, 1 cell without data" in text
    assert "seed 1" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fdr": 5}, "Write 5% as 0.05"),
        ({"kind": "share"}, "Did you mean 'shared'"),
        ({"outcomes": "d4"}, "'d1', 'd2', 'd3'"),
        ({"outcomes": ["d1", "d1"]}, "each once"),
        ({"kind": "mutual", "outcomes": "d1"}, "compares two outcomes"),
        ({"top": 13}, "from 0 to 12"),
        ({"threshold": 0.2}, "For 20% write 1.2"),
    ],
)
def test_bad_arguments(result, arguments, message):
    with pytest.raises(fd.InputError, match=message):
        result.boundaries(**arguments)
