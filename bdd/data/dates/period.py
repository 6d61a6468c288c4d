"""Periods of the calendar and the clock. Times are whole microseconds since 1970."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.dates.months import month_number
from bdd.errors import InputError

Times = NDArray[np.int64]

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
MONDAY = -3 * DAY  # the last one before 1970
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MEAN_MONTH = 2_629_746 * SECOND
_LONGEST = 1000 * 12 * _MEAN_MONTH


class _Unstated(str):
    """A default that can be told from the same text, passed on purpose."""


ONE_DAY = _Unstated("1D")


@dataclass(frozen=True)
class Period:
    """Time cut into consecutive periods.

    Attributes
    ----------
    size
        The length of each: in months if `monthly`, else in microseconds. So are `unit` and `origin`.
    unit
        A period starts at a whole one of these: two weeks on a Monday, six hours at midnight.
    origin
        Where period 0 starts.
    """

    size: int
    unit: int = DAY
    origin: int = 0
    monthly: bool = False

    @property
    def length(self) -> int:
        """The mean length, in microseconds."""
        return self.size * _MEAN_MONTH if self.monthly else self.size

    @property
    def code(self) -> str:
        """What a user would pass for it."""
        count, code, _ = self._spelled()
        return code if count == 1 and code not in ("h", "min", "s") else f"{count}{code}"

    @property
    def noun(self) -> str:
        count, _, noun = self._spelled()
        return noun if count == 1 else f"{count}-{noun} period"

    def number(self, times: Any) -> Any:
        """The period that holds each time."""
        return (self._position(times) - self.origin) // self.size

    def start(self, numbers: Any) -> Any:
        """The time at which each period starts."""
        position = self.origin + numbers * self.size
        return np.asarray(position, "M8[M]").astype("M8[us]").astype(np.int64) if self.monthly else position

    def starting(self, time: int) -> Period:
        """The same periods, the first of which starts with the `unit` that holds `time`."""
        return replace(
            self, origin=int(self._position(time) - (self._position(time) - self.origin) % self.unit)
        )

    def _position(self, times: Any) -> Any:
        return np.asarray(times, "M8[us]").astype("M8[M]").astype(np.int64) if self.monthly else times

    def _spelled(self) -> tuple[float, str, str]:
        for code, noun, _, whole in _UNITS:
            if whole.monthly == self.monthly and self.size % whole.size == 0:
                return self.size // whole.size, code, noun
        return self.size / SECOND, "s", "second"


DAYS = Period(DAY)
WEEKS = Period(WEEK, WEEK, MONDAY)
MONTHS = Period(1, 1, monthly=True)
QUARTERS = Period(3, 3, monthly=True)
YEARS = Period(12, 12, monthly=True)
_UNITS = (
    ("YS", "year", r"(?i:[ya][se]?|yrs?|years?|yearly|annual(ly)?)", YEARS),
    ("QS", "quarter", r"(?i:q[se]?|quarters?|quarterly)", QUARTERS),
    ("MS", "month", r"M[SE]?|(?i:mo|months?|monthly)", MONTHS),
    ("W", "week", r"(?i:w|wks?|weeks?|weekly)", WEEKS),
    ("D", "day", r"(?i:d|days?|daily)", DAYS),
    ("h", "hour", r"(?i:h|hrs?|hours?|hourly)", Period(HOUR)),
    ("min", "minute", r"T|(?i:mins?|minutes?)", Period(MINUTE)),
    ("s", "second", r"(?i:s|secs?|seconds?)", Period(SECOND)),
)
_SPELLING = re.compile(r"(\d{1,9}(?:\.\d+)?)? ?([a-zA-Z]+)(?:-([a-zA-Z]{3}))?")


def weekday(times: Any) -> Any:
    """0 for Monday, to 6 for Sunday."""
    return (times - MONDAY) // DAY % 7


def weekday_number(word: str) -> int | None:
    """The day that 'Sun', 'sunday' or 'Sundays' names."""
    bare = word.lower().removesuffix("s")
    found = (day for day, name in enumerate(WEEKDAYS) if len(bare) > 2 and name.lower().startswith(bare))
    return next(found, None)


def known_period(value: Any) -> Period | None:
    """A period from pandas' code for it, a word or a duration. None if it is none of these.

    Examples
    --------
    >>> [known_period(value).noun for value in ("MS", "2W", "hourly", "Q-MAR", pd.Timedelta(minutes=15))]
    ['month', '2-week period', 'hour', 'quarter', '15-minute period']
    """
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in "YMW":
        value = f"{value.astype(np.int64)}{np.datetime_data(value.dtype)[0]}"
    elif isinstance(value, datetime.timedelta | np.timedelta64):
        value = f"{pd.Timedelta(value).total_seconds():f}s"
    elif type(value) is pd.DateOffset and len(value.kwds) == 1:
        value = next(f"{count * value.n}{unit}" for unit, count in value.kwds.items())
    elif isinstance(value, pd.offsets.BaseOffset):
        value = value.freqstr
    match = _SPELLING.fullmatch(value.strip()) if isinstance(value, str) else None
    whole = match and next((whole for *_, words, whole in _UNITS if re.fullmatch(words, match[2])), None)
    if not match or not whole:
        return None
    size = float(match[1] or 1) * whole.size
    if not 0 < size / whole.size * whole.length <= _LONGEST or abs(size - round(size)) > 1e-3:
        return None
    period = replace(whole, size=round(size))
    if not period.monthly and period.size % SECOND:
        return None
    return _anchored(period, match[2], match[3]) if match[3] else period


def _anchored(period: Period, code: str, anchor: str) -> Period | None:
    """As in pandas, 'W-SAT' and 'Y-MAR' name the last day or month of a period, and 'YS-APR' the first."""
    if period.unit == WEEK and (day := weekday_number(anchor)) is not None:
        return replace(period, origin=MONDAY + (day + 1) % 7 * DAY)
    if period.monthly and (month := month_number(anchor)):
        return replace(period, origin=(month - code.upper().endswith("S")) % period.unit)
    return None


def checked_period(value: Any) -> Period:
    period = known_period(value)
    if period is None:
        raise InputError(
            f"period={value!r:.60} is not known. Pass one such as '15min', '1h', 'D', 'B' for business days, "
            "'W', '2W', 'MS' for months, 'QS' for quarters or 'YS' for years."
        )
    return period
