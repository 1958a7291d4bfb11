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
