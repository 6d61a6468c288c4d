"""Times that are plain numbers: years, 20240131, Unix time, or the number of a day or a week."""

from __future__ import annotations

import numbers
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.dates.parse import NEVER
from bdd.data.dates.parts import unit_named
from bdd.data.dates.period import DAY, DAYS, ONE_DAY, SECOND, Period, known_period
from bdd.data.dates.spacing import multiple
from bdd.data.dates.stamps import Dates, as_dates
from bdd.data.dates.text import Style
from bdd.data.scalars import number
from bdd.errors import InputError

_UNIX_YEARS = (5e8, 4.2e9)  # 1985 to 2103, in seconds
_LONGEST = 10**8  # in days, which microseconds can still count


def from_numbers(values: pd.Series, period: Any, style: Style, name: str) -> tuple[Dates, Any]:
    """The numbers as dates if they spell some, and else as a count of days; and the period for that."""
    found = values.to_numpy(float, na_value=np.nan)
    known = found[np.isfinite(found)]
    if not len(known):
        return Dates(np.full(len(found), NEVER)), period
    whole, low, high = bool((known % 1 == 0).all()), known.min(), known.max()
    plain = _as_number(period)
    if plain is None:
        digits = len(f"{low:.0f}")
        if (
            whole
            and digits in (4, 6, 8)
            and (1800 if digits == 4 else 1900) <= low / 10 ** (digits - 4) < 2100
        ):
            dates = as_dates(values, style, name)
            wanted = known_period(period)
            calendar = digits > 4 or period is None or period is ONE_DAY or (wanted and wanted.monthly)
            if calendar and 2 * dates.missing.sum() < len(found):
                return dates, None if period is ONE_DAY and digits < 8 else period
        for per_second in (1, 1e3, 1e6, 1e9):
            if _UNIX_YEARS[0] < np.median(known) / per_second < _UNIX_YEARS[1] and high / per_second < 1e12:
                wall = np.where(np.isfinite(found), np.round(found * (SECOND / per_second)), NEVER)
                return Dates(wall.astype(np.int64), notes=("Read the times as Unix time, in UTC.",)), period
    step = plain or (1 if period is None or period is ONE_DAY else _in_own_unit(period, name))
    counted = whole and step % 1 == 0
    scale = (int(low), 1) if counted else (float(np.floor(low / step + 1e-9) * step), float(step))
    if max((high - low) / scale[1], step / scale[1]) > _LONGEST:
        raise InputError(
            f"The times run from {low:g} to {high:g}, which makes too many periods of {step:g}. "
            "Correct any stray time, or pass another period=."
        )
    wall = np.where(np.isfinite(found), np.round((found - scale[0]) / scale[1] * DAY), NEVER).astype(np.int64)
    dates = Dates(wall, grain=DAYS if counted else None, scale=scale)
    if period is None and counted:
        return dates, multiple(DAYS, wall[~dates.missing])
    return dates, replace(DAYS, size=int(step) * DAY if counted else DAY)


def _as_number(period: Any) -> float | None:
    if isinstance(period, str) and re.fullmatch(r"\d+\.?\d*", period.strip()):
        period = float(period)
    plain = isinstance(period, numbers.Real) and not isinstance(period, np.timedelta64)
    return number("period", period, above=0) if plain else None


def _in_own_unit(period: Any, name: str) -> float:
    """A period such as 'W' in the unit that the column's name shows."""
    wanted: Period | None = known_period(period)
    named = next(filter(None, map(unit_named, re.findall(r"[^\W\d_]+", name))), None)
    unit = known_period(named) if named else DAYS if wanted == DAYS else None
    if wanted and unit and wanted.monthly == unit.monthly and wanted.size % unit.size == 0:
        return wanted.size // unit.size
    raise InputError(
        f"The times are plain numbers, which do not show periods of {period!r:.60}. Pass the length of a "
        "period in their own unit, such as period=1, or pass dates."
    )
