"""The twofold CAR and the MCARs of matrix roots, beside their dense twins."""

import numpy as np
import pytest
from scipy import special, stats
from support import fields
from support.geweke import small_problem
from support.maps import COLUMNS, grid
from support.small_fits import PRIORS, small_fit

import fastdagar as fd
from fastdagar._models import families
from fastdagar._models.prior_draws import Truth
from fastdagar._models.recipes import Setting, lower

MODELS = [fd.Twofold(), fd.RootCAR("cholesky"), fd.RootCAR("spectral")]
LINKS = fields.archipelago()


def priors_of(model):
    own = {"spatial_precision": fd.Gamma(2, 3)}
    if isinstance(model, fd.RootCAR):
        own = {"rho": fd.Beta(0.7, 0.5), "covariance": fd.InverseWishart(5, [[3, 2.4], [2.4, 3]])}
    return fd.Priors(beta=PRIORS["beta"], noise_precision=fd.Gamma(6, 1), **own)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_evidence_equals_a_dense_calculation(model):
    """The field and the coefficients integrate out, and the rest are drawn from their prior."""
    problem, priors = small_problem("gaussian", graph=fields.as_graph(LINKS)), priors_of(model)
    at = fields.draw_parameters(model, LINKS, priors, 2, 30_000, np.random.default_rng(0))
    design = np.kron(np.eye(2), np.ones((7, 2))) * np.tile(np.vstack(problem.designs), 2)
    noise = np.eye(14) / at["noise_precision"].repeat(7, axis=1)[:, None]
    total = fields.covariance(model, LINKS, at) + noise + priors.beta.sd**2 * design @ design.T
    known = problem.observed.ravel()
    residuals = (problem.response.ravel() - priors.beta.mean * design.sum(axis=1))[known]
    total = total[:, known][:, :, known]
    squares = np.linalg.solve(total, residuals) @ residuals
    logs = -0.5 * (squares + np.linalg.slogdet(2 * np.pi * total)[1])
    weights = np.exp(logs - logs.max())
    assert stats.sem(weights) / weights.mean() < 0.025

    found = small_fit(problem, model, priors).marginal_likelihood()
    assert found.converged
    assert found.log == pytest.approx(special.logsumexp(logs) - np.log(len(logs)), abs=0.1)


class UnitVectors:
    """In place of random normal numbers, gives each unit vector in turn."""

    def __init__(self):
        self.vectors = iter(np.eye(14))

    def normal(self, size):
        return next(self.vectors).reshape(size)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_simulated_field_has_the_dense_covariance(model):
    sd, rho, correlation = np.array([0.5, 2]), np.array([0.95, 0.2]), np.array([[1, 0.6], [0.6, 1]])
    draw_field = lower(model, Setting(families.named("poisson"), 2)).draw_field
    truth, units = Truth(sd, rho, correlation, np.zeros(2), None, None), UnitVectors()
    root = np.array([draw_field(fields.as_graph(LINKS), truth, units).ravel() for _ in range(14)])
    at = {"rho": rho, "covariance": correlation * np.outer(sd, sd)}
    if isinstance(model, fd.Twofold):
        at = {"rho": rho, "spatial_precision": sd**-2, "bridge_own": 0.6, "bridge_neighbours": 0.6}
    dense = fields.covariance(model, LINKS, {name: np.array([x]) for name, x in at.items()})
    np.testing.assert_allclose(root.T @ root, dense[0], atol=1e-10)


def test_the_twofold_correlations_equal_the_dense_ones():
    model, problem = fd.Twofold(), small_problem("gaussian", graph=fields.as_graph(LINKS))
    result = small_fit(problem, model, priors_of(model), chains=1, draws=30, warmup=50)
    at = {name: values[0] for name, values in result._posterior.run.draws.items()}
    blocks = np.einsum("saibi->abis", fields.covariance(model, LINKS, at).reshape(30, 2, 7, 2, 7))
    dense = blocks[0, 1] / np.sqrt(blocks[0, 0] * blocks[1, 1])
    np.testing.assert_allclose(result.correlations()["mean"], dense.mean(axis=1), atol=1e-8)


@pytest.mark.parametrize(
    ("alias", "side", "outcomes", "message"),
    [("twofold", 3, 3, "two outcomes, and the data have 3"), ("mcar-spectral", 35, 2, "1,200")],
)
def test_what_a_model_cannot_take_is_refused(alias, side, outcomes, message):
    data = fd.simulate(grid(side), "iid", outcomes=outcomes, seed=1)
    with pytest.raises(fd.InputError, match=message):
        fd.fit("cases ~ 1", data, grid(side), model=alias, **COLUMNS)
