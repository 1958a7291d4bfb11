"""The benchmark's models in PyMC, sampled by nutpie. It runs in the peers' own environment:

    python pymc_models.py INPUT.npz OUTPUT.npz

compare.py writes the input. The model is compiled once, and that time is reported apart.
"""

import sys
import time

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt


def mixing_matrix(q):
    """The lower Cholesky factor of an InverseWishart(q + 1, 0.1 I), and its inverse (Bartlett)."""
    diagonal = pt.sqrt(pm.ChiSquared("diagonal", 2.0 + np.arange(q)))
    below = pm.Normal("below", shape=q * (q - 1) // 2)
    inverse = pt.set_subtensor(pt.diag(diagonal)[np.tril_indices(q, -1)], below) / np.sqrt(0.1)
    a = pt.linalg.solve_triangular(inverse, np.eye(q), lower=True)
    pm.Deterministic("covariance", a @ a.T)
    return a, inverse


def dagar_terms(edges, n, rho):
    """Regions × q: the slope on each parent, and the precision of what is left."""
    spread = 1 + (np.bincount(edges[:, 1], minlength=n)[:, None] - 1) * rho**2
    return rho / spread, spread / (1 - rho**2)


def joint_predictor(edges, n, rho, q, fixed):
    """The log risks are the free variables.

    On California this has four to seven times the score of sampling the factors or white noise, and
    a low-rank mass matrix makes each of the three slower.
    """
    (parent, child), (slope, precision) = edges.T, dagar_terms(edges, n, rho)
    predictor, (_, inverse) = pm.Flat("predictor", shape=(q, n)), mixing_matrix(q)
    f = (inverse @ (predictor - fixed)).T
    residual = f - slope * pt.inc_subtensor(pt.zeros((n, q))[child], f[parent])
    pm.Potential("dagar", 0.5 * (pt.log(precision) - precision * residual**2).sum())
    pm.Potential("jacobian", n * pt.log(pt.diag(inverse)).sum())
    return predictor


def dagar_fields(edges, n, rho, q):
    """Regions × q fields of unit scale, from white noise. The solves are dense."""
    slope, precision = dagar_terms(edges, n, rho)
    parents = np.zeros((n, n))
    parents[*edges.T[::-1]] = 1
    noise = pm.Normal("white", shape=(n, q)) / pt.sqrt(precision)
    systems = (np.eye(n) - slope[:, h, None] * parents for h in range(q))
    solved = [pt.linalg.solve_triangular(s, noise[:, h], lower=True) for h, s in enumerate(systems)]
    return pt.stack(solved, axis=1)


def bym2_fields(edges, n, rho, q):
    """After Morris and others, "Bayesian hierarchical spatial models", on a connected map."""
    laplacian = np.diag(np.bincount(edges.ravel(), minlength=n) * 1.0)
    laplacian[*edges.T] = laplacian[*edges.T[::-1]] = -1
    scale = np.exp(np.log(np.linalg.inv(laplacian + 1 / n).diagonal() - 1 / n).mean())
    smooth = pm.ZeroSumNormal("smooth", sigma=1e3, shape=(q, n)).T  # flat but for the constraint
    pm.Potential("icar", -0.5 * ((smooth[edges[:, 0]] - smooth[edges[:, 1]]) ** 2).sum())
    return pt.sqrt(rho / scale) * smooth + pt.sqrt(1 - rho) * pm.Normal("rough", shape=(n, q))


def conditional_fields(edges, n, rho, q):
    adjacency = np.zeros((n, n))
    adjacency[*edges.T] = adjacency[*edges.T[::-1]] = 1
    own = dagar_fields(edges, n, rho, q) / pt.sqrt(pm.Gamma("spatial_precision", 2, 0.1, shape=q))
    eta = pm.Normal("eta", 0, 10, shape=(q * (q - 1) // 2, 2))
    w = [own[:, d] for d in range(q)]
    for k, (d, h) in enumerate(zip(*np.tril_indices(q, -1), strict=True)):
        w[d] += eta[k, 0] * w[h] + eta[k, 1] * (adjacency @ w[h])
    return pt.stack(w, axis=1)


def build(given):
    (q, n), edges, design = given["response"].shape, given["edges"], given["design"]
    with pm.Model() as model:
        rho = pm.Uniform("rho", shape=q)
        fixed = pm.Normal("beta", 0, np.sqrt(1000), shape=(q, design.shape[1])) @ design.T
        if given["model"] == "conditional":
            mean = pm.Deterministic("risk", fixed + conditional_fields(edges, n, rho, q).T)
            noise = pm.Gamma("noise_precision", 2, 1, shape=q)
            pm.Normal("y", mean, tau=noise[:, None], observed=given["response"])
        else:
            if given["model"] == "bym2":
                predictor = fixed + mixing_matrix(q)[0] @ bym2_fields(edges, n, rho, q).T
            else:
                predictor = joint_predictor(edges, n, rho, q, fixed)
            risk = pm.Deterministic("risk", pt.exp(predictor))
            pm.Poisson("y", given["expected"] * risk, observed=given["response"])
    return model


def main(source, output):
    """Chains, one at a time, until there are two and they have had their seconds."""
    given = np.load(source)
    start = time.process_time()
    compiled = nutpie.compile_pymc_model(build(given))
    compiling = time.process_time() - start
    options = {name: int(given[name]) for name in ("tune", "draws")}
    options |= {"chains": 1, "cores": 1, "progress_bar": False, "save_warmup": False}
    chains, seconds, divergences = [], 0, 0
    while len(chains) < 2 or seconds < given["seconds"]:
        start = time.process_time()
        trace = nutpie.sample(compiled, seed=1 + len(chains), **options)
        seconds += time.process_time() - start
        divergences += trace.sample_stats["diverging"].sum().item()
        chains.append({name: trace.posterior[name].to_numpy() for name in given["monitored"]})
    draws = {name: np.concatenate([each[name] for each in chains]) for name in chains[0]}
    np.savez(
        output, cpu_seconds=seconds, compile_seconds=compiling, divergences=divergences, **draws
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
