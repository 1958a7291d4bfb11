"""From the options' text to the arguments of `fit`."""

from __future__ import annotations

import ast
import dataclasses
import re
from argparse import Namespace
from typing import Any

from fastdagar import _checks
from fastdagar._data.frames import as_frame, labels_in
from fastdagar._data.tables import read_table
from fastdagar._errors import InputError
from fastdagar._files.headings import find_column
from fastdagar._graph import Graph, polygons, reading
from fastdagar._models.models import Model, SiteEdge, resolve
from fastdagar._models.priors import DISTRIBUTIONS, Priors


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def data(arguments: Namespace) -> Any:
    """The path, which `fit` reads, or the table if options say how to read it."""
    names = ("delimiter", "decimal", "encoding", "header", "sheet")
    if not (options := _given(**{name: getattr(arguments, name) for name in names})):
        return arguments.data
    if options.get("delimiter") == r"\t":
        options["delimiter"] = "\t"
    text = [name for name in (arguments.region, arguments.outcome) if name]
    return read_table(arguments.data, text=text, **options)


def graph_options(arguments: Namespace) -> dict[str, Any]:
    return _given(
        id=arguments.graph_id,
        name=arguments.graph_name,
        layer=arguments.layer,
        contiguity=arguments.contiguity,
        tolerance=arguments.tolerance,
        symmetrize=arguments.symmetrize or None,
    )


def graph(arguments: Namespace, table: Any) -> Graph | str | None:
    """The path, which `fit` reads, or the graph if options say how to read it."""
    if not (options := graph_options(arguments)):
        return None if arguments.graph is None else str(arguments.graph)
    path = arguments.graph or arguments.data
    if "id" not in options and (frame := reading.read_map(path, arguments.layer)) is not None:
        rows = as_frame(table, text=[arguments.region])
        ids = labels_in(rows, find_column(rows.columns, arguments.region, "region", "the data"))
        options["id"] = polygons.matching_column(frame, ids)
    return Graph.from_file(path, **options)


def _pairs(option: str, texts: list[str]) -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, found, value = (part.strip() for part in text.partition("="))
        if not (name and found and value):
            raise InputError(f"{option} needs NAME=VALUE here, not {text!r}.")
        if name in pairs:
            raise InputError(f"{option} names {name!r} twice. Give each once.")
        pairs[name] = value
    return pairs


def formula(texts: list[str]) -> str | list[str] | dict[str, str]:
    if any(re.match(r"[^~(`]*=.*~", text) for text in texts):
        return _pairs("--formula", texts)
    return texts[0] if len(texts) == 1 else texts


def columns(option: str, texts: list[str] | None) -> str | dict[str, str] | None:
    if texts is None:
        return None
    return texts[0] if len(texts) == 1 else _pairs(option, texts)


def _value(text: str) -> Any:
    """A number, true or false in any case, or else the text."""
    for kind in int, float:
        try:
            return kind(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.lower(), text)


def censored(ends: list[str] | None) -> tuple[Any, Any] | None:
    return None if ends is None else (_value(ends[0]), _value(ends[1]))


def model(arguments: Namespace) -> Model:
    chosen = resolve(arguments.model)
    known = [field.name for field in dataclasses.fields(chosen) if field.name != "order"]
    settings = {
        _checks.one_of(f"A setting of {type(chosen).__name__}", name, known): _value(text)
        for name, text in _pairs("--set", arguments.set).items()
    }
    chosen = dataclasses.replace(chosen, **settings)
    if isinstance(chosen, SiteEdge):
        base = dataclasses.replace(chosen.base, order=arguments.order)
        return dataclasses.replace(chosen, base=base)
    return dataclasses.replace(chosen, order=arguments.order)


def priors(texts: list[str]) -> Priors:
    known = [field.name for field in dataclasses.fields(Priors)]
    pairs = _pairs("--prior", texts).items()
    return Priors(**{_checks.one_of("--prior", name, known): _prior(text) for name, text in pairs})


def _prior(text: str) -> Any:
    """A distribution from text such as ``Normal(0, sd=10)``, which is parsed and never run."""
    classes = {cls.__name__: cls for cls in DISTRIBUTIONS}
    try:
        match ast.parse(text.removeprefix("fd."), mode="eval").body:
            case ast.Call(func=ast.Name(id=name), args=values, keywords=keywords):
                return classes[_checks.one_of("A prior", name, classes)](
                    *map(ast.literal_eval, values),
                    **{str(each.arg): ast.literal_eval(each.value) for each in keywords},
                )
    except InputError:
        raise
    except (SyntaxError, TypeError, ValueError):
        pass
    forms = (
        f"{name}({', '.join(each.name for each in dataclasses.fields(cls) if not each.kw_only)})"
        for name, cls in classes.items()
    )
    raise InputError(f"Cannot read the prior {text!r}. Write, with numbers: {', '.join(forms)}.")
