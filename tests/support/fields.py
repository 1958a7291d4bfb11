"""The continuous-field models as their papers state them, in dense NumPy.

Parameters are arrays whose first axis counts draws, under the names that a fit records.
"""

from itertools import combinations, product

import numpy as np
from scipy import linalg, stats
from scipy.sparse.csgraph import connected_components

import fastdagar as fd


def archipelago():
    """A triangle with a tail, a pair, and an island, with unequal weights."""
    m = np.zeros((7, 7))
    m[[0, 0, 1, 2, 5], [1, 2, 2, 4, 6]] = [1, 0.5, 2, 1, 0.7]
    return m + m.T


def as_graph(m):
    return fd.Graph.from_matrix(m, regions=range(len(m)))


def _members(m):
    count, labels = connected_components(m)
    return np.eye(count)[labels].T


def _intrinsic(m, scaled=False):
    covariance = np.linalg.pinv(np.diag(m.sum(axis=1)) - m, hermitian=True, rcond=1e-10)
    covariance += np.diag(~m.any(axis=1))
    for inside in _members(m).astype(bool) if scaled else ():
        covariance[np.ix_(inside, inside)] /= stats.gmean(covariance.diagonal()[inside])
    return covariance


def switched(m, off):
    """The covariance of an intrinsic field whose loose pieces have standard normal means."""
    on = np.triu(m)
    on[np.nonzero(on)] *= 1 - np.asarray(off)
    on += on.T
    pieces = _members(on)
    covariance = _intrinsic(on) - np.diag(~on.any(axis=1)) + pieces.T @ pieces
    sums = _members(m)
    sums = sums[sums.sum(axis=1) > 1]
    gain = covariance @ sums.T
    return covariance - gain @ np.linalg.solve(sums @ gain, gain.T)


def ising(m, nu, meetings):
    """All ways to switch links off, with their prior probabilities."""
    states = np.array(list(product((0, 1), repeat=np.count_nonzero(m) // 2)))
    weights = np.exp(-nu * sum(states[:, a] * states[:, b] for a, b in meetings))
    return states, weights / weights.sum()


def _factor(m, spatial, rho):
    """Draws × regions × regions: one factor's covariance."""
    eye, degree, rho = np.eye(len(m)), m.sum(axis=1), rho[:, None, None]
    if spatial == "dagar":
        parents = np.tril(m > 0)
        spread = 1 + (parents.sum(axis=1, keepdims=True) - 1) * rho**2
        root = np.linalg.inv(eye - parents * rho / spread) * np.sqrt((1 - rho**2) / spread).mT
        return root @ root.mT
    if spatial == "car":
        return np.linalg.inv(np.diag(np.where(degree > 0, degree, 1)) - rho * m)
    if spatial == "leroux":
        return np.linalg.inv(rho * (np.diag(degree) - m) + (1 - rho) * eye)
    if spatial == "bym2":
        return rho * _intrinsic(m, scaled=True) + (1 - rho) * eye
    return (eye if spatial == "iid" else _intrinsic(m)) + 0 * rho


def _kron(a, b):
    a, b = (x if x.ndim == 3 else x[None] for x in (a, b))
    size = a.shape[1] * b.shape[1]
    return (a[:, :, None, :, None] * b[:, None, :, None, :]).reshape(-1, size, size)


def _mixed(loadings, factors):
    columns = (loadings[:, :, h, None] for h in range(len(factors)))
    return sum(_kron(a @ a.mT, factor) for a, factor in zip(columns, factors, strict=True))


def _twofold(m, at):
    """The precision where both τ are 1."""
    eye, (first, second) = np.eye(len(m)), at["rho"].T[..., None, None]
    own = 2 * np.diag(m.sum(axis=1)) + eye
    bridge = at["bridge_own"][:, None, None] * eye + at["bridge_neighbours"][:, None, None] * m
    return np.block([[own - first * m, -bridge], [-bridge, own - second * m]])


def _root(m, kind, alpha):
    """Draws × regions × regions: an R for which R'R = D − αM."""
    degree = np.where(m.any(axis=1), m.sum(axis=1), 1)
    if kind == "cholesky":
        return np.linalg.cholesky(np.diag(degree) - alpha[:, None, None] * m).mT
    omega, p = np.linalg.eigh(m / np.sqrt(np.outer(degree, degree)))
    return np.sqrt(1 - np.outer(alpha, omega))[:, :, None] * p.T * np.sqrt(degree)


def covariance(model, m, at, links=None):
    """Draws × cells × cells. `links` replaces the covariances of the first factors."""
    eye = np.eye(len(m))
    if "covariance" in at:
        root = np.linalg.cholesky(at["covariance"])
    else:
        root = at["spatial_precision"][:, None] ** -0.5 * np.eye(at["spatial_precision"].shape[1])
    size, q, _ = root.shape
    rho = np.broadcast_to(np.reshape(at.get("rho", np.zeros(size)), (size, -1)), (size, q))

    if isinstance(model, fd.Twofold):
        return _kron(root, eye) @ np.linalg.inv(_twofold(m, at)) @ _kron(root, eye)
    if isinstance(model, fd.RootCAR):
        roots = [_root(m, model.root, rho[:, d]) for d in range(q)]
        between = np.linalg.inv(root @ root.mT)
        blocks = [
            [between[:, [j]][..., [k]] * (roots[j].mT @ roots[k]) for k in range(q)]
            for j in range(q)
        ]
        return np.linalg.inv(np.block(blocks))
    if isinstance(model, fd.CrossCAR):
        degree = np.diag(np.where(m.any(axis=1), m.sum(axis=1), 1))
        inner = np.linalg.inv(_kron(np.eye(q), degree) - _kron(at["cross_dependence"], m))
        return _kron(root, eye) @ inner @ _kron(root, eye).mT
    if isinstance(model, fd.SharedComponent):
        shared = at["loading"] / np.sqrt(at["shared_precision"])[:, None]
        root = np.concatenate([shared[:, :, None], root], axis=2)
        factors = [_intrinsic(m)] + [_factor(m, model.residual, rho[:, 0])] * q
    else:
        factors = [_factor(m, model.spatial, rho[:, h]) for h in range(q)]
    factors[: len(links or ())] = links or ()
    mixed = _mixed(root, factors)
    if "eta" not in at:
        return mixed
    eta = np.nan_to_num(at["eta"])
    back = np.linalg.inv(np.eye(q * len(m)) - _kron(eta[..., 0], eye) - _kron(eta[..., 1], m))
    return back @ mixed @ back.mT


def draw_parameters(model, m, priors, q, size, rng):
    """From complete priors."""

    def precision(prior, *shape):
        if isinstance(prior, fd.HalfNormal):
            return rng.normal(0, prior.sd, (size, *shape)) ** -2
        return rng.gamma(prior.shape, 1 / prior.rate, (size, *shape))

    at = {}
    if priors.rho:
        shape = (size,) if getattr(model, "shared_rho", False) else (size, q)
        at["rho"] = rng.beta(priors.rho.a, priors.rho.b, shape)
    if priors.covariance:
        scale = priors.covariance.scale
        law = stats.invwishart(
            priors.covariance.df, scale * np.eye(q) if np.ndim(scale) == 0 else scale
        )
        at["covariance"] = law.rvs(size, random_state=rng).reshape(size, q, q)
    if priors.spatial_precision:
        at["spatial_precision"] = precision(priors.spatial_precision, q)
    if priors.noise_precision:
        at["noise_precision"] = precision(priors.noise_precision, q)
    if priors.size:
        at["size"] = precision(priors.size, q)
    if isinstance(model, fd.Twofold):
        at["rho"] = rng.uniform(-1, 1, (size, 2))
        at["bridge_own"], at["bridge_neighbours"] = rng.uniform(-1, 1, (2, size))
    if priors.eta:
        at["eta"] = rng.normal(priors.eta.mean, priors.eta.sd, (size, q, q, 2))
        at["eta"][:, *np.triu_indices(q)] = np.nan
    if priors.loading:
        at["loading"] = rng.normal(priors.loading.mean, priors.loading.sd, (size, q))
        at["loading"][:, -1] = 1
        at["shared_precision"] = precision(priors.spatial_precision)
    if isinstance(model, fd.CrossCAR):
        at["cross_dependence"] = draw_cross_dependence(m, at.pop("rho"), rng)
    return at


def draw_cross_dependence(m, shares, rng):
    """B, whose eigenvalues lie at these shares of their range, and whose angles are uniform."""
    size, q = shares.shape
    degree = np.diag(np.where(m.any(axis=1), m.sum(axis=1), 1))
    lowest = 1 / linalg.eigvalsh(m, degree)[0]
    zeta = lowest + (1 - lowest) * shares
    p = np.eye(q)
    for a, b in combinations(range(q), 2):
        angle = rng.uniform(-np.pi / 2, np.pi / 2, size)
        turn = np.tile(np.eye(q), (size, 1, 1))
        turn[:, a, a] = turn[:, b, b] = np.cos(angle)
        turn[:, a, b], turn[:, b, a] = np.sin(angle), -np.sin(angle)
        p = p @ turn
    return p * zeta[:, None] @ p.mT
