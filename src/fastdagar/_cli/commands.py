"""What each command does. Whatever can be refused is refused before sampling."""

from __future__ import annotations

import shlex
import sys
import webbrowser
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastdagar import _checks, _fit, datasets
from fastdagar._cli import inputs, outputs
from fastdagar._cli.arguments import Exit
from fastdagar._cli.wording import reworded, tell
from fastdagar._data.problem import Family
from fastdagar._errors import InputError
from fastdagar._files.writing import as_path, replacing
from fastdagar._fitted import Fit, load
from fastdagar._graph import Graph
from fastdagar._report.page import check_fdr
from fastdagar._results import lines
from fastdagar._results.comparisons import least_jump
from fastdagar._results.overview import overview

_DEMO_INPUTS = ("counts.csv", "counties.geojson")


def demo(arguments: Namespace) -> Exit:
    default = Path("fastdagar-demo")
    name = arguments.out or (default if arguments.overwrite else outputs.unused(default))
    folder = outputs.check_folder(name, outputs.RESULTS + _DEMO_INPUTS, arguments.overwrite)
    print("Sudden infant deaths in North Carolina's 100 counties, in two periods.\n", flush=True)
    counts, graph = datasets.north_carolina_sids()
    columns: dict[str, Any] = {"region": "fips", "outcome": "period", "expected": "expected"}
    result = _fit.fit("cases ~ 1", counts, graph, **columns, **_start(arguments))

    folder.mkdir(parents=True, exist_ok=True)
    table, shapes = (folder / name for name in _DEMO_INPUTS)
    outputs.write_csv(counts, table, arguments.overwrite)
    with replacing(shapes, arguments.overwrite) as draft:
        counties = graph._geometry.to_frame("geometry").assign(
            fips=graph.regions, name=graph._names
        )
        draft.write_text(counties.to_json(drop_id=True, to_wgs84=True), encoding="utf-8")
    vars(arguments).update(fdr=0.05, kind="within", top=None, threshold=None)
    code = _finish(result, folder, arguments, "Sudden infant deaths in North Carolina")
    if code != Exit.INTERRUPTED:
        options = " ".join(f"--{option} {column}" for option, column in columns.items())
        print(
            f"\nFor your own data, start from:\n  fastdagar fit {shlex.quote(str(table))}"
            f' --graph {shlex.quote(str(shapes))} --formula "cases ~ 1" {options} --out results'
        )
        _announce(folder / "report.html", arguments.open)
    return code


def fit(arguments: Namespace) -> Exit:
    folder = outputs.check_folder(arguments.out, outputs.RESULTS, arguments.overwrite)
    several = arguments.outcome is not None or len(arguments.formula) > 1
    _check_decisions(arguments, arguments.family, several)
    model, priors = inputs.model(arguments), inputs.priors(arguments.prior)
    data = inputs.data(arguments)
    result = _fit.fit(
        inputs.formula(arguments.formula),
        data,
        inputs.graph(arguments, data),
        region=arguments.region,
        outcome=arguments.outcome,
        expected=inputs.columns("--expected", arguments.expected),
        trials=inputs.columns("--trials", arguments.trials),
        censored=inputs.censored(arguments.censored),
        family=arguments.family,
        model=model,
        priors=priors,
        **_start(arguments),
    )
    return _finish(result, folder, arguments)


def extend(arguments: Namespace) -> Exit:
    folder = outputs.check_folder(arguments.out, outputs.RESULTS, arguments.overwrite)
    saved = load(_fit_file(arguments))
    _check_decisions(arguments, saved._posterior.problem.family, len(saved.outcomes) > 1)
    return _finish(saved.extend(arguments.draws, **_machine(arguments)), folder, arguments)


def boundaries(arguments: Namespace) -> Exit:
    result = load(_fit_file(arguments))
    table = _boundaries(result, arguments)
    if arguments.out is None:
        sys.stdout.buffer.write(outputs.csv_text(table).encode())  # UTF-8 in any locale
    elif (path := as_path(arguments.out)).suffix.lower() == ".csv":
        outputs.write_csv(table, path, arguments.overwrite)
    else:
        lines.export(lines.boundary_lines(result.graph, table), path, arguments.overwrite)
    if not result.diagnostics.converged:
        tell(f"warning: {result.diagnostics}")
    return Exit.DONE


def report(arguments: Namespace) -> Exit:
    source = _fit_file(arguments)
    result, default = load(source), source.with_name("report.html")
    path = result.report(
        arguments.out or (default if arguments.overwrite else outputs.unused(default)),
        fdr=arguments.fdr,
        threshold=arguments.threshold,
        title=arguments.title,
        overwrite=arguments.overwrite,
    )
    _announce(path, arguments.open)
    return Exit.DONE


def graph(arguments: Namespace) -> Exit:
    found = Graph.from_file(arguments.graph, **inputs.graph_options(arguments))
    if arguments.out is not None:
        found.to_file(arguments.out, overwrite=arguments.overwrite)
    print(found)
    return Exit.DONE


def _fit_file(arguments: Namespace) -> Path:
    path = as_path(arguments.fit)
    return path / "fit.nc" if path.is_dir() else path


def _machine(arguments: Namespace) -> dict[str, Any]:
    progress = "auto" if arguments.progress is None else arguments.progress
    return {"threads": arguments.threads, "progress": progress}


def _start(arguments: Namespace) -> dict[str, Any]:
    names = ("chains", "draws", "warmup", "thin", "seed")
    return {name: getattr(arguments, name) for name in names} | _machine(arguments)


def _check_decisions(arguments: Namespace, family: Family, several_outcomes: bool) -> None:
    check_fdr(arguments.fdr)
    if arguments.top is not None:
        _checks.whole("--top", arguments.top, 0)
    if arguments.kind != "within" and not several_outcomes:
        raise InputError(f"--kind {arguments.kind} compares two outcomes, but there is only one.")
    if arguments.threshold is not None:
        least_jump(family, arguments.threshold)


def _boundaries(result: Fit, arguments: Namespace) -> Any:
    return result.boundaries(
        arguments.fdr, kind=arguments.kind, top=arguments.top, threshold=arguments.threshold
    )


def _finish(result: Fit, folder: Path, arguments: Namespace, title: str | None = None) -> Exit:
    """Write the results, the fit first, so that no later failure loses the draws."""
    overwrite, (saved, *others) = arguments.overwrite, outputs.RESULTS
    folder.mkdir(parents=True, exist_ok=True)
    result.save(folder / saved, overwrite=overwrite)
    for name in others if overwrite else ():  # an earlier run's must not pass for this one's
        (folder / name).unlink(missing_ok=True)
    if result.interrupted:
        tell(
            f"interrupted. The draws so far are in {folder / saved}. Go on with: fastdagar extend "
            f"{shlex.quote(str(folder))} --draws N --out DIR"
        )
        return Exit.INTERRUPTED

    table, decisions = _boundaries(result, arguments), {"threshold": arguments.threshold}
    outputs.write_csv(table, folder / "boundaries.csv", overwrite)
    outputs.write_csv(result.risks(), folder / "risks.csv", overwrite)
    outputs.write_csv(result.summary().reset_index(), folder / "summary.csv", overwrite)
    if result.graph._geometry is not None:
        frame = lines.boundary_lines(result.graph, table)
        lines.export(frame, folder / "boundaries.geojson", overwrite)
    result.report(
        folder / "report.html", fdr=arguments.fdr, title=title, overwrite=overwrite, **decisions
    )

    plain = arguments.kind == "within" and arguments.top is None
    diagnostics = replace(result.diagnostics, advice=reworded(result.diagnostics.advice))
    within = table if plain else result.boundaries(arguments.fdr, **decisions)
    print(overview(result._posterior, diagnostics, within))
    if not plain:
        marked = f"{table['boundary'].sum():,} of {len(table):,}"
        print(f"\nboundaries.csv has the kind {arguments.kind!r}, and marks {marked} rows.")
    written = ", ".join(name for name in outputs.RESULTS if (folder / name).exists())
    print(f"\nWrote to {folder}: {written}", flush=True)
    if not diagnostics.converged:
        tell(f"warning: the run has not converged. {diagnostics.advice}")
    return Exit.NOT_CONVERGED if arguments.strict and not diagnostics.converged else Exit.DONE


def _announce(path: Path, browse: bool) -> None:
    print(f"\nOpen the report in a browser: {path.resolve()}")
    if browse:
        webbrowser.open(path.resolve().as_uri())
