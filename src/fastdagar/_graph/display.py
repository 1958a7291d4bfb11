"""How a graph shows itself, in a terminal and in a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

import numpy as np

from fastdagar._arrays import Floats
from fastdagar._graph.globe import in_degrees
from fastdagar._messages import counted, listing

if TYPE_CHECKING:
    from fastdagar._graph import Graph

_WIDTH, _HEIGHT, _MOST_EDGES_DRAWN = 420, 260, 20_000


def as_text(graph: Graph) -> str:
    """A headline, and a line for each fact."""
    return "\n".join([_headline(graph), *(f"  {k:<11}{v}" for k, v in _facts(graph).items())])


def as_html(graph: Graph) -> str:
    """The same facts as a table, with a sketch of the edges if the regions have places."""
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{key}</th><td {left}>{escape(fact)}</td></tr>"
        for key, fact in _facts(graph).items()
    )
    sketch = ""
    if graph._coordinates is not None and len(graph._pairs) <= _MOST_EDGES_DRAWN:
        sketch = _sketch(graph, graph._coordinates)
    return f"<div><strong>{_headline(graph)}</strong><table>{rows}</table>{sketch}</div>"


def _headline(graph: Graph) -> str:
    return f"Graph of {counted(len(graph), 'region')} and {counted(len(graph._pairs), 'edge')}"


def _facts(graph: Graph) -> dict[str, str]:
    degrees, pieces = graph._degrees, graph.components
    names = dict(zip(graph.regions, graph._names or (), strict=False))

    def label(region: int | str) -> str:
        name = names.get(region, str(region))
        return name if name == str(region) else f"{region} ({name})"

    facts = {
        "neighbours": f"{degrees.mean():.1f} on average, from {degrees.min()} to {degrees.max()}",
        "pieces": "1 (connected)",
        "islands": "none",
        "order": f"{label(graph.regions[0])} first, {label(graph.regions[-1])} last",
    }
    if len(pieces) > 1:
        sizes = listing((len(piece) for piece in pieces), 10)
        facts["pieces"] = f"{len(pieces):,}, of sizes {sizes}"
    if islands := graph.islands:
        facts["islands"] = f"{len(islands):,}: {listing(map(label, islands), 12)}"
    if graph._weights is not None:
        facts["weights"] = f"from {graph._weights.min():.3g} to {graph._weights.max():.3g}"
    return facts


def _sketch(graph: Graph, coordinates: Floats) -> str:
    """The edges as lines between the centres, and the islands as orange dots."""
    points = coordinates * [1, -1]
    if in_degrees(graph._geometry):
        x = points[:, 0]
        points[:, 0] = min(x, x % 360, key=np.ptp) * np.cos(np.radians(points[:, 1].mean()))
    points -= points.min(axis=0)
    points = points / ((points.max(axis=0) / [_WIDTH, _HEIGHT]).max() or 1) + 5
    width, height = points.max(axis=0) + 5
    lines = "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*e.ravel()) for e in points[graph._pairs])
    dots = "".join(
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="#d55e00"/>'
        for x, y in points[graph._degrees == 0]
    )
    return (
        f'<svg width="{width:.0f}" height="{height:.0f}" role="img" aria-label="The edges">'
        f'<path d="{lines}" fill="none" stroke="#3b82b8" stroke-width="0.7"/>{dots}</svg>'
    )
