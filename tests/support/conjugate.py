"""Fits whose draws come from a known posterior, with no sampler: each cell stands alone."""

import numpy as np
import pandas as pd

import fastdagar as fd
from fastdagar._data import prepare
from fastdagar._results.posterior import Posterior
from fastdagar._sampling.run import Run

LINE = fd.Graph.from_edges([(i, i + 1) for i in range(11)], regions=range(12))


def counts():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([["a", "b"], LINE.regions], names=["outcome", "region"])
    data = index.to_frame(index=False).assign(expected=rng.uniform(2, 9, len(index)))
    return data.assign(y=rng.poisson(data["expected"]).astype(float))


def fit_with(problem, phi, **draws):
    """A fit with these spatial effects, and intercepts of 0."""
    draws = {"beta": np.zeros(phi.shape[:3]), "phi": phi} | draws
    run = Run(seed=1, warmup=0, thin=1, states=({},) * len(phi), draws=draws)
    return fd.Fit(Posterior(problem, fd.Coregional("iid"), fd.Priors(), run))


def gamma_fit(strength=60.0, seed=1, data=None, graph=LINE, draws=1000, **arguments):
    """Poisson counts whose risks are Gamma(strength, strength)."""
    data = counts() if data is None else data
    columns = {"region": "region", "outcome": "outcome", "expected": "expected"}
    problem = prepare("y ~ 1", data, graph, **columns, **arguments)
    shape = strength + np.nan_to_num(problem.response)
    rate = strength + problem.exposure * problem.observed
    risks = np.random.default_rng(seed).gamma(shape, 1 / rate, (4, draws, *shape.shape))
    return fit_with(problem, np.log(risks))
