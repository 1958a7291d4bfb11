"""Short fits with what only some figures and reports show, and ways to read a figure."""

from functools import cache

import numpy as np
from matplotlib.text import Text

import fastdagar as fd
from fastdagar._plots.canvas import Canvas
from support import made_up
from support.fits import COLUMNS, IDS, OUTCOMES, counts, short_fit, square_graph

HIDDEN = {"07", "isle"}


@cache
def suppressed_fit():
    """The second outcome is suppressed in `HIDDEN`."""
    data = counts()
    hidden = data["region"].isin(HIDDEN) & (data["outcome"] == OUTCOMES[1])
    data["cases"] = data["cases"].astype(object).mask(hidden, "Suppressed")
    return short_fit("cases ~ x", data, square_graph(), model="iid", censored=(0, 9), **COLUMNS)


YEARS = (2018, 2019, 2021)


_SHAPE = (made_up.CHAINS, made_up.DRAWS)
_CORRELATED = {"correlation": np.broadcast_to([[1, 0.5], [0.5, 1]], (*_SHAPE, 2, 2))}


@cache
def timed_fit():
    """Made-up draws of the adaptive model, over three years with a gap."""
    data = made_up.table(periods=YEARS, graph=square_graph())
    hidden = (data["region"] == "07") & (data["year"] == 2019)
    data["cases"] = data["cases"].astype(object).mask(hidden, "Suppressed")
    options = {"period": "year", "censored": (0, 9)}
    return made_up.made_up("cases ~ x", data, "adaptive", square_graph(), _CORRELATED, **options)


@cache
def varying_fit():
    """Made-up draws of the adaptive model, with a varying slope, groups and an edge covariate."""
    draws = _CORRELATED | {"edge_slope": np.random.default_rng(3).normal(0.7, 0.1, (*_SHAPE, 1))}
    data, model = made_up.table(graph=square_graph()), fd.Adaptive(edges="x")
    options = {"varying": "x", "edges": "x"}
    return made_up.made_up("cases ~ x + (1 | state)", data, model, square_graph(), draws, **options)


@cache
def forecasting_fit():
    data = made_up.table(["a"], YEARS, square_graph())
    return short_fit("cases ~ 1", data, square_graph(), model="mcar", period="year", **COLUMNS)


@cache
def factor_fit(outcomes=8, count=2):
    """Made-up draws of a factor model."""
    rng = np.random.default_rng(3)
    draws = {
        name: rng.normal(0, 0.4, size) + rng.normal(0, 0.1, (*_SHAPE, *size))
        for name, size in (("loadings", (outcomes, count)), ("factors", (count, len(IDS))))
    }
    covariance = draws["loadings"] @ draws["loadings"].mT + 0.05 * np.eye(outcomes)
    sd = np.sqrt(np.diagonal(covariance, axis1=2, axis2=3))
    draws["correlation"] = covariance / sd[..., None] / sd[..., None, :]
    data = made_up.table([f"site {k:02}" for k in range(outcomes)], graph=square_graph())
    return made_up.made_up("cases ~ 1", data, fd.Factors(count), square_graph(), draws)


def layer(ax, gid):
    return next((each for each in ax.collections if each.get_gid() == gid), None)


def marks(ax):
    lines = (layer(ax, gid) for gid in ("border", "link", "none", "outlines"))
    dots = layer(ax, "point")
    return sum(len(each.get_paths()) for each in lines if each) + (
        len(dots.get_offsets()) if dots else 0
    )


def texts(figure):
    """Drawing fails if text such as $x_$ is taken for mathematics."""
    figure.draw_without_rendering()
    return {text.get_text() for text in figure.findobj(Text)}


def hatched(ax, result, doubt):
    """The regions under a hatching."""
    regions, centres = np.array(result.graph.regions), Canvas(result.graph).centres
    paths = [each.get_paths()[0] for each in ax.collections if each.get_gid() == doubt]
    return {region for path in paths for region in regions[path.contains_points(centres)]}
