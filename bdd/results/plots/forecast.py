"""The picture of a forecast."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bdd import style, wording
from bdd.data.tables.intake import Labels
from bdd.results.plots.axes import checked_axes, finish, titled, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 120


def draw_forecast(ax: Any, forecast: Any, prob: float, labels: Labels, open_from: int | None) -> Axes:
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
        span = open_from - 0.5, max(high, open_from) + 0.5
        ax.axvspan(
            *span, ymax=0.84, color=style.GREY, alpha=0.15, linewidth=0, label="tail not bounded: censored"
        )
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
