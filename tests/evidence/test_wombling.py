import numpy as np
import pytest
from support.conjugate import fit_with, gamma_fit

import fastdagar as fd


@pytest.fixture(scope="module")
def result():
    return gamma_fit(strength=3, draws=200)


def test_values_and_memberships_come_from_the_jumps(result):
    phi = result._posterior.run.draws["phi"]
    for on, surface in ("risk", np.exp(phi)), ("residual", phi):
        jumps = -np.diff(surface).reshape(800, -1)
        table = result.wombling(on, threshold=0.45)
        np.testing.assert_allclose(table["value"], np.abs(jumps).mean(axis=0))
        np.testing.assert_allclose(table["median"], np.median(jumps, axis=0))
        np.testing.assert_allclose(table["membership"], (np.abs(jumps) > 0.45).mean(axis=0))
        assert (table["boundary"] == (table["value"] > 0.45)).all()


def test_composite_and_cross_jumps(result):
    risk = np.exp(result._posterior.run.draws["phi"]).mean(axis=(0, 1))
    composite = result.wombling(composite=True)
    np.testing.assert_allclose(composite["difference"], -np.diff(risk.mean(axis=0)))
    cross = result.wombling(kind="cross", outcomes=("b", "a"))
    np.testing.assert_allclose(cross["difference"], risk[1, :-1] - risk[0, 1:])


def test_top_takes_the_largest_of_each_outcome(result):
    for _, rows in result.wombling(top=3).groupby("outcome"):
        assert set(rows.index[rows["boundary"]]) == set(rows["value"].nlargest(3).index)


def test_the_shared_component_and_what_it_leaves(result):
    rng = np.random.default_rng(0)
    shared, own = rng.normal(size=(2, 50, 12)), rng.normal(size=(2, 50, 2, 12))
    loading = np.broadcast_to([0.3, 1.0], (2, 50, 2))
    phi = own + loading[..., None] * shared[:, :, None]
    fit = fit_with(result._posterior.problem, phi, shared_component=shared, loading=loading)
    for on, surface in ("shared", shared), ("specific", own):
        expected = -np.diff(surface.mean(axis=(0, 1))).ravel()
        np.testing.assert_allclose(fit.wombling(on)["difference"], expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"on": "shared"}, "needs a shared component"),
        ({"threshold": 1, "top": 2}, "not both"),
        ({"composite": True, "kind": "cross"}, "kind='within'"),
        ({"top": 12}, "top must be"),
    ],
)
def test_refusals(result, arguments, message):
    with pytest.raises(fd.InputError, match=message):
        result.wombling(**arguments)
