"""From running totals at given times to totals and exposures."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bdd.data.process import increments, unit_of
from bdd.data.tables.cells import number, plain
from bdd.data.tables.dates import holds_dates, read_dates
from bdd.data.tables.options import Options
from bdd.data.tables.values import Cells, NumberReader
from bdd.errors import InputError
from bdd.wording import lines, option


def read_times(
    column: Cells, numbers: NumberReader, options: Options, notes: list[str]
) -> tuple[pd.Series, dict[str, Any]]:
    """The times, and the arguments that `increments` needs with them."""
    if holds_dates(column):
        times, start = read_dates(column, options.start, options.dayfirst, notes)
        if options.unit is None:
            notes.append(f"The times are dates, and exposure is in days; {option('unit')} sets another unit.")
        return times, {"start": start, "unit": _duration(options.unit)}
    found = numbers.read(column)
    column.refuse(
        np.isnan(found.values) | found.opened, "A time must be a number, or a date like 2024-01-31."
    )
    return pd.Series(found.values, index=column.cells.index), numeric_clock(options)


def numeric_clock(options: Options) -> dict[str, Any]:
    """The arguments that `increments` needs with times that are plain numbers."""
    if options.unit is not None:
        raise InputError(f"{option('unit')} needs dates, but the times are plain numbers. Drop it.")
    start = None if options.start is None else number(plain(str(options.start)), ".")
    if start is None and options.start is not None:
        raise InputError(
            f"{option('start', options.start)} is not a number, as the times are. Pass a number."
        )
    return {"start": start}


def difference(frame: pd.DataFrame, by: list[str], clock: dict[str, Any], notes: list[str]) -> pd.DataFrame:
    """Turn the running ``total`` of each series into steps, with the gaps in ``exposure``, its times."""
    series = [rows for _, rows in frame.groupby(by, sort=False, observed=True)] if by else [frame]
    if not all(rows["exposure"].is_monotonic_increasing for rows in series):
        series = [rows.sort_values("exposure", kind="stable") for rows in series]
        notes.append("Sorted the rows by time.")
    if clock["start"] is None:
        notes.append(
            f"Counted from the first value{' of each series' if by else ''}, which is no observation itself; "
            f"{option('start')} gives a time at which the running total was zero."
        )
    steps, failures = [], []
    for rows in series:
        try:
            steps.append(_steps(rows, clock))
        except InputError as error:
            if not by:
                raise
            failures.append(error)
            steps.append(rows.iloc[:1].assign(total=np.nan, exposure=np.nan))
    if failures:
        notes.append(f"Marked {len(failures):,} series as missing. In the first: {failures[0]}")
    return pd.concat(steps)


def _steps(rows: pd.DataFrame, clock: dict[str, Any]) -> pd.DataFrame:
    times, start = rows["exposure"], clock["start"]
    repeated = times.duplicated(keep=False)
    if repeated.any():
        same = rows.index[times == times[repeated].iloc[0]]
        raise InputError(f"The same time stands on {lines(same)}. Keep only the last value at each time.")
    if start is not None and times.iloc[0] == start and rows["total"].iloc[0] == 0:
        clock, start = {**clock, "start": None}, None
    if start is not None and times.iloc[0] <= start:
        raise InputError(f"Line {rows.index[0]} is not later than {option('start')}. Pass an earlier time.")
    if start is None and len(rows) == 1:
        raise InputError(
            f"Line {rows.index[0]} is the only row, which gives no interval. "
            f"Pass the time at which the running total was zero with {option('start')}."
        )
    # `increments` takes whole values only, and a price or a weight may be a running total too.
    exposure = increments(times, pd.Series(0, index=rows.index), **clock)["exposure"].to_numpy()
    totals = np.diff(rows["total"].to_numpy(), prepend=0)
    return rows.iloc[-len(exposure) :].assign(total=totals[-len(exposure) :], exposure=exposure)


def _duration(unit: Any) -> Any:
    if unit is not None and unit_of(unit) is None:
        raise InputError(
            f"{option('unit', unit)} is not a positive duration. Pass one such as '1h', '7D', '365.25D', "
            "or 'MS' for months."
        )
    return "1D" if unit is None else unit
