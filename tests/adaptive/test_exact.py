"""Boundary probabilities on tiny maps, against a sum over every state of the links."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import adaptive

import fastdagar as fd

TAILED = fd.Graph.from_edges([(0, 1), (0, 2), (1, 2), (2, 3)], regions=range(4))
PATH = fd.Graph.from_edges([(0, 1), (1, 2)], regions=range(3))
RATIO = 1.5
CASES = {
    "poisson": (TAILED, [[2, 3, 9, 8]]),
    "binomial": (TAILED, [[0, 1, 4, np.nan]]),
    "negative-binomial": (TAILED, [[1, 2, 12, 9]]),
    "gaussian": (TAILED, [[-2, -1.8, -1.9, 2.5]]),
    "censored": (TAILED, [[np.nan, 3, 9, np.nan]]),
    "two outcomes": (PATH, [[1, 2, 7], [2, 1, 6]]),
}
EXPOSURE, CENSORED = 4, (0, 2)


def likelihood(name, y, predictor, dispersion):
    mean = EXPOSURE * np.exp(predictor)
    if name == "binomial":
        cells = stats.binom.pmf(y, EXPOSURE, special.expit(predictor))
    elif name == "gaussian":
        cells = stats.norm.pdf(y, predictor, dispersion**-0.5)
    elif name == "negative-binomial":
        cells = stats.nbinom.pmf(y, dispersion, dispersion / (dispersion + mean))
    else:
        cells = np.exp(y * np.log(mean) - mean)
    unknown = special.pdtr(CENSORED[1], mean) if name == "censored" else 1
    return np.where(np.isnan(y), unknown, cells).prod(axis=(1, 2))


def enumerated(name, graph, y):
    """For each state of the links, the rest is integrated by quasi-Monte Carlo from the prior."""
    (q, n), edges = y.shape, len(graph._pairs)
    sizes = np.cumsum([q * n, q * n, q * q, q, q])
    points = 2 ** (19 - q)  # with 2^16, the Gaussian case's own error is 0.01
    uniform = stats.qmc.Sobol(sizes[-1] + q, seed=1).random(points)
    normal = np.split(special.ndtri(uniform), sizes, axis=1)
    innovations, own, loadings, beta = (each.reshape(len(uniform), q, -1) for each in normal[:4])
    rho, noise = (special.ndtr(each) for each in normal[4:])
    rho, noise = 1 - rho**2, noise[..., None]  # Beta(1, 1/2)
    loadings = np.tril(loadings) * adaptive.PRIORS["loading"].sd
    beta = adaptive.BETA.mean + adaptive.BETA.sd * beta
    prior = adaptive.PRIORS.get(adaptive.DISPERSIONS.get(name))
    dispersion = prior and stats.gamma.ppf(noise, prior.shape, scale=1 / prior.rate)
    epsilon = 0 if prior else -0.1 * np.log(noise) * own

    mass, jumps = 0, 0
    for state in product([False, True], repeat=q * edges):
        links = np.reshape(state, (q, edges))
        linked = links.sum(axis=0)
        # The Dirichlet-multinomial probability, up to a constant.
        chance = special.factorial(np.bincount(linked)).prod() / special.comb(q, linked).prod()
        phi = loadings @ adaptive.dagar(graph, links, rho, innovations) + epsilon
        weights = chance * likelihood(name, y, beta + phi, dispersion)
        gaps = np.abs(phi[..., graph._pairs[:, 0]] - phi[..., graph._pairs[:, 1]])
        mass += weights.sum()
        jumps += weights @ (gaps > np.log(RATIO)).reshape(len(weights), -1)
    return jumps / mass


@pytest.mark.parametrize("name", CASES)
def test_edge_probabilities_equal_an_enumeration_of_the_links(name):
    graph, y = CASES[name][0], np.array(CASES[name][1], dtype=float)
    family = name if name in ("binomial", "gaussian", "negative-binomial") else "poisson"
    table = pd.DataFrame({"y": y.ravel(), "region": graph.regions * len(y), "n": EXPOSURE})
    table["outcome"] = np.repeat([*"ab"][: len(y)], len(graph))
    options = {"binomial": {"trials": "n"}, "gaussian": {}}.get(name, {"expected": "n"})
    options |= {"censored": CENSORED} if name == "censored" else {}
    priors = adaptive.priors(family)
    options |= {"family": family, "priors": priors, "seed": 1}
    options["model"] = fd.Adaptive(order=[*"ab"][: len(y)])
    result = fd.fit(
        "y ~ 1", table, graph, region="region", outcome="outcome", draws=6000, thin=2, **options
    )
    found = result.boundaries(threshold=np.log(RATIO) if name == "gaussian" else RATIO)
    exact = enumerated(name, graph, y)
    assert np.ptp(exact) > 0.1
    np.testing.assert_allclose(found["probability"], exact, atol=0.015)
