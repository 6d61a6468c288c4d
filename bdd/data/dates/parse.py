"""From a column of text to times, without guessing the order of day and month."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.dates import text
from bdd.data.dates.period import DAYS, HOUR, YEARS, Period, Times
from bdd.data.dates.text import Fields, Style
from bdd.errors import InputError

NEVER = np.iinfo(np.int64).min  # NumPy's NaT
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:\d\d)?")
_WEEKLY_NAME = re.compile(
    r"week(?!day)|wk|\b[kc]w\b|woche|semaine|semana|settimana|vecka|\bu[gk]e\b|viikko", re.IGNORECASE
)
# 'Jan-24' is a month if the 24 stands beside this many months; else it could be a day.
_MONTHS_OF_A_YEAR = 4


class DayOrMonthError(InputError):
    """The dates can be read with the day first, or the month."""


class Parsed(NamedTuple):
    wall: Times  # as the clock showed, or NEVER
    offset: Times  # from UTC, or NEVER
    grain: Period | None  # what each date names, if none has a time of day
    style: Style
    notes: list[str]


def parse(texts: NDArray[np.object_], style: Style, name: str = "") -> Parsed:
    """Read each of `texts`. The column's `name` can show that 202403 is a week."""
    if any(text.clock_last(cell) != cell for cell in texts[:10]):
        texts = np.array(list(map(text.clock_last, texts)), object)
    if len(texts) < 1000 or not _STAMP.fullmatch(texts[0]):
        return _by_parts(texts, style, name)
    # pandas reads the usual form of a large log much faster.
    wall, offset = _iso(texts)
    rest = np.flatnonzero(wall == NEVER)
    others = _by_parts(texts[rest], style, name)
    wall[rest], offset[rest] = others.wall, others.offset
    return others._replace(wall=wall, offset=offset, grain=None)


def _iso(texts: NDArray[np.object_]) -> tuple[Times, Times]:
    """Times written just like the first; NEVER for the others."""
    zone = len((_STAMP.fullmatch(texts[0]) or [""] * 4)[3] or "")
    offset = np.full(len(texts), NEVER)
    if zone:
        codes, endings = pd.factorize(np.array([cell[-zone:] for cell in texts], object))
        clocks = [text.clock(f"00{ending}") for ending in endings]
        offset = np.array([c.offset if c and c.offset is not None else NEVER for c in clocks])[codes]
        texts = np.array([cell[:-zone] for cell in texts], object)
    seconds = ":%S.%f" if "." in texts[0] else ":%S" if len(texts[0]) > 16 else ""
    times = pd.to_datetime(
        texts, format=f"%Y-%m-%d{texts[0][10]}%H:%M{seconds}", errors="coerce", cache=False
    )
    # pandas takes these two words under any format.
    unread = (texts == "now") | (texts == "today") | ((offset == NEVER) & bool(zone))
    return np.where(unread, NEVER, times.as_unit("us").asi8), offset


def _by_parts(texts: NDArray[np.object_], style: Style, name: str) -> Parsed:
    """Cut each at its first colon: even millions of times have few distinct halves."""
    cuts = [cell.find(":") % (len(cell) + 1) for cell in texts]
    head_of, heads = pd.factorize(
        np.array([c[: cut + 1] for c, cut in zip(texts, cuts, strict=True)], object)
    )
    tail_of, tails = pd.factorize(
        np.array([c[cut + 1 :] for c, cut in zip(texts, cuts, strict=True)], object)
    )
    split = [
        text.split_hour(head[:-1]) or ("?", 0) if head.endswith(":") else (head, -1)
        for head in map(text.tidy, heads)
    ]
    found = {date: text.fields(date, numbers=True) for date in dict.fromkeys(date for date, _ in split)}
    style, notes = _settled({date: parts for date, parts in found.items() if parts}, style, name)
    moments = {date: text.first_moment(parts, style) if parts else None for date, parts in found.items()}
    # A time of day alone is taken to be on the first day of 1970.
    days = [moments[date] if date or hour < 0 else (0, DAYS) for date, hour in split]
    day = np.array([moment[0] if moment else NEVER for moment in days], np.int64)[head_of]
    hour = np.array([hour for _, hour in split], np.int64)[head_of]
    clocks = [text.clock(text.tidy(tail)) for tail in tails]
    past = np.array([clock.past if clock else NEVER for clock in clocks], np.int64)[tail_of]
    half = np.array([" ap".index(clock.half) if clock else 0 for clock in clocks], np.int8)[tail_of]
    offset = np.array([c.offset if c and c.offset is not None else NEVER for c in clocks], np.int64)[tail_of]
    timed = hour >= 0
    hour = np.where(half > 0, hour % 12 + 12 * (half == 2), hour)
    wall = np.where((day == NEVER) | (timed & (past == NEVER)), NEVER, day + timed * (hour * HOUR + past))
    grains = {moment[1] for moment in days if moment}
    grain = None if timed.any() or not grains else min(grains, key=lambda grain: grain.length)
    # Among days, '2024' is a date with parts missing.
    coarse = np.array([m is not None and len(grains) > 1 and m[1] == YEARS for m in days], np.bool_)
    return Parsed(np.where(coarse[head_of], NEVER, wall), offset, grain, style, notes)


def _settled(found: dict[str, Fields], style: Style, name: str) -> tuple[Style, list[str]]:
    """What the column as a whole shows about the dates that can be read in two ways."""
    notes: list[str] = []
    if style.dayfirst is None:
        style = style._replace(dayfirst=_day_comes_first(found, notes))
    either = {date: parts["part"] for date, parts in found.items() if "part" in parts}
    # One 13th month may be a slip.
    if either and (names_weeks(name) or sum(n > 12 for n in either.values()) > 1):
        style = style._replace(weeks=True)
        notes.append(f"Read times such as {next(iter(either))!r} as a year and its ISO week.")
    short = [parts["short"] for parts in found.values() if "short" in parts]
    if short and len(short) >= _MONTHS_OF_A_YEAR * len(set(short)) and not _like_days(short):
        style = style._replace(short_years=True)
    return style, notes


def names_weeks(name: str) -> bool:
    return _WEEKLY_NAME.search(name.replace("_", " ")) is not None


def _like_days(numbers: list[int]) -> bool:
    """Days of the month would run from 1 to nearly 31."""
    return min(numbers) <= 3 and 28 <= max(numbers) <= 31


def _day_comes_first(found: dict[str, Fields], notes: list[str]) -> bool | None:
    either = {date: (parts["first"], parts["second"]) for date, parts in found.items() if "first" in parts}
    day_first = next((date for date, (first, _) in either.items() if first > 12), None)
    month_first = next((date for date, (_, second) in either.items() if second > 12), None)
    if day_first and month_first:
        raise InputError(
            f"The date {day_first!r} has the day first, but {month_first!r} has the month first. "
            "Write all dates one way, best like 2024-01-31."
        )
    if proof := day_first or month_first:
        notes.append(f"Read dates with the {'day' if day_first else 'month'} first, as {proof!r} requires.")
        return day_first is not None
    if doubtful := next((date for date, (first, second) in either.items() if first != second), None):
        raise DayOrMonthError(
            f"Does the date {doubtful!r} start with the day or the month? "
            "Pass dayfirst=True for the day, or dayfirst=False for the month."
        )
    return None
