"""Trend and serial dependence: what the order of the rows says about a constant rate."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from bdd.data.observations import Observations
from bdd.law.tables import Floats, Ints
from bdd.results.budget import spaced
from bdd.results.record import Fit

FEWEST_ROWS = 10
_MOST_LAGS = 12  # reaches a week of days and a year of months


class Pattern(NamedTuple):
    p_value: float
    of: str  # what shows the pattern
    correlation: float
    lag: int = 0


def why_unordered(data: Observations) -> str | None:
    """Why the rows' order cannot be checked, or None if it can."""
    if data.row_frequency is not None and data.row_frequency.max() > 1:
        return "A frequency table does not record the order of the observations."
    cells = _observed_cells(data)
    if len(cells) < FEWEST_ROWS:
        return f"Fewer than {FEWEST_ROWS} rows cannot show it."
    steps, distinct = np.diff(data.totals[cells]), int(data.informative.sum())
    if not steps.any():
        return "All totals are equal."
    grouped = np.count_nonzero(np.diff(cells)) + 1 == distinct <= len(cells) / 2
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    # Sorted within batches: many ties, and nearly all other steps one way. A noisy trend gives neither.
    batches = 30 <= rises + falls <= 0.8 * len(steps) and min(rises, falls) <= 0.15 * (rises + falls)
    if grouped or batches or not rises or not falls:
        running = not falls and rises > len(steps) / 2
        hint = " If they are a running total, fit bdd.increments of them." if running else ""
        return f"The totals come sorted, so their original order is unknown.{hint}"
    return None


def _observed_cells(data: Observations) -> np.ndarray:
    cells = data.observation_cell()
    return cells[data.informative[cells]]


def residuals(fit: Fit) -> dict[str, Floats]:
    """Centred series in row order, in which the model leaves no pattern.

    A row's residual is the middle of its step in the distribution function of one posterior draw. That
    allows for its exposure and censoring, and one huge jump cannot dominate.
    """
    data, counts = fit.rate.cells, fit.rate.observed(spaced(len(fit.draws), 1), slice(None))

    def chance(totals: Ints, or_more: Any = True) -> Floats:
        with np.errstate(under="ignore"):
            return np.exp(fit.sizes.log_probability(totals, or_more, counts)[0])

    cells = _observed_cells(data)
    series = {"totals": (chance(data.totals, data.censored) / 2 - chance(data.totals))[cells]}
    if fit.sizes.bins.signed:
        # With jumps of both signs, a higher rate widens the totals more than it shifts them.
        size = np.abs(data.totals)
        within = (np.maximum(chance(1 - edge) - chance(edge), 0) for edge in (size, size + 1))
        series["absolute totals"] = (next(within) + next(within))[cells] / 2
    return {name: values - values.mean() for name, values in series.items() if np.ptp(values) > 0}


def _score(first: Floats, second: Floats) -> tuple[float, float]:
    """The correlation of two centred series, and its value in standard errors.

    Where events are rare, either estimate of the variance can be far too small, so the larger one is taken.
    """
    products = first * second
    norm = float(first @ first) * float(second @ second)
    if not norm:
        return 0.0, 0.0
    return products.sum() / np.sqrt(norm), products.sum() / np.sqrt(
        max(float(products @ products), norm / len(first))
    )


def trend(name: str, series: Floats) -> Pattern:
    correlation, score = _score(series, np.linspace(-1, 1, len(series)))
    return Pattern(2 * ndtr(-abs(score)), name, correlation)


def serial(name: str, series: Floats) -> Pattern:
    """The stronger of two tests, at twice its p-value: neighbours alone, and all short lags together."""
    lags = range(1, min(len(series) // 5, _MOST_LAGS) + 1)
    correlations, scores = np.array([_score(series[lag:], series[:-lag]) for lag in lags]).T
    p_value = 2 * min(2 * ndtr(-abs(scores[0])), chdtrc(len(scores), scores @ scores))
    strongest = int(np.abs(scores).argmax())
    return Pattern(p_value, name, correlations[strongest], lags[strongest])


def strongest(patterns: list[Pattern]) -> Pattern:
    """The clearest of several patterns, with its p-value adjusted for the choice."""
    best = min(patterns)
    return best._replace(p_value=min(best.p_value * len(patterns), 1))
