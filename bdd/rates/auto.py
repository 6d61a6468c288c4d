"""``auto``: the trend, and each cycle that the span and spacing of the dates can show."""

from __future__ import annotations

import numpy as np

from bdd.rates.clock import Clock
from bdd.rates.formula import Call
from bdd.rates.rows import Rows

# With less, a cycle never repeats enough to be told from the trend.
_FEWEST_CYCLES = 1.5
# Each cycle, its length in days, and the widest spacing at which it has four rows (seven for the week).
_CYCLES = (
    (Call("season", None), 365, 92),
    (Call("weekday", None), 7, 1),
    (Call("season", None, "1D"), 1, 0.25),
)


def automatic(rows: Rows) -> list[Call]:
    trend = Call("trend", None)
    if rows.weight.sum() < 2:  # one observation has a rate, but no course
        return []
    clock = Clock.learn(trend, rows)
    if not clock.dated:
        return [trend]
    span = np.ptp(clock.read(rows)[rows.seen]) + clock.step
    shown = [
        call for call, days, gap in _CYCLES if span >= _FEWEST_CYCLES * days and clock.step <= gap + 1e-6
    ]
    return [trend, *shown]
