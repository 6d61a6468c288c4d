"""Where a term finds the time of each row, as a number."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bdd.data.dates.intake import numbers_periods
from bdd.errors import InputError
from bdd.law.tables import Floats
from bdd.rates.formula import Call
from bdd.rates.rows import Rows, checked_dates

USUAL_NAMES = ("date", "time")  # a formula may call the rows' own dates so


@dataclass(frozen=True)
class Clock:
    """Dates count in days since 1970, by the clock on the wall in `zone`.

    Without a `column`, it reads the rows' own dates. Failing those it reads an index of rising numbers, or
    counts the rows; new rows then follow the last fitted one, a `step` apart. An index called "week" or the
    like counts as a column.
    """

    column: str | None
    dated: bool
    zone: str | None = None
    step: float = 1.0  # the median gap between distinct times
    last: float = 0.0

    @classmethod
    def learn(cls, call: Call, rows: Rows, dated: bool = False) -> Self:
        """The clock of a call. `dated` says that only dates will do."""
        name = call.column
        if name and name not in rows and rows.time is not None and name in (rows.time.name, *USUAL_NAMES):
            name = None
        if name is None and rows.time is None:
            name = _numbered_index(rows)
        dates = rows.time if name is None else None if rows.holds_numbers(name) else _dates(rows, name)
        if dates is None and dated:
            source = "the rows have none" if name is None else f"{name!r} holds numbers"
            other = " Or give the length of the cycle, as in period=12." if call.function == "season" else ""
            raise InputError(
                f"{call} needs dates, but {source}. Name a column of dates, or index by them.{other}"
            )
        if dates is None and name is None and rows.weight.max() > 1:
            raise InputError(
                f"{call} needs the order of the observations, which a frequency table does not record."
            )
        clock = cls(name, dates is not None, None if dates is None or dates.tz is None else str(dates.tz))
        times = np.unique(clock.read(rows)[rows.seen])
        if len(times) < 2:
            raise InputError(f"All rows have the same time, so {call} has nothing to learn. Drop it.")
        return replace(clock, step=float(np.median(np.diff(times))), last=float(clock.read(rows).max()))

    def read(self, rows: Rows) -> Floats:
        if self.dated:
            dates = self.dates(rows)
            if dates.tz is not None:
                dates = (dates.tz_convert(self.zone) if self.zone else dates).tz_localize(None)
            return (dates.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")
        if self.column is not None:
            return rows.numbers(self.column)
        if rows.new:
            return self.last + self.step * np.arange(1, len(rows) + 1)
        index = rows.table.index
        return index.to_numpy(float) if _rises(index) else np.arange(len(rows), dtype=float)

    def dates(self, rows: Rows) -> pd.DatetimeIndex:
        # New rows may carry their dates in the index, where the fitted ones had a column.
        if self.column is not None and (self.column in rows or rows.time is None):
            return _dates(rows, self.column)
        if rows.time is None:
            raise InputError(
                "The rate depends on time, but data has no dates. Give it an index or column of dates."
            )
        return rows.time

    def show(self, time: float) -> str:
        if not self.dated:
            return f"{self.column or 'row'} {time:.10g}"
        return f"{pd.Timestamp(round(time * 86400), unit='s'):%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def _rises(index: pd.Index) -> bool:
    return index.dtype.kind in "iuf" and index.is_unique and index.is_monotonic_increasing


def _numbered_index(rows: Rows) -> str | None:
    index = rows.table.index
    return str(index.name) if index.dtype.kind in "iuf" and numbers_periods(index.name) else None


def _dates(rows: Rows, name: str) -> pd.DatetimeIndex:
    return checked_dates(rows.series(name), rows.table.index)
