"""From the argument `data` to `Rows`: beside the totals of a fit, or as rows that are new to it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.dates import intake
from bdd.data.observations import Observations
from bdd.data.tables.frames import as_pandas
from bdd.data.tables.names import names_order, role_of
from bdd.errors import InputError
from bdd.rates.formula import columns_of, parse
from bdd.rates.predictor import Predictor, learn
from bdd.rates.rows import Rows, checked_dates

_TIMED = ("trend", "season", "weekday")


def observe_with_rate(
    observe: Callable[..., Observations], totals: Any, formula: Any, data: Any
) -> tuple[Observations, Predictor]:
    """As `with_rate`, from unchecked totals. What the formula explains raises no doubt about their table."""
    if formula is None:
        if data is not None:
            raise InputError(
                "data holds the columns of a formula, but there is none. Pass rate too, or drop data."
            )
        return replace(
            observe(totals), columns=None
        ), Predictor()  # a saved fit must not carry unused columns
    names, source = columns_of(formula), as_pandas(totals)
    if data is None and isinstance(source, pd.DataFrame):
        data, covariates = source, [name for name in source.select_dtypes("number") if str(name) in names]
        totals = source.drop(
            columns=[name for name in covariates if not (role_of(name) or names_order(name))]
        )
    observed = observe(totals)
    for name in {"total", str(observed.labels.get("total"))} & set(names):
        raise InputError(
            f"rate names {name!r}, the totals themselves. They cannot explain their own rate: drop it."
        )
    table = (
        rows_of(observed).table
        if data is None
        else _aligned(as_table(data), observed.index, len(observed.row_cell))
    )
    if observed.doubts and observed.time is not None:
        rows = replace(rows_of(observed), table=table)
        series = intake.told_apart([rows.series(name) for name in names if name in rows], observed.time.asi8)
        observed = observed if series is None else observe(totals, series=series)
    # `data` supplies only the formula's columns, but whoever put exposures there expects them to count.
    unused = "exposure" in table and "exposure" not in names and (observed.exposure == 1).all()
    if unused and (table["exposure"] != 1).any(axis=None):
        doubt = "data has a column 'exposure', which was not used. To use it, pass exposure=data['exposure']."
        observed = replace(observed, doubts=(*observed.doubts, doubt))
    return with_rate(observed, formula, table)


def with_rate(observed: Observations, formula: str, table: pd.DataFrame) -> tuple[Observations, Predictor]:
    """The observations with the dates and columns that `formula` uses, and what it learned from them."""
    rows = replace(rows_of(observed), table=table)
    timed = [
        call for term in parse(formula) for call in term if call.function in _TIMED or call.column == "auto"
    ]
    if rows.time is None and any(call.column not in rows.names for call in timed):
        rows = replace(rows, time=_dates_of(table))
    predictor = learn(formula, rows)
    clock = predictor.clock
    time = clock.dates(rows) if rows.time is None and clock and clock.dated else rows.time
    used = [name for name in columns_of(predictor.formula, auto=True) if name in rows]
    columns = pd.DataFrame({name: rows.series(name).array for name in used}, table.index)
    return replace(observed, index=table.index, time=time, columns=columns), predictor


def rows_of(data: Observations) -> Rows:
    """The fitted rows."""
    count = len(data.row_cell)
    table = pd.DataFrame(index=pd.RangeIndex(count) if data.index is None else data.index)
    frequency = 1 if data.row_frequency is None else data.row_frequency
    weight = frequency * (data.exposure[data.row_cell] > 0)
    return Rows(table if data.columns is None else data.columns, weight, data.time)


def new_rows(data: Any, predictor: Predictor, fitted: Observations) -> Rows:
    table = as_table(data)
    if not len(table):
        raise InputError("data has no rows. Pass at least one.")
    rows = Rows(table, np.ones(len(table), dtype=np.int64), new=True)
    clocks = filter(None, (term.time for term in predictor.terms))
    if fitted.time is not None and any(clock.dated and clock.column not in rows.names for clock in clocks):
        return replace(rows, time=_dates_of(table, fitted.time.name))
    return rows


def as_table(data: Any) -> pd.DataFrame:
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame()
    if isinstance(data, pd.DatetimeIndex | pd.PeriodIndex):
        return pd.DataFrame(index=data)
    try:
        if isinstance(data, Mapping):
            return pd.DataFrame(dict(data))
    except (TypeError, ValueError) as error:
        raise InputError(f"data cannot be read as a table: {error}. Pass columns of equal length.") from error
    raise InputError(f"data is a {type(data).__name__}. Pass a DataFrame, or a dict of columns.")


def _aligned(table: pd.DataFrame, index: pd.Index | None, count: int) -> pd.DataFrame:
    """The row of `table` for each total: by label where both have labels, else by position."""
    if index is not None and table.index.equals(index):
        return table
    # A filtered Series finds its rows, but 0..n in a longer table is more likely a slip.
    usable = index is not None and (len(table) == count or not _counts_rows(index))
    if index is not None and usable and table.index.is_unique and index.isin(table.index).all():
        return table.reindex(index)
    if len(table) != count:
        raise InputError(
            f"data has {len(table):,} rows, but totals has {count:,}. Pass a row for each total."
        )
    if index is None or _counts_rows(index):
        return table
    if not _counts_rows(table.index):
        raise InputError(
            "data and totals have different indexes, so their rows may not match. Align them with reindex, "
            "or pass totals.to_numpy() to pair them by position."
        )
    return table.set_axis(index)


def _counts_rows(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def _dates_of(table: pd.DataFrame, name: Hashable = None) -> pd.DatetimeIndex | None:
    """The dates of the rows: by preference, those called `name`. One that cannot be read is an error."""
    found = intake.date_columns(table, skip=("total",))
    if not found:
        return intake.attached(table)
    return checked_dates(found[name if name in found else intake.likeliest(list(found))], table.index)
