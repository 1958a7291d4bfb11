"""R-hat and effective sample sizes agree with ArviZ."""

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from fastdagar._results import mixing


@pytest.mark.parametrize("length", [201, 1000])
def test_agreement(length):
    noise = np.random.default_rng(0).normal(size=(4, length))
    slow = lfilter([1], [1, -0.9], noise)
    chain = np.arange(4)[:, None]
    cases = [noise, slow, slow.round(), np.exp(slow), lfilter([1], [1, 0.4], noise)]
    cases.append(1e9 + slow)  # all alike in single precision
    draws = np.stack([*cases, noise + 0.15 * chain, noise * (1 + chain)], axis=2)
    data = xr.Dataset({"x": (("chain", "draw", "case"), draws)})
    r_hat, ess = mixing.r_hat_and_ess(draws)
    np.testing.assert_allclose(r_hat, az.rhat(data)["x"], rtol=1e-4)
    np.testing.assert_allclose(ess, az.ess(data, method="bulk")["x"], rtol=0.01)
    np.testing.assert_allclose(
        mixing.ess_of_mean(draws), az.ess(data, method="mean")["x"], rtol=0.01
    )
    tail = az.ess(data, method="tail", prob=(0.05, 0.95))["x"]
    np.testing.assert_allclose(mixing.tail_ess(draws), tail, rtol=0.02)


def test_constants_have_no_answer_and_stuck_chains_fail():
    draws = np.ones((2, 50, 2))
    draws[1, :, 1] = 2
    r_hat, ess = mixing.r_hat_and_ess(draws)
    assert np.isnan([r_hat[0], ess[0]]).all()
    assert r_hat[1] > 10
    assert ess[1] < 10
