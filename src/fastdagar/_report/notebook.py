"""A fit as a notebook shows it: what `print` gives, as tables."""

from __future__ import annotations

import pandas as pd

from fastdagar._messages import percent
from fastdagar._plots.layers import Jumps, jumps
from fastdagar._report.markup import table, tag
from fastdagar._results.diagnostics import Diagnostics
from fastdagar._results.overview import beyond_usual_ratio, facts
from fastdagar._results.posterior import Posterior

_LEFT = "text-align:left"


def view(posterior: Posterior, diagnostics: Diagnostics, boundaries: pd.DataFrame) -> str:
    lines = [
        tag("tr", tag("th", label, style=_LEFT), tag("td", text, style=_LEFT))
        for label, text in facts(posterior).items()
    ]
    attrs, larger = boundaries.attrs, beyond_usual_ratio(posterior, boundaries)
    header = ["Outcome", "Boundaries", "Edges", "Expected false"]
    periods = posterior.problem.periods or ("",)
    shown = str(periods[0]), str(periods[-1])

    def comparisons(found: pd.DataFrame) -> list[Jumps]:
        """With periods, the first and the last."""
        return [each for each in jumps(found, posterior.problem) if each.period in shown]

    counts = [
        [
            each.title,
            f"{each.chosen.sum():,}",
            f"{len(each.chosen):,}",
            f"{(1 - each.columns['probability'][each.chosen]).sum():,.1f}",
        ]
        for each in comparisons(boundaries)
    ]
    if larger is not None:
        header.append(f"Boundaries beyond {larger.attrs['threshold']:g}")
        for row, each in zip(counts, comparisons(larger), strict=True):
            row.append(f"{each.chosen.sum():,}")
    colour = "#009e73" if diagnostics.converged else "#d55e00"
    floor, caveat = attrs["min_probability"], posterior.recipe.boundary.caveat
    view = tag(
        "div",
        tag("table", tag("tbody", lines)),
        tag("p", diagnostics, style=f"border-left:4px solid {colour};padding-left:0.6em"),
        tag(
            "p",
            f"Boundaries at a false discovery rate of {percent(attrs['fdr'])}, where "
            f"{attrs['hypothesis']}{' at all' * (larger is not None)}",
            f", with a probability of {floor:g} or more:" if floor else ":",
        ),
        table(header, counts),
        [tag("p", caveat)] * bool(caveat),
        class_="tex2jax_ignore mathjax_ignore",  # a name with dollar signs is not mathematics
    )
    return str.__str__(view)
