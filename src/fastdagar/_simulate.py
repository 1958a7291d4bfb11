"""`simulate`: data from a model, with the truth beside them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastdagar import _checks
from fastdagar._arrays import Floats
from fastdagar._errors import InputError
from fastdagar._graph import Graph
from fastdagar._models import families
from fastdagar._models.models import Model, resolve
from fastdagar._models.prior_draws import Truth
from fastdagar._models.recipes import Setting, lower


def simulate(
    graph: Graph,
    model: Model | str | None = None,
    *,
    outcomes: int = 2,
    family: str = "poisson",
    exposure: ArrayLike = 50,
    intercept: ArrayLike = 0.0,
    sd: ArrayLike = 0.3,
    rho: ArrayLike = 0.8,
    correlation: float | ArrayLike = 0.5,
    eta: tuple[float, float] = (0.5, 0.1),
    noise_sd: float = 0.1,
    size: float = 20.0,
    seed: int | None = None,
) -> pd.DataFrame:
    """Draw a data set from a model, on any graph.

    Args:
        graph: The map.
        model: An `MARDP`, a `Conditional` or a `Coregional` model with a proper precision, or an
            alias. Default: ``MARDP(monotone=True)``. The MARDP's atoms and weights are drawn too.
        outcomes: How many. They are named ``d1``, ``d2``, ..., unless the model has an `order`.
        family: ``"poisson"``, ``"binomial"`` or ``"gaussian"``.
        exposure: Expected counts or trials: a number, one per region, or outcomes × regions.
        intercept: A number, or one per outcome. So are the next two.
        sd: The scale of the spatial effects. For the MARDP, the one sd of all atoms.
        rho: Spatial dependence, from 0 to below 1.
        correlation: Between the outcomes, as a number or a matrix. Not for `Conditional`.
        eta: The links (η0, η1) from each outcome to the later ones. Only for `Conditional`.
        noise_sd: The sd of a Gaussian response around its mean.
        size: The negative binomial's: the variance is μ + μ² / size.
        seed: The same seed gives the same data.

    Returns:
        A row per outcome and region: ``region, outcome``; then ``cases, expected`` (Poisson),
        ``cases, trials`` (binomial) or ``y`` (Gaussian); then the true ``phi`` and ``risk``.
    """
    model = resolve(model)
    if not isinstance(graph, Graph):
        raise InputError(f"graph must be a fd.Graph, not a {type(graph).__name__}.")
    law = families.named(family)
    names = model.order or [f"d{d + 1}" for d in range(_checks.whole("outcomes", outcomes, 1, 100))]
    q, n = len(names), len(graph.regions)
    if (draw_field := lower(model, Setting(law, q)).draw_field) is None:
        raise InputError(
            f"simulate cannot draw from {model!r}. Use MARDP, Conditional, or Coregional with "
            "spatial='dagar', 'car', 'leroux' or 'iid'."
        )
    rng = np.random.default_rng(None if seed is None else _checks.whole("seed", seed, 0, 2**64 - 1))
    exposures = _spread("exposure", exposure, (q, n), low=0)
    if law.exposure == "trials" and (exposures % 1).any():
        raise InputError("For binomial data, exposure is the number of trials: give whole numbers.")

    matrix = _spread("correlation", correlation, (q, q), -1, 1 + 1e-9).copy()  # rounded diagonal
    np.fill_diagonal(matrix, 1)
    truth = Truth(
        sd=_spread("sd", sd, (q,), low=0),
        rho=_spread("rho", rho, (q,), low=0, high=0.999999),
        correlation=matrix,
        eta=_spread("eta", eta, (2,)),
    )
    phi = draw_field(graph, truth, rng)
    risk = law.inverse_link(_spread("intercept", intercept, (q,))[:, None] + phi)
    precision = _checks.positive("noise_sd", noise_sd) ** -2
    dispersion = _checks.positive("size", size) if law.counts else precision
    y = law.draw(risk, exposures, dispersion, rng).ravel()
    table = pd.DataFrame({"region": list(graph.regions) * q, "outcome": np.repeat(names, n)})
    if law.exposure is None:
        table["y"] = y
    else:
        table["cases"] = y.astype(np.int64)
        table[law.exposure] = exposures.ravel()
    return table.assign(phi=phi.ravel(), risk=risk.ravel())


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
