"""The three kernels in NumPy, with no loop over cells or draws."""

import numpy as np
from scipy import sparse


def quadratic(whiten, field):
    """The DAGAR quadratic form. `whiten` is the sparse matrix that gives the scaled residuals."""
    residuals = whiten @ field
    return residuals @ residuals


def colours(precision):
    """Sets of cells that are independent given the rest, and so can move at once."""
    rows = sparse.csr_array(precision)
    found = np.full(rows.shape[0], -1)
    for cell, linked in enumerate(np.split(rows.indices, rows.indptr[1:-1])):
        found[cell] = min(set(range(len(linked) + 1)) - set(found[linked]))
    return [np.flatnonzero(found == colour) for colour in range(found.max() + 1)]


def sweep(blocks, diagonal, scales, cuts, atoms, risks, cases, means, gamma, labels, steps, limits):
    """One Metropolis sweep, which returns the cells that moved.

    `blocks` has each colour's cells, with their rows of the precision. `cuts` has the finite ones.
    """
    trial = cuts.searchsorted((gamma + steps) / scales)
    room = cases * (atoms[trial] - atoms[labels]) - means * (risks[trial] - risks[labels])
    room -= 0.5 * steps * steps * diagonal + limits
    accepted = np.empty(len(gamma), bool)
    for cells, rows in blocks:
        step = steps[cells]
        accepted[cells] = moved = step * rows.dot(gamma) < room[cells]
        gamma[cells] += step * moved
    np.copyto(labels, trial, where=accepted)
    return accepted


def bridge(own, proposed, effective, tolerance=1e-8):
    """The log constant from the log ratios at the draws, and how many iterations that took."""
    largest = proposed.max()
    own, proposed = np.exp(own - largest), np.exp(proposed - largest)
    constant, before, iterations = 1.0, 0.0, 0
    while abs(before / constant - 1) >= tolerance:
        shift = constant * len(proposed) / effective
        above, below = (proposed / (proposed + shift)).sum(), (1 / (own + shift)).sum()
        constant, before = above / len(proposed) / (below / len(own)), constant
        iterations += 1
    return largest + np.log(constant), iterations
