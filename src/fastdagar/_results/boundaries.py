"""Tables of boundaries: first their probabilities, then the decisions."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fastdagar import _checks
from fastdagar._results.comparisons import comparisons, estimate
from fastdagar._results.fdr import error_rates, ranking, select_fdr
from fastdagar._results.posterior import Posterior

_COMPARISON = ["outcome", "other_outcome"]


def probabilities(
    posterior: Posterior, kind: object, outcomes: object, threshold: float | None
) -> pd.DataFrame:
    """A row per comparison and edge. `attrs` holds the hypothesis, and any ε by comparison."""
    problem = posterior.problem
    regions = pd.Index(problem.graph.regions)
    means = posterior.run.draws["phi"].mean(axis=(0, 1), dtype=float)
    frames, epsilons = [], {}
    for comparison in comparisons(problem, kind, outcomes):
        names = problem.outcomes[comparison.first], problem.outcomes[comparison.second]
        here, there = comparison.ends(problem).T
        first, second = comparison.contrasts()[0]
        found = estimate(posterior, comparison, threshold)
        if found.epsilons:
            epsilons[" / ".join(dict.fromkeys(names))] = list(found.epsilons)
        columns = {
            "outcome": names[0],
            "other_outcome": names[1],
            "region": regions[here],
            "neighbor": regions[there],
            "probability": found.probability,
            "mcse": found.mcse,
            "difference": means[first, here] - means[second, there],
        }
        frames.append(pd.DataFrame(columns))
    table = pd.concat(frames, ignore_index=True)
    table.attrs = {"kind": kind, "hypothesis": found.hypothesis}
    if epsilons:
        table.attrs["epsilon"] = epsilons
    return table


def decide(table: pd.DataFrame, fdr: float, top: int | None) -> pd.DataFrame:
    """Add the column `boundary`, deciding within each comparison."""
    fdr = _checks.proportion("fdr", fdr)
    probability, difference = table["probability"].to_numpy(), table["difference"].to_numpy()
    chosen = np.zeros(len(table), dtype=bool)
    for rows in table.groupby(_COMPARISON).indices.values():
        if top is None:
            chosen[rows] = select_fdr(probability[rows], fdr)
        else:
            count = _checks.whole("top", top, 0, len(rows))
            chosen[rows[ranking(probability[rows], difference[rows])[:count]]] = True
    decided = table.assign(boundary=chosen)
    decided.attrs |= {"fdr": fdr} if top is None else {"top": top}
    return decided


def curve(table: pd.DataFrame) -> pd.DataFrame:
    """The estimated error rates of every set that a cutoff on the probability can choose."""
    frames = [
        pd.DataFrame(
            dict(zip(_COMPARISON, names, strict=True)) | error_rates(rows["probability"].to_numpy())
        )
        for names, rows in table.groupby(_COMPARISON, sort=False)
    ]
    empty = pd.DataFrame(columns=[*_COMPARISON, *error_rates(np.empty(0))])
    result = pd.concat(frames, ignore_index=True) if frames else empty
    result.attrs = table.attrs
    return result
