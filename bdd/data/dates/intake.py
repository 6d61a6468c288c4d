"""The dates of a table's rows, found unasked, and the doubts that they raise."""

from __future__ import annotations

import re
from collections.abc import Hashable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.dates.parse import DayOrMonthError
from bdd.data.dates.parts import date_parts, joined, unit_named
from bdd.data.dates.period import YEARS, Times
from bdd.data.dates.rows import Survey, numbered_survey, survey
from bdd.data.dates.stamps import Dates
from bdd.data.dates.table import as_times
from bdd.data.dates.text import fields, is_date
from bdd.errors import InputError

_TIME_NAME = re.compile(
    r"(date|time|timestamp|datetime|day|week|month|period|ds|datum|fecha|data)", re.IGNORECASE
)
_NOT_OBSERVED = re.compile(r"birth|\bdob\b|born|geburt|naissance|nacimiento|launch|introduc", re.IGNORECASE)
_SAMPLE = 50


class RowDates(str):
    """The name of a file's date column, which carries its dates by line, for ``attrs["time"]``.

    As text, it survives what pandas does to attrs: copying, comparing and writing as JSON.
    """

    dates: pd.Series

    def __deepcopy__(self, memo: Any) -> RowDates:
        return self


def row_dates(name: str, dates: pd.Series) -> RowDates:
    attached = RowDates(name)
    attached.dates = dates
    return attached


def looks_dated(name: Any, cells: list[Any]) -> bool:
    """Whether a column with these first cells holds the dates on which the rows were observed."""
    name = str(name).replace("_", " ")
    if any(isinstance(cell, pd.Period) for cell in cells):
        return True
    texts = [text for cell in cells if not pd.isna(cell) and (text := str(cell).strip())]
    if _NOT_OBSERVED.search(name) or not texts:
        return False
    if all(text.isdecimal() for text in texts):
        compact = all(len(text) in (6, 8) and fields(text, numbers=True) for text in texts)
        unix = all(len(text) in (10, 13) and text[0] == "1" for text in texts)
        named = r"dat|day|week|month|period|^ds$|ymd" if compact else r"date|time|^ts$|epoch|\bat$"
        return (compact or unix) and bool(re.search(named, name, re.IGNORECASE))
    return 2 * sum(is_date(text, bare_clock=False) for text in texts) > len(texts)


def likeliest(names: list[Any]) -> Any:
    """Of several columns of dates, the one that is called just that, or else the first."""
    return next((name for name in names if _TIME_NAME.fullmatch(str(name).strip())), names[0])


def _levels_and_columns(table: pd.DataFrame | pd.Series, skip: Any) -> list[tuple[Hashable, Any]]:
    index = table.index
    levels = [] if isinstance(index, pd.RangeIndex) else map(index.get_level_values, range(index.nlevels))
    columns = [(level.name, level) for level in levels] + list(table.items() if table.ndim == 2 else ())
    return [(name, values) for name, values in columns if name is None or name not in skip]


def date_columns(table: pd.DataFrame | pd.Series, skip: Any = ()) -> dict[Hashable, pd.Series | pd.Index]:
    """The levels of the index, and then the columns, that hold dates."""
    return {
        name: values
        for name, values in _levels_and_columns(table, skip)
        if values.dtype.kind != "f" and looks_dated(name, list(values.array[:_SAMPLE]))
    } or dict(in_parts(table, skip))


def in_parts(table: pd.DataFrame | pd.Series, skip: Any, last: Any = None) -> dict[Hashable, pd.Series]:
    """The dates that a column of months, say, makes with one of years, under the name of the months."""
    columns = dict(_levels_and_columns(table, skip))
    parts = date_parts(((name, values.array[:_SAMPLE]) for name, values in columns.items()), last)
    return {parts[-1]: joined({name: pd.Series(columns[name]) for name in parts})} if parts else {}


def numbers_periods(name: Any) -> bool:
    """Whether a column of whole numbers with this name counts periods."""
    return bool(unit_named(name)) or str(name).strip().lower() in ("t", "time", "date", "period")


def period_numbers(table: Any, series: Times | None, skip: Any) -> pd.Index | None:
    """The only column that counts periods, if no series has one of them twice."""
    if not isinstance(table, pd.DataFrame | pd.Series):
        return None
    found = [
        pd.Index(values.to_numpy(np.int64), name=name)
        for name, values in _levels_and_columns(table, skip)
        if values.dtype.kind in "iu" and numbers_periods(name) and not values.hasnans
    ]
    if len(found) != 1:
        return None
    keys = found[0] if series is None else pd.MultiIndex.from_arrays([series, found[0]])
    return found[0] if keys.is_unique else None


def readings(values: Any, name: Any, dayfirst: bool | None = None) -> list[Dates]:
    """The ways to read a column that nobody named: none, one, or two if day and month can be swapped."""
    column = pd.Series(values, copy=False)
    try:
        found = [as_times(column, name, None, dayfirst)[0]]
    except DayOrMonthError:
        found = [as_times(column, name, None, way)[0] for way in (True, False)]
    except InputError:
        return []
    typed = isinstance(column.iloc[0], pd.Period)
    # A year alone is as often a property of a row as its date.
    found = [dates for dates in found if not dates.scale and (dates.grain != YEARS or typed)]
    return [dates for dates in found if 2 * dates.missing.sum() < len(dates.wall)]


def examine(found: list[Dates], totals: NDArray[Any], series: Times | None) -> tuple[Dates | None, Survey]:
    """The dates if every row has one, and their survey, under the best of their `readings`."""
    surveys = []
    for dates in found:
        known = ~dates.missing if dates.missing.any() else slice(None)
        surveys.append(survey(dates.take(known), totals[known], None if series is None else series[known]))
    clean = [dates for dates, counted in zip(found, surveys, strict=True) if not len(counted.odd)]
    return sole(clean or found), min(surveys, key=lambda counted: counted.spanned.sum() * len(counted.odd))


def inspect(
    table: pd.DataFrame | pd.Series, totals: NDArray[Any] | None, series: Times | None, skip: Any
) -> tuple[Hashable, pd.DatetimeIndex | None, Survey | None]:
    """The name of a table's times, its dates, and unless `totals` is None a survey of them."""
    if (from_file := attached(table)) is not None:
        return from_file.name, from_file, None
    # The reader has raised its own doubts.
    totals = None if "source" in table.attrs else totals
    if columns := date_columns(table, skip):
        name = likeliest(list(columns))
        found = readings(columns[name], name)
        dates, counted = (
            (sole(found), None) if totals is None or not found else examine(found, totals, series)
        )
        return name, None if dates is None else dates.index().rename(name), counted
    for name, values in _levels_and_columns(table, skip):
        if totals is not None and values.dtype.kind in "iu" and numbers_periods(name) and not values.hasnans:
            return name, None, numbered_survey(values.to_numpy(np.int64), totals, series)
    return None, None, None


def told_apart(columns: list[pd.Series], times: Times) -> Times | None:
    """Where times repeat, the coarsest grouping by one or two of a model's columns in which none does."""
    count, time = len(times), pd.factorize(times)[0] if columns else None
    if time is None or time.max() + 1 == count:
        return None
    codes = [pd.factorize(column, use_na_sentinel=False)[0] for column in columns]
    groupings = [*codes, *(pd.factorize(a * count + b)[0] for a, b in combinations(codes, 2))]
    fitting = [g for g in groupings if 2 * g.max() < count and pd.Index(g * count + time).is_unique]
    return min(fitting, key=np.max, default=None)


def sole(found: list[Dates]) -> Dates | None:
    """The only reading, if it gives every row a date."""
    return found[0] if len(found) == 1 and not found[0].missing.any() else None


def header_dates(headers: list[Any]) -> tuple[pd.DatetimeIndex | None, Survey | None]:
    """The dates that head the columns of a wide table, if they all are dates, and their survey.

    A pivot table has no column for a period in which every series was zero.
    """
    dates = (
        sole(readings(np.array(headers, object), "")) if looks_dated("period", headers[:_SAMPLE]) else None
    )
    return (None, None) if dates is None else (dates.index(), survey(dates, np.zeros(len(headers))))


def attached(table: pd.DataFrame | pd.Series) -> pd.DatetimeIndex | None:
    """The dates that `bdd.read` found for these rows."""
    mark = table.attrs.get("time")
    if not isinstance(mark, RowDates):
        return None
    if mark.dates.index.name == "period":
        labels = table["period"] if table.ndim == 2 and "period" in table else None
    else:
        labels = table.index if table.index.name == "line" else None
    if labels is None:
        return None
    rows = mark.dates.index.get_indexer(labels)
    return None if (rows < 0).any() else pd.DatetimeIndex(mark.dates.array[rows], name=str(mark))


def dated(
    source: Any, totals: NDArray[Any], *, stated: bool = False, series: Times | None = None, total: Any = None
) -> tuple[pd.DatetimeIndex | None, list[str]]:
    """The date of each row of what was passed to `bdd.fit`, if it has any, and the doubts about them.

    Parameters
    ----------
    stated
        Whether the rows have exposures or frequencies, and so say themselves what they cover.
    series
        A number from 0 for each row's group, if the model tells groups apart.
    total
        The name of the column of totals.

    Examples
    --------
    >>> sales = pd.Series([2, 1, 3], pd.to_datetime(["2024-01-01", "2024-01-04", "2024-01-05"]))
    >>> dated(sales, sales.to_numpy())[1][0][:91]
    'Each row is taken for one period, but 2 of the 5 days that the dates span have no row. If t'
    """
    if not isinstance(source, pd.DataFrame | pd.Series):
        return None, []
    name, time, counted = inspect(source, None if stated else np.asarray(totals), series, ("total", total))
    if total is None and source.ndim == 2:
        total = "total" if "total" in source else source.columns[0]
    return time, [] if counted is None else counted.doubt("fit", name, total)
