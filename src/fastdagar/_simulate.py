"""`simulate`: data from a model, with the truth beside them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastdagar import _checks
from fastdagar._arrays import Floats
from fastdagar._errors import InputError
from fastdagar._graph import Graph
from fastdagar._graph.ids import id_text
from fastdagar._limits import MAX_TABLE_CELLS, check_limit
from fastdagar._messages import listing
from fastdagar._models import families, prior_draws, registry
from fastdagar._models.models import Dynamics, Model, resolve, resolve_dynamics
from fastdagar._models.prior_draws import Truth
from fastdagar._models.recipes import Setting, lower

_COLUMNS = (
    *("region", "outcome", "period", "age", "cases", "expected", "population", "trials", "y", "se"),
    *("phi", "risk", "trend", "group", "group_effect", "stratum_level", "stratum_effect", "raised"),
)


def simulate(
    graph: Graph,
    model: Model | str | None = None,
    *,
    outcomes: int = 2,
    family: str = "poisson",
    exposure: ArrayLike | None = None,
    population: ArrayLike | None = None,
    intercept: ArrayLike = 0.0,
    sd: ArrayLike = 0.3,
    rho: ArrayLike = 0.8,
    correlation: float | ArrayLike = 0.5,
    eta: tuple[float, float] = (0.5, 0.1),
    noise_sd: float = 0.1,
    se: ArrayLike | None = None,
    size: float = 20.0,
    links_off: float = 0.2,
    residual_sd: ArrayLike = 0.05,
    periods: int | None = None,
    dynamics: Dynamics | str | None = None,
    rho_time: float = 0.8,
    trend_sd: ArrayLike = 0.05,
    trend_drift: ArrayLike = 0.0,
    interaction_sd: ArrayLike = 0.1,
    varying: str | Sequence[str] | None = None,
    slope: ArrayLike = 0.2,
    slope_sd: ArrayLike = 0.1,
    groups: Mapping[Any, Any] | pd.Series[Any] | None = None,
    group_sd: ArrayLike = 0.2,
    ages: int | Sequence[str] | None = None,
    strata: str | Mapping[str, Sequence[str]] | None = None,
    stratum_sd: ArrayLike = 0.1,
    step: float | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Draw a data set from a model, on any graph.

    Args:
        graph: The map.
        model: A model or its alias, but not a site-edge model. The default is `fit`'s. The MARDP's
            atoms and weights, the adaptive model's links and the factors' loadings are drawn too.
        outcomes: How many. They are named ``d1``, ``d2``, ..., unless the model has an `order`.
        family: As for `fit`.
        exposure: Expected counts or trials: a number, one per region, or outcomes × regions.
            Default: 50, but populations for counts by age or stratum.
        population: In place of `exposure`, the people of a region in one period: a number, or one
            per region. They are shared out over the strata. Default: as uneven as US counties.
        intercept: A number, or one per outcome. So are `rho`, `slope` and each sd but `noise_sd`.
        sd: The scale of the spatial effects. For the MARDP, the one sd of all atoms. With
            ``"ar1"`` or ``"rw1"``, that of each period's new field, and of a walk's mean map.
        rho: Spatial dependence, from 0 to below 1.
        correlation: Between the outcomes, as a number or a matrix. Not for `Conditional` or
            `Factors`. For `SharedComponent`, the share of sd² that is the shared field's.
        eta: The links (η0, η1) from each outcome to the later ones. Only for `Conditional`.
        noise_sd: The sd of a Gaussian response around its mean.
        se: In its place, known standard errors, given like `exposure`. They become a column.
        size: The negative binomial's: the variance is μ + μ² / size.
        links_off: For `Adaptive`, the chance that an edge's links are off.
        residual_sd: The sd of a region's own departure ε, in `Adaptive` and `Factors`.
        periods: How many, numbered from 1. Default: the data have no periods.
        dynamics: As for `fit`.
        rho_time: The dependence on the last period, for ``"ar1"``.
        trend_sd: The sd of a step in the overall level.
        trend_drift: The mean of such a step.
        interaction_sd: The scale of Knorr-Held's interaction.
        varying: Names for standard normal covariates whose coefficients vary over the map.
        slope: The fixed part of those coefficients.
        slope_sd: The scale of the part that varies.
        groups: ``{region: group}``, for an independent effect per group and outcome.
        group_sd: The sd of those effects.
        ages: The age groups' labels, or how many five-year groups: 18 end in ``85+``. With
            populations, the outcomes' rates add up to a rich country's mortality at each age.
        strata: ``"sex"``, or the labels of each stratifier: ``{"area": ["rural", "urban"]}``.
        stratum_sd: The scale on which a region's effect differs between ages and strata.
        step: Plant sharp borders: in a few patches, each outcome's risk is this many times as high
            (for Gaussian data, this much higher). The patches are part of ``phi``.
        seed: The same seed gives the same data.

    Returns:
        A row per outcome, period and region: ``region, outcome``; then ``cases, expected``,
        ``cases, trials`` (binomial) or ``y`` (Gaussian); then the true ``phi`` and ``risk``. Where
        asked for, there follow ``period`` and the true ``trend``; each covariate, such as ``x``,
        and its true coefficient ``slope_x``; and ``group`` with the true ``group_effect``. For
        `Factors`, ``attrs["loadings"]`` has a row per outcome. With populations, ``population``
        stands for ``expected``, and ``risk`` is the rate per person. Ages and strata split the
        rows, and add their columns and the true ``stratum_level`` and ``stratum_effect``. `step`
        adds ``raised``.
    """
    in_time = resolve_dynamics(dynamics, periods, "periods=, their number")
    split = registry.strata_of(ages, strata)
    model, law = (
        resolve(model, in_time, split=split.count > 1),
        families.named(family, se is not None),
    )
    if se is not None and law.counts:
        raise InputError("se is for estimates, with family='gaussian'. Leave it out for counts.")
    rates = population is not None or (exposure is None and split.count > 1 and law.link == "log")
    if rates and (exposure is not None or law.link != "log"):
        raise InputError("population is for Poisson and negative binomial data, without exposure.")
    if not isinstance(graph, Graph):
        raise InputError(f"graph must be a fd.Graph, not a {type(graph).__name__}.")
    names = model.order or [f"d{d + 1}" for d in range(_checks.whole("outcomes", outcomes, 1, 100))]
    q, n = len(names), len(graph.regions)
    shape = (q, 1 if periods is None else _checks.whole("periods", periods, 2), n)
    cells = (q, split.count, *shape[1:])
    check_limit(math.prod(cells), MAX_TABLE_CELLS, "rows to simulate", "Ask for fewer periods.")
    terms = _covariate_names(varying)
    if taken := set(split.stratifiers) & {*_COLUMNS, *terms, *(f"slope_{x}" for x in terms)}:
        raise InputError(f"The table has a column {taken.pop()!r} already. Rename the stratifier.")
    recipe = lower(model, Setting(law, q, in_time, terms, ("group",) * (groups is not None)))
    if recipe.draw_field is None:
        raise InputError(f"simulate cannot draw from {model!r}. Use model='adaptive'.")
    rng = np.random.default_rng(None if seed is None else _checks.whole("seed", seed, 0, 2**64 - 1))
    exposures = _spread("exposure", 50 if exposure is None else exposure, (q, n), 0)[:, None, None]
    if law.exposure == "trials" and (exposures % 1).any():
        raise InputError("For binomial data, exposure is the number of trials: give whole numbers.")
    if se is not None:
        errors = _spread("se", se, (q, n), low=1e-150, high=1e150)[:, None, None]
        exposures = errors**-2

    def each(name: str, value: ArrayLike, low: float = 0) -> Floats:
        """Per outcome, so that it broadcasts over periods and regions."""
        return _spread(name, value, (q,), low)[:, None, None]

    matrix = _spread("correlation", correlation, (q, q), -1, 1 + 1e-9).copy()  # rounded diagonal
    np.fill_diagonal(matrix, 1)
    once = rng.spawn(1)[0]  # for what all periods share
    truth = Truth(
        sd=each("sd", sd).ravel(),
        rho=_spread("rho", rho, (q,), low=0, high=0.999999),
        correlation=matrix,
        eta=_spread("eta", eta, (2,)),
        links=once.random(len(graph._pairs)) >= _checks.proportion("links_off", links_off),
        directions=once.normal(size=(q, recipe.spatial_field.factors)),
    )
    draw = partial(recipe.draw_field, graph, truth, rng)
    if in_time is None:
        phi = draw()[:, None]
    elif in_time.knorr_held:
        interaction = prior_draws.interaction(in_time, graph, shape, rng)
        phi = draw()[:, None] + each("interaction_sd", interaction_sd) * interaction
    else:
        kept = _checks.proportion("rho_time", rho_time)
        phi = prior_draws.autoregression(draw, in_time, kept, shape[1])
    if "residual_sd" in recipe.variables:
        phi = phi + each("residual_sd", residual_sd) * rng.normal(size=shape)

    more: dict[str, Any] = {}
    if step is not None:
        if not len(graph._pairs):
            raise InputError("The graph has no edges, so there is no border to plant a step on.")
        more["raised"] = np.array([[prior_draws.patches(graph._pairs, n, once)] for _ in names])
        height = _checks.positive("step", step)
        phi = phi + more["raised"] * (math.log(height) if law.counts else height)
    predictor = each("intercept", intercept, -np.inf) + phi
    if in_time is not None:
        more["period"] = np.arange(1, shape[1] + 1)[:, None]
        if in_time.trend:
            steps = rng.normal(size=(*shape[:2], 1))
            steps = each("trend_sd", trend_sd) * steps + each("trend_drift", trend_drift, -np.inf)
            more["trend"] = prior_draws.centred_walk(steps)
            predictor = predictor + more["trend"]
    for term in terms:
        field = recipe.draw_field(graph, replace(truth, sd=each("slope_sd", slope_sd).ravel()), rng)
        x = rng.normal(size=n)
        more[term] = x - x.mean()
        more[f"slope_{term}"] = each("slope", slope, -np.inf) + field[:, None]
        predictor = predictor + more[term] * more[f"slope_{term}"]
    if groups is not None:
        more["group"] = _groups_of(graph, groups)
        index, known = pd.factorize(more["group"])
        effects = each("group_sd", group_sd) * rng.normal(size=(q, 1, len(known)))
        more["group_effect"] = effects[..., index]
        predictor = predictor + more["group_effect"]

    # From here on, arrays have an axis of strata after that of outcomes.
    predictor, phi = predictor[:, None], phi[:, None]
    more = {name: x[:, None] if x.ndim == 3 else x for name, x in more.items()}
    levels = registry.log_rates(q, split, once)[..., None, None]
    if rates:
        usual = once.lognormal(math.log(25_000), 1.4, n)
        totals = _spread("population", usual if population is None else population, (n,), 0)
        exposures = registry.people(totals, split, once)[:, None]
    else:  # Expected counts have taken the age curve out, and a share or a mean has a milder one.
        levels = (levels - levels.mean(axis=1, keepdims=True)) / 4 * (law.link != "log")
    if split.count > 1:
        times = np.arange(shape[1])[:, None] - (shape[1] - 1) / 2
        more["stratum_level"] = levels = levels + registry.drifts(split)[:, None, None] * times
        effects = each("stratum_sd", stratum_sd) * registry.effects(graph, q, split, once)
        more["stratum_effect"] = effects[:, :, None]
        predictor = predictor + more["stratum_effect"]
    risk, exposures = law.inverse_link(predictor + levels), np.broadcast_to(exposures, cells)
    precision = _checks.positive("noise_sd", noise_sd) ** -2
    y = law.draw(risk, exposures, _checks.positive("size", size) if law.counts else precision, rng)
    columns: dict[str, Any] = {"y": y} if se is None else {"y": y, "se": errors}
    if law.exposure is not None:
        columns = {"cases": y.astype(np.int64), "population" if rates else law.exposure: exposures}
    columns |= {"phi": phi, "risk": risk} | more
    labels = {
        axis: np.array(split.axes[axis], dtype=object)[at, None, None]
        for axis, at in split.positions().items()
    }
    table = pd.DataFrame(
        {"region": list(graph.regions) * (y.size // n), "outcome": np.repeat(names, y[0].size)}
        | {name: np.broadcast_to(x, cells).flatten() for name, x in (labels | columns).items()}
    )
    if truth.directions.size:
        table.attrs["loadings"] = truth.factor_loadings().tolist()
    return table


def _spread(
    name: str, value: ArrayLike, shape: tuple[int, ...], low: float = -np.inf, high: float = np.inf
) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(value, dtype=float), shape)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a number, or numbers that fit the shape {shape}."
        ) from None
    if not (np.isfinite(values) & (values >= low) & (values <= high)).all():
        raise InputError(f"{name} must be finite, and lie between {low:g} and {high:g}.")
    return values


def _covariate_names(varying: object) -> tuple[str, ...]:
    if (text := _checks.terms("varying", varying)) is None:
        return ()
    names = tuple(dict.fromkeys(name.strip() for name in text.split("+")))
    for name in names:
        if not name.isidentifier() or name in _COLUMNS:
            raise InputError(f"varying must have new, plain names, as in 'x + z', not {name!r}.")
    return names


def _groups_of(graph: Graph, groups: object) -> Any:
    if not isinstance(groups, Mapping | pd.Series):
        raise InputError(f"groups must be {{region: group}}, not a {type(groups).__name__}.")
    by_text = {id_text(region): group for region, group in groups.items() if not pd.isna(group)}
    if absent := [region for region in graph.regions if id_text(region) not in by_text]:
        raise InputError(f"groups has no group for the regions {listing(absent)}. Add them.")
    return pd.Series([by_text[id_text(region)] for region in graph.regions]).to_numpy()
