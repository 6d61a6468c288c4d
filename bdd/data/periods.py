"""`per_period`: from a log of events, or a table that omits its zeros, to a row for each period."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.columns import Column, column
from bdd.data.dates.intake import attached, date_columns, in_parts
from bdd.data.dates.period import ONE_DAY
from bdd.data.dates.rows import is_about_rows
from bdd.data.dates.stamps import Dates
from bdd.data.dates.table import as_times, series_of, to_periods
from bdd.data.dates.tally import Request
from bdd.data.tables.doubts import Call
from bdd.data.tables.frames import as_pandas
from bdd.data.tables.memory import Verdict, judge
from bdd.data.tables.options import check_allowed
from bdd.errors import FitWarning, InputError
from bdd.wording import commas


def per_period(
    table: Any,
    time: Any = None,
    total: Any = None,
    period: Any = ONE_DAY,
    *,
    by: Any = None,
    start: Any = None,
    end: Any = None,
    closed: Any = None,
    dayfirst: bool | None = None,
    sums: str | None = None,
) -> pd.DataFrame:
    """Sum dated rows into periods, the empty ones too, ready for `bdd.fit` or `bdd.fit_many`.

    Parameters
    ----------
    table
        A pandas, Polars or Arrow table; a Series of totals by date; or just the dates of the events.
    time
        The column or index level of dates, periods, text or plain numbers; ``"index"`` for an index
        without a name. By default the only one with dates.
    total
        The column to sum. By default, rows are counted.
    period
        Such as ``"15min"``, ``"1h"``, ``"1D"``, ``"B"`` for business days, ``"W"`` for ISO weeks, ``"2W"``,
        ``"MS"`` for months, ``"QS"`` or ``"YS"``; a duration; or a number if the times are numbers. None
        takes the spacing of the dates.
    by
        The column or columns that tell series apart.
    start, end
        The first and the last date that were observed. By default those of the whole table; ``"first"`` and
        ``"last"`` take those of each series. Rows outside are left out, with a note.
    closed
        When nothing could happen: any of weekdays (``"Sun"``, ``"Sat-Sun"``), hours (``"18:00-08:00"``,
        ``"Sat 13:00-24:00"``) and dates (``"2024-12-25"``, ``"2024-08-01..2024-08-14"``). ``"absent"`` says
        that a period without a row was not observed. ``"never"``, or a further item ``"only"``, says that
        all other empty periods are true zeros.
    dayfirst
        Whether the text 01/02/2024 is in February.
    sums
        What to do with rows that may be sums of others: ``"drop"`` or ``"keep"``, as for `bdd.read`.

    Returns
    -------
    DataFrame
        The `by` columns, the start of each period under the name `time`, ``total``, and ``exposure``, which
        is 1 for a whole period and less for a part. A closed period has no row. ``attrs`` holds ``"notes"``
        and ``"doubts"``, which a fit repeats.

    Raises
    ------
    InputError
        If a date is missing, the period is finer than the dates, or millions of empty periods would be made.

    Warns
    -----
    FitWarning
        If a date lies far from all others, or some times are empty beyond chance.

    Notes
    -----
    pandas' anchors, such as ``"W-SAT"`` and ``"YS-APR"``, are periods too. An `end` without a time of day
    includes that day. `closed` is a list, or text with commas. Days are those of the local clock, also where
    rows carry different UTC offsets.

    Examples
    --------
    >>> log = pd.DataFrame({"day": ["2024-03-01", "2024-03-01", "2024-03-04"], "units": [2, 1, 4]})
    >>> per_period(log, "day", "units", closed="Sun")
             day  total  exposure
    0 2024-03-01      3       1.0
    1 2024-03-02      0       1.0
    2 2024-03-04      4       1.0
    """
    check_allowed({"sums": sums})
    frame, total = _as_table(as_pandas(table), time, total)
    time = as_pandas(time)
    verdict = _judged(frame, total, by, sums)
    if verdict.kept is not None:
        time = (
            time if isinstance(time, Hashable) or len(time) != len(frame) else pd.Series(time)[verdict.kept]
        )
        frame = frame[verdict.kept]
    request, exposure = Request(period, start, end, closed), verdict.roles.get("exposure")
    result = summed(frame, time, total, by, request, exposure=exposure, dayfirst=dayfirst)
    result.attrs["notes"][:0] = verdict.notes
    if not isinstance(frame.attrs.get("doubts"), list):
        result.attrs["doubts"][:0] = map(str, verdict.doubts)
    for doubt in result.attrs["doubts"]:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return result


def _judged(frame: pd.DataFrame, total: Any, by: Any, sums: str | None) -> Verdict:
    """A log may close with its sum like any other table."""
    if not isinstance(total, Hashable) or total in (None, "exposure") or frame.empty:
        return Verdict()
    keys = _keys(frame, by)
    by, series = list(keys), series_of(keys)[0] if keys.shape[1] else None
    return judge(frame, total, {"exposure": None}, Call("per_period"), by=by, series=series, sums=sums)


def _keys(frame: pd.DataFrame, by: Any) -> pd.DataFrame:
    by = list(by) if pd.api.types.is_list_like(by) else [] if by is None else [by]
    return pd.DataFrame({key: named_column(frame, "by", key).array for key in by}, pd.RangeIndex(len(frame)))


def summed(
    frame: pd.DataFrame,
    time: Any,
    total: Any,
    by: Any,
    request: Request,
    *,
    exposure: Any = None,
    dayfirst: bool | None = None,
    further: pd.DataFrame | None = None,
    unobserved: np.ndarray | None = None,
) -> pd.DataFrame:
    """`per_period` of a pandas table, without the warnings."""
    if not len(frame):
        raise InputError("The table is empty. Pass at least one row.")
    keys = _keys(frame, by)
    by = list(keys)
    name, times = time_column(frame, time, skip=[total, *by])
    dates, period = checked_times(times, name, request.period, dayfirst, frame.index)
    exposure = "exposure" if exposure is None and "exposure" in frame and total != "exposure" else exposure
    named = {role: key for role, key in (("total", total), ("exposure", exposure)) if key is not None}
    values = {role: _numbers(named_column(frame, role, key), key, bool(by)) for role, key in named.items()}
    result = to_periods(dates, name, keys, values, request._replace(period=period), further, unobserved)
    if total is None and "total" in frame:
        result.attrs["notes"].append("Counted the rows; total='total' would sum that column.")
    for kind in ("notes", "doubts"):
        # What the reader doubted about the dates is settled now.
        earlier = frame.attrs.get(kind) if isinstance(frame.attrs.get(kind), list) else []
        result.attrs[kind][:0] = [text for text in earlier if not is_about_rows(text)]
    if isinstance(total, str) and total != "total":
        result.attrs["columns"] = {"total": total}
    return result


def checked_times(
    times: pd.Series, name: Any, period: Any, dayfirst: Any, labels: pd.Index
) -> tuple[Dates, Any]:
    """The times, none of them missing, and the period in their terms."""
    if dayfirst not in (None, True, False):
        raise InputError(f"dayfirst={dayfirst!r:.60} is not allowed. Pass True or False.")
    dates, period = as_times(times, name, period, dayfirst)
    if dates.missing.any():
        Column(str(name), times.to_numpy(object), labels).refuse(
            dates.missing, "which is no date", "Write it like 2024-01-31 14:30, or drop the row."
        )
    return dates, period


def _as_table(table: Any, time: Any, total: Any) -> tuple[pd.DataFrame, Any]:
    """The table, and the column of totals, which for a Series is its values unless they are the dates."""
    if isinstance(table, pd.DataFrame):
        return table, total
    if not isinstance(table, pd.Series | pd.Index | np.ndarray | list | tuple) or np.ndim(table) != 1:
        raise InputError(
            f"per_period takes a table, a Series or a list of dates, not this {type(table).__name__}. "
            "For a file, use bdd.read with period=."
        )
    values = table if isinstance(table, pd.Series) else pd.Series(table)
    holds_totals = values.dtype.kind in "biuf" and not isinstance(values.index, pd.RangeIndex)
    frame = values.to_frame(values.name or ("total" if holds_totals else time or "date"))
    return frame, frame.columns[0] if holds_totals and total is None else total


def time_column(frame: pd.DataFrame, time: Any, skip: list[Any]) -> tuple[Hashable, pd.Series]:
    """The name and the values of the times: a column, an index level, or the dates that `bdd.read` found."""
    if not isinstance(time, Hashable) and np.ndim(time) == 1 and len(time) == len(frame):
        return getattr(time, "name", None) or "date", pd.Series(time)
    from_file = attached(frame)
    if from_file is not None and (time is None or str(time).casefold() == from_file.name.casefold()):
        return time or from_file.name, pd.Series(from_file)
    if time is None:
        found = date_columns(frame, skip)
        if len(found) != 1:
            raise InputError(
                f"Which column holds the dates: {commas(map(repr, found or frame))}? Name it with time=."
            )
        [(time, values)] = found.items()
        return "date" if time is None else time, pd.Series(values)
    if isinstance(time, str) and time == "index" and time not in frame and frame.index.nlevels == 1:
        return frame.index.name or "date", pd.Series(frame.index)
    values = named_column(frame, "time", time)
    return time, in_parts(frame, skip, time).get(time, values)


def named_column(frame: pd.DataFrame, role: str, name: Any, hint: str = "") -> pd.Series:
    """A column or an index level."""
    matches = list(frame.columns).count(name) if isinstance(name, Hashable) else 0
    if matches == 1:
        return frame[name]
    if matches > 1:
        raise InputError(f"{role}={name!r} matches {matches} columns. Rename all but one.")
    if isinstance(name, Hashable) and name is not None and name in frame.index.names:
        return pd.Series(frame.index.get_level_values(name), frame.index)
    raise InputError(f"{role}={name!r:.60} is not a column. Pass one of {commas(map(repr, frame))}.{hint}")


def _numbers(values: pd.Series, name: Any, several: bool) -> np.ndarray:
    """Among `several` series a value may be missing, which stops only its own."""
    there = values.notna().to_numpy()
    if not several or there.all() or not there.any():
        return column(str(name), values).values
    numbers = np.full(len(values), np.nan)
    numbers[there] = column(str(name), values[there]).values
    return numbers
