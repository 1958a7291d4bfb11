"""Simulation-based calibration: does the truth rank uniformly among each sampler's draws?

    python bench/calibration.py [CASE ...] [--replicates 300]

A replicate draws parameters from the prior and data from the model, and ranks each true value among
99 posterior draws. The map is a 6 x 6 lattice of triangles, with two outcomes and a covariate.
The script ends by drawing all recorded cases in bench/studies/calibration.png.
"""

import argparse
import json
from functools import partial

import numpy as np
import pandas as pd
from harness import RESULTS, add_executor, posterior, quiet_fit, record
from matplotlib.figure import Figure
from scipy import stats
from scipy.sparse.csgraph import connected_components

import fastdagar as fd

SIDE, EXPECTED, BINS = 6, 20, 10
CORNERS = [i for i in range(SIDE * (SIDE - 1)) if (i + 1) % SIDE]
TRIANGLES = [(i, i + step, i + SIDE + 1) for i in CORNERS for step in (1, SIDE)]
SIDES = [[(a, b), (a, c), (b, c)] for a, b, c in TRIANGLES]
EDGES = sorted({edge for sides in SIDES for edge in sides})
GRAPH = fd.Graph.from_edges(EDGES, regions=range(SIDE**2))
X = np.random.default_rng(0).normal(size=SIDE**2)

BETA, PRECISION, ETA = fd.Normal(0, 0.3), fd.Gamma(3, 0.3), fd.Normal(0, 0.5)
COVARIANCE = fd.InverseWishart(6, 0.4)
JOINT = fd.Priors(beta=BETA, covariance=COVARIANCE)
ATOMS = fd.Priors(beta=BETA, covariance=COVARIANCE, atom_precision=PRECISION)
LINKED = fd.Priors(beta=BETA, eta=ETA, spatial_precision=PRECISION, noise_precision=PRECISION)
CASES = {
    "monotone MARDP": {"model": fd.MARDP(monotone=True), "priors": ATOMS, "thin": 100},
    "published MARDP": {"model": fd.MARDP(), "priors": ATOMS, "thin": 64, "warmup": 1000},
    "field": {"model": fd.Coregional("car"), "priors": JOINT, "thin": 20},
    "joint MDAGAR": {"model": fd.Coregional("dagar"), "priors": JOINT, "thin": 8},
    "collapsed": {"model": fd.Conditional(), "priors": LINKED, "thin": 12, "family": "gaussian"},
    "site-edge": {"model": fd.SiteEdge("miar"), "priors": JOINT, "thin": 20},
}


def ising_links(nu, rng):
    """Which links are on, after 100 Gibbs sweeps of their prior."""
    off = dict.fromkeys(EDGES, False)
    met = {e: [f for sides in SIDES if e in sides for f in sides if f != e] for e in EDGES}
    for noise in rng.logistic(size=(100, len(EDGES))).tolist():
        for edge, level in zip(EDGES, noise, strict=True):
            off[edge] = level > nu * sum(off[other] for other in met[edge])
    return [edge for edge in EDGES if not off[edge]]


def site_edge_fields(nu, rng):
    """Two intrinsic fields on the same links. Pieces have N(0, 1) means, and all sum to zero."""
    on = np.zeros((len(X), len(X)))
    on[*np.transpose(ising_links(nu, rng))] = 1
    on += on.T
    piece = connected_components(on)[1]
    together = piece[:, None] == piece
    covariance = np.linalg.inv(np.diag(on.sum(axis=1)) - on + together / together.sum(axis=1) ** 2)
    free = rng.multivariate_normal(np.zeros(len(X)), covariance, 2)
    return free - np.outer(free.sum(axis=1), covariance.sum(axis=1)) / covariance.sum()


def draw_prior(model, rng):
    """The true values, under the names and in the shapes of one posterior draw."""
    precisions = rng.gamma(PRECISION.shape, 1 / PRECISION.rate, 4)
    covariance = stats.invwishart(COVARIANCE.df, COVARIANCE.scale * np.eye(2)).rvs(random_state=rng)
    sd = np.sqrt(covariance.diagonal())
    at = {"beta": rng.normal(0, BETA.sd, (2, 2)), "rho": rng.uniform(size=2)}
    at |= {"covariance": covariance, "correlation": covariance / np.outer(sd, sd)}
    if isinstance(model, fd.SiteEdge):
        return at | {"phi": np.linalg.cholesky(covariance) @ site_edge_fields(model.nu, rng)}
    options = {"sd": sd, "rho": at["rho"], "correlation": at["correlation"][1, 0]}
    if isinstance(model, fd.MARDP):
        at["atom_precision"], options["sd"] = precisions[0], precisions[0] ** -0.5
    if isinstance(model, fd.Conditional):
        at["spatial_precision"], at["noise_precision"] = precisions.reshape(2, 2)
        at["eta"] = rng.normal(0, ETA.sd, (2, 2, 2))
        options |= {"sd": at["spatial_precision"] ** -0.5, "eta": at["eta"][1, 0]}
    drawn = fd.simulate(GRAPH, model, seed=int(rng.integers(2**32)), **options)
    return at | {"phi": drawn["phi"].to_numpy().reshape(2, -1)}


def response_law(at):
    predictor = at["beta"][..., :1] + at["beta"][..., 1:] * X + at["phi"]
    if "noise_precision" in at:
        return stats.norm(predictor, at["noise_precision"][..., None] ** -0.5)
    return stats.poisson(EXPECTED * np.exp(predictor))


def quantities(model, at, y):
    """Of one draw or of many. The log likelihood exposes a sampler that ignores the data."""
    law, phi, (here, there) = response_law(at), at["phi"], np.transpose(EDGES)
    log_density = law.logpdf if "noise_precision" in at else law.logpmf
    steps = np.abs(phi[..., here] - phi[..., there])
    found = {
        "log likelihood": log_density(y).sum(axis=(-2, -1)),
        "intercept": at["beta"][..., 0, 0],
        "slope": at["beta"][..., 1, 1],
        "one effect": phi[..., 1, 14],
        "mean step": steps.mean(axis=(-2, -1)),
    }
    if isinstance(model, fd.MARDP):
        found["boundaries"] = (steps > 0).sum(axis=(-2, -1))
        found["atom precision"] = at["atom_precision"]
    elif isinstance(model, fd.Conditional):
        found["noise precision"] = at["noise_precision"][..., 0]
        found["spatial precision"] = at["spatial_precision"][..., 1]
    else:
        found["first variance"] = at["covariance"][..., 0, 0]
        found["second variance"] = at["covariance"][..., 1, 1]
    if isinstance(model, fd.Conditional):
        found["η0"] = at["eta"][..., 1, 0, 0]
    else:
        found["correlation"] = at["correlation"][..., 1, 0]
    if isinstance(model, fd.SiteEdge):
        return found | {"largest step": steps.max(axis=(-2, -1))}
    return found | {"ρ": at["rho"][..., 0]}


def ranks(options, seed):
    rng, model = np.random.default_rng(seed), options["model"]
    truth = draw_prior(model, rng)
    y = response_law(truth).rvs(random_state=rng)
    data = {"region": GRAPH.regions * 2, "outcome": np.repeat([*"ab"], len(X))}
    data |= {"y": y.ravel(), "x": np.tile(X, 2), "expected": np.full(y.size, EXPECTED)}
    columns = {"region": "region", "outcome": "outcome"}
    columns |= {} if "family" in options else {"expected": "expected"}
    result = quiet_fit("y ~ x", data, GRAPH, chains=3, draws=33, seed=seed, **columns, **options)
    draws = {name: np.concatenate(values.to_numpy()) for name, values in posterior(result).items()}
    true, drawn = quantities(model, truth, y), quantities(model, draws, y)
    return {  # ties are broken at random
        name: (drawn[name] < value).sum() + rng.integers((drawn[name] == value).sum() + 1)
        for name, value in true.items()
    }


def plot(path):
    cases = json.loads((RESULTS / "calibration.json").read_text())
    cases = {name: cases[name] for name in CASES if name in cases}
    figure = Figure(figsize=(12, 1.45 * len(cases) + 0.3), layout="constrained")
    rows = figure.subplots(len(cases), 9, squeeze=False, gridspec_kw={"hspace": 0.1})
    for row, (case, found) in zip(rows, cases.items(), strict=True):
        size = found["replicates"]
        for axes, (name, counts) in zip(row, found["ranks"].items(), strict=True):
            axes.axhspan(*stats.binom.interval(0.99, size, 1 / BINS), color="0.85", linewidth=0)
            axes.bar(range(BINS), counts, 0.85, color="#33658a")
            axes.set(xticks=[], yticks=[], ylim=(0, 1.7 * size / BINS))
            axes.set_title(f"{name}\np = {found['p'][name]:.2g}", fontsize=9, pad=1)
            axes.spines[["left", "top", "right"]].set_visible(False)
        row[0].set_ylabel(case.replace(" ", "\n"))
    figure.supxlabel("Rank of the true value among 99 draws, from lowest to highest", fontsize=10)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--replicates", type=int, default=300)
    add_executor(parser)
    given = parser.parse_args()
    for case in given.cases:
        table = pd.DataFrame(
            given.executor.map(partial(ranks, CASES[case]), range(given.replicates))
        )
        counts = {name: np.bincount(table[name] * BINS // 100, minlength=BINS) for name in table}
        p = {name: stats.chisquare(each).pvalue for name, each in counts.items()}
        record("calibration", case, {"replicates": given.replicates, "p": p, "ranks": counts})
    plot(RESULTS.parent / "studies" / "calibration.png")
