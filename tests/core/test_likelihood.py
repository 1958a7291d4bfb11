"""The compiled likelihoods and their derivatives, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from fastdagar._core import probe_likelihood

NAN = float("nan")


def probe(family, predictor, response, exposure, lower=NAN, upper=NAN, dispersion=4):
    cell = {"response": response, "exposure": exposure, "lower": lower, "upper": upper}
    return probe_likelihood(
        cell | {"family": family, "predictor": predictor, "dispersion": dispersion}
    )[0]


def law(family, predictor, exposure, size=4):
    if family == "negative-binomial":
        return stats.nbinom(size, size / (size + exposure * np.exp(predictor)))
    if family == "poisson":
        return stats.poisson(exposure * np.exp(predictor))
    return stats.binom(exposure, special.expit(predictor))


def check(found, log_likelihood, at, h=1e-3):
    left, middle, right = (log_likelihood(at + step) for step in (-h, 0, h))
    np.testing.assert_allclose(found[0], middle, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(found[1], (right - left) / (2 * h), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(found[2], (2 * middle - left - right) / h**2, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(found[3:], found[:2], rtol=1e-9, atol=1e-9)


counts = st.sampled_from(["poisson", "binomial", "negative-binomial"])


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
    exposure, possible = lower + more, np.arange(lower, min(lower + width, 20_000) + 1)
    found = probe(family, predictor, NAN, exposure, lower, lower + width)
    check(
        found, lambda at: special.logsumexp(law(family, at, exposure).logpmf(possible)), predictor
    )


@pytest.mark.parametrize("size", [1e-3, 0.4, 1, 30, 1000])
@pytest.mark.parametrize(
    ("lower", "upper"), [(0, 0), (1, 9), (0, 15), (5, 50), (0, 300), (100, 400), (200, np.inf)]
)
def test_censored_negative_binomials_with_long_and_short_tails(size, lower, upper):
    def log_likelihood(at):
        counts = law("negative-binomial", at, 1, size)
        if upper < np.inf:
            return special.logsumexp(counts.logpmf(np.arange(lower, upper + 1)))
        if counts.sf(lower - 1) > 1e-200:
            return counts.logsf(lower - 1)
        return special.logsumexp(counts.logpmf(np.arange(lower, lower + 2000)))

    for predictor in (-3, 1, 4.4, 5.3, 6, 9):
        found = probe("negative-binomial", predictor, NAN, 1, lower, upper, size)
        check(found, log_likelihood, predictor)


@pytest.mark.parametrize(
    ("y", "lower", "upper"), [(7, NAN, NAN), (NAN, 1, 9), (NAN, 0, 200), (NAN, 12, np.inf)]
)
def test_a_huge_size_gives_the_poisson(y, lower, upper):
    for predictor in (-2, 1, 4):
        np.testing.assert_allclose(
            probe("negative-binomial", predictor, y, 5, lower, upper, 1e14),
            probe("poisson", predictor, y, 5, lower, upper),
            rtol=1e-7,
            atol=1e-7,
        )


@pytest.mark.parametrize("family", ["poisson", "binomial", "negative-binomial"])
@pytest.mark.parametrize(("y", "lower", "upper"), [(7, NAN, NAN), (NAN, 1, 9), (NAN, 5, 200)])
def test_an_absurd_predictor_is_never_likely(family, y, lower, upper):
    """A trajectory that diverges can end there, and must be rejected."""
    for predictor in (650, 760, 1e4, 1e12, -760, -1e12):
        values = probe(family, predictor, y, 300, lower, upper, 0.1)[[0, 3]]
        assert not (values > -30).any(), predictor


def test_a_gaussian_response():
    check(probe("gaussian", 0.3, 2, 1), lambda at: stats.norm.logpdf(2, at, 0.5), 0.3)


def test_missing_and_unexposed_cells_say_nothing():
    for family in ("poisson", "binomial", "gaussian", "negative-binomial"):
        assert not probe(family, 0.3, NAN, 1).any()
    assert not probe("poisson", 0.3, 0, 0).any()
