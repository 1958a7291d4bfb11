"""Which row of the data belongs to which region and outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from fastdagar._arrays import Ints
from fastdagar._data.design import Formula
from fastdagar._data.frames import outcomes_in
from fastdagar._errors import InputError
from fastdagar._graph import Graph
from fastdagar._graph.ids import as_list, id_text, locate, loose, sort_key
from fastdagar._limits import MAX_OUTCOMES, check_limit
from fastdagar._messages import counted, listing


def outcome_formulas(formula: Any, frame: pd.DataFrame, outcome: Any) -> dict[str, Formula]:
    """Each outcome's formula, with the outcomes in their default order."""
    if isinstance(formula, Mapping):
        given = {id_text(label): Formula.split(text) for label, text in formula.items()}
    elif isinstance(formula, list | tuple):
        if outcome is not None:
            raise InputError(
                "A list of formulas is for wide data, with a column for each outcome. With "
                "outcome=, give one formula or {outcome: formula}."
            )
        given = {split.response: split for split in map(Formula.split, formula)}
        if len(given) < len(formula):
            raise InputError("Two formulas have the same response. Give one for each column.")
    else:
        single = Formula.split(formula)
        given = {single.response: single}
    if not given:
        raise InputError("There is no formula. Give one such as 'cases ~ 1'.")
    labels = sorted(given if outcome is None else set(outcomes_in(frame, outcome)), key=sort_key)
    remedy = "Check that outcome= names the column of diseases, or fit them in groups."
    check_limit(len(labels), MAX_OUTCOMES, "outcomes", remedy)
    if outcome is None:
        return {label: given[label] for label in labels}
    if isinstance(frame[outcome].dtype, pd.CategoricalDtype):
        labels.sort(key=[id_text(level) for level in frame[outcome].cat.categories].index)
    if not isinstance(formula, Mapping):
        return dict.fromkeys(labels, single)
    _check_same(list(given), labels, "The formulas")
    return {label: given[label] for label in labels}


def in_order(outcomes: Sequence[str], order: Any) -> list[str]:
    """The outcomes in the order that the model asks for, if it asks."""
    if order is None:
        return list(outcomes)
    labels = [id_text(label) for label in as_list(order, "The model's order")]
    _check_same(labels, outcomes, "The model's order")
    return labels


def _check_same(given: Sequence[str], outcomes: Sequence[str], what: str) -> None:
    if sorted(given) != sorted(outcomes):
        raise InputError(
            f"{what} must name each outcome in the data once: {listing(outcomes, MAX_OUTCOMES)}. "
            f"Got {listing(given, MAX_OUTCOMES)}. To leave an outcome out, remove its rows."
        )


def region_positions(texts: Sequence[str], graph: Graph, column: object) -> Ints:
    """The position in the graph of each row's region."""
    found = locate(texts, graph.regions, f"the column {column!r}")
    if (found >= 0).all():
        return found
    strays = sorted(set(compress(texts, found < 0)), key=sort_key)
    unused = [graph.regions[i] for i in np.setdiff1d(np.arange(len(graph)), found)]
    message = (
        f"The column {column!r} has {counted(len(strays), 'id')} that the graph lacks: "
        f"{listing(strays)}. "
    )
    if unused:
        message += f"The data lack the graph's {listing(sorted(unused, key=sort_key))}. "
    key = loose(strays[0])
    if rivals := [region for region in graph.regions if loose(str(region)) == key]:
        message += (
            f"{strays[0]} could be any of {listing(rivals)}: leading zeros or other marks were "
            "lost. Read the ids as text."
        )
    elif strays == [str(len(graph))] and list(map(str, unused)) == ["0"]:
        message += (
            "The graph counts from 0 and the data from 1. Name the graph's regions with "
            "regions=range(1, n + 1) when you build it."
        )
    elif (found < 0).all():
        message += (
            "Nothing matches: check that both use the same kind of id, and that no leading zeros "
            "or prefixes were lost."
        )
    else:
        message += (
            "Correct the ids (codes change over the years, and spreadsheets drop leading zeros), "
            "remove those rows, or list the regions in the graph, as islands if need be."
        )
    raise InputError(message)


def row_table(
    positions: Ints, labels: Sequence[str] | None, outcomes: Sequence[str], graph: Graph
) -> Ints:
    """Outcomes × regions: the row of the data for each cell, or -1. Wide data have no `labels`."""
    number = {label: d for d, label in enumerate(outcomes)}
    cells = positions
    if labels is not None:
        cells = positions + len(graph) * np.array([number[label] for label in labels])
    if len(repeated := np.flatnonzero(np.bincount(cells) > 1)):
        d, i = divmod(int(repeated[0]), len(graph))
        cell = f"Region {graph.regions[i]}" + (f" with outcome {outcomes[d]!r}" if labels else "")
        more = f", and so do {len(repeated) - 1:,} more" if len(repeated) > 1 else ""
        hint = "" if labels else " If the rows are different diseases, name their column: outcome=."
        rows = listing(np.flatnonzero(cells == repeated[0]) + 1)
        raise InputError(
            f"{cell} appears more than once (rows {rows}, counting from 1){more}. Remove "
            f"duplicates, or add up years and strata, as fd.expected_counts does.{hint}"
        )
    table = np.full((len(outcomes) if labels else 1, len(graph)), -1)
    table.flat[cells] = np.arange(len(cells))
    return np.broadcast_to(table, (len(outcomes), len(graph)))
