import numpy as np
import pytest
from support import fields
from support.small_fits import ADJACENCY, setting, small_fit

import fastdagar as fd
from fastdagar._results.correlations import matrix


@pytest.mark.parametrize(
    "model",
    [
        fd.Conditional("dagar"),
        fd.Coregional("car"),
        fd.Coregional("bym2"),
        fd.CrossCAR(),
        fd.SharedComponent("icar"),
        fd.RootCAR("cholesky"),
        fd.RootCAR("spectral"),
        fd.MARDP(),
    ],
    ids=repr,
)
def test_correlations_equal_the_dense_ones(model):
    problem, _ = setting("poisson", fd.Conditional(), 3)
    priors = None if isinstance(model, fd.MARDP) else setting("poisson", model, 3)[1]
    result = small_fit(problem, model, priors, chains=1, draws=30, warmup=50)
    at = {name: values[0] for name, values in result._posterior.run.draws.items()}
    if isinstance(model, fd.MARDP):
        model, at["covariance"] = fd.Coregional("dagar"), at["correlation"]
    blocks = np.einsum(
        "saibi->sabi", fields.covariance(model, ADJACENCY, at).reshape(30, 3, 7, 3, 7)
    )
    a, b = np.triu_indices(3, 1)
    dense = blocks[:, a, b] / np.sqrt(blocks[:, a, a] * blocks[:, b, b])
    table = result.correlations()
    np.testing.assert_allclose(table["mean"], dense.mean(axis=0).ravel(), atol=1e-5)
    assert list(table.iloc[8, :3]) == [1, "a", "c"]
    averaged = matrix(result._posterior, 0.95)["mean"]
    np.testing.assert_allclose(averaged[b, a], dense.mean(axis=(0, 2)), atol=1e-5)


def test_independent_outcomes_have_none_and_one_outcome_is_refused():
    problem, _ = setting("poisson", fd.Conditional(), 2)
    for model in fd.MARDP(independent=True), fd.Coregional(independent=True):
        assert not small_fit(problem, model, None, draws=5, warmup=5).correlations()["upper"].any()
    problem, priors = setting("poisson", fd.Coregional(), 1)
    with pytest.raises(fd.InputError, match="needs two outcomes"):
        small_fit(problem, fd.Coregional(), priors, draws=5, warmup=5).correlations()
