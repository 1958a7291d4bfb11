"""A fit as a notebook shows it: what `print` gives, as tables."""

from __future__ import annotations

import pandas as pd

from fastdagar._messages import percent
from fastdagar._report.markup import table, tag
from fastdagar._results.diagnostics import Diagnostics
from fastdagar._results.overview import facts
from fastdagar._results.posterior import Posterior

_LEFT = "text-align:left"


def view(posterior: Posterior, diagnostics: Diagnostics, boundaries: pd.DataFrame) -> str:
    lines = [
        tag("tr", tag("th", label, style=_LEFT), tag("td", text, style=_LEFT))
        for label, text in facts(posterior).items()
    ]
    counts = []
    for outcome in posterior.problem.outcomes:
        rows = boundaries[boundaries["outcome"] == outcome]
        false = (1 - rows["probability"][rows["boundary"]]).sum()
        counts.append((outcome, f"{rows['boundary'].sum():,}", f"{len(rows):,}", f"{false:,.1f}"))
    colour = "#009e73" if diagnostics.converged else "#d55e00"
    view = tag(
        "div",
        tag("table", tag("tbody", lines)),
        tag("p", diagnostics, style=f"border-left:4px solid {colour};padding-left:0.6em"),
        tag(
            "p",
            f"Boundaries at a false discovery rate of {percent(boundaries.attrs['fdr'])}, where "
            f"{boundaries.attrs['hypothesis']}:",
        ),
        table(("Outcome", "Boundaries", "Edges", "Expected false"), counts),
        class_="tex2jax_ignore mathjax_ignore",  # a name with dollar signs is not mathematics
    )
    return str.__str__(view)
