"""`fit`: from a formula, a table and a map to a `Fit`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from fastdagar import _checks
from fastdagar._data import prepare
from fastdagar._fitted import Fit, checked
from fastdagar._limits import within_memory
from fastdagar._models.models import Dynamics, Model, resolve, resolve_dynamics
from fastdagar._models.priors import Priors
from fastdagar._sample import sample
from fastdagar._sampling.progress import Progress

_TOO_LARGE = (
    "The fit is too large for this computer's memory. Fit fewer outcomes, periods or regions at a "
    "time, or keep fewer <<draws=>> with a larger <<thin=>>."
)


def fit(
    formula: str | Mapping[str, str] | Sequence[str],
    data: Any,
    graph: Any = None,
    *,
    region: str | Sequence[str],
    outcome: str | None = None,
    period: str | Sequence[str] | None = None,
    age: str | None = None,
    strata: str | Sequence[str] | None = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    expected: str | Mapping[str, str] | None = None,
    population: str | Mapping[str, str] | None = None,
    trials: str | Mapping[str, str] | None = None,
    se: str | Mapping[str, str] | None = None,
    censored: tuple[float, float] | tuple[str, str] | None = None,
    family: str = "poisson",
    model: Model | str | None = None,
    dynamics: Dynamics | str | None = None,
    varying: str | Sequence[str] | None = None,
    priors: Priors | None = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: object = None,
    progress: Progress = "auto",
) -> Fit:
    """Fit a spatial model to one or more outcomes by region.

    The default priors are stated for standardised covariates and standardised Gaussian responses,
    and ``result.priors`` lists those of a fit. Coefficients are Normal(0, variance 1000). The
    adaptive DAGAR has ρ Beta(1, ½) and normal loadings, whose scale is learnt if there are several
    outcomes. The MARDP has the papers' priors: atom and noise precisions Gamma(2, rate 0.1), ρ
    uniform, and the covariance InverseWishart(q + 1, 0.1 I).

    Args:
        formula: Such as ``"cases ~ smoking"``, for all outcomes (each gets its own coefficients),
            or ``{outcome: formula}``. For wide data, a list with a formula per response column.
            ``(1 | state)`` adds an independent effect per group and outcome.
        data: A pandas, polars or geopandas frame, or a path. In long form it has a row per region
            and outcome. Rows are matched to the graph by id, never by position.
        graph: A `Graph`, or anything that its constructors take. Default: from `data`'s geometry.
        region: The column of region ids, or several: ``["state", "district"]``.
        outcome: The column that names the disease. Default: one outcome.
        period: The column of time periods: numbers, dates, or labels in a categorical's or sorted
            order. There is then a row per region, outcome and period. It may take several columns:
            ``["year", "month"]``.
        age: The column of age groups, such as ``"<1"``, ``"1-4"`` and ``"85+"``, or single years.
            Rows are then split by age too, and rates are smooth over it.
        strata: Other columns by which rows are split, such as ``"sex"`` or ``["sex", "race"]``. An
            outcome that only one sex has needs no rows for the other.
        where: The rows to keep: ``{"sex": "Female"}``, or conditions such as ``"year>=2020"``. One
            that picks regions, such as ``{"state": "Ohio"}``, cuts the graph too.
        expected: For Poisson and negative binomial data, the column of expected counts or exposure;
            for wide data, ``{response: column}``.
        population: The column of person-time, in place of `expected`. Results are then rates per
            person.
        trials: For binomial data, the column of trials, likewise.
        se: For Gaussian data, the column of each response's known standard error, likewise, or an
            expression such as ``"sqrt(variance)"``. `population` then only weights averages.
        censored: ``(low, high)``, such as ``(1, 9)``, or two column names: the range of a count
            that is empty or suppressed. Without it an empty response is missing, and is predicted.
        family: ``"poisson"``, ``"negative-binomial"`` (or ``"negbin"``, ``"nbinomial"``),
            ``"binomial"`` or ``"gaussian"``.
        model: A model or its alias. For boundaries use ``"adaptive"``. Default:
            ``MARDP(monotone=True)``, or with `period`, `age` or `strata` ``Adaptive()``, or
            ``"miar"`` for Knorr-Held's dynamics.
        dynamics: With `period`, a `Dynamics` or its kind. Default: a stationary ``"ar1"``, with
            a trend.
        varying: The formula's terms whose coefficients vary over the map, around their fixed
            values, such as ``"alcohol + drugs"``.
        priors: Priors to use in place of the defaults.
        chains: The number of chains.
        draws: Draws to keep per chain. This and the next two default to the model's choice.
            Without `draws` and `thin`, a run that has not converged goes on, within limits.
        warmup: Sweeps per chain that tune the sampler and are discarded.
        thin: Sweeps per kept draw. Raise it for a longer run in the same memory.
        seed: The same seed gives the same draws, whatever `threads`, `executor` or the order of
            rows. Default: one is picked, and recorded as ``result.seed``.
        threads: The most cores to use. Default: all.
        executor: A `concurrent.futures` executor or a Dask client to run the chains on.
        progress: Show a bar. ``"auto"`` does so on a terminal and in a notebook.

    Returns:
        The fit. After Ctrl-C it holds the draws so far, if there are any.

    Raises:
        InputError: Before sampling, with the place and the remedy.

    Warns:
        ConvergenceWarning: If the result cannot be trusted yet.
    """
    with threadpool_limits(1), within_memory(_TOO_LARGE):
        in_time = resolve_dynamics(dynamics, period)
        model = resolve(model, in_time, split=age is not None or bool(strata))
        problem = prepare(
            formula,
            data,
            graph,
            region=region,
            outcome=outcome,
            expected=expected,
            trials=trials,
            se=se,
            censored=censored,
            family=family,
            order=model.order,
            period=period,
            age=age,
            strata=strata,
            population=population,
            where=where,
            varying=_checks.terms("varying", varying),
            edges=getattr(model, "edges", None),
        )
        result = sample(
            problem,
            model,
            priors,
            dynamics=in_time,
            chains=chains,
            draws=draws,
            warmup=warmup,
            thin=thin,
            seed=seed,
            threads=threads,
            executor=executor,
            progress=progress,
        )
        return checked(result)
