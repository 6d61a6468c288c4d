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


def draw_forecast(
    ax: Any, forecast: Any, prob: float, labels: Labels, open_from: float | None, step: float
) -> Axes:
    """`forecast` is a `Forecast` of multiples of `step`, whose `cdf` holds below `open_from`."""
    if isinstance(step, int):
        return _draw_whole(ax, forecast, prob, labels, open_from)
    return _draw_real(ax, forecast, prob, labels, open_from, step)


def _draw_whole(ax: Any, forecast: Any, prob: float, labels: Labels, open_from: float | None) -> Axes:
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


def _draw_real(
    ax: Any, forecast: Any, prob: float, labels: Labels, open_from: float | None, step: float
) -> Axes:
    """The density of the positive totals, on a logarithmic axis if they spread widely."""
    ax, (lower, upper), zero = checked_axes(ax), forecast.interval(prob), float(forecast.cdf(0))
    margin = min((1 - prob) / 2, 0.001)
    levels = np.clip(zero + (1 - zero) * np.array([2 * margin, 1 - margin]), 1e-9, 1 - 1e-9)
    low, high = forecast.quantile(levels)
    low, high = (0.98 * (low or high / 100), 1.02 * high) if high else (0.5, 1.0)
    wide = high > 10 * low
    edges = (np.geomspace if wide else np.linspace)(low, high, _REAL_BARS + 1)
    if step:  # a bar must hold whole multiples, or some would be empty
        edges = (
            np.union1d(np.floor(edges / step), [np.ceil(high / step), np.ceil(low / step) - 1]) + 0.5
        ) * step
    width, within = np.diff(np.log2(edges) if wide else edges), np.clip(edges, lower * (1 - 1e-5), upper)
    mass, inside = (np.diff(forecast.cdf(ends)) / width for ends in (edges, within))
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
    return finish(ax, xlabel, "probability in each doubling" if wide else "probability density")


def _shade_open(ax: Axes, start: float, end: float) -> None:
    ax.axvspan(
        start, end, ymax=0.84, color=style.GREY, alpha=0.15, linewidth=0, label="tail not bounded: censored"
    )
