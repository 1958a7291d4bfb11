"""Two published simulation studies of the CAR models, beside their tables.

    python bench/car_simulations.py slides|slides-unknown-noise|template [--replicates 50]

`slides` is from Banerjee's "Multivariate lattice models for areal data": Gaussian data on
Minnesota's counties under three truths. `template` is Table 4 of Ma and Carlin, "Bayesian
multivariate areal wombling for multiple disease boundary analysis". Each fit is one short chain,
whose own error is part of the standard errors. bench/studies/car.md discusses the results.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
import real_data
from harness import add_executor, means, quiet_fit, record
from minnesota import SHARED, VAGUE, WISHART

import fastdagar as fd

RUN = {"chains": 1, "warmup": 300, "draws": 500, "thin": 2, "threads": 1}
LABELS = {"region": "region", "outcome": "outcome"}

NOISE_SD = 0.1  # not in the slides, whose errors of 0.007 to 0.009 imply a variance near 0.01
KNOWN_NOISE = fd.Priors(noise_precision=fd.Gamma(1e4, 1e4 * NOISE_SD**2))
FITTED = {
    "MCAR(B, Σ)": fd.CrossCAR(),
    "MCAR(α, Σ)": fd.Coregional("car", shared_rho=True),
    "GMCAR": fd.Conditional("car", order=["2", "1"]),
    "GMCAR, reversed": fd.Conditional("car", order=["1", "2"]),
    "IID": fd.Coregional("iid"),
}

SELECTED = {
    "IndCAR": ("indcar", VAGUE),
    "MultiIID": ("multi-iid", WISHART),
    "SESHARED": (fd.SiteEdge("shared-g", nu=0.1), SHARED),
}
LOWER_REGIONS = {"1": [1, 2, 3, 4, 6], "2": [1, 2, 3, 4, 6, 7], "3": [1, 2, 3, 4, 6, 7, 8]}


def true_covariance(truth, links):
    degrees, eye = np.diag(links.sum(axis=1)), np.eye(len(links))
    if truth == "GMCAR":  # the first outcome, given the second
        first, second = (np.linalg.inv(10 * (degrees - alpha * links)) for alpha in (0.1, 0.8))
        slope = 0.4 * eye + 0.3 * links
        return np.block(
            [[first + slope @ second @ slope, slope @ second], [second @ slope, second]]
        )
    b = np.array([[0.8, 0.4], [0.4, 0.1]]) if truth == "MCAR(B, Σ)" else 0.8 * np.eye(2)
    loadings = np.kron([[0.3, 0.1], [0, 0.3]], eye)
    return loadings @ np.linalg.solve(np.kron(np.eye(2), degrees) - np.kron(b, links), loadings.T)


def squared_errors(truth, graph, seed, known_noise):
    """Of each model's posterior means of β + φ, times 1,000, and their excess in percent."""
    rng = np.random.default_rng(seed)
    root = np.linalg.cholesky(true_covariance(truth, graph.to_sparse().toarray()))
    cells = pd.MultiIndex.from_product([["1", "2"], graph.regions], names=["outcome", "region"])
    mean = pd.Series(root @ rng.normal(size=len(root)), cells)
    data = (mean + rng.normal(0, NOISE_SD, len(mean))).rename("y").reset_index()
    errors = {}
    for name, model in FITTED.items():
        options = LABELS | RUN | {"family": "gaussian", "model": model, "seed": seed}
        options["priors"] = KNOWN_NOISE if known_noise else None
        fitted = quiet_fit("y ~ 1", data, graph, **options).risks().set_index(cells.names)["mean"]
        errors[name] = 1000 * ((fitted - mean) ** 2).mean()
    return errors | {f"{name}, excess": errors[name] - errors[truth] for name in FITTED}


def slides(replicates, executor, known_noise=True):
    _, graph = real_data.read("minnesota")
    for truth in list(FITTED)[:3]:
        errors = partial(squared_errors, truth, graph, known_noise=known_noise)
        rows = list(executor.map(errors, range(replicates)))
        yield f"slides, {truth}" + ", known noise" * known_noise, means(rows)


def selections(seed):
    """Each model's share of true boundaries among its six largest differences, its pD and DIC."""
    warnings.filterwarnings("ignore", "elpd_loo")
    rng, grid = np.random.default_rng(seed), np.arange(1, 17).reshape(4, 4)
    pairs = np.concatenate([np.c_[x[:-1].ravel(), x[1:].ravel()] for x in (grid, grid.T)])
    graph = fd.Graph.from_edges(pairs, regions=range(1, 17))
    lower = np.array([np.isin(grid.ravel(), regions) for regions in LOWER_REGIONS.values()])
    cases = rng.poisson(np.where(lower, 10, 2))  # "lower" is their place on the page
    cells = pd.MultiIndex.from_product([LOWER_REGIONS, graph.regions], names=["outcome", "region"])
    data = cells.to_frame(index=False).assign(
        cases=cases.ravel(), expected=cases.mean(axis=1).repeat(16)
    )
    first, second = (pairs - 1).T
    true = lower[:, first] != lower[:, second]
    found = {}
    for name, (model, priors) in SELECTED.items():
        options = {"model": model, "priors": fd.Priors(beta=fd.Flat(), **priors), "seed": seed}
        result = quiet_fit("cases ~ 1", data, graph, **real_data.COLUMNS, **RUN, **options)
        risks = np.array([result._posterior.risk(d)[0] for d in range(3)])
        gaps = np.abs(np.median(risks[..., first] - risks[..., second], axis=1))
        hits = np.take_along_axis(true, np.argsort(-gaps)[:, :6], axis=1).sum(axis=1)
        criteria = result.criteria()
        found[f"{name}, correct selection"] = (hits / true.sum(axis=1)).mean()
        found |= {f"{name}, pD": criteria["p_dic"], f"{name}, DIC": criteria["dic"]}
    return found


def template(replicates, executor):
    yield "template", means(list(executor.map(selections, range(replicates))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["slides", "slides-unknown-noise", "template"])
    parser.add_argument("--replicates", type=int, default=50)
    add_executor(parser)
    given = parser.parse_args()
    studies = {"slides": slides, "template": template}
    study = studies.get(given.study, partial(slides, known_noise=False))
    for case, figures in study(given.replicates, given.executor):
        record("car_simulations", case, {"replicates": given.replicates} | figures)
