"""The MARDP in Python and NumPy: Algorithm 1 of Gao, Banerjee and Ritz, with its errata fixed.

Poisson counts, an intercept per outcome, joint DAGAR, and fastdagar's default priors. The steps on
rho and A include the likelihood, because they change the labels, and use the right determinant.

To be fair to the algorithm, each step costs what it must and no more, and all step sizes adapt in
burn-in. The precision is rebuilt only when rho or A has moved. It is dense, which on a state's
counties is faster than scipy.sparse. mardp_python.pxd types the loop over cells for Cython.
"""

from math import exp

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import expit, ndtri

ATOMS, ALPHA, BETA_VARIANCE, ATOM_SHAPE, ATOM_RATE, WISHART_SCALE = 15, 1.0, 1000.0, 2.0, 0.1, 0.1


def sweep_cells(gamma, labels, precision, scales, cuts, atoms, y, means, steps, limits, accepted):
    """Step 3: a random walk on each gamma."""
    for c in range(len(labels)):
        step = steps[c]
        z = (gamma[c] + step) / scales[c]
        old = new = labels[c]
        while z > cuts[new + 1]:
            new += 1
        while z <= cuts[new]:
            new -= 1
        log_ratio = -step * (row_dot(precision, c, gamma) + 0.5 * step * precision[c, c])
        if new != old:
            log_ratio += y[c] * (atoms[new] - atoms[old])
            log_ratio -= means[c] * (exp(atoms[new]) - exp(atoms[old]))
        if log_ratio > limits[c]:
            gamma[c] += step
            labels[c] = new
            accepted[c] = 1


def row_dot(matrix, row, vector):
    if COMPILED:
        total = 0.0
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        return total
    return matrix[row].dot(vector)


COMPILED = not __file__.endswith(".py")


class Chain:
    def __init__(
        self, cases, expected, pairs, seed, beta_variance=BETA_VARIANCE, atom_rate=ATOM_RATE
    ):
        """`cases` and `expected` are outcomes x regions; `pairs` are edges i < j in DAG order."""
        self.rng = rng = np.random.default_rng(seed)
        self.q, self.n = q, n = cases.shape
        self.y, self.expected, self.pairs = cases.ravel(), expected.ravel(), pairs
        self.beta_variance, self.atom_rate = beta_variance, atom_rate
        self.parents = np.zeros((n, n))
        self.parents[pairs[:, 1], pairs[:, 0]] = 1
        self.lower = np.tril_indices(q)

        self.beta, self.atom_precision = np.zeros(q), 10.0
        self.atoms = rng.normal(0, 0.3, ATOMS)
        self.sticks = rng.uniform(0.1, 0.4, ATOMS - 1)
        self.cuts = self.cuts_of(self.sticks)
        self.logit_rho, self.loadings = rng.normal(size=q), np.zeros(q * (q + 1) // 2)
        self.factors = self.factors_of(self.logit_rho)
        self.gamma, self.precision = rng.normal(size=q * n), None
        self.scales = self.dependence(self.logit_rho, self.loadings, self.factors)[1]
        self.labels = self.labels_of(self.cuts, self.scales)
        shapes = {"beta": q, "atoms": ATOMS, "cells": q * n, "sticks": ATOMS - 1, "rho": 1, "a": 1}
        self.sizes = {name: np.full(size, 0.1) for name, size in shapes.items()}

    def cuts_of(self, sticks):
        return np.concatenate([[-np.inf], -ndtri(np.cumprod(1 - sticks)), [np.inf]])

    def labels_of(self, cuts, scales):
        return cuts.searchsorted(self.gamma / scales) - 1

    def factors_of(self, logit_rho):
        """Each factor's precision, variances and log determinant."""
        rho = expit(logit_rho)[:, None]
        spread = 1 + (self.parents.sum(axis=1) - 1) * rho**2
        root = np.sqrt(spread / (1 - rho**2))
        whiten = root[..., None] * (np.eye(self.n) - (rho / spread)[..., None] * self.parents)
        variances = np.array([(dtrtri(each, lower=True)[0] ** 2).sum(axis=1) for each in whiten])
        return whiten.transpose(0, 2, 1) @ whiten, variances, 2 * np.log(root).sum()

    def matrix(self, loadings):
        a = np.zeros((self.q, self.q))
        a[self.lower] = loadings
        np.fill_diagonal(a, np.exp(a.diagonal()))
        return a

    def dependence(self, logit_rho, loadings, factors):
        """log p(gamma, logit rho, A), and the sd of each gamma."""
        (precisions, variances, log_det), q = factors, self.q
        a = self.matrix(loadings)
        inverse = np.linalg.inv(a)
        f = inverse @ self.gamma.reshape(q, -1)
        total = 0.5 * log_det - 0.5 * (f[:, None] @ precisions @ f[..., None]).sum()
        total -= (self.n + q + 1 + np.arange(q)) @ np.log(a.diagonal())
        total -= 0.5 * WISHART_SCALE * (inverse**2).sum()
        total += (logit_rho - 2 * np.logaddexp(0, logit_rho)).sum()
        return total, np.sqrt(a**2 @ variances).ravel()

    def joint_precision(self):
        q, n = self.q, self.n
        inverse = np.linalg.inv(self.matrix(self.loadings))
        mixing = (inverse[:, :, None] * inverse[:, None, :]).reshape(q, -1).T
        blocks = (mixing @ self.factors[0].reshape(q, -1)).reshape(q, q, n, n)
        return blocks.transpose(0, 2, 1, 3).reshape(q * n, q * n)

    def sweep(self, gain):
        rng, q, n, y = self.rng, self.q, self.n, self.y

        def propose(name):
            size = self.sizes[name]
            return size * rng.normal(size=len(size)), -rng.exponential(size=len(size))

        def learn(name, accepted, target=0.44):
            if gain:
                self.sizes[name] *= np.exp(gain * (accepted - target))

        def gibbs_walk(name, values, cases, means, precision):
            step, limit = propose(name)
            ratio = cases * step - means * np.exp(values) * np.expm1(step)
            accepted = ratio - precision * step * (values + step / 2) > limit
            values += step * accepted
            learn(name, accepted)

        fitted = (self.expected * np.exp(self.atoms)[self.labels]).reshape(q, n).sum(axis=1)
        gibbs_walk("beta", self.beta, y.reshape(q, n).sum(axis=1), fitted, 1 / self.beta_variance)
        means = self.expected * np.exp(self.beta).repeat(n)
        totals = (np.bincount(self.labels, values, ATOMS) for values in (y, means))
        gibbs_walk("atoms", self.atoms, *totals, self.atom_precision)
        rate = self.atom_rate + self.atoms @ self.atoms / 2
        self.atom_precision = rng.gamma(ATOM_SHAPE + ATOMS / 2, 1 / rate)

        if self.precision is None:
            self.precision = self.joint_precision()
        (step, limit), accepted = propose("cells"), np.zeros(q * n)
        state = self.gamma, self.labels, self.precision, self.scales, self.cuts, self.atoms
        sweep_cells(*state, y, means, step * self.scales, limit, accepted)
        learn("cells", accepted)

        risks = np.exp(self.atoms)

        def log_likelihood(labels):
            return y @ self.atoms[labels] - means @ risks[labels]

        current, (step, limit) = log_likelihood(self.labels), propose("sticks")
        accepted = np.zeros(ATOMS - 1)
        for k in range(ATOMS - 1):
            sticks = self.sticks.copy()
            sticks[k] += step[k]
            if 0 < sticks[k] < 1:
                cuts = self.cuts_of(sticks)
                labels = self.labels_of(cuts, self.scales)
                trial = log_likelihood(labels)
                prior = (ALPHA - 1) * np.log((1 - sticks[k]) / (1 - self.sticks[k]))
                if trial - current + prior > limit[k]:
                    self.sticks, self.cuts, self.labels, current = sticks, cuts, labels, trial
                    accepted[k] = 1
        learn("sticks", accepted)

        current += self.dependence(self.logit_rho, self.loadings, self.factors)[0]
        for name in ("rho", "a"):
            logit_rho, loadings, factors = self.logit_rho, self.loadings, self.factors
            if name == "rho":
                logit_rho = logit_rho + self.sizes[name] * rng.normal(size=q)
                factors = self.factors_of(logit_rho)
            else:
                loadings = loadings + self.sizes[name] * rng.normal(size=len(loadings))
            trial, scales = self.dependence(logit_rho, loadings, factors)
            labels = self.labels_of(self.cuts, scales)
            trial += log_likelihood(labels)
            if accepted := trial - current > -rng.exponential():
                self.logit_rho, self.loadings, self.factors = logit_rho, loadings, factors
                self.scales, self.labels, current = scales, labels, trial
                self.precision = None
            learn(name, accepted, 0.25)


def edge_probabilities(cases, expected, pairs, seed, burn_in=20_000, kept=10_000, **priors):
    """Outcomes x edges. The default lengths are the paper's."""
    chain = Chain(cases, expected, pairs, seed, **priors)
    for done in range(burn_in):
        chain.sweep(1 / np.sqrt(10 + done))
    counts = np.zeros((len(cases), len(pairs)))
    for _ in range(kept):
        chain.sweep(0)
        labels = chain.labels.reshape(cases.shape)
        counts += labels[:, pairs[:, 0]] != labels[:, pairs[:, 1]]
    return counts / kept
