import numpy as np
import pytest
from support.maps import adjacency, dense_precision, grid

import fastdagar as fd

GRAPH = grid(2, islands=1)


def effects(model, **options):
    return np.array([fd.simulate(GRAPH, model, seed=s, **options)["phi"] for s in range(700)])


@pytest.mark.parametrize("model", [fd.Coregional("dagar"), fd.Conditional("car")])
def test_fields_have_the_model_s_covariance(model):
    factors = [np.linalg.inv(dense_precision(GRAPH, model.spatial, rho)) for rho in (0.3, 0.8)]
    one, zero = np.eye(5), np.zeros((5, 5))
    if isinstance(model, fd.Conditional):
        mixing = np.block([[one, zero], [0.5 * one + 0.4 * adjacency(GRAPH), 2 * one]])
    else:
        mixing = np.kron([[1, 0], [2 * 0.6, 2 * 0.8]], one)
    covariance = mixing @ np.block([[factors[0], zero], [zero, factors[1]]]) @ mixing.T
    phi = effects(model, rho=[0.3, 0.8], sd=[1, 2], correlation=0.6, eta=(0.5, 0.4))
    white = np.linalg.solve(np.linalg.cholesky(covariance), phi.T)
    assert np.abs(np.cov(white) - np.eye(10)).max() < 0.2


def test_unlinked_cells_of_the_mardp_tie_as_a_dirichlet_process_does():
    phi = effects(fd.MARDP("car", alpha=2, atoms=40, monotone=True), outcomes=1, rho=0.95)
    assert (phi[:, 0] == phi[:, 4]).mean() == pytest.approx(1 / 3, abs=0.06)
    assert (phi[:, 0] == phi[:, 1]).mean() > 0.5


def test_responses_follow_the_risk():
    data = fd.simulate(grid(10), family="binomial", exposure=10**6, intercept=[-2, 1], seed=1)
    np.testing.assert_allclose(data["cases"] / data["trials"], data["risk"], atol=0.003)
    assert data.equals(
        fd.simulate(grid(10), family="binomial", exposure=10**6, intercept=[-2, 1], seed=1)
    )


def test_a_correlation_matrix_may_have_a_rounded_diagonal():
    matrix = [[1 + 1e-15, 0.5], [0.5, 1]]
    assert fd.simulate(grid(2), correlation=matrix, seed=1).equals(fd.simulate(grid(2), seed=1))
