"""The figures show the tables' numbers, and users' text as it is."""

import re
from dataclasses import replace
from itertools import combinations

import geopandas
import matplotlib
import numpy as np
import pytest
import shapely
from matplotlib import pyplot
from support.fits import AWKWARD, COLUMNS, OUTCOMES, counts, plain_fit, short_fit, square_fit
from support.pictured import HIDDEN, hatched, layer, marks, suppressed_fit, texts

import fastdagar as fd
from fastdagar._plots import layers, scales
from fastdagar._plots.canvas import Canvas
from fastdagar._plots.labels import Labels

matplotlib.use("agg")
MAPS = ("boundaries", "risks", "exceedance", "correlations")
CHARTS = ("fdr_curve", "coefficients", "trace", "moran")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", MAPS + CHARTS)
def test_every_plot_draws_awkward_text_on_a_new_figure_or_on_given_axes(name):
    plot = getattr(square_fit().plot, name)
    assert any(OUTCOMES[0] in text for text in texts(plot()))
    figure, ax = pyplot.subplots()
    before = pyplot.get_fignums()
    assert plot(ax=ax) is figure
    assert any(OUTCOMES[0] in text for text in texts(figure))
    assert pyplot.get_fignums() == before


@pytest.mark.parametrize("kind", ["within", "shared", "cross", "mutual", "between"])
def test_a_panel_per_comparison_marks_each_chosen_row(kind):
    table = square_fit().boundaries(0.4, kind=kind)
    chosen = table.groupby(["outcome", "other_outcome"], sort=False)["boundary"].sum().tolist()
    figure = square_fit().plot.boundaries(0.4, kind=kind)
    assert [marks(ax) for ax in figure.axes if layer(ax, "regions")] == chosen


@pytest.mark.filterwarnings("ignore:Glyph")
def test_corners_and_ferries_show_and_weights_follow_the_size_of_the_jump():
    figure = square_fit().plot.boundaries(top=21, outcomes=OUTCOMES[0], names=True)
    ax = figure.axes[0]
    assert len(layer(ax, "point").get_offsets()) == 8
    assert len(layer(ax, "none").get_paths()) == 1
    assert {"at a corner", "no common border", *AWKWARD} <= texts(figure)
    lines = square_fit().boundary_lines(outcomes=OUTCOMES[0]).query("contact == 'border'")
    ratios = np.exp(lines["difference"].abs())
    widths = np.array(layer(ax, "border").get_linewidths())
    key = figure.legends[0]
    for text, sample in zip(key.get_texts()[:3], key.legend_handles, strict=False):
        ends = [float(number) for number in re.findall(r"[\d.]+", text.get_text())]
        low, high = [1, *ends] if "under" in text.get_text() else [*ends, np.inf][:2]
        np.testing.assert_array_equal(widths == sample.get_linewidth(), ratios.between(low, high))
    samples = [sample.get_linewidth() for sample in key.legend_handles[:3]]
    assert samples[2] > 1.7 * samples[1] > 1.7**2 * samples[0]


def test_suppressed_regions_are_hatched_in_their_own_outcome_alone():
    result = suppressed_fit()
    figure = result.plot.risks()
    assert [hatched(ax, result, layers.SUPPRESSED) for ax in figure.axes[:2]] == [set(), HIDDEN]
    assert layers.SUPPRESSED in texts(figure)
    assert layers.SUPPRESSED not in texts(result.plot.risks(hatch=False))


@pytest.mark.parametrize(("fill", "ink"), [("navy", "#ffffff"), ("pink", "#333333")])
def test_hatching_shows_on_any_colour(fill, ink):
    ax = suppressed_fit().plot.risks(cmap=matplotlib.colors.ListedColormap([fill])).axes[1]
    assert matplotlib.colors.to_hex(layer(ax, layers.SUPPRESSED).get_edgecolor()[0]) == ink


def test_a_name_at_the_edge_stays_on_the_page():
    figure = pyplot.figure()
    ax = figure.add_axes((0, 0, 1, 1))
    ax.add_artist(Labels(ax, ["Santa Barbara"], np.array([[0.01, 0.5]]), 7, False))
    figure.draw_without_rendering()
    assert ax.texts[0].get_visible()
    assert ax.texts[0].get_window_extent().x0 >= 0


def test_unreliable_regions_are_hatched():
    result = square_fit()
    unreliable = set(result.risks().query("outcome == @OUTCOMES[1] and not reliable")["region"])
    assert hatched(result.plot.risks().axes[1], result, layers.UNRELIABLE) == unreliable != set()


def test_the_colours_and_their_centre_can_be_chosen():
    risks = square_fit().risks().query("outcome == @OUTCOMES[0]")["mean"]
    for center, value in (1.5, 1.5), ("median", risks.median()):
        shading = layer(square_fit().plot.risks(cmap="BrBG", center=center).axes[0], "regions")
        assert shading.get_cmap().name == "BrBG"
        line = np.polyfit(np.log(risks), shading.get_array(), 1)
        assert np.polyval(line, np.log(value)) == pytest.approx(0.5)


@pytest.mark.parametrize("every", [True, False])
def test_names_never_overlap_and_those_left_out_are_counted(every):
    points = np.random.default_rng(0).normal(0.5, 0.04, (12 if every else 80, 2))
    figure, ax = pyplot.subplots()
    ax.add_artist(Labels(ax, [f"County {k}" for k in range(len(points))], points, 7, every))
    said = texts(figure)
    boxes = [t.get_window_extent() for t in ax.texts if t.get_gid() == "name" and t.get_visible()]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert len(boxes) == 12 if every else f"{len(boxes)} of 80 names fit" in said


def test_titles_are_level_when_one_of_them_wraps():
    data = counts(outcomes=["a " + "very long name " * 6, "b"])
    figure = short_fit("cases ~ 1", data, square_fit().graph, **COLUMNS).plot.boundaries(
        ax=pyplot.subplots(1, 2)[1]
    )
    figure.draw_without_rendering()
    first, second = (ax.title for ax in figure.axes[:2])
    assert first.get_text().strip().count("\n") > 0
    assert first.get_window_extent().y1 == pytest.approx(second.get_window_extent().y1, abs=3)


def test_a_figure_says_that_its_run_has_not_converged(monkeypatch):
    result = square_fit()
    assert not result.diagnostics.converged
    for ax in None, pyplot.subplots()[1]:
        assert any("not converged" in text for text in texts(result.plot.risks(ax=ax)))
    monkeypatch.setattr(result, "diagnostics", replace(result.diagnostics, problems=()))
    assert not any("converged" in text for text in texts(result.plot.risks()))


def test_shading_is_the_log_risk_centred_on_one():
    ax = square_fit().plot.risks(outcomes=OUTCOMES[1]).axes[0]
    risks = square_fit().risks().query("outcome == @OUTCOMES[1]")["mean"]
    slope, middle = np.polyfit(np.log(risks), layer(ax, "regions").get_array(), 1)
    assert slope > 0
    assert middle == pytest.approx(0.5)


def test_rates_are_centred_on_the_overall_rate_and_not_on_one():
    data = counts().assign(population=lambda table: 1000 * table["expected"])
    result = short_fit(
        "cases ~ 1", data, square_fit().graph, **COLUMNS | {"expected": "population"}
    )
    shades = layer(result.plot.risks().axes[0], "regions").get_array()
    assert shades.min() < 0.5 < shades.max()


@pytest.mark.parametrize(
    "scale",
    [
        scales.Scale("", 1, 0.1, "log"),
        scales.Scale("", 1, 3, "log"),
        scales.Scale("", 0.97, 2, "logit"),
        scales.Scale("", 1013.25, 0.04),
    ],
)
def test_ticks_are_distinct_and_lie_at_their_values(scale):
    ticks = scale.ticks()
    assert len(ticks) == 5
    values = [float(text.replace(",", "")) for text in ticks.values()]
    np.testing.assert_allclose(scale.position(values), list(ticks))
    assert 0 <= min(ticks) < max(ticks) <= 1


@pytest.mark.parametrize(
    ("west", "crs"), [(10, "EPSG:4326"), (10, "EPSG:3857"), (179, "EPSG:4326")]
)
def test_the_projection_keeps_areas_across_the_date_line_too(west, crs):
    corners = [((x + 180) % 360 - 180, y) for x in (west, west + 1) for y in range(55, 70)]
    cells = geopandas.GeoSeries([shapely.box(x, y, x + 1, y + 1) for x, y in corners], crs=4326)
    edges = [(i, i + 1) for i in range(len(cells) - 1)]
    canvas = Canvas(fd.Graph._from_parts(range(len(cells)), edges, geometry=cells.to_crs(crs)))
    true = [abs(cells.crs.get_geod().geometry_area_perimeter(cell)[0]) for cell in cells]
    np.testing.assert_allclose(shapely.area(canvas.shapes), true, rtol=1e-3)
    assert canvas.bounds[2] - canvas.bounds[0] < 200_000


def test_a_far_flung_part_becomes_an_inset_with_its_borders():
    corners = [(x, y) for x in range(6) for y in range(40, 44)] + [(-30, 20), (-29, 20)]
    cells = geopandas.GeoSeries([shapely.box(x, y, x + 1, y + 1) for x, y in corners], crs=4326)
    canvas = Canvas(fd.Graph._from_parts(range(26), [(0, 1), (24, 25)], geometry=cells))
    ((frame, caption),) = canvas.insets
    assert caption == "scale 1:2"
    assert shapely.intersects(shapely.box(*frame), canvas.shapes).nonzero()[0].tolist() == [24, 25]
    assert shapely.box(*canvas.bounds).area < 2.5 * shapely.area(canvas.shapes).sum()
    assert canvas.edges[0][1].within(canvas.shapes[24].exterior.buffer(1))


@pytest.mark.parametrize("family", ["poisson", "binomial", "gaussian"])
def test_without_polygons_the_graph_is_drawn(family):
    result = plain_fit(family)
    figure = result.plot.boundaries(top=3, names=[7])
    assert marks(figure.axes[0]) == 3
    assert "7" in texts(figure)
    discs = Canvas(result.graph).shapes
    assert shapely.union_all(discs).area == pytest.approx(shapely.area(discs).sum())


def test_a_single_panels_legend_is_not_cut_off():
    figure = square_fit().plot.fdr_curve(outcomes=OUTCOMES[0], threshold=1.2, min_probability=0.8)
    (key,) = figure.legends
    assert key.get_window_extent().width <= figure.bbox.width


def test_charts_show_the_tables():
    result = square_fit()
    ax = result.plot.fdr_curve(0.2, outcomes=OUTCOMES[0]).axes[0]
    np.testing.assert_allclose(
        ax.lines[0].get_ydata(), result.fdr_curve(outcomes=OUTCOMES[0])["fdr"]
    )
    assert (
        ax.lines[2].get_xdata()[0] == result.boundaries(0.2, outcomes=OUTCOMES[0])["boundary"].sum()
    )
    means = result.plot.coefficients().axes[0].collections[0].get_offsets()[:, 0]
    np.testing.assert_allclose(means, result.summary().filter(like=", x]", axis=0)["mean"])
    traces = [line.get_ydata() for line in result.plot.trace("rho").axes[1].lines]
    np.testing.assert_array_equal(traces, result.to_datatree()["posterior"]["rho"][..., 1])
    data = counts().query("outcome == @OUTCOMES[0]").set_index("region")
    statistic = fd.moran(data["cases"] / data["expected"], result.graph, lags=2)["statistic"]
    np.testing.assert_allclose(result.plot.moran(lags=2).axes[0].lines[1].get_ydata(), statistic)


def test_the_map_of_correlations_shows_their_table():
    shades = layer(square_fit().plot.correlations(by_region=True).axes[0], "regions").get_array()
    np.testing.assert_allclose(2 * shades - 1, square_fit().correlations()["mean"])


def test_each_cell_of_the_matrix_is_its_pair_of_outcomes_in_any_order():
    data = counts(outcomes=list("abcdefg"))
    result = short_fit("cases ~ 1", data, square_fit().graph, model="mcar", **COLUMNS)
    means = result.correlations().groupby(["outcome", "other_outcome"])["mean"].mean()
    ax = result.plot.correlations().axes[0]
    cells = 2 * layer(ax, "cells").get_array() - 1
    rows, columns = (
        [t.get_text() for t in ts] for ts in (ax.get_yticklabels(), ax.get_xticklabels())
    )
    shown = {tuple(sorted([rows[y], columns[x]])): cells[y, x] for y, x in np.argwhere(~cells.mask)}
    assert shown == pytest.approx(means.to_dict())


@pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")
def test_an_average_plots_its_orders_and_its_boundaries():
    options = {"region": "region", "outcome": "outcome", "family": "gaussian", "seed": 1}
    options |= {"draws": 200, "warmup": 200, "thin": 2}
    average = fd.average_orders("cases ~ 1", counts(), square_fit().graph, **options, threads=1)
    figure = average.plot.orders()
    bars = [bar.get_width() for bar in figure.axes[0].patches]
    np.testing.assert_allclose(bars, average.table["probability"])
    assert " → ".join(OUTCOMES) in texts(figure)
    assert marks(average.plot.boundaries(top=4).axes[0]) == 4


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("risks", {"outcomes": "lung"}, "Did you mean '@lung'"),
        ("risks", {"names": ["isl"]}, "Did you mean 'isle'"),
        ("risks", {"ax": "left"}, "matplotlib axes"),
        ("risks", {"cmap": "virids"}, "Did you mean 'viridis'"),
        ("risks", {"center": 0}, "above 0"),
        ("risks", {"center": "mean"}, "median"),
        ("risks", {"periods": 2020}, "period"),
        ("trace", {"parameters": "tau"}, "no 'tau'"),
        ("coefficients", {"terms": []}, "empty"),
        ("moran", {"of": "risk"}, "one of"),
        ("boundaries", {"fdr": 5}, "0.05"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(fd.InputError, match=message):
        getattr(square_fit().plot, name)(**options)
