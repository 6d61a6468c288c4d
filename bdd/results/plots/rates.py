"""Means and credible intervals by jump size."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bdd import style, wording
from bdd.data.columns import column
from bdd.data.tables.intake import Labels
from bdd.errors import InputError
from bdd.law.sizes import Sizes
from bdd.law.tables import Floats
from bdd.results.frequentist import chosen_estimates, on_bins
from bdd.results.plots.axes import checked_axes, finish, named_ticks, per_exposure, titled, whole_ticks
from bdd.results.record import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Shape as well as colour tells the series apart, also in black and white.
_MARKERS = "o^sDvP"
_DECADES = 3  # of the logarithmic part of the axis for pooled sizes


def draw_rates(ax: Any, fit: Fit, kind: str, prob: float, truth: Any, estimates: Any) -> Axes:
    """`kind` is "nu" or "jump_prob"."""
    sizes, labels, shares = fit.bins, fit.labels, kind == "jump_prob"
    estimates = chosen_estimates(fit, estimates)[0]
    known = None if truth is None else known_rates(truth, sizes)
    ax = checked_axes(ax)
    draws = fit.draws.flat(kind)
    lower, upper = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
    x, size = _positions(sizes), _marker_size(sizes)
    ax.vlines(
        x, lower, upper, color=style.SKY, linewidth=0.8 * size, label=f"{wording.percent(prob)} interval"
    )
    ax.plot(x, draws.mean(axis=0), "o", color=style.BLUE, markersize=size, label="posterior mean", zorder=3)
    if known is not None:
        rates, outside = on_bins(*known, sizes)
        whole = known[1].sum() or 1.0
        label = f"truth ({outside / whole:.1%} at other sizes)" if outside / whole >= 5e-4 else "truth"
        ax.plot(
            x,
            rates / (whole if shares else 1),
            "_",
            color="black",
            markersize=2.4 * size,
            label=label,
            zorder=4,
        )
    looks = cycle(zip(style.PALETTE[1:], _MARKERS[1:], strict=True))
    for estimate, shift in zip(estimates, np.linspace(0.16, 0.4, max(len(estimates), 3)), strict=False):
        colour, marker = next(looks)
        rates = on_bins(estimate.jumps, estimate.jump_prob if shares else estimate.nu, sizes)[0]
        ax.plot(
            x + shift,
            rates,
            marker,
            color=colour,
            markersize=0.75 * size,
            fillstyle="none",
            label=estimate.method,
        )
    return _size_axes(ax, sizes, upper.max(), "share of events" if shares else per_exposure(labels), labels)


def draw_priors(ax: Any, intervals: pd.DataFrame, fit: Fit, prob: float) -> Axes:
    ax, sizes, labels = checked_axes(ax), fit.bins, fit.labels
    names, size = intervals.columns.unique(0), 0.75 * _marker_size(sizes)
    looks = cycle(zip(style.PALETTE, _MARKERS, strict=True))
    for name, shift in zip(names, np.linspace(-0.22, 0.22, len(names)), strict=True):
        (colour, marker), rows, x = next(looks), intervals[name].iloc[1:], _positions(sizes) + shift
        ax.vlines(x, rows["lower"], rows["upper"], color=colour, linewidth=0.35 * size)
        ax.plot(x, rows["mean"], marker, color=colour, markersize=size, label=name)
    ylabel = f"{per_exposure(labels)}\n(mean and {wording.percent(prob)} interval)"
    return _size_axes(ax, sizes, intervals.iloc[1:].max(axis=None), ylabel, labels)


def _positions(sizes: Sizes) -> Floats:
    """Single sizes stand at their value. Bins widen geometrically, so even steps make a logarithmic axis."""
    return (np.arange(len(sizes)) if sizes.pooled.any() else sizes.first).astype(float)


def _marker_size(sizes: Sizes) -> float:
    return float(np.clip(150 / len(sizes), 2, 6))


def _size_axes(ax: Axes, sizes: Sizes, largest: float, ylabel: str, labels: Labels) -> Axes:
    x = _positions(sizes)
    ax.axhline(0, color=style.GREY, linewidth=0.6, zorder=1)
    if sizes.pooled.any():
        named_ticks(ax, sizes.labels)
        # Large sizes are rare but weigh most. The linear foot leaves room for rates of zero.
        foot = 10 ** (np.floor(np.log10(max(largest, 1e-30))) - _DECADES + 1)
        ax.set_yscale("symlog", linthresh=foot, linscale=0.5)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set_ylim(min(ax.dataLim.y0, 0) - foot / 4, ax.dataLim.y1 * 1.2)
    elif len(sizes) <= 20:
        ax.set_xticks(x)
    else:
        whole_ticks(ax)
    ax.set_xlim(x[0] - 0.7, x[-1] + 0.7)
    return finish(ax, titled("jump size", labels), ylabel)


def known_rates(truth: Any, sizes: Sizes) -> tuple[Floats, Floats]:
    """Sizes and their rates, from a mapping, or from a list laid out as `bdd.simulate` takes it."""
    if isinstance(truth, Mapping):
        return column("the sizes in truth", list(truth)).values, column("truth", list(truth.values())).values
    if np.ndim(truth) != 1:
        raise InputError(f"truth={truth!r:.60} is not allowed. Pass a rate for each size, or {{size: rate}}.")
    rates = column("truth", truth).values
    jumps = sizes.first[0] + np.arange(len(rates) + 1)
    return jumps[jumps != 0][: len(rates)], rates
