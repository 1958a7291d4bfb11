"""Periods as people write them, and their places in time.

A period is a whole number, another number, or text. A date becomes text, such as ``2020-03-01``.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from fastdagar._arrays import Ints
from fastdagar._errors import InputError
from fastdagar._files.headings import spelling
from fastdagar._graph.ids import id_text
from fastdagar._limits import MAX_PERIODS, check_limit
from fastdagar._messages import counted, listing, warn

Period = int | float | str

_PERIOD_NAME = re.compile(
    r"(calendar |time )?(years?|yr|period[eo]?|período|date|month|quarter|week|time|wave|a[nñ]o"
    r"|anno|année|jahr|jaar)( code| of (death|diagnosis|birth|onset)| period)?"
)
_YEAR = r"(?P<year>[12]\d{3})"
_SUM_OF_YEARS = re.compile(r"(?i)total|all( years)?|insgesamt|\d{4} ?[-–] ?\d{4}")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = rf"(?P<part>(?:{'|'.join(_MONTHS)})[a-z]*)\.?"
_PARTS_OF_A_YEAR = (
    (4, rf"{_YEAR}\W?[qt](?P<part>[1-4])"),
    (4, rf"[qt](?P<part>[1-4])\W*{_YEAR}"),
    (2, rf"{_YEAR}\W?[hs](?P<part>[12])"),
    (12, rf"{_YEAR}(?:[-/]?m|[-/])(?P<part>0?[1-9]|1[0-2])"),
    (12, rf"{_YEAR}(?P<part>0[1-9]|1[0-2])"),
    (12, rf"(?P<part>0?[1-9]|1[0-2])[-/]{_YEAR}"),
    (12, rf"{_MONTH_NAME}\W*{_YEAR}"),
    (12, rf"{_YEAR}\W*{_MONTH_NAME}"),
)
_DATE_FORMATS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%G-W%V"),
    *("%d/%m/%y", "%m/%d/%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%d-%b-%Y"),
    *("%d-%b-%y", "%d%b%Y", "%b-%y", "%b", "%B"),
)


@dataclass(frozen=True)
class _Clock:
    """The time of each period, in a unit of the clock's own, and the label of any other time."""

    times: list[float]
    label: Callable[[float], Period]


def as_period(value: object) -> Period:
    """A cell or an argument as a period; "" if it is empty."""
    if isinstance(value, np.datetime64 | datetime.date) and not pd.isna(value):
        return pd.Timestamp(value).isoformat().removesuffix("T00:00:00")
    text = re.sub("[ T]00:00:00$", "", id_text(value))
    if re.fullmatch(r"-?(0|[1-9][0-9]{0,14})", text):
        return int(text)
    return float(text) if isinstance(value, float | np.floating) and text else text


def periods_in(frame: pd.DataFrame, column: Any) -> tuple[tuple[Period, ...], Ints]:
    """The periods of a column in the order of time, and each row's position among them."""
    codes, values = pd.factorize(frame[column], use_na_sentinel=False)
    found = [as_period(value) for value in values]
    if "" in found:
        rows = np.flatnonzero(np.array([period == "" for period in found])[codes]) + 1
        raise InputError(
            f"The column {column!r} is empty in row {listing(rows)} (counting from 1). Fill it "
            "in, or remove rows such as totals."
        )
    periods = sorted(set(found), key=_natural)
    remedy = f"Check that period= names the column of years, not {column!r}, or merge periods."
    check_limit(len(periods), MAX_PERIODS, "periods", remedy)
    if sum(isinstance(period, int) for period in periods) > 1 and (
        sums := [period for period in periods if _SUM_OF_YEARS.fullmatch(str(period))]
    ):
        raise InputError(
            f"The column {column!r} has single years and also {sums[0]!r}, which is no period of "
            "its own. Remove those rows."
        )
    # pd.Categorical(labels, ordered=True) sorts them as text, which is no choice of an order.
    levels = frame[column].cat.categories if frame[column].dtype == "category" else None
    ordered = (
        levels is not None and frame[column].cat.ordered and not levels.is_monotonic_increasing
    )
    if not ordered and (clock := _clock(periods)) is not None:
        periods = [periods[k] for k in np.argsort(clock.times, kind="stable")]
    elif isinstance(frame[column].dtype, pd.CategoricalDtype):
        periods.sort(key=[as_period(level) for level in frame[column].cat.categories].index)
    position = {period: k for k, period in enumerate(periods)}
    return tuple(periods), np.array([position[period] for period in found])[codes]


def steps_of(periods: Sequence[Period], column: pd.Series[Any]) -> tuple[int, ...]:
    """Each period's place in time, from 0. One step is the shortest time between two periods."""
    steps = np.arange(len(periods))
    if (clock := _running_clock(periods)) is not None and len(periods) > 1:
        gaps = np.diff(clock.times) / _step(clock.times)
        whole = np.maximum(np.rint(gaps), 1)
        if np.abs(gaps - whole).max() > 0.15:
            warn(
                f"The periods in {column.name!r} are unevenly spaced ({listing(periods)}). The "
                f"times between them are rounded to {listing(whole.astype(int))} steps."
            )
        steps = np.r_[0, np.cumsum(whole)]
    elif isinstance(column.dtype, pd.CategoricalDtype):
        levels = [as_period(level) for level in column.cat.categories]
        steps = np.array([levels.index(period) for period in periods])
    elif len(periods) > 2:
        warn(
            f"The periods in {column.name!r} are not years or dates, so they are taken to follow "
            f"one another in this order: {listing(periods, 12)}. For another order, or to silence "
            "this, make the column categorical."
        )
    remedy = f"Check {column.name!r} for a mistyped period: {periods[0]} to {periods[-1]}."
    check_limit(int(steps[-1] - steps[0]) + 1, MAX_PERIODS, "steps in time", remedy)
    return tuple(int(step - steps[0]) for step in steps)


def following(periods: Sequence[Period], count: int) -> tuple[Period, ...]:
    """The labels of the next periods. Where the labels have no rule: ``last+1``, ``last+2``."""
    if (clock := _running_clock(periods)) is None:
        return tuple(f"{periods[-1]}+{k}" for k in range(1, count + 1))
    step = _step(clock.times)
    times = (clock.times[-1] + k * step for k in range(1, count + 1))
    return tuple(as_period(clock.label(time)) for time in times)


def position_of(value: object, periods: Sequence[Period], what: str = "period") -> int:
    """Where `value` stands among the periods, be it given as a number, a date or text."""
    if not periods:
        raise InputError(f"{what} is for a fit with periods. Name their column with period=.")
    texts = [str(period) for period in periods]
    if (text := str(as_period(value))) not in texts:
        shown = listing(periods) if len(periods) <= 6 else f"{periods[0]} to {periods[-1]}"
        raise InputError(
            f"{what}: there is no period {value!r}. The fit has "
            f"{counted(len(periods), 'period')}: {shown}."
        )
    return texts.index(text)


def period_texts(column: pd.Series[Any]) -> Any:
    """Each row's period as text, by which two tables are matched."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return np.array([str(as_period(value)) for value in values], dtype=object)[codes]


def is_period_name(name: object) -> bool:
    """Whether a column's name says that it holds periods."""
    return _PERIOD_NAME.fullmatch(spelling(name)) is not None


def period_columns(frame: pd.DataFrame) -> list[Any]:
    """The columns that vary and, by their names or their type, hold periods."""
    return [
        name
        for name, column in frame.items()
        if (column.dtype.kind == "M" or is_period_name(name)) and column.nunique() > 1
    ]


def _natural(period: Period) -> list[tuple[float, str]]:
    """A key by which ``wave 2`` comes before ``wave 10``."""
    parts = re.findall(r"([0-9]+)|([^0-9]+)", str(period))
    return [(float(digits) if digits else np.inf, digits + rest) for digits, rest in parts]


def _step(times: Sequence[float]) -> float:
    """The shortest time between periods; 1 if only that divides all, as for 2010, 2012, 2015."""
    gaps = np.diff(times)
    if not len(gaps):
        return 1.0
    shortest = float(gaps.min())
    even = np.abs(gaps / shortest - np.rint(gaps / shortest)).max() <= 0.15
    if even or shortest > 10 or (gaps != np.rint(gaps)).any():
        return shortest
    return float(np.gcd.reduce(gaps.astype(np.int64)))


def _clock(periods: Sequence[Period]) -> _Clock | None:
    """The first way to tell the time that fits all the periods, and tells them apart."""
    texts = [str(period) for period in periods]
    for reader in (_dates, _spans, _parts_of_years, _numbers, _numbered_labels):
        clock = reader(texts)
        if clock is not None and len(set(clock.times)) == len(texts):
            return clock
    return None


def _running_clock(periods: Sequence[Period]) -> _Clock | None:
    """The clock, unless an ordered categorical put the periods in another order."""
    clock = _clock(periods)
    return clock if clock is not None and clock.times == sorted(clock.times) else None


def _matches(pattern: str, texts: Sequence[str]) -> list[re.Match[str]]:
    """The match of each text, or nothing if one fails."""
    found = [match for text in texts if (match := re.fullmatch(pattern, text, re.I | re.A))]
    return found if len(found) == len(texts) else []


def _rewritten(match: re.Match[str], **groups: object) -> str:
    """The matched text with other values in some of its groups."""
    text = match.string
    for name in sorted(groups, key=match.start, reverse=True):
        text = text[: match.start(name)] + str(groups[name]) + text[match.end(name) :]
    return text


def _dates(texts: Sequence[str]) -> _Clock | None:
    """Dates. They count in months, unless they are days or weeks apart."""
    readings = []
    for form in _DATE_FORMATS:
        weekday = ("-1", "-%u") if "%V" in form else ("", "")
        try:
            dates = [datetime.datetime.strptime(t + weekday[0], form + weekday[1]) for t in texts]
        except ValueError:
            continue
        if form != "%Y%m%d" or all(len(text) == 8 for text in texts):
            readings.append((dates, form))
    if not readings:
        return None
    # Of 01/02/2020, 01/03/2020, ... the reading as months is the one with the longer span.
    dates, form = max(readings, key=lambda reading: max(reading[0]) - min(reading[0]))
    days, last = [float(date.toordinal()) for date in dates], pd.Timestamp(max(dates))
    gaps = {later - earlier for earlier, later in pairwise(sorted(days))}
    if gaps and (min(gaps) < 28 or (gaps == {28} and len(dates) > 2)):
        return _Clock(days, lambda day: datetime.date.fromordinal(int(day)).strftime(form))
    months = [12.0 * date.year + date.month for date in dates]
    at_end = all(pd.Timestamp(date).is_month_end for date in dates)

    def label(month: float) -> str:
        date = last + pd.DateOffset(months=int(month - max(months)))
        return (date + pd.offsets.MonthEnd(0) if at_end else date).strftime(form)

    return _Clock(months, label)


def _spans(texts: Sequence[str]) -> _Clock | None:
    """``1987-1991`` and ``2019/20``, each at its middle."""
    found = _matches(rf"\D*{_YEAR} ?(?:[-–—/_]|to|a|bis) ?(?P<end>\d\d|[12]\d{{3}})\D*", texts)
    starts = [int(match["year"]) for match in found]
    lengths = [(int(match["end"]) - int(match["year"])) % 100 for match in found]
    short = any(len(match["end"]) == 2 for match in found)
    if not found or (short and (len(set(lengths)) > 1 or lengths[0] > 25)):
        return None  # Such as 2019-11 and 2019-12, which are months.
    middles = [start + length / 2 for start, length in zip(starts, lengths, strict=True)]
    last = int(np.argmax(middles))

    def label(middle: float) -> str:
        start = starts[last] + round(middle - middles[last])
        end = str(start + lengths[last])[-len(found[last]["end"]) :]
        return _rewritten(found[last], year=start, end=end)

    return _Clock(middles, label)


def _parts_of_years(texts: Sequence[str]) -> _Clock | None:
    """Months, quarters and halves: ``2020-03``, ``Mar 2020``, ``2020Q1``."""
    readings = ((parts, _matches(pattern, texts)) for parts, pattern in _PARTS_OF_A_YEAR)
    parts, found = next((reading for reading in readings if reading[1]), (0, []))
    if not found:
        return None
    named = not found[0]["part"].isdigit()
    numbers = [_MONTHS.index(m["part"][:3].lower()) + 1 if named else int(m["part"]) for m in found]
    width = min(len(match["part"]) for match in found)

    def label(time: float) -> str:
        year, part = divmod(int(time), parts)
        name = datetime.date(year, part + 1, 1).strftime("%B" if full else "%b")
        return _rewritten(found[0], year=year, part=name if named else f"{part + 1:0{width}}")

    full = any(len(match["part"]) > 4 for match in found)
    times = [parts * float(m["year"]) + k - 1 for m, k in zip(found, numbers, strict=True)]
    return _Clock(times, label)


def _numbers(texts: Sequence[str]) -> _Clock | None:
    if not _matches(r"-?\d{1,15}(\.\d+)?", texts):
        return None
    return _Clock([float(text) for text in texts], lambda time: as_period(round(time, 9)))


def _numbered_labels(texts: Sequence[str]) -> _Clock | None:
    """``FY2019`` or ``wave 3``; also ``2023 (provisional)`` beside plain years."""
    found = _matches(r"(?P<before>\D*)(?P<number>\d{1,9})\D*", texts)
    if len({match["before"] for match in found}) != 1:
        return None
    model = min(found, key=lambda match: (len(match.string), match.string))
    width = len(model["number"])
    return _Clock(
        [float(match["number"]) for match in found],
        lambda time: _rewritten(model, number=f"{int(time):0{width}}"),
    )
