"""The report's table of parameters and its checks of convergence."""

from __future__ import annotations

from itertools import cycle

import numpy as np
import pandas as pd

from fastdagar._arrays import Floats
from fastdagar._data.problem import INTERCEPT
from fastdagar._models.families import RATIO_NAMES
from fastdagar._plots.scales import CATEGORIES
from fastdagar._plots.series import traces
from fastdagar._report.markup import Markup, join, number, table, tag
from fastdagar._results import diagnostics as limits
from fastdagar._results.diagnostics import Diagnostics
from fastdagar._results.posterior import Posterior
from fastdagar._results.variables import scalars

_TRACE_POINTS = 200


def covariates(posterior: Posterior) -> Markup:
    """Each slope as the reader would quote it. Empty if there is none."""
    ratio = RATIO_NAMES.get(posterior.problem.family)
    rows = []
    for name, labels, draws in scalars(posterior):
        if name == "beta" and labels[1] != INTERCEPT:
            quantiles = np.quantile(draws, [0.5, 0.025, 0.975])
            middle, low, high = (number(x, 4) for x in (np.exp(quantiles) if ratio else quantiles))
            rows.append((f"{labels[1]} ({labels[0]})", middle, f"{low} to {high}"))
    header = ("Covariate", f"{ratio or 'Change'} per unit, median", "95% interval")
    scroll = tag("div", table(header, rows), class_="scroll", tabindex=0)
    return join([tag("h3", "Covariates"), scroll] if rows else [])


def parameters(summary: pd.DataFrame) -> Markup:
    rows = (
        (
            name,
            number(row["mean"]),
            f"{number(row['lower'])} to {number(row['upper'])}",
            number(np.rint(row["ess_bulk"]), 1),
            number(row["r_hat"]) if row["r_hat"] >= 1 else number(row["r_hat"], 2),
        )
        for name, row in summary.iterrows()
    )
    header = ("Parameter", "Mean", "95% interval", "Effective draws", "R-hat")
    return tag("div", table(header, rows), class_="scroll", tabindex=0)


def checks(posterior: Posterior, found: Diagnostics) -> Markup:
    least_ess = posterior.recipe.least_ess
    rows = [
        ("Largest R-hat", number(found.r_hat, 4), f"at most {limits.LARGEST_R_HAT}"),
        ("Fewest effective draws", number(np.rint(found.ess), 1), f"at least {least_ess}"),
    ]
    if found.edge_gap is not None:
        rows += [
            (
                "Largest gap between two chains in a border's probability",
                f"{found.edge_gap:.3f}",
                f"at most {limits.LARGEST_EDGE_GAP}",
            ),
            (
                "Average Monte Carlo error of those probabilities",
                number(found.edge_mcse, 2),
                f"at most {limits.LARGEST_EDGE_MCSE}",
            ),
        ]
    problems = [tag("ul", [tag("li", text) for text in found.problems]), tag("p", found.advice)]
    figures = [_trace(name, draws) for name, draws in traces(posterior).items()]
    return join(
        [] if found.converged else tag("div", problems, class_="verdict bad"),
        tag("div", table(("Check", "This run", "Needed"), rows), class_="scroll"),
        tag(
            "p",
            "Each colour below is one chain of the simulation, from its first draw to its last. "
            "Chains that have converged overlap, and have no trend.",
        ),
        tag("div", figures, class_="traces"),
    )


def _trace(name: str, chains: Floats) -> Markup:
    shown = chains[: len(CATEGORIES), :: -(-chains.shape[1] // _TRACE_POINTS)]
    low, high = float(shown.min()), float(shown.max())
    heights = np.rint(np.nan_to_num(99 * (high - shown) / (high - low or 1))).astype(int)
    lines = [
        tag("polyline", points=" ".join(f"{x},{y}" for x, y in enumerate(own)), stroke=colour)
        for own, colour in zip(heights.tolist(), cycle(CATEGORIES))
    ]
    box = f"0 -1 {max(shown.shape[1] - 1, 1)} 101"
    return tag(
        "figure",
        tag("figcaption", name, tag("span", f"{number(low)} to {number(high)}")),
        tag("svg", lines, viewBox=box, preserveAspectRatio="none", role="img", aria_label=name),
    )
