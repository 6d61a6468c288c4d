"""How far apart dates are, which parts of the week they skip, and the dates that continue them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.dates.period import (
    DAY,
    DAYS,
    MINUTE,
    MONDAY,
    MONTHS,
    SECOND,
    WEEK,
    WEEKS,
    Period,
    Times,
    known_period,
    weekday,
)
from bdd.data.dates.stamps import Dates, as_dates, sorted_once
from bdd.errors import InputError

BEYOND_CHANCE = 1e-3
HOLIDAYS = 0.07  # at most this share of the working days
# A calendar without a single other hole needs less proof: one weekend between six business days.
_PLAUSIBLE = 0.04
_WEEKENDS = ({5, 6}, {6})
_MOST_SLOTS = 5_000_000


def _day_of_month(wall: Times) -> Times:
    """From 0, with 30 for any month's last day."""
    month = MONTHS.number(wall)
    return np.where(MONTHS.number(wall + DAY) > month, 30, (wall - MONTHS.start(month)) // DAY)


CYCLES: dict[str, Callable[[Times], Times]] = {
    "weekday": weekday,
    "time of day": lambda wall: wall % DAY,
    "time of week": lambda wall: (wall - MONDAY) % WEEK,
    "day of month": _day_of_month,
}


@dataclass(frozen=True)
class Spacing:
    """The step between dates.

    Attributes
    ----------
    period
        The longest that has at most one of the dates. A day, for a log of arbitrary times.
    closed
        For some of `CYCLES`, the places that never have a date, beyond chance.
    log
        Whether the times follow no step.
    """

    period: Period
    closed: dict[str, Times] = field(default_factory=dict)
    log: bool = False

    def is_open(self, wall: Times) -> NDArray[np.bool_]:
        is_open = np.ones(len(wall), bool)
        for cycle, places in self.closed.items():
            is_open &= ~np.isin(CYCLES[cycle](wall), places)
        return is_open

    def slot(self, dates: Dates) -> Times:
        """The number of the period that holds each date."""
        return self.period.number(dates.instant if self._elapsed else dates.wall)

    def wall(self, dates: Dates, slots: Times) -> Times:
        """The local time at which each of these periods starts."""
        return dates.wall_of(self.period.start(slots)) if self._elapsed else self.period.start(slots)

    @property
    def _elapsed(self) -> bool:
        """Whether the periods run on through a clock change."""
        return not self.period.monthly and self.period.unit < DAY


def spacing(dates: Dates) -> Spacing:
    """The spacing of dates in any order, which may repeat and have holes.

    Examples
    --------
    >>> found = spacing(as_dates(pd.bdate_range("2024-01-01", periods=20)))
    >>> found.period.noun, found.closed["weekday"].tolist()
    ('day', [5, 6])
    """
    dates = dates.distinct
    found = _step(dates)
    slots = sorted_once(found.slot(dates))
    span = int(slots[-1] - slots[0]) + 1
    if (
        found.log
        or found.period.length >= WEEK
        or not len(slots) < span <= min(500 * len(slots), _MOST_SLOTS)
    ):
        return found
    wall = found.wall(dates, np.arange(slots[0], slots[-1] + 1))
    present = np.bincount(slots - slots[0]) > 0
    hopeful = replace(found, closed=always_empty(wall, present, _PLAUSIBLE))
    if present[hopeful.is_open(wall)].all():
        return hopeful
    return replace(found, closed=always_empty(wall, present, BEYOND_CHANCE))


def always_empty(wall: Times, present: NDArray[np.bool_], chance: float) -> dict[str, Times]:
    """The places in each cycle that the `present` periods avoid, if random ones would hardly do so."""
    closed = {}
    for cycle, place_of in CYCLES.items():
        place, places = pd.factorize(place_of(wall), sort=True)
        empty = np.bincount(place, present) == 0
        kept, seen = ~empty[place], int(present.sum())
        weekend = cycle == "weekday" and set(places[empty].tolist()) in _WEEKENDS
        ways = 0 if weekend else log_choose(len(places), int(empty.sum()))
        if ways + log_choose(int(kept.sum()), seen) - log_choose(len(wall), seen) < math.log(chance):
            closed[cycle], wall, present = places[empty], wall[kept], present[kept]
    return closed


def log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _step(dates: Dates) -> Spacing:
    wall = dates.wall
    if dates.grain not in (None, DAYS):
        grain = dates.grain or DAYS
        return Spacing(replace(grain, unit=grain.size) if grain.length < DAY else multiple(grain, wall))
    days = sorted_once(wall // DAY) * DAY
    if not np.ptp(wall % DAY) or len(days) == len(wall) > 0.5 * (np.ptp(days) / DAY + 1):
        return Spacing(_calendar_step(days))
    # Local times keep their step through a clock change if they are hours apart, and elapsed times if less.
    local, elapsed = (int(np.gcd.reduce(np.diff(times))) for times in (wall, dates.instant))
    step = max(local, elapsed)
    if step % DAY == 0:
        return Spacing(Period(step, SECOND, int(dates.instant[0]) % step))
    share = len(wall) / (np.ptp(dates.instant) / step + 1)
    if step % SECOND == 0 and share >= (0.01 if step >= 15 * MINUTE else 0.15) and len(wall) > 2:
        times, unit = (wall, DAY) if local > elapsed else (dates.instant, SECOND)
        return Spacing(Period(step, unit, int(times[0]) % step))
    regular = len(days) == len(wall) and (period := _calendar_step(days)) != DAYS
    return Spacing(period) if regular else Spacing(DAYS, log=True)


def _calendar_step(days: Times) -> Period:
    if len(days) < 2:
        return DAYS
    gaps, day = np.diff(days) // DAY, _day_of_month(days)
    if np.diff(MONTHS.number(days)).all():
        # The first or last working day of each month wanders by a few days, and so does a monthly reading.
        edge = day.max() <= 3 or day.min() >= 25
        alike = not np.ptp(day) and (len(days) > 2 or day[0] in (0, 30))
        steady = len(days) > 3 and 25 <= gaps.min() <= gaps.max() <= 36
        if alike or ((steady or (edge and len(days) > 3)) and (gaps % 7).any()):
            return multiple(MONTHS, days)
    if not (gaps % 7).any() and (len(days) > 2 or gaps[0] == 7):
        return multiple(WEEKS, days)
    # A holiday moves a weekly report by a day or two.
    if len(days) > 7 and (np.diff(WEEKS.number(days)) == 1).all() and (gaps == 7).mean() > 0.7:
        return WEEKS
    return multiple(DAYS, days)


def multiple(whole: Period, wall: Times) -> Period:
    """Several of `whole`, if the dates could hardly be that far apart by chance."""
    numbers = sorted_once(whole.number(wall))
    times = int(np.gcd.reduce(np.diff(numbers))) if len(numbers) > 1 else 1
    size, even = whole.size * times, bool((np.diff(numbers) == times).all())
    usual = whole.monthly and even and (size == 12 or (size == 3 and len(numbers) > 2))
    if times == 1 or not (usual or (len(numbers) - 2) * math.log(times) > -math.log(_PLAUSIBLE)):
        return whole
    if whole.monthly and size in (3, 6, 12):
        # Dates late in a calendar quarter or year close it; others open one.
        first = int(MONTHS.number(wall[0]))
        closes = _day_of_month(wall[:1])[0] > 15
        return Period(size, size, (first + bool(closes)) % size, monthly=True)
    return replace(whole, size=size).starting(int(wall.min()))


def next_dates(times: Any, count: int) -> pd.DatetimeIndex:
    """The `count` dates that continue `times` at their spacing, skipping what is always closed.

    Examples
    --------
    >>> next_dates(["2024-01-31", "2024-02-29", "2024-03-31"], 2).strftime("%Y-%m-%d").tolist()
    ['2024-04-30', '2024-05-31']
    """
    dates = as_dates(times).distinct
    found = spacing(dates)
    period, last = found.period, int(found.slot(dates)[-1])
    slots, batch = np.empty(0, np.int64), count + 64
    while len(slots) < count:
        ahead = np.arange(last + 1, last + 1 + batch)
        slots = np.append(slots, ahead[found.is_open(found.wall(dates, ahead))])
        last, batch = last + batch, 2 * batch
    slots = slots[:count]
    if not period.monthly and period.unit < DAY:
        return dates.at_instants(period.start(slots))
    if not period.monthly:
        return dates.at_walls(period.start(slots) + _commonest(dates.wall - period.start(found.slot(dates))))
    month = MONTHS.number(period.start(slots)) + (MONTHS.number(dates.wall[-1]) - period.origin) % period.size
    day = MONTHS.start(month) + _commonest(_day_of_month(dates.wall)) * DAY
    return dates.at_walls(np.minimum(day, MONTHS.start(month + 1) - DAY) + dates.wall[-1] % DAY)


def _commonest(values: Times) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def periods_in(times: Any, duration: Any) -> float:
    """How many of the periods of `times` a duration spans after the last of them, without closed ones.

    Examples
    --------
    >>> periods_in(pd.date_range("2024-01-01", "2024-01-31"), np.timedelta64(1, "M"))
    29.0
    """
    length, dates = known_period(duration), as_dates(times).distinct
    if length is None:
        raise InputError(f"{duration!r:.60} is not a positive duration. Pass one such as '28D' or '3MS'.")
    found = spacing(dates)
    period, first = found.period, int(found.slot(dates)[-1]) + 1
    if length.monthly and period.monthly:
        return length.size / period.size
    reach = math.ceil(1.2 * length.length / period.length) + 2
    if reach > _MOST_SLOTS:
        raise InputError(
            f"{duration!r:.60} spans millions of periods of one {period.noun}. Pass a shorter one."
        )
    edges = found.wall(dates, first + np.arange(reach + 1))
    step = pd.DateOffset(months=length.size) if length.monthly else pd.Timedelta(length.size, "us")
    stop = (pd.Timestamp(np.datetime64(int(edges[0]), "us")) + step).as_unit("us").asm8.astype(np.int64)
    so_far = np.append(0, np.cumsum(found.is_open(edges[:-1])))
    return float(np.interp(stop, np.maximum.accumulate(edges), so_far))
