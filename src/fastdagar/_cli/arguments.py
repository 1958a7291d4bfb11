"""The commands' options and help."""

from __future__ import annotations

import argparse
import textwrap
from enum import IntEnum
from typing import get_args

from fastdagar._data.problem import Family
from fastdagar._models.models import ALIASES
from fastdagar._results.comparisons import KINDS
from fastdagar._version import package_version


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2  # argparse's own code for a faulty command line
    NOT_CONVERGED = 3
    INTERRUPTED = 130


_EXIT_CODES = """\
exit codes:
  0    done
  1    failed for another reason than the input, such as a full disk
  2    bad input or options; the message names the place and the remedy
  3    with --strict: the results were written, but the run has not converged
  130  interrupted; any draws so far are in fit.nc
"""
_EXAMPLE = """\
example:
  fastdagar fit counts.csv --graph counties.geojson --formula "cases ~ smoking" \\
      --region fips --outcome cancer --expected expected --seed 1 --out results
"""
_FILES = (
    "boundaries.csv, risks.csv, summary.csv, fit.nc, report.html and, with polygons, "
    "boundaries.geojson"
)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        "fastdagar",
        description="Map the risks of one or more diseases, and find the borders where they jump.\n"
        "Start with: fastdagar demo",
        epilog=f"{_EXAMPLE}\n{_EXIT_CODES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"fastdagar {package_version()}")
    commands = top.add_subparsers(
        dest="command", required=True, title="commands", metavar="COMMAND"
    )

    def command(name: str, summary: str, more: str, example: str = "") -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=textwrap.fill(f"{summary[0].upper()}{summary[1:]}. {more}", 78),
            epilog=f"{example}\n{_EXIT_CODES}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    demo = command(
        "demo",
        "run the whole job on real data, offline",
        "It finds boundaries in North Carolina's sudden infant deaths, and ends with a report.",
    )
    _output(demo, "DIR", "default: fastdagar-demo, or fastdagar-demo-2 if that exists, and so on")
    demo.add_argument("--open", action="store_true", help="open the report in a browser")
    _run(demo, start=True, seed=1)

    fit = command("fit", "fit a model to a table and a map", f"It writes {_FILES}.", _EXAMPLE)
    fit.usage = "%(prog)s DATA --graph FILE --formula F --region COLUMN --out DIR [options]"
    _data(fit)
    group = fit.add_argument_group("map")
    group.add_argument(
        "--graph", metavar="FILE", help="a map or a file of neighbours; default: DATA's polygons"
    )
    _graph(group, "the one that matches the data's regions")
    _model(fit)
    _run(fit, start=True)
    _decisions(fit, table=True)
    _output(fit, "DIR", "the folder for the results", required=True)

    extend = command("extend", "run a saved fit's chains for longer", f"It writes {_FILES}.")
    extend.add_argument("fit", metavar="FIT", help="a fit.nc, or its folder")
    _run(extend, start=False)
    _decisions(extend, table=True)
    _output(extend, "DIR", "the folder for the results", required=True)

    table = command("boundaries", "write a saved fit's boundaries again", "No sampling is needed.")
    table.add_argument("fit", metavar="FIT", help="a fit.nc, or its folder")
    _decisions(table, table=True)
    _output(table, "FILE", "a .csv, .geojson or .gpkg file; default: CSV on standard output")

    report = command("report", "write a saved fit's report", "It is one file that works offline.")
    report.add_argument("fit", metavar="FIT", help="a fit.nc, or its folder")
    report.add_argument("--title", help="the report's heading")
    report.add_argument("--open", action="store_true", help="open the report in a browser")
    _decisions(report, table=False)
    _output(report, "FILE", "default: report.html beside FIT, or report-2.html if that exists")

    graph = command("graph", "describe or convert a map", "It lists the islands and the pieces.")
    graph.add_argument("graph", metavar="FILE", help="a map or a file of neighbours")
    _graph(graph.add_argument_group("map"), "an evident one, such as GEOID")
    _output(graph, "FILE", "write the neighbours as .gal, INLA's .graph, or a .csv of edges")
    return top


def _data(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("data").add_argument
    add("data", metavar="DATA", help="CSV, Excel, Parquet or an agency's export")
    add(
        "--formula",
        metavar="F",
        action="append",
        required=True,
        help='such as "cases ~ 1" or "cases ~ smoking". Repeat it for wide data, a formula per '
        'response, or as "lung=cases ~ smoking" for each outcome of long data',
    )
    add("--region", metavar="COLUMN", required=True, help="the regions' ids")
    add("--outcome", metavar="COLUMN", help="the disease's name; default: one outcome")
    wide = "; for wide data repeat it as RESPONSE=COLUMN"
    add("--expected", metavar="COLUMN", action="append", help=f"expected counts, for Poisson{wide}")
    add("--trials", metavar="COLUMN", action="append", help=f"trials, for binomial data{wide}")
    add(
        "--censored",
        metavar=("LOW", "HIGH"),
        nargs=2,
        help="the range of a suppressed count, such as 1 9, or two columns",
    )
    add("--family", choices=get_args(Family), default="poisson", help="default: poisson")
    add = command.add_argument_group("reading DATA, if it is ambiguous").add_argument
    add("--delimiter", metavar="CHAR", help="the character between cells")
    add("--decimal", metavar="CHAR", help="the decimal mark: a point or a comma")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--header", metavar="LINE", type=int, help="the line with the columns' names, from 1")
    add("--sheet", metavar="NAME", help="a workbook's sheet")


def _graph(group: argparse._ArgumentGroup, default_id: str) -> None:
    add = group.add_argument
    add("--graph-id", "--id", metavar="COLUMN", help=f"the map's ids; default: {default_id}")
    add("--graph-name", metavar="COLUMN", help="the map's names to display")
    add("--layer", metavar="NAME", help="the layer of a GeoPackage or zip file")
    add("--contiguity", choices=("queen", "rook"), help="default: queen, a corner is enough")
    add("--tolerance", metavar="X", type=float, help="gaps this wide, in map units, are touching")
    add("--symmetrize", action="store_true", help="make each one-way link an edge")


def _model(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("model").add_argument
    add("--model", metavar="ALIAS", help=f"{', '.join(ALIASES)}; default: monotone-mardp")
    add(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="a setting of the model, such as atoms=20 or spatial=car; may be repeated",
    )
    add("--order", metavar="OUTCOME", nargs="+", help="the outcomes in order; default: sorted")
    add(
        "--prior",
        metavar="NAME=PRIOR",
        action="append",
        default=[],
        help='such as "beta=Normal(0, 10)" or "rho=Beta(2, 2)"; may be repeated',
    )


def _run(command: argparse.ArgumentParser, start: bool, seed: int | None = None) -> None:
    add = command.add_argument_group("run").add_argument
    if start:
        picked = "one is picked and printed" if seed is None else seed
        add("--seed", metavar="N", type=int, default=seed, help=f"repeats a run; default: {picked}")
        add("--chains", metavar="N", type=int, default=4, help="default: 4")
        add("--draws", metavar="N", type=int, help="kept per chain; default: the model's")
        add("--warmup", metavar="N", type=int, help="sweeps to discard; default: the model's")
        add("--thin", metavar="N", type=int, help="sweeps per kept draw; default: the model's")
    else:
        add("--draws", metavar="N", type=int, required=True, help="more draws per chain")
    add("--threads", metavar="N", type=int, help="the most cores to use; default: all")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: a bar on a terminal")
    add("--strict", action="store_true", help="exit with 3 if the run has not converged")


def _decisions(command: argparse.ArgumentParser, table: bool) -> None:
    add = command.add_argument_group("boundaries").add_argument
    add("--fdr", metavar="X", type=float, default=0.05, help="false discovery rate; default: 0.05")
    add(
        "--threshold",
        metavar="X",
        type=float,
        help="count only jumps beyond this risk ratio, such as 1.2 (an odds ratio for binomial "
        "data, a difference for Gaussian data)",
    )
    if table:
        add("--kind", choices=KINDS, default="within", help="default: within each outcome")
        add("--top", metavar="N", type=int, help="the N most probable, whatever their FDR")


def _output(command: argparse.ArgumentParser, what: str, help: str, required: bool = False) -> None:
    add = command.add_argument_group("output").add_argument
    add("--out", metavar=what, required=required, help=help)
    add("--overwrite", action="store_true", help="replace results that exist")
