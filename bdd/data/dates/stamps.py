"""Dates of any type as whole numbers: what the clock showed, and how far it was from UTC."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.dates.parse import NEVER, parse
from bdd.data.dates.period import DAY, DAYS, MINUTE, SECOND, Period, Times, known_period
from bdd.data.dates.text import Style


@dataclass(frozen=True, eq=False)
class Dates:
    """A column of dates.

    Attributes
    ----------
    wall : (rows,)
        The local time, or NEVER where a date is missing or cannot be read.
    offset : (rows,) or None
        How far that is ahead of UTC.
    zone
        The time zone. None with an `offset` means that the rows have offsets of their own.
    grain
        The period that each date names, where its type or its form says so.
    scale
        For times that are plain numbers: the number at day 0, and how many make a day.
    """

    wall: Times
    offset: Times | None = None
    zone: datetime.tzinfo | None = None
    grain: Period | None = None
    style: Style = Style()  # noqa: RUF009
    notes: tuple[str, ...] = ()
    scale: tuple[float, float] | None = None

    @property
    def missing(self) -> NDArray[np.bool_]:
        return self.wall == NEVER

    @cached_property
    def instant(self) -> Times:
        """UTC. Without a zone, every day has 24 hours."""
        return self.wall if self.offset is None else np.where(self.missing, NEVER, self.wall - self.offset)

    @cached_property
    def distinct(self) -> Dates:
        """Each time once, in order."""
        if self.offset is None:
            return replace(self, wall=sorted_once(self.wall))
        order = np.argsort(self.instant)
        ordered = self.instant[order]
        return self.take(order[np.append(True, ordered[1:] != ordered[:-1])])

    def take(self, rows: Any) -> Dates:
        return replace(self, wall=self.wall[rows], offset=None if self.offset is None else self.offset[rows])

    def index(self) -> pd.DatetimeIndex:
        """Mixed offsets become UTC, unless the times are local days."""
        if self.offset is None or (self.zone is None and not np.ptp(self.wall % DAY)):
            return _index(self.wall)
        return self.at_instants(self.instant)

    def at_instants(self, instants: Times) -> pd.DatetimeIndex:
        index = _index(instants)
        return index if self.offset is None else index.tz_localize("UTC").tz_convert(self.zone or "UTC")

    def at_walls(self, walls: Times) -> pd.DatetimeIndex:
        """A time that the clock shows twice is the first, and one that it skips is the next it shows."""
        if self.zone is None:
            return _index(walls)
        return _index(walls).tz_localize(self.zone, np.ones(len(walls), bool), nonexistent="shift_forward")

    def wall_of(self, instants: Times) -> Times:
        if self.offset is None or self.zone is not None:
            return self.at_instants(instants).tz_localize(None).asi8
        return instants + self._offset_near(instants, self.distinct.instant)

    def instant_of(self, walls: Times) -> Times:
        if self.offset is None or self.zone is not None:
            return self.at_walls(walls).asi8
        return walls - self._offset_near(walls, self.distinct.wall)

    def _offset_near(self, times: Times, known: Times) -> Times:
        """With offsets but no zone, the nearest row tells what the clock showed."""
        return (self.distinct.wall - self.distinct.instant)[
            np.searchsorted((known[1:] + known[:-1]) // 2, times)
        ]

    def number_at(self, walls: Any) -> Any:
        """The plain numbers that these times stand for."""
        first, step = self.scale or (0, 1)
        numbers = first + walls // DAY * step
        return numbers if isinstance(step, int) else np.round(numbers, 12 - math.ceil(math.log10(step)))

    def show(self, wall: int, *, clock: bool = False) -> str | float:
        """A local time in a form that can be passed back."""
        if self.scale:
            return np.asarray(self.number_at(wall)).item()
        unit = "s" if wall % MINUTE else "m" if clock or wall % DAY else "D"
        return str(np.datetime64(int(wall), "us").astype(f"M8[{unit}]")).replace("T", " ")


def sorted_once(values: Times) -> Times:
    """`numpy.unique`, which is slow on millions of values."""
    ordered = values if (values[1:] >= values[:-1]).all() else np.sort(values)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if len(ordered) else ordered


def _index(times: Times) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(times, np.int64).view("M8[us]"))


def as_dates(values: Any, style: Style = Style(), name: str = "") -> Dates:  # noqa: B008
    """Dates from datetimes, dates, periods or text, in any container of one dimension.

    Examples
    --------
    >>> dates = as_dates(["Q3 2024", "2024-Q4", "soon"])
    >>> dates.index().strftime("%Y-%m").tolist(), dates.grain.noun
    (['2024-07', '2024-10', nan], 'quarter')
    """
    column = pd.Series(values, copy=False)
    if isinstance(column.dtype, pd.PeriodDtype):
        return _from_periods(pd.PeriodIndex(column))
    if column.dtype.kind == "M":
        return _from_datetimes(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, cells = column.cat.codes.to_numpy(), column.cat.categories
        used = np.zeros(len(cells) + 1, bool)
        used[codes] = True
        if not used[:-1].all():
            codes, cells = np.append(np.cumsum(used[:-1]) - 1, -1)[codes], cells[used[:-1]]
    else:
        codes, cells = _factorized(column)
    if isinstance(cells.dtype, pd.PeriodDtype) or cells.dtype.kind == "M":
        found = as_dates(cells)
    else:
        found = _from_cells(cells.to_numpy(object), style, name)
    # A missing value has the code -1, and takes what is appended here.
    offset = None if found.offset is None else np.append(found.offset, 0)
    return replace(found, wall=np.append(found.wall, NEVER), offset=offset).take(codes)


def _factorized(column: pd.Series) -> tuple[NDArray[np.intp], pd.Index]:
    """The distinct cells, unless they hardly repeat, or are objects that are equal across offsets."""
    sample = column.iloc[:2000].dropna()
    aware = any(getattr(cell, "tzinfo", None) for cell in sample)
    if not aware and sample.nunique() < 1900:
        return pd.factorize(column)
    there = column.notna().to_numpy()
    return np.where(there, np.cumsum(there) - 1, -1), pd.Index(column.to_numpy(object)[there], dtype=object)


def _from_periods(periods: pd.PeriodIndex) -> Dates:
    wall = periods.asfreq("s", "start").asi8
    return Dates(np.where(periods.isna(), NEVER, wall * SECOND), grain=known_period(periods.freqstr))


def _from_datetimes(column: pd.Series) -> Dates:
    if isinstance(column.dtype, pd.ArrowDtype):
        zone = getattr(column.dtype.pyarrow_dtype, "tz", None)
        column = column.astype(pd.DatetimeTZDtype("us", zone) if zone else "M8[us]")
    index = pd.DatetimeIndex(column).as_unit("us")
    if index.tz is None:
        return Dates(index.asi8)
    wall = index.tz_localize(None).asi8
    return Dates(wall, wall - index.asi8, index.tz)


def _from_cells(cells: NDArray[np.object_], style: Style, name: str) -> Dates:
    kind = pd.api.types.infer_dtype(cells)
    if kind == "period" and len({cell.freqstr for cell in cells}) == 1:
        return _from_periods(pd.PeriodIndex(cells))
    parsed = parse(cells if kind == "string" else np.array(list(map(_written, cells)), object), style, name)
    dates = Dates(parsed.wall, grain=parsed.grain, style=parsed.style, notes=tuple(parsed.notes))
    stated = (parsed.offset != NEVER) & ~dates.missing
    if not stated.any():
        return dates
    offset = np.where(stated, parsed.offset, 0)
    zones = {getattr(cell, "tzinfo", None) for cell in cells} if kind == "datetime" else {None}
    zone = zones.pop() if len(zones) == 1 else None
    if zone is None and not np.ptp(offset[~dates.missing]):
        zone = datetime.timezone(datetime.timedelta(microseconds=int(offset[stated][0])))
    return replace(dates, offset=offset, zone=zone)


def _written(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def day_grain(dates: Dates) -> Period | None:
    """The period that each date names. A few times that are all midnight are days."""
    if dates.grain is None and not (dates.wall % DAY).any() and len(dates.distinct.wall) > 2:
        return DAYS
    return dates.grain
