"""What `print(result)` shows."""

from __future__ import annotations

import textwrap

import pandas as pd

from fastdagar._messages import counted, percent
from fastdagar._results.diagnostics import Diagnostics
from fastdagar._results.posterior import Posterior


def facts(posterior: Posterior) -> dict[str, str]:
    """The model, the data and the run, a line each."""
    problem, run = posterior.problem, posterior.run
    data = [
        counted(len(problem.graph.regions), "region"),
        counted(len(problem.graph._pairs), "edge"),
        counted(len(problem.outcomes), "outcome"),
    ]
    if censored := int(problem.censored.sum()):
        data.append(counted(censored, "censored count"))
    if missing := int((~problem.informative).sum()):
        data.append(f"{counted(missing, 'cell')} without data")
    formulas = [
        f"{name}: {text}" for name, text in zip(problem.outcomes, problem.formulas, strict=True)
    ]
    formula = problem.formulas[0] if len(set(problem.formulas)) == 1 else "; ".join(formulas)
    return {
        "Model": repr(posterior.model),
        "Formula": f"{formula} ({problem.family})",
        "Data": ", ".join(data),
        "Run": f"{counted(run.chains, 'chain')} of {counted(run.length, 'draw')} "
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
        f"Boundaries at a false discovery rate of {percent(boundaries.attrs['fdr'])}{caution},",
        f"where {boundaries.attrs['hypothesis']}:",
    ]
    width = max(map(len, posterior.problem.outcomes))
    for outcome in posterior.problem.outcomes:
        chosen = boundaries.loc[boundaries["outcome"] == outcome, "boundary"]
        lines.append(f"  {outcome:<{width}}  {chosen.sum():>5,} of {counted(len(chosen), 'edge')}")
    return "\n".join(lines)
