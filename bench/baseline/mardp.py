"""The MARDP in Python and NumPy: Algorithm 1 of Gao, Banerjee and Ritz, with its errata fixed.

Poisson counts, an intercept per outcome, joint DAGAR, and fastdagar's default priors. The steps on
rho and A include the likelihood, because they change the labels, and use the right determinant.

To be fair to the algorithm, each step costs what it must and no more, and all step sizes adapt in
burn-in. The cells are swept a colour at a time. The precision is rebuilt only when rho or A has
moved. It is dense, which on a state's counties is faster than scipy.sparse.
"""

from math import log

import numpy as np
from baseline import arrays
from scipy.linalg.lapack import dtrtri
from scipy.special import expit, ndtri

ATOMS, ALPHA, BETA_VARIANCE, ATOM_SHAPE, ATOM_RATE, WISHART_SCALE = 15, 1.0, 1000.0, 2.0, 0.1, 0.1


class Chain:
    def __init__(self, cases, expected, pairs, seed):
        """`cases` and `expected` are outcomes x regions; `pairs` are edges i < j in DAG order."""
        self.rng = rng = np.random.default_rng(seed)
        self.q, self.n = q, n = cases.shape
        self.y, self.expected, self.pairs = cases.ravel(), expected.ravel(), pairs
        self.parents = np.zeros((n, n))
        self.parents[pairs[:, 1], pairs[:, 0]] = 1
        family = np.eye(n) + self.parents
        self.colours = arrays.colours(np.tile(family.T @ family, (q, q)))
        self.lower = np.tril_indices(q)

        self.beta, self.atom_precision = np.zeros(q), 10.0
        self.atoms = rng.normal(0, 0.3, ATOMS)
        self.sticks = rng.uniform(0.1, 0.4, ATOMS - 1)
        self.cuts = self.cuts_of(self.sticks)
        self.logit_rho, self.loadings = rng.normal(size=q), np.zeros(q * (q + 1) // 2)
        self.factors = self.factors_of(self.logit_rho)
        self.gamma, self.blocks = rng.normal(size=q * n), None
        self.scales = self.dependence(self.logit_rho, self.loadings, self.factors)[1]
        self.labels = self.labels_of(self.cuts, self.scales)
        shapes = {"beta": q, "atoms": ATOMS, "cells": q * n, "sticks": ATOMS - 1, "rho": 1, "a": 1}
        self.sizes = {name: np.full(size, 0.1) for name, size in shapes.items()}

    def cuts_of(self, sticks):
        return -ndtri((1 - sticks).cumprod())

    def labels_of(self, cuts, scales):
        return cuts.searchsorted(self.gamma / scales)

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
        gibbs_walk("beta", self.beta, y.reshape(q, n).sum(axis=1), fitted, 1 / BETA_VARIANCE)
        means = self.expected * np.exp(self.beta).repeat(n)
        totals = (np.bincount(self.labels, values, ATOMS) for values in (y, means))
        gibbs_walk("atoms", self.atoms, *totals, self.atom_precision)
        rate = ATOM_RATE + self.atoms @ self.atoms / 2
        self.atom_precision = rng.gamma(ATOM_SHAPE + ATOMS / 2, 1 / rate)

        if self.blocks is None:
            precision = self.joint_precision()
            self.blocks = [(cells, precision[cells]) for cells in self.colours]
            self.diagonal = precision.diagonal()
        (step, limit), risks = propose("cells"), np.exp(self.atoms)
        held = self.blocks, self.diagonal, self.scales, self.cuts, self.atoms, risks, y, means
        learn("cells", arrays.sweep(*held, self.gamma, self.labels, step * self.scales, limit))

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
                prior = (ALPHA - 1) * log((1 - sticks[k]) / (1 - self.sticks[k]))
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
                self.blocks = None
            learn(name, accepted, 0.25)


def tables(counts, graph):
    """The cases and the expected counts, as outcomes x regions."""
    wide = counts.pivot(index="outcome", columns="region", values=["cases", "expected"])
    return [wide[name][list(graph.regions)].to_numpy(float) for name in ("cases", "expected")]


def edge_probabilities(counts, graph, seed, burn_in, kept):
    """By outcome, and then by edge."""
    pairs = np.array([[graph.regions.index(region) for region in edge] for edge in graph.edges])
    chain = Chain(*tables(counts, graph), pairs, seed)
    for done in range(burn_in):
        chain.sweep(1 / np.sqrt(10 + done))
    near, far = (ends + chain.n * np.arange(chain.q)[:, None] for ends in pairs.T)
    differences = np.zeros(near.shape)
    for _ in range(kept):
        chain.sweep(0)
        differences += chain.labels[near] != chain.labels[far]
    return differences.ravel() / kept
