"""Columns of times, totals and keys as a table of periods. Every way in that has `period=` ends here."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.dates.numbered import from_numbers
from bdd.data.dates.period import Times
from bdd.data.dates.stamps import Dates, as_dates
from bdd.data.dates.tally import Request, Tally, tally
from bdd.data.dates.text import Style
from bdd.errors import InputError
from bdd.wording import commas, count

_PLAIN_NUMBER = re.compile(r"(?!\d\d\.(19|20)\d\d$)-?\d+(\.\d*)?")


def as_times(values: pd.Series, name: Any, period: Any, dayfirst: bool | None) -> tuple[Dates, Any]:
    """A column that was named as the time, and the period in its terms. The caller refuses missing ones."""
    name, style = str(name), Style(dayfirst)
    if values.dtype.kind == "O":
        first = values.iloc[:100].dropna()
        cells = [text for cell in first if not isinstance(cell, pd.Period) and (text := str(cell).strip())]
        if cells and all(map(_PLAIN_NUMBER.fullmatch, cells)):
            codes, distinct = pd.factorize(values)
            values = pd.Series(
                np.append(pd.to_numeric(np.array(distinct, object), errors="coerce"), np.nan)[codes]
            )
    if values.dtype.kind in "iuf":
        return from_numbers(values, period, style, name)
    return as_dates(values, style, name), period


def series_of(keys: pd.DataFrame) -> tuple[Times, pd.DataFrame]:
    """The number of each row's series, and the key of each series, in order."""
    keys = keys.reset_index(drop=True)
    if not keys.shape[1]:
        return np.zeros(len(keys), np.int64), keys.iloc[:1]
    first = keys.iloc[:, 0]
    if keys.shape[1] == 1 and isinstance(first.dtype, pd.CategoricalDtype) and not first.hasnans:
        # The keys of a large file, in a tenth of the time.
        codes = first.cat.codes.to_numpy()
        series = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
    else:
        series = keys.groupby(list(keys), dropna=False, observed=True).ngroup().to_numpy()
    row = np.empty(series.max() + 1, np.int64)
    row[series] = np.arange(len(series))
    return series, keys.iloc[row]


def to_periods(
    dates: Dates,
    name: Hashable,
    keys: pd.DataFrame,
    values: dict[str, np.ndarray],
    request: Request,
    further: pd.DataFrame | None = None,
    unobserved: np.ndarray | None = None,
) -> pd.DataFrame:
    """A row for each series and period, with ``attrs["notes"]`` and ``attrs["doubts"]``.

    Parameters
    ----------
    name
        What to call the column of dates.
    keys : (rows, any)
        The columns that tell series apart.
    values
        Any of ``total`` and ``exposure``, to be summed. Without the first, rows are counted.
    further : (rows, any)
        Columns to keep, where all rows of a period or of a series agree on them.
    unobserved : (rows,) of bool
        The rows that only say that their series was not observed then.
    """
    for clash in {"total", "exposure"} & {name, *keys} | {name} & set(keys):
        raise InputError(f"The result needs the name {clash!r} for another column. Rename this one.")
    series, labels = series_of(keys)
    totals = values.get("total")
    if "exposure" in values:
        # Nothing tells the exposure of a period without a row.
        given = request.closed
        request = request._replace(closed=["absent", *np.atleast_1d([] if given is None else given)])
    filled = np.ones(len(series), bool) if totals is None else totals != 0
    found = tally(dates, series, filled if unobserved is None else filled & ~unobserved, unobserved, request)
    rows = found.sum(None)
    empty = f", with a zero for the {np.count_nonzero(rows == 0):,} without a row" if not rows.all() else ""
    unit = "" if "exposure" in values else f" Rates are per {found.noun}."
    found.notes.append(
        f"Summed {count(int(rows.sum()), 'row')} into {count(len(rows), found.noun)}{empty}.{unit}"
    )
    columns = {key: column.array.take(found.series) for key, column in labels.items()}
    columns |= {name: found.time, "total": found.sum(totals), "exposure": found.exposure}
    if "exposure" in values:
        columns["exposure"] = found.sum(values["exposure"].astype(float))
        found.notes.append("Summed the exposures too, in their own unit. A period without a row has none.")
    if totals is not None and (returns := int(((totals < 0) & (found.place >= 0)).sum())):
        below = int((columns["total"] < 0).sum())
        found.notes.append(
            f"Set {count(returns, 'negative total')} against the others of the same period, which leaves "
            f"{count(below, 'period')} below zero. To model sales without their returns, leave such rows "
            "out; for steps of either sign, see min_jump."
        )
    for key, column in () if further is None else further.items():
        columns.setdefault(key, _agreed(column, series, found))
    frame = pd.DataFrame(columns, copy=False)
    frame.attrs = {"notes": found.notes, "doubts": found.doubts}
    return frame


def uncounted(columns: list[Any], rows: str) -> str:
    """The doubt when rows were counted though other `columns` hold numbers. `rows` is how to ask for that."""
    return (
        f"Counted the rows of each period, and did not use the numbers in {commas(map(repr, columns))}. To "
        f"sum a column, name it, as in total={columns[0]!r}; if each row is one event, pass total={rows}."
    )


def _agreed(column: pd.Series, series: Times, found: Tally) -> Any:
    """The value of each series if all have one; else that of each period, or missing."""
    codes, values = pd.factorize(column)
    codes, series, place = (part[found.place >= 0] for part in (codes, series, found.place))
    ends, wanted = pd.Series(codes).groupby(series).agg(["min", "max"]), found.series
    if (ends["min"] < ends["max"]).any():
        ends, wanted = pd.Series(codes).groupby(place).agg(["min", "max"]), np.arange(len(wanted))
    agreed = ends["min"][ends["min"] == ends["max"]].reindex(wanted, fill_value=-1)
    return values.array.take(agreed.to_numpy(), allow_fill=True)
