"""The top of the report: what was found and how far to trust it, in plain words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fastdagar._data.problem import INTERCEPT, Problem
from fastdagar._messages import counted, listing, percent
from fastdagar._plots.canvas import display_names
from fastdagar._plots.layers import are_rates
from fastdagar._report.markup import Markup, join, number, tag
from fastdagar._results.diagnostics import Diagnostics

_SURE = 0.95


def _noun(problem: Problem) -> str:
    return "level" if problem.family == "gaussian" else "risk"


def extent(problem: Problem) -> str:
    """``120 regions``, or ``120 regions, 2018 to 2023``."""
    span = " to ".join(dict.fromkeys(map(str, problem.periods[:1] + problem.periods[-1:])))
    return counted(len(problem.graph.regions), "region") + f", {span}" * bool(span)


def verdict(diagnostics: Diagnostics) -> Markup:
    if diagnostics.converged:
        lead = "The run converged."
        rest = (
            "The figures come from a simulation that passed its checks, so repeating it should "
            "give nearly the same answer. This doesn't show that the model suits the data."
        )
    else:
        lead = "The run has not converged: don't rely on these results yet."
        rest = (
            "The figures come from a simulation that failed its checks, so repeating it may give "
            "other boundaries and risks. Ask for a longer run."
        )
    return tag(
        "p", tag("strong", lead), " ", rest, " ", tag("a", "See the checks", href="#checks"), ".",
        class_=f"verdict {'good' if diagnostics.converged else 'bad'}", id="verdict",
    )  # fmt: skip


def findings(problem: Problem, risks: pd.DataFrame, table: pd.DataFrame) -> Markup:
    """`table` has the boundaries within each outcome."""
    noun, names = _noun(problem), np.array(display_names(problem.graph), dtype=object)
    covariates = dict.fromkeys(t for terms in problem.terms for t in terms if t != INTERCEPT)
    allowance = f", after allowing for the covariates ({listing(covariates)})" if covariates else ""
    cards = [
        tag(
            "article",
            tag("h3", outcome),
            _boundaries(problem, names, table[table["outcome"] == outcome]),
            _standouts(problem, names, rows, risks.attrs["threshold"][outcome]),
        )
        for outcome, rows in risks.groupby("outcome", sort=False)
    ]
    fdr = table.attrs["fdr"]
    return join(
        tag(
            "p",
            "A ",
            tag("strong", "boundary"),
            f" is a border between two neighbouring regions whose underlying {noun} differs"
            f"{allowance}. {_criterion(table)}A boundary shows where to look, and not the cause.",
        ),
        tag("div", cards, class_="cards"),
        tag(
            "p",
            "These were chosen at a ",
            tag("strong", f"false discovery rate (FDR) of {percent(fdr)}"),
            f": of every 100 borders called a boundary, the model expects at most {100 * fdr:.4g} "
            "to be false alarms. A lower rate gives fewer, surer boundaries. A border that was not "
            "chosen may still be a boundary, above all where there are few cases.",
        ),
    )


def _criterion(table: pd.DataFrame) -> str:
    if "epsilon" in table.attrs:
        return "Here a difference counts if it is large compared with its own uncertainty. "
    _, found, size = table.attrs["hypothesis"].partition(" by more than ")
    return f"Here it must differ{found}{size}. " if found else ""


def _boundaries(problem: Problem, names: np.ndarray, rows: pd.DataFrame) -> Markup:
    chosen = rows["boundary"].to_numpy()
    count = int(chosen.sum())
    verb = "is a boundary" if count == 1 else "are boundaries"
    headline = tag("p", tag("b", f"{count:,}"), f" of {counted(len(rows), 'border')} {verb}.")
    if not count:
        return headline
    differences = rows["difference"].to_numpy()
    edge = int(np.argmax(np.where(chosen, np.abs(differences), -1)))
    high, low = names[problem.graph._pairs[edge]][:: 1 if differences[edge] > 0 else -1]
    gap = abs(differences[edge])
    size = {
        "poisson": f"has about {number(np.exp(gap))} times the underlying risk of",
        "binomial": f"has about {number(np.exp(gap))} times the underlying odds of",
        "gaussian": f"lies about {number(gap)} above",
    }[problem.family]
    terms = problem.terms[problem.outcomes.index(rows["outcome"].iloc[0])]
    allowance = ", after allowing for the covariates" * any(term != INTERCEPT for term in terms)
    return join(headline, tag("p", f"At the sharpest, {high} {size} {low}{allowance}."))


def _standouts(problem: Problem, names: np.ndarray, rows: pd.DataFrame, level: float) -> Markup:
    means, above = rows["mean"].to_numpy(), rows["exceedance"].to_numpy()
    if are_rates(problem):
        low, high = int(means.argmin()), int(means.argmax())
        return tag(
            "p",
            f"Rates run from {number(means[low])} in {names[low]} to {number(means[high])} in "
            f"{names[high]}.",
        )
    usual = "expected" if problem.family == "poisson" else f"the overall {number(level)}"
    raised = np.flatnonzero(above >= _SURE)
    raised = raised[np.argsort(-means[raised], kind="stable")]
    text = (
        f"The {_noun(problem)} is higher than {usual}, with at least {_SURE:.0%} probability, in "
    )
    if not len(raised):
        return tag("p", f"{text}no region.")
    return tag("p", f"{text}{counted(len(raised), 'region')}: {listing(names[raised], 3)}.")
