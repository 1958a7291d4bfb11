"""Where DAGAR's variances explode, and ρ has modes that a chain cannot leave."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support.geweke import small_problem
from support.maps import dense_precision, grid

import fastdagar as fd
from fastdagar import _core
from fastdagar._data import prepare
from fastdagar._models.defaults import complete
from fastdagar._sampling.chains import advance, new_run
from fastdagar._sampling.plans import plan
from fastdagar._sampling.spec import graph_entries

MODEL = fd.MARDP(monotone=True)


def planned(problem):
    return plan(problem, MODEL, complete(None, MODEL, problem.family, len(problem.outcomes)))


def waves(side):
    """Counts on a queen grid, whose risks are a smooth surface and noise."""
    rng, (row, column) = np.random.default_rng(0), np.divmod(np.arange(side * side), side)
    phi = 0.3 * np.sin(row / 5) * np.cos(column / 7) + rng.normal(0, 0.1, side * side)
    counts = pd.DataFrame({"region": range(side * side), "y": rng.poisson(50 * np.exp(phi))})
    graph = grid(side, queen=True)
    return prepare("y ~ 1", counts.assign(e=50), graph, region="region", expected="e")


def tabled(graph, spatial, logits):
    return _core.probe_variances(graph_entries(graph) | {"spatial": spatial, "logit_rho": logits})


@pytest.mark.parametrize("spatial", ["dagar", "car"])
def test_tabled_variances_equal_the_dense_inverse(spatial):
    graph, logits = grid(24, queen=True), [-16, *np.linspace(-1.6, 2, 14), 9.1, 16]
    dense = [dense_precision(graph, spatial, rho) for rho in special.expit(logits)]
    exact = np.linalg.inv(dense).diagonal(axis1=1, axis2=2)
    assert exact.max() > 1000
    np.testing.assert_allclose(tabled(graph, spatial, logits), exact, rtol=1.5e-3)


def test_chains_start_and_stay_where_the_variances_can_be_computed():
    problem = waves(80)
    assert np.isnan(tabled(problem.graph, "dagar", [0.3])).all()
    made = planned(problem)
    run = advance(new_run(made, 8, warmup=10, thin=1, seed=1), made.spec, 5)
    visited = tabled(problem.graph, "dagar", special.logit(run.draws["rho"].ravel()))
    assert (visited > 0).all()


@pytest.mark.parametrize("family", ["poisson", "binomial", "gaussian"])
def test_a_pilots_score_is_the_likelihood_with_z_integrated_out(family):
    problem = small_problem(family)
    made = planned(problem)
    run = advance(new_run(made, 1, warmup=300, thin=1, seed=1), made.spec, 1)
    last = {name: values[0, -1] for name, values in run.draws.items()}
    atoms, weights = (run.states[0][f"replica.0.steps.{name}"] for name in ("atoms", "weights"))

    covariances = np.linalg.inv([dense_precision(problem.graph, "dagar", r) for r in last["rho"]])
    loadings = np.linalg.cholesky(last["covariance"])
    joint = np.einsum("dh,eh,hij->diej", loadings, loadings, covariances).reshape(10, 10)
    gamma = np.random.default_rng(0).multivariate_normal(np.zeros(10), joint, 400_000)
    labels = np.searchsorted(np.cumsum(weights)[:-1], special.ndtr(gamma / joint.diagonal() ** 0.5))
    offsets = [
        x @ beta for x, beta in zip(problem.designs, last["beta"].reshape(2, 2), strict=True)
    ]
    eta, y = np.array(offsets) + atoms[labels].reshape(-1, 2, 5), problem.response
    if family == "poisson":
        terms = stats.poisson.logpmf(y, problem.exposure * np.exp(eta))
    elif family == "binomial":
        terms = stats.binom.logpmf(y, problem.exposure, special.expit(eta))
    else:
        terms = stats.norm.logpdf(y, eta, last["noise_precision"][:, None] ** -0.5)
    exact = special.logsumexp(terms[:, problem.observed].sum(axis=1)) - np.log(len(eta))

    monitor = _core.Monitor()
    assert _core.Target(made.spec, monitor).score(run.states[0]) == pytest.approx(exact, abs=0.1)


def test_pilots_keep_chains_out_of_a_mode_that_has_no_mass():
    made = planned(waves(40))

    def last_rho(spec):
        run = advance(new_run(made, 8, warmup=4000, thin=1, seed=1), spec, 1)
        return run.draws["rho"].ravel()

    assert np.ptp(last_rho(made.spec | {"pilots": 1})) > 0.3
    assert np.ptp(last_rho(made.spec)) < 0.1
