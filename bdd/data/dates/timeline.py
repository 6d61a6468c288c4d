"""The time from a log's start to its end, cut into cells: the days, say, of which its periods consist."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.dates.closed import Closed, local_time
from bdd.data.dates.period import DAY, DAYS, HOUR, MINUTE, SECOND, Period, Times
from bdd.data.dates.stamps import Dates, as_dates, day_grain
from bdd.data.scalars import number
from bdd.errors import InputError


@dataclass(frozen=True, eq=False)
class Timeline:
    """Cells from `start` up to `stop`.

    Cells of a day or more follow the local clock, so that a day of 23 hours is one day. Shorter ones follow
    elapsed time, so that the hour which the clock shows twice is two cells. `start` and `stop` do likewise.
    """

    dates: Dates
    period: Period
    cell: Period
    start: int
    stop: int

    @property
    def first(self) -> int:
        return int(self.cell.number(self.start))

    def __len__(self) -> int:
        return int(self.cell.number(self.stop - 1)) + 1 - self.first

    @property
    def periods(self) -> int:
        """About how many periods there are, without listing them."""
        return math.ceil((self.stop - self.start) / self.period.length)

    def cell_of(self, dates: Dates) -> Times:
        """The cell of each date, or -1 outside."""
        times = position(dates, self.cell)
        cells = self.cell.number(times) - self.first
        # A date without a time of day may lie anywhere in its day.
        exact = self.cell.length < DAY or day_grain(self.dates) is None
        outside = (times < self.start) | (times >= self.stop) if exact else (cells < 0) | (cells >= len(self))
        return np.where(outside, -1, cells)

    @cached_property
    def edges(self) -> Times:
        return self.cell.start(self.first + np.arange(len(self) + 1))

    @cached_property
    def wall(self) -> Times:
        """The local time at which each cell starts."""
        return self.dates.wall_of(self.edges[:-1]) if self.cell.length < DAY else self.edges[:-1]

    @cached_property
    def numbers(self) -> Times:
        """The number of each cell's period."""
        if self._one_to_one:
            return np.arange(len(self))
        return np.maximum.accumulate(self.period.number(self.wall))

    @property
    def _one_to_one(self) -> bool:
        return self.cell.length == self.period.length < DAY

    def open_time(self, closed: Closed) -> Times:
        """How long each cell was observed and open."""
        inside, ahead = np.clip(self.edges, self.start, self.stop), self.wall - self.edges[:-1]
        return closed.open_time(inside[:-1] + ahead, inside[1:] + ahead)

    def labels(self, cells: Times) -> pd.Index:
        """The start of the period of each of these cells."""
        if self._one_to_one:
            return self.dates.at_instants(self.edges[cells])
        starts = self.period.start(self.numbers[cells])
        return pd.Index(self.dates.number_at(starts)) if self.dates.scale else self.dates.at_walls(starts)


def position(dates: Dates, cell: Period) -> Times:
    return dates.instant if cell.length < DAY else dates.wall


def timeline(dates: Dates, period: Period, step: Period, start: Any, end: Any) -> Timeline:
    """From `start` through `end`, or else from the first date's cell through the last's.

    `step` is the spacing of the dates.
    """
    grain = day_grain(dates)
    if grain and grain.length > period.length:
        raise InputError(
            f"The dates name each a whole {grain.noun}, so they cannot show periods of one {period.noun}. "
            f"Pass period={grain.code!r} or longer."
        )
    cell = _cell(dates.distinct, period, step)
    numbers = cell.number(position(dates.distinct, cell))
    low = int(cell.start(numbers.min())) if start is None else _bound("start", start, dates, cell)
    high = int(cell.start(numbers.max() + 1)) if end is None else _bound("end", end, dates, cell)
    if cell.length > DAY:
        # Such a row is in or out as a whole: a month if it overlaps, a week if its date does.
        low = int(cell.start(cell.number(low if cell.monthly else low + cell.size - DAY)))
        high = int(cell.start(cell.number(high - 1) + 1))
    if high <= low:
        raise InputError(
            f"No time is left between start= and end=, and the dates run from {dates.show(dates.wall.min())} "
            f"to {dates.show(dates.wall.max())}. Pass the first and the last date that were observed."
        )
    first = int(dates.wall_of(np.array([low]))[0]) if cell.length < DAY else low
    # Shifts of eight hours start at a stated six o'clock.
    shifted = start is not None and cell.length < min(DAY, period.length) and not first % cell.size
    return Timeline(
        dates, replace(period, origin=first) if shifted else period.starting(first), cell, low, high
    )


def _cell(dates: Dates, period: Period, step: Period) -> Period:
    if not period.monthly and period.size % DAY:
        size = math.gcd(period.size, HOUR)
        return Period(size, size, int(dates.instant[0] - dates.wall[0]) % size)
    whole = replace(period, size=period.unit)
    if step.length <= DAY or step.length > period.length:
        days = dates.wall // DAY * DAY
        at_edge = any((whole.start(whole.number(edge)) == edge).all() for edge in (days, days + DAY))
        if dates.scale or len(days) < 2 or not at_edge or np.ptp(dates.wall % DAY):
            return DAYS
        step = whole
    # Each row stands for a week, a month or the like.
    if step.monthly:
        nested = period.monthly and (step.origin - period.origin) % math.gcd(step.size, period.unit) == 0
        return step if nested else replace(step, unit=1).starting(int(dates.wall[0]))
    days = dates.wall // DAY * DAY
    return step if np.ptp(days % step.size) else Period(step.size, DAY, int(days[0]))


def _bound(name: str, value: Any, dates: Dates, cell: Period) -> int:
    """The first moment that was observed, or for `end` the first that was not."""
    if dates.scale:
        wanted = "a number, as the times are"
        plain = pd.to_numeric(value, errors="coerce") if isinstance(value, str) else value
        days = (
            number(name, value if plain != plain else plain, wanted=wanted) - dates.scale[0]
        ) / dates.scale[1]
        return round(min(max(days, -1e8), 1e8) * DAY) + DAY * (name == "end" and dates.grain is not None)
    one = as_dates([value], dates.style)
    if one.missing[0]:
        raise InputError(f"{name}={value!r:.60} is not a date. Write it like 2024-01-31 or 2024-01-31 14:30.")
    wall, short = local_time(one, dates), cell.length < DAY
    # A datetime at midnight is how most programs hold a date.
    dated = isinstance(value, np.datetime64) and value.dtype == "M8[D]"
    grain = one.grain or (DAYS if (dated or not short) and not wall % DAY else None)
    if grain and name == "end":
        wall = int(grain.start(grain.number(wall) + 1)) if grain.length >= DAY else wall + grain.size
    time = (
        wall
        if not short
        else int(
            one.instant[0]
            if one.offset is not None and dates.offset is not None
            else dates.instant_of(np.array([wall]))[0]
        )
    )
    if grain or name == "start":
        return time
    # 23:59 closes a day, and among rows that are all on the hour, 17:00 stands for its hour.
    for last, whole in ((MINUTE, HOUR), (SECOND, MINUTE)):
        if cell.length >= whole and 0 < -wall % whole <= last:
            return time + -wall % whole
    on_edges = short and not ((np.append(dates.distinct.instant, time) - cell.origin) % cell.size).any()
    return time + cell.size if on_edges else time


def is_own(value: Any, word: str) -> bool:
    """Whether a start or an end is each series' own 'first' or 'last' row."""
    return isinstance(value, str) and value.strip().lower() == word
