"""The three kernels as loops. Python runs them on lists, and loops.pxd types them for Cython.

Each repeats its own work, so that Cython pays for no call from Python.
"""

import cython

if not cython.compiled:  # or else they are C's
    from math import exp, log


def quadratic(starts, parents, slopes, precisions, field, repeats):
    """The DAGAR quadratic form. Region i's parents are parents[starts[i]:starts[i + 1]]."""
    total = 0.0
    for _ in range(repeats):
        for i in range(len(field)):
            around = 0.0
            for slot in range(starts[i], starts[i + 1]):
                around += field[parents[slot]]
            residual = field[i] - slopes[i] * around
            total += precisions[i] * residual * residual
    return total / repeats


def sweeps(
    starts, columns, entries, diagonal, scales, cuts, atoms, risks, cases, means,
    gamma, labels, steps, limits, sums,
):  # fmt: skip
    """Metropolis sweeps over the cells of a latent field, whose precision is given by its rows.

    `steps` and `limits`, the logs of uniforms, have a row per sweep. `sums` adds up the labels.
    """
    for sweep in range(len(steps)):
        own_steps, own_limits = steps[sweep], limits[sweep]
        for c in range(len(labels)):
            step = own_steps[c]
            slope = 0.5 * step * diagonal[c]
            for slot in range(starts[c], starts[c + 1]):
                slope += entries[slot] * gamma[columns[slot]]
            log_ratio = -step * slope
            z = (gamma[c] + step) / scales[c]
            old = new = labels[c]
            while z > cuts[new + 1]:
                new += 1
            while z <= cuts[new]:
                new -= 1
            if new != old:
                log_ratio += cases[c] * (atoms[new] - atoms[old])
                log_ratio -= means[c] * (risks[new] - risks[old])
            if log_ratio > own_limits[c]:
                gamma[c] += step
                labels[c] = new
            sums[c] += labels[c]


def bridge(own, proposed, effective, iterations):
    """The log constant, by Meng and Wong's iteration. It overwrites the log ratios at the draws."""
    largest = proposed[0]
    for i in range(len(proposed)):
        if proposed[i] > largest:
            largest = proposed[i]
    for i in range(len(own)):
        own[i] = exp(own[i] - largest)
    for i in range(len(proposed)):
        proposed[i] = exp(proposed[i] - largest)
    constant = 1.0
    for _ in range(iterations):
        shift = constant * len(proposed) / effective
        above = below = 0.0
        for i in range(len(proposed)):
            above += proposed[i] / (proposed[i] + shift)
        for i in range(len(own)):
            below += 1 / (own[i] + shift)
        constant = above / len(proposed) / (below / len(own))
    return largest + log(constant)
