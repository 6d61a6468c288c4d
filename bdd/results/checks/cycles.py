"""Cycles of the calendar that a fit leaves in its residuals. Short lags dilute a week and miss a year."""

from __future__ import annotations

import calendar
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bdd.data.dates.period import WEEKDAYS
from bdd.law.tables import Floats

# Of each place in a cycle. With fewer, the sum of its residuals is far from normal.
_FEWEST_PERIODS = 5
_FEWEST_CYCLES = 1.5
# What each cycle goes by, its length in days, the attribute of a date that places it, and the places' names.
_CYCLES = (
    ("hour of the day", 1, "hour", [f"at {hour}:00" for hour in range(24)]),
    ("day of the week", 7, "day_of_week", [f"on {day}s" for day in WEEKDAYS]),
    ("month of the year", 365, "month", [f"in {month}" for month in calendar.month_name]),
)


class Cycle(NamedTuple):
    p_value: float
    by: str
    highest: str
    lowest: str


def cycles(series: Floats, dates: pd.DatetimeIndex) -> Iterator[Cycle]:
    """A test for each cycle that the dates can show. `series` has one centred residual for each date."""
    span, square = (dates[-1] - dates[0]) / pd.Timedelta(days=1), series**2
    # Where events are rare, only the few periods that have one count.
    telling = square.sum() ** 2 / (square @ square) / len(series) if square.any() else 0
    for by, days, attribute, names in _CYCLES:
        places, place, count = np.unique(getattr(dates, attribute), return_inverse=True, return_counts=True)
        if span < _FEWEST_CYCLES * days or len(places) < 2 or telling * np.median(count) < _FEWEST_PERIODS:
            continue
        # As for a correlation, the larger of two estimates of the variance is taken.
        scores = np.bincount(place, series) / np.sqrt(
            np.maximum(np.bincount(place, square), count * square.mean())
        )
        p_value = float(chdtrc(len(places) - 1, scores @ scores))
        yield Cycle(p_value, by, names[places[scores.argmax()]], names[places[scores.argmin()]])
