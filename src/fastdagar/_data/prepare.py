"""The one door through which data reach a model."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, get_args

import numpy as np

from fastdagar import _checks
from fastdagar._arrays import Bools
from fastdagar._data import absent, layout
from fastdagar._data.design import Formula, design
from fastdagar._data.frames import as_frame, as_graph, labels_in, without_subtotals
from fastdagar._data.problem import Family, Problem
from fastdagar._data.response import observations
from fastdagar._errors import InputError
from fastdagar._files.headings import find_column
from fastdagar._graph import Graph
from fastdagar._graph.ids import id_text
from fastdagar._messages import listing, warn


def prepare(
    formula: Any,
    data: Any,
    graph: Any = None,
    *,
    region: str,
    outcome: str | None = None,
    expected: Any = None,
    trials: Any = None,
    censored: Any = None,
    family: str = "poisson",
    order: Any = None,
) -> Problem:
    """Check the arguments that `fit` documents, and lay the data out along the graph.

    Rows are put in DAG order before anything is computed from them, so the result does not depend
    on their order in `data`, to the last bit.
    """
    law: Family = _checks.one_of("family", family, get_args(Family))
    exposure = _exposure_argument(law, expected, trials, censored)
    frame = as_frame(data, text=[region, outcome])
    region = find_column(frame.columns, region, "region", "the data")
    frame = without_subtotals(frame, region)
    if outcome is not None:
        outcome = find_column(frame.columns, outcome, "outcome", "the data")
    formulas = layout.outcome_formulas(formula, frame, outcome)
    formulas = {label: formulas[label] for label in layout.in_order(list(formulas), order)}
    ids = labels_in(frame, region)
    graph = _own_graph(frame, region) if graph is None else as_graph(graph, ids)
    table = layout.row_table(
        layout.region_positions(ids, graph, region),
        None if outcome is None else labels_in(frame, outcome),
        list(formulas),
        graph,
    )
    absent.check_regions(table, graph)
    if (table < 0).any():
        frame, table = absent.restore_rows(frame, table, graph, formulas, exposure, censored)

    cells, designs = [], []
    for (label, split), positions in zip(formulas.items(), table, strict=True):
        rows = frame.iloc[positions].reset_index(drop=True)
        where = partial(_name_cells, graph, label if len(formulas) > 1 else None)
        column = _for_outcome(exposure, label, split, "trials" if trials else "expected")
        ends = _for_outcome(censored, label, split, "censored")
        cells.append(observations(split, rows, where, law, column, ends))
        designs.append(design(split, rows, where))
    response, exposures, lower, upper = (np.array(part) for part in zip(*cells, strict=True))
    problem = Problem(
        graph=graph,
        family=law,
        outcomes=tuple(formulas),
        formulas=tuple(split.text for split in formulas.values()),
        terms=tuple(terms for terms, _ in designs),
        designs=tuple(matrix for _, matrix in designs),
        response=response,
        exposure=exposures,
        lower=lower,
        upper=upper,
    )
    if silent := [name for d, name in enumerate(formulas) if not problem.informative[d].any()]:
        warn(f"There is no observation of {listing(silent)}: its results will reflect the prior.")
    return problem


def _exposure_argument(family: Family, expected: Any, trials: Any, censored: Any) -> Any:
    """Whichever of `expected` and `trials` the family takes."""
    takes = {"poisson": ("expected", "censored"), "binomial": ("trials", "censored")}.get(
        family, ()
    )
    given = {"expected": expected, "trials": trials, "censored": censored}
    for name, value in given.items():
        if value is not None and name not in takes:
            raise InputError(
                f"family={family!r} takes no {name}=. Poisson counts have expected=, binomial "
                "counts have trials=, and only counts can be censored."
            )
    if takes and given[takes[0]] is None:
        what = "trials" if family == "binomial" else "expected counts (see fd.expected_counts)"
        raise InputError(f"family={family!r} needs {takes[0]}=, the column of {what}.")
    return given[takes[0]] if takes else None


def _for_outcome(argument: Any, label: str, formula: Formula, role: str) -> Any:
    """An argument that is one value for all, or a mapping by outcome or by response."""
    if not isinstance(argument, Mapping):
        return argument
    values = {id_text(key): value for key, value in argument.items()}
    for key in (label, formula.response):
        if key in values:
            return values[key]
    raise InputError(f"{role} has no entry for {label!r}, only for {listing(values)}. Add one.")


def _own_graph(frame: Any, region: str) -> Graph:
    if getattr(frame, "active_geometry_name", None) is None:
        raise InputError(
            "There is no graph, and the data have no geometry to build one from. Pass a Graph, a "
            "map's path or a list of edges as the third argument."
        )
    return Graph.from_geometry(frame, region)


def _name_cells(graph: Graph, outcome: str | None, selected: Bools) -> str:
    regions = [graph.regions[i] for i in np.flatnonzero(selected)]
    text = f"region{'s' if len(regions) > 1 else ''} {listing(regions)}"
    return text if outcome is None else f"{text} of the outcome {outcome!r}"
