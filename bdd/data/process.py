"""From a process observed at given times to totals and exposures."""

from __future__ import annotations

import datetime
import numbers
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.columns import Column, column
from bdd.data.dates.closed import local_time
from bdd.data.dates.period import DAY, MONTHS, ONE_DAY, Period, known_period
from bdd.data.dates.stamps import Dates, as_dates
from bdd.data.dates.text import is_date
from bdd.errors import InputError

_DATE_TYPES = (datetime.date, np.datetime64, pd.Period)


def increments(times: Any, values: Any, *, start: Any = None, unit: Any = ONE_DAY) -> pd.DataFrame:
    """Difference a running total, ready for `bdd.fit`.

    Parameters
    ----------
    times : (rows,)
        Increasing numbers, dates, or periods at whose ends the values were taken.
    values : (rows,)
        The cumulative value at each time.
    start
        The time at which the process stood at zero. Without it, the first row is the baseline from
        which the others are counted.
    unit
        For dates, one unit of exposure: a duration such as ``"1h"``, or calendar months such as ``"MS"``.
        For periods it is one period, unless stated.

    Returns
    -------
    DataFrame
        Columns ``total`` and ``exposure``, a row for each interval, labelled like the row that ends it.

    Examples
    --------
    >>> increments([1.0, 1.5, 4.0], [2, 2, 7], start=0)
       total  exposure
    0      2       1.0
    1      0       0.5
    2      5       2.5
    """
    level = column("values", values)
    counts = level.whole("Cumulative values are counts: express them in a unit that makes them whole.")
    clock, origin, ticks = _clock(times, start, unit, level)
    labels = pd.RangeIndex(len(counts)) if clock.labels is None else clock.labels
    if origin is None and len(counts) < 2:
        raise InputError("One row gives no interval. Pass more rows, or the time of a zero value as start.")
    # Whole-number times stay integers, whose differences are exact; signed, so that a step back shows.
    moments = clock.values if clock.values.dtype.kind == "f" else clock.values.astype(np.int64)
    gaps = np.diff(moments, prepend=moments[0] if origin is None else origin)
    first = 1 if origin is None else 0
    Column("times", np.asarray(times), clock.labels).refuse(
        (gaps <= 0) & (np.arange(len(gaps)) >= first),
        "which is not later than the time before it",
        "Sort the rows by time, and keep the last value of each time.",
    )
    frame = pd.DataFrame({"total": np.diff(counts, prepend=0), "exposure": gaps / ticks}, index=labels)
    return frame.iloc[first:]


def _clock(times: Any, start: Any, unit: Any, like: Column) -> tuple[Column, float | None, float]:
    """Times and start as numbers, with the amount of them that makes one unit of exposure."""
    if hasattr(times, "to_numpy") and not isinstance(times, pd.Series | pd.Index):
        times = np.asarray(times)  # from Arrow, Polars or xarray
    if np.ndim(times) != 1 or not _holds_dates(times):
        clock = column("times", times, like)
        origin = None if start is None else column("start", [start]).values[0]
        return clock, origin, 1.0
    labels = times.index if isinstance(times, pd.Series) else None
    dates, length = as_dates(times), unit_of(unit)
    Column("times", np.asarray(times, object), labels).refuse(
        dates.missing, "which is no date", "Write it like 2024-01-31 14:30, or drop the row."
    )
    if length is None:
        raise InputError(
            f"With dates as times, start must be a date and unit a duration, but unit={unit!r:.60} is not a "
            "positive one. Pass one such as '1D', '1h', or 'MS' for months."
        )
    if dates.grain and isinstance(next(iter(times)), pd.Period):
        length = dates.grain if unit is ONE_DAY else length
        dates = replace(dates, wall=dates.grain.start(dates.grain.number(dates.wall) + 1))
    moments = elapsed(dates, None if start is None else _start(start, dates), length)
    ticks: float = length.size
    if "[ns" in str(getattr(times, "dtype", "")) and not length.monthly:
        moments, ticks = (moments - moments[0]) * 1000.0, ticks * 1000
        moments[: len(times)] += pd.DatetimeIndex(times).nanosecond
    rows = moments[: len(dates.wall)]
    clock = column("times", rows if labels is None else pd.Series(rows, labels), like)
    return clock, None if start is None else moments[-1], ticks


def _holds_dates(times: Any) -> bool:
    known = (cell for cell in times if not pd.isna(cell))
    first = next(known, None)
    return is_date(first) if isinstance(first, str) else isinstance(first, _DATE_TYPES)


def _start(start: Any, dates: Dates) -> Dates:
    one = as_dates([start], dates.style)
    if isinstance(start, numbers.Number) or one.missing[0]:
        raise InputError(
            f"With dates as times, start must be a date, and start={start!r:.60} is not a date. "
            "Write it like 2024-01-31."
        )
    if isinstance(start, pd.Period) and one.grain:
        return replace(one, wall=one.grain.start(one.grain.number(one.wall) + 1))
    return one


def unit_of(unit: Any) -> Period | None:
    """A unit of exposure: calendar months, or any positive duration. 'MS' is months, and 'ms' is not."""
    period = known_period(unit)
    if period is not None or (isinstance(unit, numbers.Real) and not isinstance(unit, np.timedelta64)):
        return period
    try:
        # pandas wants a leading count, and would take a bare one for nanoseconds.
        bare = isinstance(unit, str) and not re.search("[a-zA-Z:]", unit)
        duration = pd.Timedelta(
            re.sub(r"^\s*(?=[a-oq-zA-OQ-Z])", "1", unit) if isinstance(unit, str) else unit
        )
    except (TypeError, ValueError, OverflowError):
        return None
    return Period(duration / pd.Timedelta(1, "us")) if not bare and duration > pd.Timedelta(0) else None


def elapsed(dates: Dates, start: Dates | None, unit: Period) -> np.ndarray:
    """The dates, and then any start, in microseconds or in months.

    Months run from the day of the month on which the first date falls, or from month's end to month's end.
    """
    if not unit.monthly:
        if start is None:
            return dates.instant
        return np.append(
            dates.instant, dates.instant_of(start.wall) if start.offset is None else start.instant
        )
    wall = dates.wall if start is None else np.append(dates.wall, local_time(start, dates))
    months = np.arange(MONTHS.number(wall.min()) - 1, MONTHS.number(wall.max()) + 2)
    day = (dates.wall - MONTHS.start(MONTHS.number(dates.wall))) // DAY
    last = MONTHS.start(months + 1) - DAY
    marks = np.minimum(MONTHS.start(months) + (day.max() if day.min() > 26 else day[0]) * DAY, last)
    if np.isin(dates.wall // DAY * DAY, last).all():
        marks = last
    return np.interp(wall, marks + dates.wall[0] % DAY, months)
