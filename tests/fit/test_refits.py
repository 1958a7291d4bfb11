"""Sensitivity, cross-validation and power. bench/refits.py has the long checks."""

from concurrent.futures import Future, ThreadPoolExecutor

import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import made_up
from support.fits import COLUMNS, counts, plain_fit, short_fit, square_fit, square_graph
from support.maps import grid
from support.pictured import marks, suppressed_fit, timed_fit

import fastdagar as fd
from fastdagar._data import prepare
from fastdagar._refits import cross_validation, power, variants

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")


def test_data_on_another_map_are_as_if_prepared_for_it():
    graph = square_graph()
    data, other = made_up.table(periods=(1, 2), graph=graph), graph.reorder("northeast")
    first, wanted = (
        prepare("cases ~ x + (1 | state)", data, each, **COLUMNS, period="year", edges="x")
        for each in (graph, other)
    )
    moved = variants.on_map(
        first, other._parts, np.array(list(map(graph.regions.index, other.regions)))
    )
    for name in "response", "exposure", "designs", "edge_design":
        np.testing.assert_allclose(getattr(moved, name), getattr(wanted, name), err_msg=name)
    np.testing.assert_array_equal(moved.groups[0].index, wanted.groups[0].index)


def test_each_variant_changes_what_it_names():
    posterior = square_fit("adaptive")._posterior
    made = {name: make() for name, make in variants.variants(posterior).items()}
    assert len({problem.graph.regions for problem, _ in made.values()}) == 4
    assert len(made["neighbours"][0].graph.edges) == 13  # the borders, and the ferry
    assert made["family"][0].family == "negative-binomial"
    assert made["priors: wider"][1].beta.sd == 4 * made["priors: narrower"][1].beta.sd


def test_sensitivity():
    result = square_fit("adaptive")
    with pytest.warns(fd.ConvergenceWarning, match="of 8 refits did not converge: seed"):
        found = result.sensitivity(threads=1)
    edges, table = found.boundaries, found.table
    pd.testing.assert_frame_equal(edges.drop(columns="stability"), result.boundaries())
    chosen = edges[edges["boundary"]]
    assert chosen["stability"].mean() == pytest.approx(table["kept"].mean())
    assert (edges["stability"].sum() * 8) == pytest.approx(table["boundaries"].sum())
    assert table.loc[table["variant"].str.startswith("order"), "kept"].min() > 0.5
    assert (table[["risk_shift", "slope_shift"]] > 0).all(axis=None)
    most = chosen["stability"].max()
    drawn = sum(map(marks, found.plot(most).axes))
    assert 0 < drawn == (chosen["stability"] == most).sum() < len(chosen)


def test_variants_that_cannot_apply_are_named():
    result = short_fit(
        "cases ~ 1",
        made_up.table(["a"]),
        made_up.GRAPH,
        region="region",
        family="gaussian",
        model="leroux",
    )
    found = result.sensitivity()
    assert found.table["variant"].tolist() == ["seed", "priors: wider", "priors: narrower"]
    assert "Skipped neighbours. The graph has no polygons." in str(found)
    assert len(found.skipped) == 5


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_halves_add_up_and_ignore_the_order_of_the_cells(family):
    data, graph = counts().assign(n=151), square_graph()
    columns = {"trials": "n", "expected": None} if family == "binomial" else {}
    halves = []
    for each, order in (
        (graph, None),
        (graph.reorder("northeast"), sorted(set(data["outcome"]))[::-1]),
    ):
        problem = prepare("cases ~ 1", data, each, **COLUMNS | columns, family=family, order=order)
        (first, second), _ = cross_validation._halves(problem, np.random.default_rng(0))
        np.testing.assert_allclose(first.response + second.response, problem.response)
        np.testing.assert_allclose(first.exposure, second.exposure, atol=1)
        assert first.response.sum() == pytest.approx(second.response.sum(), rel=0.2)
        halves.append(pd.DataFrame(first.response, problem.outcomes, each.regions))
    pd.testing.assert_frame_equal(*halves, check_like=True)


def test_scores_and_cover_are_those_of_the_predictive_distribution():
    result = timed_fit()
    problem = result._posterior.problem
    means = problem.exposure.ravel() * result.estimates().draws().to_numpy().reshape(120, -1)
    low, high = (np.fmax(problem.response, end).ravel() for end in (problem.lower, problem.upper))
    below, through = (stats.poisson.cdf(end, means).mean(axis=0) for end in (low - 1, high))
    scores, covered = cross_validation._scored(problem, 0.8, result._posterior)
    np.testing.assert_allclose(np.exp(scores), through - below, atol=1e-9)
    places = below + (through - below) * np.linspace(0, 1, 1001)[:, None]
    np.testing.assert_allclose(covered, (np.abs(places - 0.5) < 0.4).mean(axis=0), atol=0.01)


def test_held_out_cells_are_each_scored_once_and_never_seen():
    problem = suppressed_fit()._posterior.problem
    folds = cross_validation._cells(problem, 3, np.random.default_rng(0))
    assert (sum(held.informative for _, held in folds) == 1).all()
    assert all((kept.informative != held.informative).all() for kept, held in folds)
    one = cross_validation._cells(problem, 20, np.random.default_rng(0))[0][1]
    assert np.isfinite(cross_validation._scored(one, 0.9, suppressed_fit()._posterior)).sum() == 2
    found = suppressed_fit().cross_validate(folds=2)
    assert (found.split, len(found.pointwise), np.isfinite(found.score)) == ("cells", 20, True)
    with pytest.raises(fd.InputError, match="all known"):
        suppressed_fit().cross_validate(split="halves")


def test_compare_ranks_the_true_model_first():
    data = made_up.table(["a"], graph=grid(9))
    data["cases"] = np.random.default_rng(1).poisson(
        data["expected"] * np.exp(0.5 * data["x"] - 1.5)
    )
    fits = {f: short_fit(f"cases ~ {f}", data, grid(9), model="leroux", **COLUMNS) for f in "1x"}
    table = fd.compare(
        {name: fit.cross_validate(split="cells", folds=3) for name, fit in fits.items()}
    )
    assert table.index.tolist() == ["x", "1"]
    assert table["difference"]["1"] > 2 * table["se_difference"]["1"]
    with pytest.raises(fd.InputError, match="different held-out data"):
        fd.compare({"a": fits["1"].cross_validate(), "b": fits["x"].cross_validate(seed=1)})


def test_power_finds_large_steps_in_large_counts_alone():
    data = made_up.table(["common", "rare"], graph=grid(6))
    data[["cases", "expected"]] = np.where(data[["outcome"]] == "rare", [1, 1], [400, 400])
    result = short_fit("cases ~ 1", data, grid(6), model="adaptive", **COLUMNS)
    found = result.power([1.02, 2], maps=2).set_index(["outcome", "ratio"])
    assert found["found"].round(1).tolist()[:3] == [0, 1, 0]
    assert found["found"]["rare", 2] < 0.5
    assert found["false"]["common", 2] < 0.1
    with pytest.raises(fd.InputError, match="above 1"):
        result.power([0.5])


def test_planted_counts_are_suppressed_as_the_data_were():
    problem = timed_fit()._posterior.problem
    drawn = np.arange(60.0).reshape(2, 30) % 30
    made = power._as_published(problem, drawn)
    np.testing.assert_array_equal(made.censored, drawn <= 9)
    np.testing.assert_array_equal(made.response, np.where(drawn <= 9, np.nan, drawn))


class Interrupting(ThreadPoolExecutor):
    """It runs two jobs, and Ctrl-C comes while it waits for the rest."""

    left = 2

    def submit(self, job, *arguments):
        future, self.left = Future(), self.left - 1
        if self.left >= 0:
            future.set_result(job(*arguments))
        return future


def test_ctrl_c_keeps_the_refits_that_have_finished(monkeypatch):
    from fastdagar._refits import running

    def wait(pending, real=running.wait, **options):
        if not any(future.done() for future in pending):
            raise KeyboardInterrupt
        return real(pending, **options)

    monkeypatch.setattr(running, "wait", wait)
    with pytest.warns(fd.ConvergenceWarning, match="rests on 2 of 7 refits"):
        found = plain_fit().sensitivity(executor=Interrupting())
    assert (found.interrupted, len(found.table)) == (True, 2)


def test_dask_gives_the_same_answer():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "dashboard_address": None, "n_workers": 1}
    with distributed.Client(**options) as client:
        found = plain_fit().cross_validate(executor=client)
    assert found.score == plain_fit().cross_validate(threads=1).score
