"""The times at which nothing could happen: `closed=`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.dates.period import DAY, DAYS, HOUR, MINUTE, MONDAY, WEEK, Period, Times, weekday_number
from bdd.data.dates.stamps import Dates, as_dates
from bdd.errors import InputError

_MINUTES = WEEK // MINUTE
_HOURS = r"(\d\d?)(?::([0-5]\d))? ?- ?(\d\d?)(?::([0-5]\d))?"
_WEEKLY = re.compile(rf"(?:([a-z]+)(?: ?- ?([a-z]+))?)? ?(?:{_HOURS})?")
_FINAL = ("absent", "never", "only")
_WORDS = {"weekend": "sat-sun", "weekends": "sat-sun"}


@dataclass(frozen=True, eq=False)
class Closed:
    """Closed times, on the local clock.

    Attributes
    ----------
    weekly : (minutes of a week from Monday,) of bool
    spells : (spells, 2)
        The start and end of single closures, in order and apart.
    absent
        Whether a period without a row was not observed.
    complete
        Whether the caller said that nothing else was closed, so that empty periods raise no doubt.
    """

    weekly: np.ndarray = field(default_factory=lambda: np.zeros(_MINUTES, bool))
    spells: Times = field(default_factory=lambda: np.empty((0, 2), np.int64))
    absent: bool = False
    complete: bool = False

    def open_time(self, start: Times, stop: Times) -> Times:
        return self._open_until(stop) - self._open_until(start)

    def usual_time(self, period: Period, numbers: Times) -> Times:
        """The open time that counts as one whole period: that of the fullest, or of that very month."""
        if period.monthly:
            return self._weekly_until(period.start(numbers + 1)) - self._weekly_until(period.start(numbers))
        edges = period.start(np.arange(min(WEEK // math.gcd(WEEK, period.size), _MINUTES) + 1))
        fullest = np.diff(self._weekly_until(edges)).max() or period.size
        return np.full(len(numbers), fullest)

    @cached_property
    def _open_before(self) -> Times:
        return np.append(0, np.cumsum(~self.weekly)) * MINUTE

    def _weekly_until(self, wall: Times) -> Times:
        if not self.weekly.any():
            return wall
        weeks, into = np.divmod(wall - MONDAY, WEEK)
        minute, past = np.divmod(into, MINUTE)
        return weeks * self._open_before[-1] + self._open_before[minute] + past * ~self.weekly[minute]

    def _open_until(self, wall: Times) -> Times:
        clock = self._weekly_until(wall)
        if not len(self.spells):
            return clock
        starts, stops = self._weekly_until(self.spells).T
        spell = np.maximum(np.searchsorted(self.spells[:, 0], wall, "right") - 1, 0)
        earlier = np.append(0, np.cumsum(stops - starts))[spell]
        return clock - earlier - np.clip(clock - starts[spell], 0, (stops - starts)[spell])


def closed_times(value: Any, dates: Dates, *, business_days: bool = False) -> Closed:
    """Check `closed=`: one item, several, or text with commas between them.

    Examples
    --------
    >>> closed = closed_times("Sun, 18:00-08:00, 2024-12-24..2024-12-26", Dates(np.empty(0)))
    >>> int((~closed.weekly).sum()) // 60, (np.diff(closed.spells) // DAY).item()
    (60, 3)
    """
    given = [] if value is None else list(value) if pd.api.types.is_list_like(value) else [value]
    items = [part for item in given for part in _parts(item)] + ["weekend"] * business_days
    weekly, spells = np.zeros(_MINUTES, bool), []
    for item in items:
        if isinstance(item, str) and item in _FINAL:
            continue
        named = isinstance(item, str) and not dates.scale
        minutes = _weekly_minutes(_WORDS.get(item, item)) if named else None
        if minutes is None:
            spells.append(_spell(item, dates))
        else:
            weekly[minutes % _MINUTES] = True
    if weekly.all():
        raise InputError("closed= covers the whole week. Name only the times at which nothing could happen.")
    words = {item for item in items if isinstance(item, str)}
    return Closed(weekly, _merged(spells), "absent" in words, not words.isdisjoint(_FINAL))


def _parts(item: Any) -> list[Any]:
    if item is False:
        return ["never"]
    if not isinstance(item, str):
        return [item]
    # The comma of 'Dec 25, 2024' is part of the date.
    return [part.strip().lower() for part in re.split(r"[,;](?! ?\d{4}(?![-/\d.]|\w))", item) if part.strip()]


def _weekly_minutes(item: str) -> Times | None:
    match = _WEEKLY.fullmatch(item)
    if match is None:
        return None
    first, last = (weekday_number(match[1]), weekday_number(match[2] or match[1])) if match[1] else (0, 6)
    start, stop = (int(match[n] or 0) * 60 + int(match[n + 1] or 0) for n in (3, 5))
    day = DAY // MINUTE
    if first is None or last is None or max(start, stop) > day:
        return None
    days = first + np.arange((last - first) % 7 + 1)
    return (days[:, None] * day + start + np.arange((stop - start) % day or day)).ravel()


def _spell(item: Any, dates: Dates) -> tuple[int, int]:
    ends = item.split("..") if isinstance(item, str) else list(item) if isinstance(item, tuple) else [item]
    if (
        dates.scale
        and 0 < len(ends) <= 2
        and not np.isnan(numbers := pd.to_numeric(ends, errors="coerce")).any()
    ):
        first, last = np.round((numbers[[0, -1]] - dates.scale[0]) / dates.scale[1]).astype(int) * DAY
        return first, max(first, last) + DAY
    found = [as_dates([end.upper() if isinstance(end, str) else end], dates.style) for end in ends]
    if 0 < len(found) <= 2 and not any(end.missing[0] for end in found):
        start, stop = (int(local_time(end, dates)) for end in (found[0], found[-1]))
        grain = found[-1].grain or (None if stop % DAY or (start % DAY and len(found) > 1) else DAYS)
        # A single time of day stands for its hour.
        stop = int(grain.start(grain.number(stop) + 1)) if grain else stop + HOUR * (len(found) == 1)
        if start < stop:
            return start, stop
    raise InputError(
        f"closed={item!r:.60} is not known. Pass weekdays ('Sun', 'Sat-Sun'), hours ('18:00-08:00', "
        "'Sat 13:00-24:00'), dates ('2024-12-25', '2024-08-01..2024-08-14'), 'absent' or 'never'."
    )


def local_time(one: Dates, dates: Dates) -> int:
    """One date, on the clock of `dates`."""
    return int(one.wall[0] if one.offset is None or dates.zone is None else dates.wall_of(one.instant)[0])


def _merged(spells: list[tuple[int, int]]) -> Times:
    merged: list[list[int]] = []
    for start, stop in sorted(spells):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], stop)
        else:
            merged.append([start, stop])
    return np.array(merged, np.int64).reshape(-1, 2)
