"""The core's own functions and random draws, against SciPy."""

import numpy as np
import pytest
from scipy import special, stats

from fastdagar._core import probe_function


@pytest.mark.parametrize(
    ("name", "twin", "x"),
    [
        ("exp", np.exp, np.linspace(-699, 699, 20_001)),
        ("log", np.log, np.r_[np.geomspace(1e-300, 1e300, 10_000), np.linspace(0.5, 2, 1000)]),
        ("log_gamma", special.gammaln, np.geomspace(1e-6, 1e12, 2000)),
        ("quantile", special.ndtri, np.r_[np.geomspace(1e-300, 0.5, 2000), np.linspace(0, 1, 999)]),
    ],
)
def test_functions(name, twin, x):
    np.testing.assert_allclose(probe_function(name, x, 0, 0), twin(x), rtol=1e-13, atol=2e-14)


@pytest.mark.parametrize(
    ("name", "parameter", "law"),
    [
        ("uniform", 0, stats.uniform()),
        ("normal", 0, stats.norm()),
        *(("gamma", shape, stats.gamma(shape)) for shape in (0.2, 1, 30)),
        *(("narrow", a, stats.truncnorm(a, a + 0.5)) for a in (-9, -0.3, 1, 40)),
        *(("wide", a, stats.truncnorm(a, a + 3)) for a in (-6, -3.2, -1.5, -0.5, 0.3, 2)),
    ],
)
def test_distributions(name, parameter, law):
    draws = probe_function(name, np.full(50_000, parameter), 1, 0)
    assert stats.kstest(draws, law.cdf).pvalue > 1e-4


def test_the_normal_has_the_right_tails():
    draws = probe_function("normal", np.zeros(4_000_000), 1, 0)
    edges = np.r_[-np.inf, np.linspace(-4.2, 4.2, 43), np.inf]
    expected = len(draws) * np.diff(special.ndtr(edges))
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-4


def test_no_two_chains_share_a_stream_even_across_seeds():
    streams = [
        probe_function("uniform", np.zeros(200), seed, chain)
        for seed in (*range(20), 2**32, 2**64 - 1)
        for chain in range(20)
    ]
    assert len(np.unique(streams)) == np.size(streams)
    assert np.abs(np.corrcoef(streams) - np.eye(len(streams))).max() < 0.4


def test_the_normal_tail_keeps_its_digits():
    x = np.linspace(0, 37, 2001)
    np.testing.assert_allclose(probe_function("tail", x, 0, 0), stats.norm.sf(x), rtol=1e-10)
    assert probe_function("tail", [np.inf], 0, 0) == 0
