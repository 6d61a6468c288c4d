"""The run-up to an episode, such as a lockdown or a strike, and its aftermath.

Beside a drifting level, a covariate that is one stretch of time is measured by the jumps at its two ends. But
people foresee such things and recover slowly, so the jumps are smaller than the effect, and a bare random
walk would take the difference for drift, with a narrow interval. So the trend has a shoulder at each end.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bdd.law.tables import Floats
from bdd.rates.formula import PLAIN, Product
from bdd.rates.rows import Rows

_MOST_CHANGES = 8  # with more, a covariate is no longer measured by a few of its ends
_LONGEST = 0.05  # of a shoulder, as a share of all time; slower changes are left to the walk


@dataclass(frozen=True)
class Shoulder:
    """1 at an episode's `edge`, falling in a straight line to 0 at ``edge + reach``; 0 on the other side."""

    edge: float
    reach: float

    def at(self, times: Floats) -> Floats:
        away = (times - self.edge) / self.reach
        return np.where(away > 0, np.maximum(1 - away, 0), 0.0)


def shoulders(formula: list[Product], rows: Rows, times: Floats) -> tuple[Shoulder, ...]:
    """Two for each episode of the formula's covariates, as long as it is. `times` has one for every row."""
    names = {call.column for term in formula for call in term if call.column and call.function in PLAIN}
    times = times[rows.seen]
    found = {episode for name in sorted(names) for episode in _episodes(rows.series(name)[rows.seen], times)}
    longest = _LONGEST * float(np.ptp(times))
    return tuple(
        Shoulder(edge, side * min(end - start, longest))
        for start, end in sorted(found)
        for edge, side in ((start, -1), (end, 1))
    )


def _episodes(values: pd.Series, times: Floats) -> Iterator[tuple[float, float]]:
    """The stretches in which a covariate has left its first value, and after which it returns."""
    try:
        codes = pd.factorize(values)[0]
    except TypeError:  # its own term says what is wrong with it
        return
    times, first, moment = np.unique(times, return_index=True, return_inverse=True)
    course = codes[first]
    # Where rows of one time differ, those without the episode show what the level does meanwhile.
    if (course[moment] == codes).all() and np.count_nonzero(np.diff(course)) <= _MOST_CHANGES:
        switches = np.flatnonzero(np.diff(course != course[0]))
        edges = ((times[switches] + times[switches + 1]) / 2).tolist()
        yield from zip(edges[::2], edges[1::2], strict=False)
