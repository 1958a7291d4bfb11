"""Expected counts by indirect standardisation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastdagar._data import strata as stratified
from fastdagar._data.cells import FLAG_SUFFIX, MISSING, RANGE_SUFFIXES, SUPPRESSED, Cells
from fastdagar._data.frames import as_frame, labels_in, outcomes_in, without_subtotals
from fastdagar._data.response import censored_ranges
from fastdagar._data.strata import KEYS, amounts, name_rows, stratum_labels
from fastdagar._errors import InputError
from fastdagar._files.headings import find_column, spelling
from fastdagar._graph.ids import as_list, id_text, locate, sort_key
from fastdagar._graph.polygons import matching_column
from fastdagar._messages import counted, listing, warn


def expected_counts(
    data: Any,
    *,
    region: str,
    strata: str | Sequence[str] | None = None,
    cases: str,
    population: str,
    outcome: str | None = None,
    rates: Any = None,
    censored: Any = None,
    populations: Any = None,
) -> pd.DataFrame:
    """Each region's cases, and the cases that it would have at the reference rates.

    The expected count is the sum over strata of population times rate. By default a stratum's
    rate is its rate in all the regions together, so that expected and observed totals agree.

    Args:
        data: A frame or a path, with a row per region, outcome and stratum. Finer rows are added
            up.
        region, cases, population, outcome: Names of columns. The population may be person-years.
        strata: The columns to standardise by, such as ``["age", "sex"]``. None gives crude rates.
        rates: Reference rates: a table with the strata's columns, the outcome's, and ``rate`` in
            cases per person (or the columns `cases` and `population`); or ``{stratum: rate}``.
            Strata are matched by label.
        censored: The range that a suppressed or empty count lies in, such as ``(1, 9)``.
        populations: A table or a map with the column `population` for every region and stratum, in
            place of the one in `data`. Rows that `data` lacks are then censored; ``(0, 0)`` makes
            them zeros.

    Returns:
        A row per outcome and region, ready for `fit`: the columns `region`, `outcome`, `cases` and
        `population`, then ``expected``, then those that have one value in each region. A total with
        a hidden part is empty, and its range is in two more columns, such as ``cases_low`` and
        ``cases_high``, which `fit` uses.
    """
    strata = (
        [strata] if isinstance(strata, str) else as_list(() if strata is None else strata, "strata")
    )
    frame = as_frame(data, text=[region, outcome, *strata])
    region = find_column(frame.columns, region, "region", "the data")
    cases = find_column(frame.columns, cases, "cases", "the data")
    if outcome is not None:
        outcome = find_column(frame.columns, outcome, "outcome", "the data")
    frame = without_subtotals(frame, region)
    keys = pd.DataFrame(
        {
            "outcome": "" if outcome is None else outcomes_in(frame, outcome),
            "region": labels_in(frame, region),
            "stratum": stratum_labels(frame, strata, "the data"),
        }
    )
    rows = stratified.with_counts(frame, keys, cases, censored)
    if populations is None:
        rows["population"] = amounts(frame, keys, population, "population").numbers
        sources = [(frame, keys["region"])]
        _warn_of_gaps(keys)
    else:
        census, people = _read_populations(populations, keys, region, strata, population)
        rows["region"] = _matched(keys["region"].tolist(), people["region"].unique(), region)
        sources = [(census, people["region"]), (frame, rows["region"])]
        rows = _completed(rows, people, censored)
    # Sums of floats depend on their order.
    rows = rows.sort_values(list(rows.columns), ignore_index=True)
    _check_populations(rows, population)
    if rates is None:
        rate = stratified.internal_rates(rows)
    else:
        rate = stratified.given_rates(rows, rates, strata, outcome, cases, population)
    totals = _totals(rows.assign(expected=rows["population"] * rate))

    result = _labels(totals, frame, region, outcome, own_ids=populations is None)
    result = result.assign(**_count_columns(totals, str(cases)))
    result[population], result["expected"] = totals["population"], totals["expected"]
    for table, regions in sources:
        for name, values in _regional_columns(table, regions, [*result.columns, *strata]).items():
            result[name] = values.reindex(totals["region"]).array
    return result


def _warn_of_gaps(keys: pd.DataFrame) -> None:
    """Tell of strata that some regions have and others lack."""
    sizes = keys.drop_duplicates().groupby(["outcome", "region"]).size().rename("n").reset_index()
    usual = sizes["outcome"].map(keys.groupby("outcome")["stratum"].nunique())
    if (short := (sizes["n"] < usual).to_numpy()).any():
        warn(
            f"There are no rows for some strata of {name_rows(sizes, short)}, so they add "
            "nothing. If rows with few or no cases were left out, pass populations=."
        )


def _read_populations(
    populations: Any, keys: pd.DataFrame, region: Any, strata: Sequence[Any], population: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The user's table, and its rows as region, stratum and population."""
    census = as_frame(populations, text=[region, *strata], what="populations")
    if spelling(region) in map(spelling, census.columns):
        column = find_column(census.columns, region, "region", "the populations")
    else:
        column = matching_column(census, keys["region"].tolist(), "the populations")
    census = without_subtotals(census, column)
    labels = stratum_labels(census, strata, "the populations")
    people = pd.DataFrame({"region": labels_in(census, column), "stratum": labels})
    name = find_column(census.columns, population, "population", "the populations")
    people["population"] = amounts(census, people, name, "population").numbers
    return census, people


def _matched(texts: list[str], regions: Any, column: Any) -> Any:
    found = locate(texts, regions, f"the column {column!r}")
    if (found < 0).any():
        strays = sorted({texts[row] for row in np.flatnonzero(found < 0)}, key=sort_key)
        raise InputError(f"The populations lack {listing(strays)}. Add them, or remove their rows.")
    return np.asarray(regions)[found]


def _completed(rows: pd.DataFrame, people: pd.DataFrame, censored: Any) -> pd.DataFrame:
    """A row for every outcome and every row of the populations."""
    zeros = isinstance(censored, tuple | list) and tuple(censored) == (0, 0)
    if censored is not None and not zeros and (twice := rows.duplicated(KEYS).to_numpy()).any():
        raise InputError(
            f"The data have several rows for {name_rows(rows, twice)}, so it is not known how "
            "many are absent. Add the column that tells them apart, such as the year, to strata."
        )
    cells = _sums(people, ["region", "stratum"]).merge(
        rows[["outcome"]].drop_duplicates(), how="cross"
    )
    rows = cells.merge(_sums(rows, KEYS), on=KEYS, how="outer", indicator="found")
    if (unknown := (rows["found"] == "right_only").to_numpy()).any():
        raise InputError(
            f"The populations have no row for {name_rows(rows, unknown)}. Strata are matched by "
            f"label, and the populations have {listing(people['stratum'].unique())}."
        )
    absent = (rows.pop("found") == "left_only").to_numpy()
    if absent.any():
        fault = f"The data lack {counted(int(absent.sum()), 'row')}: {name_rows(rows, absent)}."
        if censored is None or any(isinstance(end, str) for end in censored):
            raise InputError(
                f"{fault} Give the range of their counts: censored=(0, 9) if CDC WONDER left them "
                "out, or (0, 0) if they are zeros."
            )
        empty = Cells(np.full(1, np.nan), np.full(1, "", dtype=object))
        low, high = censored_ranges(empty, rows[:1], str, censored)
        rows.loc[absent, ["low", "high"]] = [low[0], high[0]]
        rows.loc[absent & (rows["population"] == 0), ["low", "high"]] = 0.0
        if not zeros:
            warn(f"{fault} Their counts are taken to lie in {tuple(censored)}.")
    return rows[[*KEYS, "low", "high", "population"]]


def _sums(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Sums over the rows of each key. One missing term makes a sum missing."""
    rows = rows.sort_values(list(rows.columns))
    numbers, groups = rows.select_dtypes("number"), [rows[key] for key in keys]
    return numbers.groupby(groups).sum().mask(numbers.isna().groupby(groups).any()).reset_index()


def _check_populations(rows: pd.DataFrame, population: Any) -> None:
    if (unknown := (rows["population"].isna() & (rows["low"] == rows["high"])).to_numpy()).any():
        raise InputError(
            f"The column {population!r} is missing for {name_rows(rows, unknown)}. Fill it in, "
            "or remove those regions."
        )
    if (nobody := ((rows["population"] == 0) & (rows["low"] > 0)).to_numpy()).any():
        warn(f"There are cases but no population for {name_rows(rows, nobody)}. Check those rows.")
    if (missing := rows["low"].isna().to_numpy()).any():
        warn(
            f"The count is missing for {name_rows(rows, missing)}, so the region's total is "
            "missing too. If such counts are suppressed, give their range with censored=."
        )


def _totals(rows: pd.DataFrame) -> pd.DataFrame:
    """Sums over strata, sorted by outcome and region."""
    totals = _sums(rows, ["outcome", "region"])
    labels = zip(map(sort_key, totals["outcome"]), map(sort_key, totals["region"]), strict=True)
    order = sorted(range(len(totals)), key=list(labels).__getitem__)
    return totals.iloc[order].reset_index(drop=True)


def _labels(
    totals: pd.DataFrame,
    frame: pd.DataFrame,
    region: Any,
    outcome: Any,
    *,
    own_ids: bool,
) -> pd.DataFrame:
    """The columns of regions and outcomes, with the types that they have in the data."""

    def original(column: Any, key: str) -> Any:
        values = frame[column].drop_duplicates()
        values.index = pd.Index([id_text(value) for value in values])
        return values[~values.index.duplicated()].reindex(totals[key]).array

    columns = {region: original(region, "region") if own_ids else totals["region"]}
    if outcome is not None:
        columns[outcome] = original(outcome, "outcome")
    return pd.DataFrame(columns)


def _count_columns(totals: pd.DataFrame, cases: str) -> dict[str, Any]:
    low, high = totals["low"], totals["high"]
    hidden = low < high
    if not hidden.any():
        return {cases: low.astype(np.int64) if (low % 1 == 0).all() else low}
    flags = pd.Series(SUPPRESSED, totals.index).where(hidden).mask(low.isna(), MISSING)
    return {
        cases: low.mask(hidden),
        cases + FLAG_SUFFIX: flags,
        cases + RANGE_SUFFIXES[0]: low.where(hidden),
        cases + RANGE_SUFFIXES[1]: high.where(hidden),
    }


def _regional_columns(table: pd.DataFrame, regions: Any, taken: list[Any]) -> dict[Any, Any]:
    """Names, covariates and the like: the columns with one value in each region, by region."""
    used = set(map(spelling, taken))
    columns = {}
    for name, column in table.items():
        if (
            spelling(name) in used
            or str(name).endswith(FLAG_SUFFIX)
            or column.dtype.name == "geometry"
        ):
            continue
        groups = column.groupby(regions.to_numpy())
        if (column.astype(str).groupby(regions.to_numpy()).nunique(dropna=False) == 1).all():
            columns[name] = groups.first()
    return columns
