"""A smooth cycle: a periodic cubic spline whose prior lets higher harmonics fade."""

from __future__ import annotations

import calendar
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bdd.data.dates.period import DAY, WEEKDAYS, known_period
from bdd.errors import InputError
from bdd.law.tables import Floats
from bdd.rates.clock import Clock
from bdd.rates.design import Block
from bdd.rates.formula import Call, Product
from bdd.rates.rows import Rows
from bdd.rates.term import Contrast, Term, peak_to_trough

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MONTH = 365.25 / 12
_FEWEST_KNOTS, _MOST_KNOTS = 4, 24
_SWING = 0.3  # the prior mean of the cycle's sd, in the log rate
_FADE = 3  # the variance of harmonic k is proportional to k ** -_FADE
# The four cubic B-splines that are not zero within a knot's interval, by power of the place in it.
_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


@dataclass(frozen=True)
class Season(Term):
    """``season(time, period=)``. The period is in calendar months if `monthly`, else in the clock's unit."""

    clock: Clock
    period: float
    monthly: bool
    knots: int

    @classmethod
    def learn(cls, calls: Product, formula: list[Product], rows: Rows) -> Self:
        call = calls[0]
        clock = Clock.learn(call, rows, dated=not isinstance(call.period, float))
        period, monthly = _period(call, clock)
        places = period * (_MONTH if monthly else 1) / clock.step
        # Calendar months and quarters are only nearly equal.
        if places < 1.9:
            raise InputError(
                f"The rows are too far apart to show the cycle of {call}: it needs two in each period."
            )
        return cls(str(call), clock, period, monthly, int(np.clip(round(places), _FEWEST_KNOTS, _MOST_KNOTS)))

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[{knot}]" for knot in range(self.knots)]

    @property
    def time(self) -> Clock:
        return self.clock

    def matrix(self, rows: Rows) -> csr_array:
        times = self.clock.read(rows)
        if self.monthly:
            month = np.floor(times).astype("M8[D]").astype("M8[M]")
            first, after = (start.astype("M8[D]").astype(float) for start in (month, month + 1))
            times = month.astype(float) + (times - first) / (after - first)
        return self._basis(times / self.period % 1)

    def _basis(self, phase: Floats) -> csr_array:
        from scipy.sparse import csr_array

        knot, past = np.divmod(phase * self.knots, 1)
        columns = (knot.astype(np.int64)[:, None] + np.arange(-1, 3)) % self.knots
        values = np.vander(past, 4, increasing=True) @ _CUBIC
        where = np.arange(len(phase)).repeat(4), columns.ravel()
        return csr_array((values.ravel(), where), shape=(len(phase), self.knots))

    def blocks(self) -> tuple[Block, ...]:
        knots = np.arange(self.knots)
        # The constant does nothing, as there is no intercept. It gets the variance of the first harmonic.
        variance = np.maximum(np.minimum(knots, self.knots - knots), 1.0) ** -_FADE
        first_row = np.fft.ifft(variance[1:].sum() / variance).real / self.knots
        return (Block(self.name, first_row[np.abs(knots[:, None] - knots)], _SWING, learned=True),)

    def contrasts(self, draws: Floats) -> list[Contrast]:
        phase = np.arange(self.knots) / self.knots
        return [
            peak_to_trough(self.name, self._basis(phase).toarray(), draws, [self._show(p) for p in phase])
        ]

    def _show(self, phase: float) -> str:
        place = round(phase * self.period, 9)
        if self.monthly and self.period == 12:
            return ("mid-" if place % 1 >= 0.5 else "") + calendar.month_name[int(place) + 1]
        if self.monthly and self.period == 1:
            return f"day {math.floor(place * _MONTH) + 1}"
        if self.clock.dated and not self.monthly and self.period in (1, 7):
            moment = pd.Timestamp(place, unit="D").round("min")
            return f"{WEEKDAYS[moment.day_of_week]} " * (self.period == 7) + f"{moment:%H:%M}"
        return f"{phase:.0%} through the cycle" if self.clock.dated else f"{place:.4g} in {self.period:g}"


def _period(call: Call, clock: Clock) -> tuple[float, bool]:
    if isinstance(call.period, float):
        if clock.dated or not call.period:
            wanted = 'a duration, such as period="7D"' if clock.dated else "a positive number"
            raise InputError(f"The period of {call} must be {wanted}.")
        return call.period, False
    period = known_period(call.period or "YS")
    if period is None:
        raise InputError(
            f'The period of {call} is not understood. Write it as "12h", "1D", "W", "MS" or "YS".'
        )
    return period.size / (1 if period.monthly else DAY), period.monthly
