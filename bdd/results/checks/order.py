"""Trend and serial dependence: what the order of the rows says about the rate."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from bdd.data.observations import MAX_ROWS, Observations
from bdd.law.tables import Floats, Ints
from bdd.results.checks.cycles import Cycle, cycles
from bdd.results.rate_model import Counts
from bdd.results.record import Fit
from bdd.results.size_model import Totals

FEWEST_ROWS = 10
_MOST_LAGS = 12  # reaches a week of days and a year of months


class Order(NamedTuple):
    """The observations in sequence: by their dates or numbered periods, or else as they were passed."""

    cells: np.ndarray
    period: Ints  # counts from 0, and repeats where observations share a date
    dates: pd.DatetimeIndex | None  # of each period

    @property
    def dated(self) -> bool:
        return self.dates is not None


class Pattern(NamedTuple):
    p_value: float
    of: str  # what shows the pattern
    correlation: float
    se: float
    least_p: float  # what these values would give in the order that shows the pattern most
    lag: int = 0
    cycle: Cycle | None = None  # if that is clearer than any lag


def in_order(data: Observations) -> Order | str:
    """The sequence, or why it cannot be checked."""
    repeats = 1 if data.row_frequency is None else data.row_frequency
    time = None if data.time is None or data.time.hasnans or data.n > MAX_ROWS else data.time.asi8
    dated = time is not None and bool(np.ptp(time))
    if not dated and np.max(repeats) > 1:
        return "A frequency table does not record the order of the observations."
    cells = data.observation_cell()
    seen = data.informative[cells]
    cells, period = cells[seen], np.arange(seen.sum())
    if len(cells) < FEWEST_ROWS:
        return f"Fewer than {FEWEST_ROWS} rows cannot show it."
    if not np.ptp(data.totals[cells]):
        return "All totals are equal."
    if data.period_number is not None and data.row_frequency is None:
        return Order(cells[np.argsort(data.period_number[seen], kind="stable")], period, None)
    if data.time is None or time is None or not dated:
        return _why_sorted(data, cells) or Order(cells, period, None)
    row = np.repeat(np.arange(len(time)), repeats)[seen]
    _, first, period = np.unique(time[row], return_index=True, return_inverse=True)
    by_date = np.argsort(period, kind="stable")
    return Order(cells[by_date], period[by_date], data.time[row[first]])


def _why_sorted(data: Observations, cells: np.ndarray) -> str | None:
    steps = np.diff(data.totals[cells])
    grouped = np.count_nonzero(np.diff(cells)) + 1 == data.informative.sum() <= len(cells) / 2
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    # Sorted within batches: many ties, and nearly all other steps one way. A noisy trend gives neither.
    batches = 30 <= rises + falls <= 0.8 * len(steps) and min(rises, falls) <= 0.15 * (rises + falls)
    if grouped or batches or not rises or not falls:
        running = not falls and rises > len(steps) / 2
        hint = " If they are a running total, fit bdd.increments of them." if running else ""
        return f"The totals come sorted, so their original order is unknown.{hint}"
    return None


def mid_tail(fit: Fit, totals: Totals, censored: Any, counts: Counts, events: Ints | None = None) -> Floats:
    """The chance of a larger total and half that of the same record, given `events`: (draws, cells)."""
    given = 0 if events is None else counts.log_pmf(events)
    with np.errstate(under="ignore"):
        reaching, passing = (
            np.exp(fit.sizes.log_probability(asked, True, counts, events) - given)
            for asked in (totals, fit.sizes.following(totals))
        )
    return (reaching + np.where(censored, 0, passing)) / 2


def residuals(fit: Fit, order: Order, draws: Ints) -> list[dict[str, Floats]]:
    """For each draw, centred series in which the model leaves no pattern.

    A row's residual is the middle of its step in that draw's distribution function. That allows for its
    exposure and censoring, and one huge jump cannot dominate.
    """
    data, counts = fit.rate.cells, fit.rate.observed(draws, slice(None))

    def chance(totals: Ints) -> Floats:
        with np.errstate(under="ignore"):
            return np.exp(fit.sizes.log_probability(totals, True, counts))

    series = {"totals": -mid_tail(fit, data.totals, data.censored, counts)}
    events = np.where((data.totals == 0) & ~data.censored & (not fit.sizes.signed), 0, data.cell_events)
    if data.counted and (events[order.cells] >= 0).all():
        series["numbers of events"] = -(counts.at_least(events) + counts.at_least(events + 1)) / 2
    if fit.sizes.signed:
        # With jumps of both signs, a higher rate widens the totals more than it shifts them.
        size = np.abs(data.totals)
        within = (np.maximum(chance(1 - edge) - chance(edge), 0) for edge in (size, size + 1))
        series["absolute totals"] = (next(within) + next(within)) / 2
    return [
        {name: row - row.mean() for name, row in zip(series, rows, strict=True) if np.ptp(row) > 0}
        for rows in zip(*(values[:, order.cells] for values in series.values()), strict=True)
    ]


def _score(first: Floats, second: Floats) -> tuple[float, float]:
    """The correlation of two centred series, and its standard error.

    Where events are rare, either estimate of the variance can be far too small, so the larger one is taken.
    """
    products = first * second
    norm = float(first @ first) * float(second @ second)
    if not norm:
        return 0.0, 1.0
    return products.sum() / math.sqrt(norm), math.sqrt(max(float(products @ products) / norm, 1 / len(first)))


def _two_sided(correlation: float, se: float) -> float:
    return float(2 * ndtr(-abs(correlation) / se))


def correlated(first: Floats, second: Floats) -> tuple[float, float]:
    """The correlation of two centred series, and its p-value."""
    found = _score(first, second)
    return found[0], _two_sided(*found)


def trend(name: str, series: Floats, order: Order) -> Pattern:
    place = order.period - order.period.mean()
    found = _score(series, place)
    return Pattern(_two_sided(*found), name, *found, correlated(np.sort(series), place)[1])


def serial(name: str, series: Floats, order: Order) -> Pattern:
    """The stronger of two tests, at twice its p-value: neighbours alone, and all short lags together.

    With dates, the cycles of the calendar together count as much as those two.
    """
    series = np.bincount(order.period, series) / np.sqrt(np.bincount(order.period))
    if len(series) < FEWEST_ROWS:
        return Pattern(1.0, name, 0.0, 1.0, 1.0)
    lags = range(1, min(len(series) // 5, _MOST_LAGS) + 1)

    def test(values: Floats) -> tuple[float, Floats]:
        found = np.array([_score(values[lag:], values[:-lag]) for lag in lags])
        together = chdtrc(len(lags), np.sum((found[:, 0] / found[:, 1]) ** 2))
        return 2 * min(_two_sided(*found[0]), together), found

    p_value, found = test(series)
    clearest = int(np.abs(found[:, 0] / found[:, 1]).argmax())
    correlation, se = found[clearest]
    pattern = Pattern(p_value, name, correlation, se, test(np.sort(series))[0], lags[clearest])
    if order.dates is None or not (tested := list(cycles(series, order.dates))):
        return pattern
    chance = min(tested).p_value * len(tested)
    return pattern._replace(p_value=2 * min(p_value, chance), cycle=min(tested) if chance < p_value else None)


def strongest(patterns: list[Pattern]) -> Pattern:
    """The clearest of several patterns, with its p-value adjusted for the choice."""
    best, least = (
        min(patterns, key=lambda pattern: pattern.p_value),
        min(min(pattern.least_p, pattern.p_value) for pattern in patterns),
    )
    return best._replace(p_value=min(best.p_value * len(patterns), 1), least_p=least * len(patterns))
