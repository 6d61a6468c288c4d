"""What a forecast is of: rows that the user gives, or the periods that follow the data."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bdd import wording
from bdd.data.columns import Column, column
from bdd.data.dates.spacing import next_dates, periods_in
from bdd.data.observations import Observations
from bdd.data.scalars import number
from bdd.data.tables.intake import Labels
from bdd.data.values import checked_frequency
from bdd.errors import InputError
from bdd.law.tables import Floats
from bdd.rates.clock import Clock
from bdd.rates.covariates import new_rows, rows_of
from bdd.rates.predictor import Predictor
from bdd.rates.rows import Rows

MOST_PERIODS = 100_000
_DURATIONS = (datetime.timedelta, np.timedelta64, pd.offsets.BaseOffset)


@dataclass(frozen=True, eq=False)
class Future:
    """Rows, each with an `exposure` that so many `observations` share. `when` names them, in words."""

    rows: Rows
    exposure: Floats
    observations: Floats
    when: str = ""

    @property
    def total(self) -> float:
        return math.fsum(self.exposure)


def given(data: Observations, predictor: Predictor, labels: Labels, table: Any, exposure: Any) -> Future:
    """The rows of `table`. Their exposure is its column, named as in the fit, or else `exposure`."""
    rows = new_rows(table, predictor, data)
    like = Column("data", np.empty(len(rows)), rows.table.index)
    name = next((name for name in (labels.get("exposure"), "exposure") if name and name in rows), None)
    values = column("exposure", exposure, like)
    if name and (values.values != 1).any():
        raise InputError(
            f"exposure is given twice: as an argument and as the column {name!r} of data. Drop one."
        )
    values = column(name, rows.series(name)) if name else values
    values.refuse(values.values < 0, "which is negative", "Pass exposures of at least 0.")
    counts = checked_frequency(
        column("frequency", rows.series("frequency") if "frequency" in rows else 1, like)
    )
    summed = counts * values.values.astype(float)
    return Future(rows, summed, np.maximum(counts, 1.0), f"{len(rows):,} given row{'s' * (len(rows) > 1)}")


def continued(data: Observations, predictor: Predictor, exposure: Any) -> Future:
    """So much exposure, or time, right after the data."""
    if isinstance(exposure, _DURATIONS):
        if data.time is None:
            raise InputError(
                f"exposure={exposure!r:.60} is a duration, but the fit has no dates. Pass a number in the "
                "unit of the fit."
            )
        exposure = periods_in(data.time, exposure) * _usual_period(data, data.time.asi8)[0]
    wanted = "one number of at least 0, in the unit of the fit; for several periods, their sum"
    total = number("exposure", exposure, least=0, wanted=wanted)
    if not predictor.terms:  # only the number of observations can matter, through their noise
        return Future(_blank(1), np.array([total]), np.array([max(total / data.mean_exposure, 1)]))
    periods = round(total / period_exposure(data, predictor), 9)
    ahead = next_periods(data, predictor, max(math.ceil(periods), 1))
    share = np.minimum(periods - np.arange(len(ahead.rows)), 1)
    return replace(ahead, exposure=ahead.exposure * share)


def period_exposure(data: Observations, predictor: Predictor) -> float:
    return _usual_period(data, _times(data, predictor))[0]


def next_periods(data: Observations, predictor: Predictor, count: int) -> Future:
    """A row for each of the `count` periods after the data."""
    if unknown := needs_data(data, predictor):
        raise InputError(
            f"The rate depends on {wording.listing(unknown)}, which cannot be continued into the future. "
            "Pass the rows to forecast as data (on the command line, as --future)."
        )
    if count > MOST_PERIODS:
        raise InputError(
            f"That is {count:,} periods ahead, and the limit is {MOST_PERIODS:,}. Check that exposure is "
            "in the unit of the fit."
        )
    rows, clock, when = _blank(count), predictor.clock, ""
    if clock is not None:
        if clock.dated:
            rows = replace(rows, time=next_dates(clock.dates(rows_of(data)), count))
        elif clock.column:
            rows.table[clock.column] = clock.last + clock.step * np.arange(1, count + 1)
        first, last = map(clock.show, clock.read(rows)[[0, -1]])
        when = first if count == 1 else f"{first} to {last}"
    exposure, observations = _usual_period(data, _times(data, predictor))
    return Future(rows, np.full(count, exposure), np.full(count, observations), when)


def needs_data(data: Observations, predictor: Predictor) -> list[str]:
    """The terms whose future does not follow from the calendar."""
    rows, first = rows_of(data), predictor.clock

    def follows(clock: Clock | None) -> bool:
        if clock is None or first is None:
            return False
        return clock == first or (clock.dated and np.array_equal(clock.read(rows), first.read(rows)))

    return [term.name for term in predictor.terms if not follows(term.time)]


def _times(data: Observations, predictor: Predictor) -> Any:
    return None if predictor.clock is None else predictor.clock.read(rows_of(data))


def _usual_period(data: Observations, times: Any) -> tuple[float, float]:
    """The exposure that most periods have, or else their mean; and their mean number of observations."""
    if times is None:
        return data.mean_exposure, 1.0
    weight = rows_of(data).weight
    sums = np.bincount(np.unique(times, return_inverse=True)[1], weight * data.exposure[data.row_cell])
    sums = sums[sums > 0]
    middle = np.median(sums)
    return float(
        middle if np.isclose(sums, middle, 1e-9, 0).mean() > 0.5 else sums.mean()
    ), weight.sum() / len(sums)


def _blank(count: int) -> Rows:
    return Rows(pd.DataFrame(index=pd.RangeIndex(count)), np.ones(count, dtype=np.int64), new=True)
