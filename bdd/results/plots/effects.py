"""The pictures of a rate that varies: its course, and its rate ratios."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bdd import style, wording
from bdd.results.course import course
from bdd.results.effects import contrasts, figures
from bdd.results.plots.axes import checked_axes, drawable, finish, named_ticks, per_exposure
from bdd.results.record import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_EFFECTS, _LONGEST_LABEL = 40, 52


def draw_course(ax: Any, fit: Fit, prob: float) -> Axes:
    from matplotlib.dates import ConciseDateFormatter

    ax, (table, over, stretch) = checked_axes(ax), course(fit, prob)
    levels = table.index.dtype.kind not in "fM"
    x = np.arange(len(table)) if levels else table.index.to_numpy()
    interval = f"{wording.percent(prob)} interval"
    if levels:
        ax.vlines(x, table["lower"], table["upper"], color=style.SKY, linewidth=4, label=interval)
        named_ticks(ax, [drawable(level) or f"level {k + 1}" for k, level in enumerate(table.index)])
        ax.set_xlim(-0.5, len(x) - 0.5)
    else:
        ax.fill_between(
            x, table["lower"], table["upper"], color=style.SKY, alpha=0.6, linewidth=0, label=interval
        )
    ax.plot(
        x,
        table["mean"],
        "o" if levels else "-",
        color=style.BLUE,
        linewidth=1.2,
        label="posterior mean",
        zorder=3,
    )
    if table["observed"].notna().any():
        ax.plot(
            x,
            table["observed"],
            ".",
            color=style.GREY,
            markersize=3,
            label="totals / mean size",
            zorder=4 if levels else 2,
        )
    if isinstance(table.index, pd.DatetimeIndex):
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set_ylim(bottom=0)
    _plain(ax.get_xticklabels() if levels else [])
    return finish(
        ax, drawable(over) + (f" (averaged over each {stretch})" if stretch else ""), per_exposure(fit.labels)
    )


def effects_height(fit: Fit) -> float:
    """In inches."""
    return 1.1 + 0.22 * min(len(contrasts(fit)), _MOST_EFFECTS)


def draw_effects(ax: Any, fit: Fit, prob: float) -> Axes:
    """Of very many effects, those furthest from 1 are drawn."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    own, ax, found = ax is None, checked_axes(ax), contrasts(fit)
    if not found:
        ax.text(0.5, 0.5, "The rate of this fit depends on nothing.", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    median, lower, upper = np.exp(
        figures(np.array([(c.rounded or c).log_ratio for c in found]).T, prob)[:, 2:]
    ).T
    shown = np.sort(np.argsort(-np.abs(np.log(median)), kind="stable")[:_MOST_EFFECTS])
    if own:
        ax.figure.set_size_inches(7, effects_height(fit))  # type: ignore[union-attr]
    y = -np.arange(len(shown))
    ax.axvline(1, color=style.GREY, linewidth=0.8, linestyle="--")
    ax.hlines(y, lower[shown], upper[shown], color=style.SKY, linewidth=4)
    ax.plot(median[shown], y, "o", color=style.BLUE, markersize=5)
    names = [
        c.rounded.compares.partition(", where")[0].removeprefix("for ") if c.rounded else c.label
        for c in found
    ]
    ax.set_yticks(
        y, [drawable(names[k], _LONGEST_LABEL) or f"effect {k + 1}" for k in shown], fontsize="small"
    )
    _plain(ax.get_yticklabels())
    ax.set(xscale="log", ylim=(y[-1] - 0.6, 0.6))
    low, high = ax.get_xlim()
    ticks = (1, 1.5, 2, 3, 5, 7) if high < 20 * low else (1, 2, 5) if high < 300 * low else (1,)
    ax.xaxis.set_major_locator(
        MaxNLocator(8, steps=[1, 2, 5, 10]) if high < 3 * low else LogLocator(subs=ticks)
    )
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter("{x:g}")
    some = f"; the {len(shown)} largest of {len(found):,}" if len(shown) < len(found) else ""
    ax.set_xlabel(
        f"rate ratio: median and {wording.percent(prob)} interval{some}", parse_math=False, usetex=False
    )
    return ax


def _plain(labels: list[Any]) -> None:
    for label in labels:
        label.set(parse_math=False, usetex=False)
