"""The picture of a forecast."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bdd import style, wording
from bdd.data.tables.intake import Labels
from bdd.results.plots.axes import amount_axis, checked_axes, finish, titled, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS, _REAL_BARS = 120, 80


def _draw_whole(ax: Any, forecast: Any, prob: float, labels: Labels, open_from: float | None) -> Axes:
    """`forecast` has an `exposure`, a `mean`, an `interval` and a `cdf`, which holds below `open_from`."""
    ax = checked_axes(ax)
    lower, upper = forecast.interval(prob)
    low, high = forecast.interval(max(prob, 0.998))
    width = math.ceil((high - low + 1) / _MOST_BARS)
    first = np.arange(low, max(high, low + 1) + 1, width)
    # A bar that straddles an end of the interval is drawn in both colours.
    ends = first - 1, first + width - 1
    mass = forecast.cdf(ends[1]) - forecast.cdf(ends[0])
    inside = forecast.cdf(np.clip(ends[1], lower - 1, upper)) - forecast.cdf(
        np.clip(ends[0], lower - 1, upper)
    )
    x, thickness = first + (width - 1) / 2, 0.8 if len(first) <= 60 else width
    label = f"{wording.percent(prob)} interval: {lower:,} to {upper:,}"
    if open_from is not None:
        label += " or far more" * (upper >= open_from)
        _shade_open(ax, open_from - 0.5, max(high, open_from) + 0.5)
    ax.bar(x, mass, thickness, color=style.ORANGE, label="beyond")
    ax.bar(x, inside, thickness, color=style.BLUE, label=label)
    label = f"mean {wording.number(forecast.mean)}"
    ax.vlines(forecast.mean, 0, mass.max() * 1.03, color="black", linestyle="--", linewidth=1, label=label)
    if width > 1 and mass.max() > 0.2:  # one tall bar near zero would flatten a long tail
        ax.set_yscale("log")
        ax.set_ylim(1e-6, 1)
    whole_ticks(ax)
    ylabel = "probability" if width == 1 else f"probability of each {width:,} totals"
    return finish(ax, f"{titled('total', labels)} at exposure {forecast.exposure:g}", ylabel)


def _draw_real(ax: Any, forecast: Any, prob: float, labels: Labels, open_from: float | None) -> Axes:
    """The positive totals in bars of equal width, on a logarithmic axis if they spread widely."""
    ax, (lower, upper), zero = checked_axes(ax), forecast.interval(prob), float(forecast.cdf(0))
    margin = min((1 - prob) / 2, 0.001)
    levels = np.clip(zero + (1 - zero) * np.array([margin, 1 - margin]), 1e-9, 1 - 1e-9)
    low, high = forecast.quantile(levels)
    low, high = (0.98 * (low or high / 100), 1.02 * high) if high else (0.5, 1.0)
    wide = high > 10 * low
    edges = (np.geomspace if wide else np.linspace)(low, high, _REAL_BARS + 1)
    # Amounts that are coarsely rounded would fill every other bar, so edges move to the totals that occur.
    moved = np.unique(forecast.quantile(np.clip(forecast.cdf(edges) - 1e-12, 1e-9, 1 - 1e-9)))
    if (
        2 < len(moved) < _REAL_BARS / 2
        and not wide
        and forecast.pmf(moved[moved > 0]).sum() > 0.9 * (1 - zero)
    ):
        edges = np.arange(moved[1] - 1.5 * (step := np.diff(moved[1:]).min()), high + step, step)
    mass, inside = (
        np.diff(forecast.cdf(edges)),
        np.diff(forecast.cdf(np.clip(edges, lower * (1 - 1e-5), upper))),
    )
    label = f"{wording.percent(prob)} interval: {wording.amount(lower)} to {wording.amount(upper)}"
    if open_from is not None:
        label += " or far more" * (upper >= open_from)
        _shade_open(ax, open_from, max(high, open_from))
    ax.stairs(mass, edges, fill=True, color=style.ORANGE, label="beyond")
    ax.stairs(inside, edges, fill=True, color=style.BLUE, label=label)
    if forecast.mean > low:
        label = f"mean {wording.number(forecast.mean)}"
        ax.vlines(
            forecast.mean, 0, mass.max() * 1.03, color="black", linestyle="--", linewidth=1, label=label
        )
    amount_axis(ax, wide)
    xlabel = f"{titled('total', labels)} at exposure {forecast.exposure:g}"
    xlabel += f"; it is zero with probability {wording.chance(zero)}" * (zero >= 1e-4)
    return finish(ax, xlabel, "probability of each bar")


def _shade_open(ax: Axes, start: float, end: float) -> None:
    ax.axvspan(
        start, end, ymax=0.84, color=style.GREY, alpha=0.15, linewidth=0, label="tail not bounded: censored"
    )


FORECAST_PICTURES = {"whole": _draw_whole, "continuous": _draw_real}
