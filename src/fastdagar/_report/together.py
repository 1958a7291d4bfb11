"""The report's section on how the outcomes move together."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastdagar._errors import InputError
from fastdagar._plots import matrices
from fastdagar._plots.matrices import Matrix
from fastdagar._report.markup import Markup, join, tag
from fastdagar._results.posterior import Posterior

_DRAWS = 100  # each may cost a sparse factorisation
_MOST_WITH_FIGURES = 20


def together(result: Any, posterior: Posterior) -> Markup:
    """Empty if the model has no correlations, as with one outcome, or if it holds them at 0."""
    recorded = posterior.recipe.correlations == "draws"
    try:
        matrix = matrices.correlations(posterior, None, None if recorded else _DRAWS)
    except InputError:
        return join()
    if not np.nan_to_num(matrix.cells).any():
        return join()
    parts = [
        tag("h2", "How the outcomes move together"),
        tag(
            "p",
            "Each cell is the correlation of two outcomes' spatial effects. Near 1 (orange) they "
            "are high in the same places. Near −1 (purple) one is high where the other is low. "
            "A dot marks a cell whose 95% interval includes 0. Point at a cell for its interval.",
        ),
        _heat_map(matrix, "correlations"),
    ]
    if "loadings" in posterior.recipe.variables:
        loadings = result.loadings()
        parts += [
            tag("h3", "Loadings"),
            tag(
                "p",
                "A factor is a pattern on the map that several outcomes share, and a loading is "
                "how strongly an outcome follows it. The map above can show each factor. "
                f"The rotation is to {loadings.attrs['rotation']}.",
            ),
            _heat_map(matrices.loadings(loadings), "loadings"),
        ]
    return tag("section", parts, id="together")


def _heat_map(matrix: Matrix, name: str) -> Markup:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in matrix.scale.colours])
    places = np.nan_to_num(matrix.scale.position(matrix.cells[0])) * (len(stops) - 1)
    shades = np.stack([np.interp(places, range(len(stops)), each) for each in stops.T], axis=-1)
    small, unsure = len(matrix.columns) > _MOST_WITH_FIGURES, matrix.unsure

    def cell(y: int, x: int) -> Markup:
        if np.isnan(matrix.cells[0, y, x]):
            return tag("td", class_="self")
        mean, lower, upper = map(matrices.figure, matrix.cells[:, y, x].tolist())
        red, green, blue = shades[y, x].round().astype(int).tolist()
        ink = ";color:#fff" * (0.3 * red + 0.59 * green + 0.11 * blue < 128)
        return tag(
            "td",
            ("" if small else mean) + "•" * bool(unsure[y, x]),
            style=f"background:#{red:02x}{green:02x}{blue:02x}{ink}",
            title=f"{matrix.rows[y]}, {matrix.columns[x]}: {mean} ({lower} to {upper})",
        )

    head = tag("tr", tag("td"), [tag("th", tag("span", t), scope="col") for t in matrix.columns])
    body = [
        tag("tr", tag("th", text, scope="row"), [cell(y, x) for x in range(len(matrix.columns))])
        for y, text in enumerate(matrix.rows)
    ]
    size = "small" if small else "wide" if len(matrix.columns) > 6 else ""
    made = tag("table", tag("thead", head), tag("tbody", body), id=name, class_=f"matrix {size}")
    return tag("div", made, class_="scroll", tabindex=0)
