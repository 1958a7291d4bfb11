"""What `print(result)` shows."""

from __future__ import annotations

import textwrap

import pandas as pd

from fastdagar._results.diagnostics import Diagnostics
from fastdagar._results.posterior import Posterior


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def facts(posterior: Posterior) -> dict[str, str]:
    """The model, the data and the run, a line each."""
    problem, run = posterior.problem, posterior.run
    data = [
        _count(len(problem.graph.regions), "region"),
        _count(len(problem.graph._pairs), "edge"),
        _count(len(problem.outcomes), "outcome"),
    ]
    if censored := int(problem.censored.sum()):
        data.append(_count(censored, "censored count"))
    if missing := int((~problem.observed & ~problem.censored).sum()):
        data.append(f"{_count(missing, 'cell')} without data")
    formulas = [
        f"{name}: {text}" for name, text in zip(problem.outcomes, problem.formulas, strict=True)
    ]
    formula = problem.formulas[0] if len(set(problem.formulas)) == 1 else "; ".join(formulas)
    return {
        "Model": repr(posterior.model),
        "Formula": f"{formula} ({problem.family})",
        "Data": ", ".join(data),
        "Run": f"{_count(run.chains, 'chain')} of {_count(run.length, 'draw')} "
        f"(warm-up {run.warmup:,}, thinned by {run.thin}), seed {run.seed}",
    }


def overview(posterior: Posterior, diagnostics: Diagnostics, boundaries: pd.DataFrame) -> str:
    lines = [
        textwrap.fill(text, 100, initial_indent=f"{label:<9}", subsequent_indent=" " * 9)
        for label, text in (facts(posterior) | {"Checks": str(diagnostics)}).items()
    ]
    caution = "" if diagnostics.converged else " (not to be trusted yet)"
    lines += [
        "",
        f"Boundaries at a false discovery rate of {boundaries.attrs['fdr']:.0%}{caution},",
        f"where {boundaries.attrs['hypothesis']}:",
    ]
    width = max(map(len, posterior.problem.outcomes))
    for outcome in posterior.problem.outcomes:
        chosen = boundaries.loc[boundaries["outcome"] == outcome, "boundary"]
        lines.append(f"  {outcome:<{width}}  {chosen.sum():>5,} of {_count(len(chosen), 'edge')}")
    return "\n".join(lines)
