import _thread
import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.conjugate import fit_with, gamma_fit
from support.maps import grid

import fastdagar as fd
from fastdagar._results import averaging
from fastdagar._results.averaging import Blend, contenders, order_table
from fastdagar._results.evidence import MarginalLikelihood

GRAPH = grid(3)
pytestmark = pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")  # short runs


def average(outcomes="ab", **arguments):
    index = pd.MultiIndex.from_product([list(outcomes), GRAPH.regions], names=["outcome", "region"])
    data = index.to_frame(index=False)
    data["y"] = np.random.default_rng(0).normal(10 * index.codes[0])
    priors = fd.Priors(eta=fd.Normal(0, 0.5))
    arguments = {"seed": 1, "draws": 200, "warmup": 50, "thin": 4, "priors": priors} | arguments
    return fd.average_orders(
        "y ~ 1", data, GRAPH, region="region", outcome="outcome", family="gaussian", **arguments
    )


def estimates(*logs, failed=()):
    return {
        (str(k),): MarginalLikelihood(log, 0.1, 0.5, ("failed",) * (k in failed))
        for k, log in enumerate(logs)
    }


def test_the_average_keeps_each_outcome_under_its_name():
    result = average("abc")
    table = result.table
    assert len(set(table["order"])) == 6
    assert table["probability"].sum() == pytest.approx(1)
    assert result.best.outcomes == result.best.model.order == table["order"][0]
    np.testing.assert_allclose(result.summary()["mean"][:3], [0, 10, 20], atol=1)
    np.testing.assert_allclose(
        result.risks().groupby("outcome")["mean"].mean(), [0, 10, 20], atol=1
    )
    assert len(result.boundaries()) == 3 * len(GRAPH.edges)
    assert result.plot.orders().axes


def test_neither_workers_nor_the_list_of_orders_change_an_estimate():
    alone = average(threads=1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        others = average(threads=3), average(executor=pool, orders=[["b", "a"], ["a", "b"]])
    for other in others:
        pd.testing.assert_frame_equal(other.table, alone.table, check_exact=True)
        pd.testing.assert_frame_equal(other.risks(), alone.risks(), check_exact=True)


def test_draws_are_blended_in_proportion_to_the_evidence():
    problem, blend = gamma_fit(draws=1)._posterior.problem, Blend(("a", "b"))
    for seed, probability in enumerate([0.2, 0.7, 0.1]):
        posterior = fit_with(problem, np.full((4, 1000, 2, 12), seed * 1.0))._posterior
        object.__setattr__(posterior.run, "seed", seed)
        blend.add(posterior, np.log(probability) - 500)
    shares = np.bincount(blend._draws["phi"].ravel().astype(int)) / blend._draws["phi"].size
    np.testing.assert_allclose(shares, [0.2, 0.7, 0.1], atol=0.025)
    assert blend.best.run.seed == 1


def test_probabilities_have_the_errors_of_a_simulation():
    table = order_table(estimates(1.0, 0.0, -1.0), weighed=True)
    weights = np.exp(np.random.default_rng(0).normal([1, 0, -1], 0.1, (20_000, 3)))
    simulated = (weights / weights.sum(axis=1, keepdims=True)).std(axis=0)
    np.testing.assert_allclose(table["probability_se"], simulated, rtol=0.03)


def test_a_failed_estimate_is_never_a_weight():
    table = order_table(estimates(50.0, 0.0, np.nan, failed=(0, 2)), weighed=True)
    assert list(table["probability"]) == [1, 0, 0]
    assert table["order"][0] == ("1",)
    with pytest.warns(fd.ConvergenceWarning, match="2 of 2 orders get no weight"):
        result = average(draws=5)
    assert result.table["probability"].isna().all()
    with pytest.raises(fd.InputError, match="no average"):
        result.risks()


def test_screening_drops_only_the_hopeless():
    found = estimates(0.0, -6.0, -12.0, np.nan, failed=(3,))
    assert contenders(found, 1e-3) == [("0",), ("1",), ("3",)]
    assert contenders(found, 0.1) == [("0",), ("3",)]


@pytest.mark.parametrize(
    ("rivals", "failed", "expected"),
    [
        (10.0, (), [(2, 1)]),  # unlikely
        (-10.0, (), [(2, 1)]),  # certain
        (0.0, (), [(2, 1), (2, 4), (2, 12)]),  # its error matters
        (10.0, (0,), [(2, 1), (2, 2), (2, 4), (2, 8), (10, 8)]),
    ],
)
def test_a_run_grows_while_its_error_matters_or_it_fails(monkeypatch, rivals, failed, expected):
    fitted, runs = average(draws=5)._orders, []

    def estimate(posterior, *_):
        runs.append((posterior.run.warmup, posterior.run.thin))
        return estimates(0.0, failed=failed)["0",]

    monkeypatch.setattr(averaging, "marginal_likelihood", estimate)
    start = replace(fitted.start, warmup=10, thin=8)
    orders, order = replace(fitted, start=start, draws=24), fitted.problem.outcomes
    posterior, _ = orders.refine(order, orders.pilot(order, None)[0].run, rivals, None)
    assert runs[1:] == expected
    assert posterior.run.length == 24


def test_an_interrupt_stops_the_orders():
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        average(thin=10**7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outcomes": "abcdef"}, "720 orders"),
        ({"orders": [["a", "a"]]}, "each of"),
        ({"orders": [["a", "b"], ["a", "b"]]}, "each once"),
        ({"model": "mcar"}, "needs fd.Conditional"),
        ({"priors": fd.Priors(beta=fd.Flat())}, "improper"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(fd.InputError, match=message):
        average(**arguments)
