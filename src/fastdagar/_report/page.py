"""Puts the report together."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from fastdagar import _checks
from fastdagar._errors import InputError
from fastdagar._files.writing import PathLike, as_path, replacing
from fastdagar._messages import listing
from fastdagar._plots import layers
from fastdagar._report import technical, views
from fastdagar._report.findings import extent, findings, verdict
from fastdagar._report.markup import Markup, join, script_json, tag
from fastdagar._report.methods import methods
from fastdagar._report.payload import SLIDER, payload
from fastdagar._results import summaries
from fastdagar._results.comparisons import KINDS, Kind
from fastdagar._results.posterior import Posterior


def check_fdr(fdr: float) -> float:
    if _checks.proportion("fdr", fdr) > SLIDER[-1]:
        raise InputError(f"A report's fdr can be at most {SLIDER[-1]}, not {fdr}.")
    return float(fdr)


def _asset(name: str) -> Markup:
    return Markup(files(__package__).joinpath("assets", name).read_text(encoding="utf-8"))


def write(
    result: Any,
    posterior: Posterior,
    path: PathLike,
    *,
    fdr: float,
    threshold: float | None,
    kinds: Sequence[Kind] | None,
    title: str | None,
    overwrite: bool,
) -> Path:
    problem, fdr = posterior.problem, check_fdr(fdr)
    wanted = (
        views.default_kinds(problem) if kinds is None else _checks.some_of("kinds", kinds, KINDS)
    )
    with replacing(path, overwrite) as draft:
        diagnostics, risks = result.diagnostics, result.risks()
        rule = {"fdr": fdr, "threshold": threshold}
        surfaces, within = layers.risks(risks, problem), result.boundaries(**rule)
        shown = [
            views.boundaries(result, problem, surfaces, kind, rule)
            for kind in dict.fromkeys(["within", *wanted])
        ]
        note = posterior.recipe.summary_note
        parts = {
            "title": "Where the risk changes between neighbours" if title is None else title,
            "subtitle": f"{listing(problem.outcomes)} in {extent(problem)}",
            "verdict": verdict(diagnostics),
            "findings": findings(problem, risks, within),
            "fdr": f"{fdr:.3f}",
            "covariates": technical.covariates(posterior),
            "parameters": [
                technical.parameters(summaries.summary(posterior, 0.95)),
                [tag("p", note, class_="note")] * bool(note),
            ],
            "checks": technical.checks(posterior, diagnostics),
            "methods": methods(posterior, within),
            "data": script_json(payload(problem, shown, False)),
            "omitted": "",
            "sections": "",
            "style": _asset("report.css"),
            "script": [_asset("map.js"), _asset("report.js")],
        }
        page = Template(_asset("report.html")).substitute(
            {name: join(part) for name, part in parts.items()}
        )
        draft.write_text(page, encoding="utf-8", errors="xmlcharrefreplace")
    return as_path(path)
