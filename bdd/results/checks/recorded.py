"""Recorded numbers of events: whether they follow the fitted law, and whether sizes depend on them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc, ndtr, ndtri

from bdd.law.tables import Floats, Ints
from bdd.results.budget import spaced
from bdd.results.checks.order import FEWEST_ROWS, correlated, mid_tail
from bdd.results.record import Fit

_DRAWS, _MOST_ROWS = 5, 200_000


class Flaw(NamedTuple):
    p_value: float
    what: str


def flaw(fit: Fit) -> Flaw | None:
    """The clearest of five tests, at five times its p-value; None if too few rows have a count.

    Only rows with an event take part, so it does not matter whether zeros were written down. Under one
    posterior draw the tests are exact, and the middle result of a few draws is told.
    """
    data, rng = fit.rate.cells, np.random.default_rng([fit.settings.seed, 4])
    cells = np.flatnonzero(data.informative & (data.cell_events > 0))
    frequency = data.frequency[cells]
    if frequency.sum() < FEWEST_ROWS:
        return None
    if frequency.sum() > _MOST_ROWS:
        frequency = rng.binomial(frequency, _MOST_ROWS / frequency.sum())
    events, rows = data.cell_events[cells], np.repeat(np.arange(len(cells)), frequency)
    found = []
    for draw in spaced(len(fit.draws), _DRAWS):
        counts = fit.rate.observed(np.array([draw]), cells)
        reaching, passing, some = (counts.at_least(n)[0, rows] for n in (events, events + 1, 0 * events + 1))
        tail = passing + rng.random(len(rows)) * (reaching - passing)
        scores = -ndtri(np.clip(tail / some, 1e-300, 1 - 1e-16))
        given = mid_tail(fit, data.totals[cells], data.censored[cells], counts, events)[0]
        found.append(_clearest(scores, 0.5 - given[rows], events[rows]))
    return sorted(found)[len(found) // 2]


def _clearest(scores: Floats, largeness: Floats, events: Ints) -> Flaw:
    """`scores` of the counts are standard normal; the `largeness` of a total, given its count, has mean 0."""
    rows, square, odd = len(scores), scores @ scores, np.abs(scores).argmax()
    level, (link, linked) = scores.sum() / math.sqrt(rows), correlated(scores - scores.mean(), largeness)
    tests = [
        Flaw(2 * ndtr(-abs(level)), f"they are {'higher' if level > 0 else 'lower'} than the fit expects"),
        Flaw(chdtrc(rows, square), "they vary more than those of events that come at random"),
        Flaw(chdtr(rows, square), "they vary less than those of events that come at random"),
        Flaw(
            2 * rows * ndtr(-abs(scores[odd])), f"a row with {events[odd]:,} is far from what the fit expects"
        ),
        Flaw(linked, f"rows with more events have {'larger' if link > 0 else 'smaller'} ones"),
    ]
    return Flaw(min(float(min(tests).p_value) * len(tests), 1), min(tests).what)
