"""The recorded number of events behind each total, where there is one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.columns import Column, column
from bdd.data.tables.frames import as_pandas
from bdd.errors import InputError
from bdd.wording import commas

UNKNOWN = -1
_REMEDY = "Correct the row, or leave its number of events blank (NaN) if that is unknown."


def split_events(totals: Any, events: Any, data: Any = None) -> tuple[Any, Any]:
    """The totals, and the events as values. A name is that of a column of `totals`, or else of `data`.

    A column is taken unasked only if `bdd.read` was asked for it.
    """
    table = as_pandas(totals) if events is not None or isinstance(totals, pd.DataFrame) else None
    if not isinstance(table, pd.DataFrame):
        table = pd.DataFrame()
    events = read_as_events(table) if events is None else events
    if not isinstance(events, str):
        return totals, events
    if events in table:
        return table.drop(columns=events), table[events]
    other = as_pandas(data)
    if isinstance(other, pd.DataFrame | dict) and events in other:
        return totals, other[events]
    has = f"the table has only {commas(map(repr, table.columns))}" if table.shape[1] else "totals is no table"
    raise InputError(f"events={events!r} names a column, but {has}. Pass one of its names, or the numbers.")


def read_as_events(table: pd.DataFrame) -> str | None:
    name = table.attrs.get("events")
    return name if isinstance(name, str) and name in table else None


def checked_events(
    given: Any, totals: Column, censored: Any, exposure: Any, *, signed: bool, real: bool
) -> NDArray[np.int64] | None:
    """`UNKNOWN` where a value is missing, and None if all are. `censored` and `exposure` may be None."""
    labels = given.index if isinstance(given, pd.Series) else None
    missing = np.ma.getmaskarray(given) if np.ma.isMaskedArray(given) else False
    values = np.asarray(given, dtype=object if isinstance(given, list | tuple) else None)
    missing = missing | pd.isna(values)
    values = np.where(missing, 0, values) if np.any(missing) else values
    events = column("events", values if labels is None else pd.Series(values, labels), totals)
    known = ~np.broadcast_to(missing, events.values.shape)
    counts = events.whole("It counts the events behind the row's total. " + _REMEDY)
    events = replace(events, values=counts)
    events.refuse(counts < 0, "which is negative", _REMEDY)
    exact = np.True_ if censored is None else ~censored
    events.refuse(known & (counts == 0) & (totals.values != 0), "but its total is not zero", _REMEDY)
    if exposure is not None:
        events.refuse((counts > 0) & (exposure == 0), "but its exposure is zero", _REMEDY)
    events.refuse(
        (counts == 1 if signed else counts > 0) & (totals.values == 0) & exact,
        "but its total is zero",
        "An event of size zero, such as a claim closed without payment, leaves no trace: do not count it.",
    )
    if not (signed or real):
        events.refuse(
            (counts > totals.values) & exact, "more than its total can hold, as no size is below 1", _REMEDY
        )
    return np.where(known, counts, UNKNOWN) if known.any() else None
