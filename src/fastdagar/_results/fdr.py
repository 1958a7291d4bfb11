"""Decisions at a Bayesian false discovery rate.

See Müller, Parmigiani, Robert and Rousseau, "Optimal sample size for multiple testing".
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastdagar import _checks
from fastdagar._arrays import Bools, Floats, Ints
from fastdagar._errors import InputError


def error_rates(probabilities: Floats) -> dict[str, Floats]:
    """Estimated rates for each set {probability ≥ cutoff}, from the smallest set to all."""
    cutoffs, ties = np.unique(probabilities, return_counts=True)
    cutoffs, ties = cutoffs[::-1], ties[::-1]
    chosen = np.cumsum(ties)
    missed = np.cumsum((cutoffs * ties)[::-1])[::-1] - cutoffs * ties
    return {
        "selected": chosen,
        "cutoff": cutoffs,
        "fdr": np.cumsum((1 - cutoffs) * ties) / chosen,
        "fnr": missed / np.maximum(len(probabilities) - chosen, 1),
    }


def select_fdr(probabilities: ArrayLike, fdr: float = 0.05) -> Bools:
    """Choose the most hypotheses whose expected share of false discoveries is at most `fdr`.

    Hypotheses are taken from the most probable down. Ties are taken or left together, and a
    probability of 0 is never taken.

    Args:
        probabilities: The posterior probability that each discovery would be true.
        fdr: The largest false discovery rate to allow.

    Returns:
        True for those chosen, in the shape of `probabilities`.
    """
    fdr = _checks.proportion("fdr", fdr)
    try:
        values = np.asarray(probabilities, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"probabilities must be numbers: {error}") from None
    if len(bad := np.flatnonzero(~((values >= 0) & (values <= 1)))):
        raise InputError(
            f"probabilities must lie between 0 and 1, but number {bad[0]} is {values.flat[bad[0]]}."
        )
    return np.asarray(values >= lowest_chosen(values.ravel(), fdr))


def lowest_chosen(probabilities: Floats, fdr: Floats | float) -> Floats:
    """The least probability that each rate takes; infinity if it takes none."""
    rates = error_rates(probabilities[probabilities > 0])
    passed = np.searchsorted(rates["fdr"], fdr + 1e-12, side="right")
    return np.asarray(np.append(np.inf, rates["cutoff"])[passed])


def ranking(probabilities: Floats, differences: Floats) -> Ints:
    """Positions from the most probable down. Among ties the larger difference goes first."""
    return np.lexsort((-np.abs(differences), -probabilities))


def select_changes(probabilities: Floats, sizes: Floats, q_values: Floats, fdr: float) -> Bools:
    """`select_fdr`, cut down to as many as are clear of no change at all.

    No model of time gives any probability to a map that stands still, so on one that does, the
    usual rule always finds changes. So those that also pass Benjamini and Hochberg's rule are
    counted, and so many are taken from the most probable down.
    """
    count = (select_fdr(probabilities, fdr) & (q_values <= fdr)).sum()
    chosen = np.zeros(len(probabilities), dtype=bool)
    chosen[ranking(probabilities, sizes)[:count]] = True
    return chosen


def q_values(scores: Floats) -> Floats:
    """The least rate at which Benjamini and Hochberg's rule takes each normal score for nonzero."""
    from scipy import stats

    return np.asarray(stats.false_discovery_control(2 * stats.norm.sf(np.abs(scores)), axis=-1))


def standard_scores(draws: Floats) -> Floats:
    """Each quantity's posterior mean over its sd, from chains × draws × quantities."""
    sd = np.maximum(draws.std(axis=(0, 1), dtype=float), 1e-100)
    return np.asarray(draws.mean(axis=(0, 1), dtype=float) / sd)
