"""What each command does. Whatever can be refused is refused before sampling."""

from __future__ import annotations

import io
import shlex
import sys
import textwrap
import warnings
import webbrowser
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from fastdagar import _checks, _compare, _fit, _inspect, datasets
from fastdagar._cli import analysis, chains, figures, inputs, outputs, running, study, tables
from fastdagar._cli.arguments import DECISIONS, Exit
from fastdagar._cli.outputs import Folder
from fastdagar._cli.wording import tell
from fastdagar._errors import ConvergenceWarning, InputError, InputWarning
from fastdagar._files.writing import as_path, replacing, writable
from fastdagar._fitted import Fit, load
from fastdagar._report.page import check_fdr
from fastdagar._results import lines
from fastdagar._results.overview import overview
from fastdagar._tables import where

_DEMO_INPUTS = ("counts.csv", "counties.geojson")
_REHEARSAL: dict[str, Any] = {"chains": 2, "draws": 8, "warmup": 0, "thin": 1, "progress": False}
_USUAL_DRAWS = 1000
_RUN = ("chains", "draws", "warmup", "thin", "seed")


def demo(arguments: Namespace) -> Exit:
    default = Path("fastdagar-demo")
    name = arguments.out or (default if arguments.overwrite else outputs.unused(default))
    folder = Folder(name, arguments.overwrite)
    folder.check([*_DEMO_INPUTS, analysis.FILE])
    print("Sudden infant deaths in North Carolina's 100 counties, in two periods.\n", flush=True)
    counts, graph = datasets.north_carolina_sids()
    options: dict[str, Any] = {"region": "fips", "outcome": "period", "expected": "expected"}
    options["model"] = "adaptive"
    sample = partial(_fit.fit, "cases ~ 1", counts, graph, **options, **_start(arguments))
    result = _sampled(sample, folder, arguments)

    table, shapes = (folder.path / name for name in _DEMO_INPUTS)
    outputs.write_csv(counts, table, arguments.overwrite)
    with replacing(shapes, arguments.overwrite) as draft:
        counties = graph._geometry.to_frame("geometry").assign(
            fips=graph.regions, name=graph._names
        )
        draft.write_text(counties.to_json(drop_id=True, to_wgs84=True), encoding="utf-8")
    vars(arguments).update(DECISIONS, title="Sudden infant deaths in North Carolina")
    arguments.report_counts = True
    keys = {"data": str(table), "graph": str(shapes), "formula": "cases ~ 1", **options}
    keys |= inputs.given(**{name: vars(arguments)[name] for name in _RUN})
    record = analysis.Analysis(keys | {"title": arguments.title, "report-counts": True})
    record.write(folder.path, result.seed, record.hashes(), arguments.overwrite)
    code = _finish(result, folder, arguments)
    if code != Exit.INTERRUPTED:
        flags = " ".join(f"--{option} {value}" for option, value in options.items())
        print(
            "\nHere two periods stand in for two diseases. In your own table, --outcome names the "
            "column of diseases,\nand --period any column of years."
            f"\nFor your own data, start from:\n  fastdagar fit {shlex.quote(str(table))}"
            f' --graph {shlex.quote(str(shapes))} --formula "cases ~ 1" {flags} --out results'
        )
        _announce(folder.path / "report.html", arguments.open)
    return code


def run(arguments: Namespace) -> Exit:
    record = analysis.read(arguments.file)
    default = (record.source or Path()).with_name("results")
    default = default if arguments.overwrite else outputs.unused(default)
    return fit(record.arguments(arguments, default), record)


def fit(arguments: Namespace, record: analysis.Analysis | None = None) -> Exit:
    folder, record = (
        Folder(arguments.out, arguments.overwrite),
        record or analysis.Analysis.of(arguments),
    )
    steps = [(step.command, step.arguments(folder.path, arguments)) for step in record.steps]
    names = [step.keys["out"] for step in record.steps if step.command != "sensitivity"]
    taken = [*outputs.RESULTS, *outputs.MORE_RESULTS, analysis.FILE]
    if twice := [name for name in names if [*names, *taken].count(name) > 1]:
        raise InputError(f"Two results would be called {twice[0]}. Give each step its own out.")
    folder.check(names + [analysis.FILE] * (not record.is_read_from(folder.path)))
    several = arguments.outcome is not None or len(arguments.formula) > 1
    if arguments.kind not in ("within", "widening") and not several:
        raise InputError(f"--kind {arguments.kind} compares two outcomes, but there is only one.")
    model, priors = inputs.model(arguments), inputs.priors(arguments.prior)
    found = study.read(arguments)
    rates = None
    if arguments.standard is not None:
        rates = {"standard": inputs.standard(arguments), "population": found.people}
    sample = partial(
        _fit.fit,
        inputs.formula(arguments.formula),
        found.data,
        found.graph,
        **found.columns,
        family=arguments.family,
        model=model,
        dynamics=inputs.dynamics(arguments),
        varying=arguments.varying,
        priors=priors,
        **_start(arguments),
    )
    trial = sample(**_REHEARSAL)
    draws, hashes = arguments.chains * (arguments.draws or _USUAL_DRAWS), record.hashes()
    _rehearse(trial, folder, arguments, draws, rates, record.steps)
    result = _sampled(sample, folder, arguments)
    record.write(folder.path, result.seed, hashes, arguments.overwrite)
    code = _finish(result, folder, arguments, rates)
    for command, own in steps:
        if code != Exit.INTERRUPTED:
            code = max(code, _step(command, own))
            print(f"Wrote {own.out}")
    return code


def _step(command: str, arguments: Namespace) -> Exit:
    code: Exit = globals()[command.replace("-", "_")](arguments)
    return code


def inspect(arguments: Namespace) -> Exit:
    print(_inspect.inspect(arguments.data, **inputs.reading(arguments)))
    return Exit.DONE


def extend(arguments: Namespace) -> Exit:
    source = _fit_file(arguments.fit)
    saved, out = load(source), as_path(arguments.out or source.parent)
    resumed = saved.interrupted and source.resolve() == (out / outputs.RESULTS[0]).resolve()
    folder, run = Folder(out, arguments.overwrite, resumed), saved._posterior.run
    _rehearse(saved, folder, arguments, run.chains * (run.length + arguments.draws))
    sample = partial(saved.extend, arguments.draws, **_machine(arguments))
    return _finish(_sampled(sample, folder, arguments), folder, arguments)


def boundaries(arguments: Namespace) -> Exit:
    result = load(_fit_file(arguments.fit))
    if chains.wanted(arguments):
        found, graph = chains.boundaries(result, arguments)
    else:
        found, graph = _boundaries(result, arguments), result.graph
    if arguments.out is None or as_path(arguments.out).suffix.lower() == ".csv":
        _write(found, arguments)
    else:
        lines.export(lines.boundary_lines(graph, found), arguments.out, arguments.overwrite)
    _caution(result)
    return Exit.DONE


def table(arguments: Namespace) -> Exit:
    result = load(_fit_file(arguments.fit))
    _write(tables.table(result, arguments), arguments)
    _caution(result)
    return Exit.DONE


def check(arguments: Namespace) -> Exit:
    result = load(_fit_file(arguments.fit))
    verdict = result.check()
    if arguments.out is not None:
        _write(verdict.table, arguments)
    print(verdict)
    _caution(result)
    return Exit.NOT_TRUSTED if arguments.strict and not verdict.passed else Exit.DONE


def compare(arguments: Namespace) -> Exit:
    fits = {name: load(_fit_file(name)) for name in arguments.fits}
    if arguments.criterion == "held-out":
        scores = {name: _held_out(result, arguments) for name, result in fits.items()}
        found = _compare.compare(scores)
    elif any(vars(arguments)[name] is not None for name in ("split", "folds", "seed")):
        raise InputError("--split, --folds and --seed need --criterion held-out.")
    else:
        found = _compare.compare(fits, arguments.criterion)
    _write(found.rename_axis("fit").reset_index(), arguments)
    for name, result in fits.items():
        _caution(result, f"{name}: ")
    return Exit.DONE


def sensitivity(arguments: Namespace) -> Exit:
    source = _fit_file(arguments.fit)
    folder, overwrite = as_path(arguments.out or source.parent), arguments.overwrite
    result, least = load(source), inputs.given(min_stability=arguments.min_stability)
    folder.mkdir(parents=True, exist_ok=True)
    variants, edges, picture = (writable(folder / name, overwrite) for name in outputs.SENSITIVITY)
    found = _refitted(result.sensitivity, arguments, **_of_the_risks(arguments))
    outputs.write_csv(found.table, variants, overwrite)
    outputs.write_csv(found.boundaries, edges, overwrite)
    print(found)
    with replacing(picture, overwrite) as draft:
        found.plot(**least, periods=result.periods[-1:] or None).savefig(draft, dpi=200)
    return _after_refits(arguments)


def cross_validate(arguments: Namespace) -> Exit:
    found = _held_out(load(_fit_file(arguments.fit)), arguments)
    names = ("score", "se", "coverage", "coverage_se", "split", "converged", "interrupted")
    _write(pd.DataFrame([{name: getattr(found, name) for name in names}]), arguments)
    return _after_refits(arguments)


def power(arguments: Namespace) -> Exit:
    result = load(_fit_file(arguments.fit))
    _check_csv(arguments)
    options = inputs.given(ratios=arguments.ratios, maps=arguments.maps) | _of_the_risks(arguments)
    _write(_refitted(result.power, arguments, **options), arguments)
    return _after_refits(arguments)


def _held_out(result: Fit, arguments: Namespace) -> Any:
    _check_csv(arguments)
    options = inputs.given(**{name: vars(arguments)[name] for name in ("split", "folds", "seed")})
    return _refitted(result.cross_validate, arguments, **options)


def _refitted(method: Callable[..., Any], arguments: Namespace, **options: Any) -> Any:
    with warnings.catch_warnings(action="always", category=ConvergenceWarning):
        return method(**options, **_machine(arguments))


def _after_refits(arguments: Namespace) -> Exit:
    return Exit.INTERRUPTED if arguments.stop.asked else Exit.DONE


def plot(arguments: Namespace) -> Exit:
    figures.write(load(_fit_file(arguments.fit)), arguments)
    return Exit.DONE


def report(arguments: Namespace) -> Exit:
    source = _fit_file(arguments.fit)
    result, default = (
        load(source),
        source.with_name("atlas.html" if arguments.audience == "public" else "report.html"),
    )
    path = arguments.out or (default if arguments.overwrite else outputs.unused(default))
    of = (
        chains.of(result, arguments) if arguments.of or arguments.groups or arguments.data else None
    )
    _announce(_report(result, path, arguments, arguments.overwrite, of), arguments.open)
    return Exit.DONE


def graph(arguments: Namespace) -> Exit:
    shapes = study.Map(arguments.graph, arguments)
    (kept,), _ = where.rows_to_keep(arguments.where, [shapes.table()])
    found = shapes.graph(kept)
    if arguments.out is not None:
        found.to_file(arguments.out, overwrite=arguments.overwrite)
    print(found)
    return Exit.DONE


def _fit_file(name: str) -> Path:
    path = as_path(name)
    return path / "fit.nc" if path.is_dir() else path


def _machine(arguments: Namespace) -> dict[str, Any]:
    progress = "auto" if arguments.progress is None else arguments.progress
    return {"threads": arguments.threads, "progress": progress}


def _start(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in _RUN} | _machine(arguments)


def _sampled(sample: Callable[[], Fit], folder: Folder, arguments: Namespace) -> Fit:
    seconds = _checks.not_negative("--checkpoint", arguments.checkpoint)
    return running.sampled(sample, folder, seconds, arguments.stop)


def _write(found: pd.DataFrame, arguments: Namespace) -> None:
    if arguments.out is None:
        sys.stdout.buffer.write(outputs.csv_text(found).encode())  # UTF-8 in any locale
    else:
        _check_csv(arguments)
        outputs.write_csv(found, as_path(arguments.out), arguments.overwrite)


def _check_csv(arguments: Namespace) -> None:
    if arguments.out is not None:
        if (path := as_path(arguments.out)).suffix.lower() != ".csv":
            raise InputError(f"The table is CSV, so end the name {path} in .csv.")
        writable(path, arguments.overwrite)


def _caution(result: Fit, label: str = "") -> None:
    if not result.diagnostics.converged:
        tell(f"warning: {label}{result.diagnostics}")


def _boundaries(result: Fit, arguments: Namespace) -> pd.DataFrame:
    return result.boundaries(**{name: getattr(arguments, name) for name in DECISIONS})


def _of_the_risks(arguments: Namespace) -> dict[str, Any]:
    """The decisions that hold for the usual boundaries too. A slope's threshold doesn't."""
    threshold = arguments.threshold if vars(arguments).get("term") is None else None
    return inputs.given(
        fdr=arguments.fdr, threshold=threshold, min_probability=arguments.min_probability
    )


def _report(
    result: Fit, path: Any, arguments: Namespace, overwrite: bool, of: Any = None, rates: Any = None
) -> Path:
    """The report of the estimates `of`, or else that of the fit, with any age-adjusted `rates`."""
    page = {"title": arguments.title, "counts": arguments.report_counts}
    page |= inputs.given(**{name: vars(arguments).get(name) for name in ("audience", "min_cases")})
    if vars(arguments).get("life_expectancy"):
        if of is not None:
            raise InputError('With --of, write --of "life_expectancy()" in place of the flag.')
        page["life_expectancy"] = True
    if vars(arguments).get("power") is not None:
        if of is not None:
            raise InputError("--power is about the fit's own boundaries. Leave out --of.")
        page["power"] = inputs.table(arguments.power, arguments, ["outcome"])
    if of is None and vars(arguments).get("standard") is not None:
        page |= rates or {"standard": inputs.standard(arguments)}
    return (of or result).report(path, overwrite=overwrite, **page, **_of_the_risks(arguments))


def _write_tables(
    result: Fit, path: Path, arguments: Namespace, rates: dict[str, Any] | None, overwrite: bool
) -> dict[str, pd.DataFrame]:
    """Write all but the fit and the report, and return the tables by their files' names."""
    found = {"boundaries.csv": _boundaries(result, arguments)} | tables.unasked(result)
    if result.periods:
        found["changes.csv"] = result.changes(*tables.span(result), arguments.fdr)
    if rates is not None:
        found["standardized_rates.csv"] = result.standardized_rates(**rates)
    for name, each in found.items():
        outputs.write_csv(each, path / name, overwrite)
    if result.graph._geometry is not None:
        frame = lines.boundary_lines(result.graph, found["boundaries.csv"])
        lines.export(frame, path / "boundaries.geojson", overwrite)
    return found


def _rehearse(
    trial: Fit,
    folder: Folder,
    arguments: Namespace,
    draws: int,
    rates: Any = None,
    steps: Sequence[analysis.Step] = (),
) -> None:
    """Write the results of a few draws, and throw them away: what would fail later fails now."""
    if arguments.stop.asked:  # Even a few draws can be interrupted.
        raise KeyboardInterrupt
    check_fdr(arguments.fdr)
    run = trial._posterior.run
    size = sum(each.nbytes for each in run.draws.values()) * draws / (run.chains * run.length)
    folder.check_room(0.8 * size)  # The file is compressed a little.
    few = {name: each[:, :8] for name, each in run.draws.items()}
    trial = Fit(replace(trial._posterior, run=replace(run, draws=few)))
    with folder.twin() as twin, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # So few draws say nothing.
        warnings.simplefilter("default", InputWarning)
        trial.save(twin / outputs.RESULTS[0])
        folder.check(_write_tables(trial, twin, arguments, rates, overwrite=False))
        if trial.graph._geometry is not None:
            trial.plot.crs  # noqa: B018 (the report's projection)
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore")
            for step in steps:
                if step.command in ("table", "boundaries", "plot", "report"):
                    own = step.arguments(twin, arguments)
                    if twin.resolve() not in as_path(own.out).resolve().parents:
                        raise InputError(
                            f"out names a file among the results, not {step.keys['out']}."
                        )
                    vars(own).update(open=False, power=None)
                    _step(step.command, own)


def _finish(result: Fit, folder: Folder, arguments: Namespace, rates: Any = None) -> Exit:
    """Write the results beside the saved fit, and say what they are."""
    if result.interrupted or arguments.stop.asked:
        tell(
            f"interrupted. The draws so far are in {folder.path / outputs.RESULTS[0]}. Go on with: "
            f"{running.resume(folder.path)}{'' if result.interrupted else ' --overwrite'}"
        )
        return Exit.INTERRUPTED
    try:
        written = _write_tables(result, folder.path, arguments, rates, arguments.overwrite)
        _report(result, folder.path / "report.html", arguments, arguments.overwrite, None, rates)
    except BaseException:
        tell(f"not all the results were written, but the fit is safe in {folder.path}")
        raise

    found, diagnostics = written["boundaries.csv"], result.diagnostics
    plain = all(
        vars(arguments)[name] == DECISIONS[name] for name in ("kind", "top", "periods", "term")
    )
    within = found if plain else result.boundaries(**_of_the_risks(arguments))
    print(overview(result._posterior, diagnostics, within))
    if not plain:
        marked = f"{found['boundary'].sum():,} of {len(found):,}"
        print(f"\nboundaries.csv has the kind {arguments.kind!r}, and marks {marked} rows.")
    names = [name for name in (*outputs.RESULTS, analysis.FILE) if (folder.path / name).exists()]
    names += [name for name in written if name not in names]
    print(
        "", textwrap.fill(f"Wrote to {folder.path}: {', '.join(names)}", 100), sep="\n", flush=True
    )
    if not diagnostics.converged:
        here = f"extend {shlex.quote(str(folder.path))} --overwrite"
        tell(
            f"warning: the run has not converged. {diagnostics.advice.replace('extend FIT', here)}"
        )
    return Exit.NOT_TRUSTED if arguments.strict and not diagnostics.converged else Exit.DONE


def _announce(path: Path, browse: bool) -> None:
    print(f"\nOpen the report in a browser: {path.resolve()}")
    if browse:
        webbrowser.open(path.resolve().as_uri())
