"""Overdispersed counts on two regions, where quadrature gives the posterior and the evidence."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fastdagar as fd

GRAPH = fd.Graph.from_edges([(0, 1)])
DATA = pd.DataFrame({"region": [0, 1], "cases": [31, np.nan], "expected": [9.0, 12.0]})
PRIORS = {"beta": fd.Normal(0, 0.4), "spatial_precision": fd.Gamma(3, 0.5)}
SIZE_SD, HIDDEN = 0.6, (1, 6)


def quadrature(model):
    """The log evidence, and the means of both log risks and of 1 / √size."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    quantiles, weights = (nodes + 1) / 2, weights / 2
    variance = 1 / stats.gamma(3, scale=2).ppf(quantiles)[:, None]
    # The variances of the two effects' mean, with the intercept, and of half their difference.
    if model == "dagar":
        level, contrast = 0.4**2 + variance * (1 + quantiles) / 2, variance * (1 - quantiles) / 2
        prior = np.outer(weights, weights)
    else:  # the link is on, or each region is a piece of its own
        shares = np.array([0.25] if model == "indcar" else [0.25, 0.5])
        level, contrast = 0.4**2 + 0 * variance * shares, variance * shares
        prior = np.outer(weights, np.ones(len(shares)) / len(shares))

    z, masses = special.roots_hermitenorm(24)
    middle = np.sqrt(level)[..., None, None, None] * z[:, None, None]
    half = np.sqrt(contrast)[..., None, None, None] * z[:, None]
    first, second, size = (
        middle + half,
        middle - half,
        stats.halfnorm(0, SIZE_SD).ppf(quantiles) ** -2,
    )
    mass = prior[..., None, None, None] * np.einsum("a,b,c", masses, masses, weights) / (2 * np.pi)
    mass = mass * stats.nbinom.pmf(31, size, size / (size + 9 * np.exp(first)))
    hidden = stats.nbinom(size, size / (size + 12 * np.exp(second)))
    mass *= hidden.cdf(HIDDEN[1]) - hidden.cdf(HIDDEN[0] - 1)
    return np.log(mass.sum()), [(mass * x).sum() / mass.sum() for x in (first, second, size**-0.5)]


@pytest.mark.parametrize("model", ["dagar", "indcar", "indse"])
def test_the_posterior_equals_quadrature(model):
    log_evidence, means = quadrature(model)
    result = fd.fit(
        "cases ~ 1",
        DATA,
        GRAPH,
        region="region",
        expected="expected",
        censored=HIDDEN,
        family="negative-binomial",
        model=model,
        priors=fd.Priors(size=fd.HalfNormal(SIZE_SD), **PRIORS),
        draws=4000,
        thin=2,
        seed=1,
    )
    posterior = result._posterior
    found = [*posterior.predictor(0).mean(axis=(0, 1)), (posterior.dispersion(0) ** -0.5).mean()]
    np.testing.assert_allclose(found, means, atol=0.02)
    if model != "indse":
        assert result.marginal_likelihood().log == pytest.approx(log_evidence, abs=0.05)
