"""From a process observed at given times to totals and exposures."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.columns import Column, column
from bdd.errors import InputError


def increments(times: Any, values: Any, *, start: Any = None, unit: Any = "1D") -> pd.DataFrame:
    """Difference a running total, ready for `bdd.fit`.

    Parameters
    ----------
    times : (rows,)
        Increasing numbers or dates.
    values : (rows,)
        The cumulative value at each time.
    start
        The time at which the process stood at zero. Without it, the first row is the baseline from
        which the others are counted.
    unit
        For dates, the duration of one unit of exposure, as `pandas.Timedelta` reads it.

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
    if np.ndim(times) != 1 or pd.api.types.infer_dtype(times) not in ("datetime64", "datetime", "date"):
        clock = column("times", times, like)
        origin = None if start is None else column("start", [start]).values[0]
        return clock, origin, 1.0
    if isinstance(start, numbers.Number) or (
        isinstance(unit, numbers.Real) and not isinstance(unit, np.timedelta64)
    ):
        raise InputError("With dates as times, start must be a date and unit a duration, such as '1D'.")
    try:
        dates = pd.to_datetime(pd.Series(times))
        seconds = (dates - dates.min()).dt.total_seconds()
        origin = None if start is None else (pd.Timestamp(start) - dates.min()).total_seconds()
        ticks = pd.Timedelta(unit).total_seconds()
    except (TypeError, ValueError) as error:
        raise InputError(f"With dates as times, start must be a date and unit a duration: {error}") from error
    if not ticks > 0:
        raise InputError(f"unit={unit!r} is not a positive duration. Pass one such as '1D' or '1h'.")
    return (
        column("times", seconds if isinstance(times, pd.Series) else seconds.to_numpy(), like),
        origin,
        ticks,
    )
