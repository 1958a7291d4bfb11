"""Puts the report together."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from fastdagar import _checks
from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._files.writing import PathLike, as_path, replacing
from fastdagar._messages import counted, listing
from fastdagar._models.models import MARDP
from fastdagar._report import technical
from fastdagar._report.findings import findings, verdict
from fastdagar._report.markup import Markup, join, script_json, tag
from fastdagar._report.methods import methods
from fastdagar._report.payload import SLIDER, payload
from fastdagar._results import boundaries, summaries
from fastdagar._results.comparisons import KINDS, Kind, comparisons
from fastdagar._results.diagnostics import Diagnostics
from fastdagar._results.posterior import Posterior

_MOST_ROWS_BY_DEFAULT = 300_000  # about 5 MB of the page

_INTERCEPTS = (
    "In this model the intercepts trade off against the spatial effects, and the latent field's "
    "parameters are only a device. Their R-hat may be high in a sound run."
)


def check_fdr(fdr: float) -> float:
    if _checks.proportion("fdr", fdr) > SLIDER[-1]:
        raise InputError(f"A report's fdr can be at most {SLIDER[-1]}, not {fdr}.")
    return float(fdr)


def _default_kinds(problem: Problem) -> list[Kind]:
    """All kinds, or as many of them as keep the page light."""
    kinds: list[Kind] = ["within"]
    rows = 0
    for kind in KINDS[1:] if len(problem.outcomes) > 1 else ():
        more = sum(len(each.ends(problem)) for each in comparisons(problem, kind, None))
        if rows + more <= _MOST_ROWS_BY_DEFAULT:
            kinds.append(kind)
            rows += more
    return kinds


def _asset(name: str) -> Markup:
    return Markup(files(__package__).joinpath("assets", name).read_text(encoding="utf-8"))


def write(
    posterior: Posterior,
    diagnostics: Diagnostics,
    path: PathLike,
    *,
    fdr: float,
    threshold: float | None,
    kinds: Sequence[Kind] | None,
    title: str | None,
    overwrite: bool,
) -> Path:
    problem, fdr = posterior.problem, check_fdr(fdr)
    wanted = _default_kinds(problem) if kinds is None else _checks.some_of("kinds", kinds, KINDS)
    with replacing(path, overwrite) as draft:
        tables = [
            boundaries.probabilities(posterior, kind, None, threshold)
            for kind in dict.fromkeys(["within", *wanted])
        ]
        within, risks = (
            boundaries.decide(tables[0], fdr, None),
            summaries.risks(posterior, 0.95, None),
        )
        regions = counted(len(problem.graph.regions), "region")
        parts = {
            "title": "Where the risk changes between neighbours" if title is None else title,
            "subtitle": f"{listing(problem.outcomes)} in {regions}",
            "verdict": verdict(diagnostics),
            "findings": findings(problem, risks, within),
            "fdr": f"{fdr:.3f}",
            "covariates": technical.covariates(posterior),
            "parameters": [
                technical.parameters(summaries.summary(posterior, 0.95)),
                [tag("p", _INTERCEPTS, class_="note")] * isinstance(posterior.model, MARDP),
            ],
            "checks": technical.checks(posterior, diagnostics),
            "methods": methods(posterior, within),
            "data": script_json(payload(problem, risks, tables)),
            "style": _asset("report.css"),
            "script": [_asset("map.js"), _asset("report.js")],
        }
        page = Template(_asset("report.html")).substitute(
            {name: join(part) for name, part in parts.items()}
        )
        draft.write_text(page, encoding="utf-8", errors="xmlcharrefreplace")
    return as_path(path)
