"""DAGAR's rho has twin modes on a large map. Chains must weigh them rightly."""

import numpy as np
import pytest

import fastdagar as fd

SIDE = 30


def test_each_chain_weighs_two_separate_modes():
    cells = np.arange(SIDE**2).reshape(SIDE, SIDE)
    links = [
        (cells[:-1], cells[1:]),
        (cells[:, :-1], cells[:, 1:]),
        (cells[:-1, :-1], cells[1:, 1:]),
    ]
    parent, child = (np.concatenate([x.ravel() for x in end]) for end in zip(*links, strict=True))
    graph = fd.Graph.from_edges(np.c_[parent, child], regions=range(SIDE**2))
    counts, rng = np.bincount(child), np.random.default_rng(44)
    slopes = np.array([0, 0.7, 0.46, 0.325])[counts]  # a compromise between rho = 0.5 and rho = 1
    field = rng.normal(size=SIDE**2) * np.array([3, 1.55, 1.15, 1])[counts]
    for i in range(SIDE**2):
        field[i] += slopes[i] * field[parent[child == i]].sum()

    # With next to no noise the field is known, and its precision integrates out in closed form.
    rho = np.linspace(0.0005, 0.9995, 1000)[:, None]
    spread, sums = 1 + (counts - 1) * rho**2, np.bincount(child, field[parent])
    precisions = spread / (1 - rho**2)
    squares = (precisions * (field - rho / spread * sums) ** 2).sum(axis=1)
    log_density = np.log(precisions).sum(axis=1) / 2 - (2 + SIDE**2 / 2) * np.log(2 + squares / 2)
    density = np.exp(log_density - log_density.max())
    share = density[700:].sum() / density.sum()
    assert 0.15 < share < 0.85
    assert density[700] < 1e-3

    priors = fd.Priors(spatial_precision=fd.Gamma(2, 2), noise_precision=fd.Gamma(1e4, 1))
    options = {"family": "gaussian", "model": "dagar", "priors": priors, "seed": 1}
    result = fd.fit("y ~ 0", {"id": cells.ravel(), "y": field}, graph, region="id", **options)
    high = result._posterior.run.draws["rho"].reshape(4, -1) > 0.7
    assert high.mean(axis=1) == pytest.approx(share, abs=0.12)
    assert high.mean() == pytest.approx(share, abs=0.05)
    assert result._posterior.run.moves["mode_jump"][..., 1].sum() > 0  # accepted
