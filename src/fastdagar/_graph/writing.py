"""Graphs as files for GeoDa, spdep, INLA and spreadsheets."""

from __future__ import annotations

import csv
import io
from pathlib import Path
from typing import Any

from fastdagar._errors import InputError
from fastdagar._files.writing import SPREADSHEET_FORMULA, as_path, replacing, writable
from fastdagar._graph.ids import sort_key
from fastdagar._graph.lists import numbered
from fastdagar._graph.parts import Parts
from fastdagar._messages import listing, warn


def write(parts: Parts, path: Any, overwrite: bool) -> None:
    """See `Graph.to_file`."""
    file = as_path(path)
    suffix, key = file.suffix.lower(), None
    if suffix in (".csv", ".tsv"):
        text = _edge_list(parts, "," if suffix == ".csv" else "\t")
    elif suffix in (".gal", ".graph", ".adj", ".inla"):
        text, key = (_gal(parts), None) if suffix == ".gal" else _inla(parts)
        if parts.weights is not None:
            warn(f"{file.name} will not have the edge weights. An edge list (.csv) keeps them.")
    else:
        raise InputError(
            f"Cannot tell what to write from the name {file.name!r}. End it in .gal, in .graph or "
            ".adj (INLA), or in .csv or .tsv (a list of edges)."
        )
    texts = {file: text} if key is None else {file: text, key_file(file): key}
    for target in texts:
        writable(target, overwrite)
    for target, content in texts.items():
        with replacing(target, overwrite) as draft:
            draft.write_text(content, encoding="utf-8", newline="\n")
    if key is not None:
        warn(
            f"INLA's format has no ids, so {file.name} numbers the regions from 1. "
            f"{key_file(file).name} beside it has each number's id."
        )


def key_file(file: Path) -> Path:
    """Where the ids of an INLA file's numbers are kept."""
    return file.with_name(f"{file.name}.key.csv")


def _neighbors(parts: Parts) -> list[list[int]]:
    neighbors: list[list[int]] = [[] for _ in parts.regions]
    for i, j in parts.pairs.tolist():
        neighbors[i].append(j)
        neighbors[j].append(i)
    return neighbors


def _gal(parts: Parts) -> str:
    ids = list(map(str, parts.regions))
    if unfit := [text for text in ids if len(text.split()) > 1 or '"' in text or text == "#"]:
        raise InputError(
            f"Ids in GAL cannot have spaces or quotes: {listing(unfit)}. Write a .csv."
        )
    lines = [f"0 {len(ids)} graph id"]
    for region, others in zip(ids, _neighbors(parts), strict=True):
        lines += [f"{region} {len(others)}", " ".join(ids[j] for j in others)]
    return "\n".join(lines) + "\n"


def _inla(parts: Parts) -> tuple[str, str | None]:
    """The file, and its key unless the ids are its numbers: INLA counts from 0 or from 1."""
    ids, size = list(map(str, parts.regions)), len(parts.regions)
    key = None
    if set(ids) in (set(numbered(size, 0)), set(numbered(size, 1))):
        numbers = list(map(int, ids))
    else:
        listed = sorted(ids, key=sort_key) if "".join(ids).isdigit() else ids
        number_of = {text: number for number, text in enumerate(listed, 1)}
        numbers = [number_of[text] for text in ids]
        safe = [f"'{text}" if SPREADSHEET_FORMULA.match(text) else text for text in listed]
        key = _delimited([["number", "region"], *enumerate(safe, 1)], ",")
    rows = sorted(
        [number, len(others), *sorted(numbers[j] for j in others)]
        for number, others in zip(numbers, _neighbors(parts), strict=True)
    )
    return "".join(" ".join(map(str, row)) + "\n" for row in [[size], *rows]), key


def _edge_list(parts: Parts, delimiter: str) -> str:
    ids, width = parts.regions, 2 if parts.weights is None else 3
    if risky := [text for text in map(str, ids) if SPREADSHEET_FORMULA.match(text)]:
        raise InputError(
            f"A spreadsheet would run these ids as formulas: {listing(risky)}. Rename them, or "
            "write a .gal."
        )
    weights = [1.0] * len(parts.pairs) if parts.weights is None else parts.weights.tolist()
    rows: list[list[Any]] = [["region", "neighbor", "weight"]]
    rows += [[ids[i], ids[j], w] for (i, j), w in zip(parts.pairs.tolist(), weights, strict=True)]
    rows += [[ids[i], "", ""] for i, others in enumerate(_neighbors(parts)) if not others]
    return _delimited([row[:width] for row in rows], delimiter)


def _delimited(rows: list[Any], delimiter: str) -> str:
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return stream.getvalue()
