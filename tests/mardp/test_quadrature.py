"""Negative binomial counts in two neighbouring regions, against quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastdagar as fd

EXPECTED, FIRST, HIDDEN = 6.0, 21, (1, 4)


def exact(second):
    """P(boundary), the mean of log size, and the first region's mean log risk."""
    # With two atoms and alpha = 1 the cut is uniform, so the labels differ with probability
    # E|U - V|, where U and V have a Gaussian copula whose correlation is rho.
    rho = (np.arange(1000) + 0.5) / 1000
    differ = np.mean(0.5 - np.arcsin((1 + rho) / 2) / np.pi)

    middles = (np.arange(100) + 0.5) / 100
    size = stats.halfnorm(scale=0.5).ppf(middles)[:, None] ** -2
    eta, width = np.linspace(-5, 5, 201, retstep=True)
    counts = stats.nbinom(size, size / (size + EXPECTED * np.exp(eta)))
    one, other = counts.pmf(FIRST), sum(counts.pmf(y) for y in second)
    grid, apart, together = np.dstack(np.meshgrid(eta, eta)), 0, 0
    for variance in 1 / stats.gamma(4, scale=1 / 2).ppf(middles):
        apart += stats.multivariate_normal(cov=0.25 + variance * np.eye(2)).pdf(grid) * width
        together += stats.norm(scale=np.sqrt(0.25 + variance)).pdf(eta)
    mass = np.array([differ * one * (other @ apart), (1 - differ) * one * other * together])
    mass /= mass.sum()
    return mass[0].sum(), (mass * np.log(size)).sum(), (mass * eta).sum()


@pytest.mark.parametrize(("monotone", "censored"), [(True, False), (True, True), (False, True)])
def test_the_posterior_equals_quadrature(monotone, censored):
    result = fd.fit(
        "cases ~ 1",
        pd.DataFrame(
            {"region": [0, 1], "cases": [FIRST, np.nan if censored else 2], "e": EXPECTED}
        ),
        fd.Graph.from_edges([(0, 1)]),
        region="region",
        expected="e",
        family="negative-binomial",
        censored=HIDDEN if censored else None,
        model=fd.MARDP(atoms=2, monotone=monotone),
        priors=fd.Priors(
            beta=fd.Normal(0, 0.5), atom_precision=fd.Gamma(4, 2), size=fd.HalfNormal(0.5)
        ),
        draws=4000,
        warmup=300,
        thin=5,
        seed=1,
    )
    boundary, log_size, log_risk = exact(range(HIDDEN[0], HIDDEN[1] + 1) if censored else [2])
    draws = result._posterior.run.draws
    assert result.boundaries()["probability"].item() == pytest.approx(boundary, abs=0.02)
    assert np.log(draws["size"]).mean() == pytest.approx(log_size, abs=0.1)
    found = draws["beta"][..., 0] + draws["phi"][..., 0, 0]
    assert found.mean() == pytest.approx(log_risk, abs=0.02)
