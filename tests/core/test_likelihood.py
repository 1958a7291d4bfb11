"""The compiled likelihoods and their derivatives, against SciPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from fastdagar._core import probe_likelihood

NAN = float("nan")


def probe(family, predictor, response, exposure, lower=NAN, upper=NAN):
    cell = {"response": response, "exposure": exposure, "lower": lower, "upper": upper}
    return probe_likelihood(
        cell | {"family": family, "predictor": predictor, "noise_precision": 4}
    )[0]


def law(family, predictor, exposure):
    if family == "poisson":
        return stats.poisson(exposure * np.exp(predictor))
    return stats.binom(exposure, special.expit(predictor))


def check(found, log_likelihood, at, h=1e-3):
    left, middle, right = (log_likelihood(at + step) for step in (-h, 0, h))
    np.testing.assert_allclose(found[0], middle, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(found[1], (right - left) / (2 * h), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(found[2], (2 * middle - left - right) / h**2, rtol=1e-3, atol=1e-3)


counts = st.sampled_from(["poisson", "binomial"])


@given(counts, st.floats(-6, 3), st.integers(0, 200), st.integers(1, 300))
def test_exact_counts(family, predictor, y, more):
    found = probe(family, predictor, y, y + more)
    check(found, lambda at: law(family, at, y + more).logpmf(y), predictor)


@given(
    counts,
    st.floats(-6, 2),
    st.integers(0, 30),
    st.sampled_from([0, 8, 150, np.inf]),
    st.integers(1, 200),
)
def test_censored_counts(family, predictor, lower, width, more):
    exposure, possible = lower + more, np.arange(lower, min(lower + width, 4000) + 1)
    found = probe(family, predictor, NAN, exposure, lower, lower + width)
    check(
        found, lambda at: special.logsumexp(law(family, at, exposure).logpmf(possible)), predictor
    )


def test_a_gaussian_response():
    check(probe("gaussian", 0.3, 2, 1), lambda at: stats.norm.logpdf(2, at, 0.5), 0.3)


def test_missing_and_unexposed_cells_say_nothing():
    for family in ("poisson", "binomial", "gaussian"):
        assert not probe(family, 0.3, NAN, 1).any()
    assert not probe("poisson", 0.3, 0, 0).any()
