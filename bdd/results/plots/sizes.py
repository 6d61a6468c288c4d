"""The law of the sizes: its distribution function, its tail, and for amounts its density."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bdd import style, wording
from bdd.data.columns import column
from bdd.errors import InputError
from bdd.law.tables import Floats
from bdd.results.amount_estimates import as_cdf
from bdd.results.effects import figures
from bdd.results.frequentist import chosen_estimates
from bdd.results.plots.axes import amount_axis, checked_axes, finish, per_exposure, titled, whole_ticks
from bdd.results.plots.rates import known_rates
from bdd.results.record import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EDGE = 0.01  # a picture ends where the band is this close to 0 or 1
_WIDE = 30  # sizes that span this ratio get a logarithmic axis


class _Curves(NamedTuple):
    """Distribution functions: the posterior's at `x`, and others with their own sizes and looks."""

    x: Floats
    mean: Floats
    lower: Floats
    upper: Floats
    others: list[tuple[Floats, Floats, dict[str, Any]]]
    interval: str


def draw_sizes(ax: Any, fit: Fit, prob: float, truth: Any, estimates: Any, tail: Any = None) -> Axes:
    """The tail is drawn on `tail`; else beside a new picture, or in the emptier corner of the caller's."""
    own, curves, ax = ax is None, _curves(fit, prob, truth, estimates), checked_axes(ax)
    if fit.unit_unknown:
        return _nothing_known(ax, tail)
    if own:
        figure: Any = ax.figure
        ax.set_subplotspec((grid := figure.add_gridspec(1, 2, width_ratios=(4, 3)))[0])
        figure.set_size_inches(9.5, 3.8)
        tail = figure.add_subplot(grid[1])
        tail.spines[["top", "right"]].set_visible(False)
    _draw_curves(ax, curves, lambda cdf: cdf)
    low, high = _bulk(curves.x, curves.lower, curves.upper)
    _size_axis(ax, fit, low, high)
    ax.set(ylim=(0, 1.02), yticks=np.linspace(0, 1, 5))
    finish(ax, titled("size", fit.labels), "share of events up to that size")
    if inset := tail is None:
        middle = ax.transData.inverted().transform(ax.transAxes.transform((0.55, 0)))[0]
        early = np.interp(middle, curves.x, curves.mean) > 0.45
        tail = ax.inset_axes((0.67, 0.12, 0.31, 0.36) if early else (0.11, 0.42, 0.31, 0.32))
    _draw_tail(tail, fit, curves, inset)
    return ax


def _curves(fit: Fit, prob: float, truth: Any, estimates: Any) -> _Curves:
    x, others = fit.sizes.grid(), []
    mean, _, _, lower, upper = figures(fit.sizes.cdf(x), prob).T
    for estimate, colour in zip(chosen_estimates(fit, estimates)[0], cycle(style.PALETTE[1:])):
        others.append((*as_cdf(estimate), {"color": colour, "label": estimate.method}))
    if truth is not None:
        others.append((*_truth(fit, truth, x), {"color": "black", "linestyle": "--", "label": "truth"}))
    return _Curves(x, mean, lower, upper, others, f"{wording.percent(prob)} interval")


def _truth(fit: Fit, truth: Any, x: Floats) -> tuple[Floats, Floats]:
    if callable(truth):
        return x, np.asarray(truth(x), dtype=float)
    if fit.settings.real:
        sizes = np.sort(column("truth", truth).values)
        return sizes, np.arange(1, len(sizes) + 1) / len(sizes)
    sizes, rates = known_rates(truth, fit.bins)
    return np.sort(sizes), np.cumsum(rates[np.argsort(sizes)]) / (rates.sum() or 1)


def _draw_curves(ax: Axes, curves: _Curves, shown: Any) -> None:
    band = shown(curves.lower), shown(curves.upper)
    ax.fill_between(
        curves.x, *band, step="post", color=style.SKY, alpha=0.5, linewidth=0, label=curves.interval
    )
    ax.step(curves.x, shown(curves.mean), where="post", color=style.BLUE, label="posterior mean", zorder=3)
    for x, cdf, looks in curves.others:
        ax.step(x, shown(cdf), where="post", linewidth=1, zorder=4, **looks)


def _draw_tail(ax: Axes, fit: Fit, curves: _Curves, inset: bool) -> None:
    """Down to a tenth of one event in all the data, below which the curve is all assumption."""
    events = fit.draws.flat("rate").mean() * fit.data.total_exposure
    floor = 10 ** np.floor(np.log10(np.clip(0.1 / events, 1e-9, 0.01)))
    _draw_curves(ax, curves, lambda cdf: np.maximum(1 - cdf, floor / 10))
    largest = fit.data.totals[fit.data.informative].max()
    low = curves.x[max(int(np.argmax(curves.mean >= 0.5)) - 1, 0)]
    high = curves.x[np.argmax(1 - curves.mean < floor)]
    high = max(high, min(1.2 * largest, curves.x[-1], 2 * high))
    ax.set(yscale="log", ylim=(floor, 1))
    _size_axis(ax, fit, low, high, wide=5)
    if largest < high and not inset:
        line = ax.axvline(largest, color=style.GREY, linewidth=0.8, linestyle=":", label="largest total")
        ax.legend(handles=[line], frameon=False, fontsize="small", loc="lower left")
    if inset:
        ax.set_title("share of larger events", fontsize="x-small", pad=2)
        ax.tick_params(labelsize="x-small")
    else:
        ax.set_xlabel(titled("size", fit.labels), parse_math=False, usetex=False)
        ax.set_ylabel("share of larger events")


def _bulk(x: Floats, lower: Floats, upper: Floats) -> tuple[float, float]:
    first, last = int(np.argmax(upper > _EDGE)), int(np.argmax(lower > 1 - _EDGE))
    return min(x[max(first - 1, 0)], x[first] - abs(x[first]) / 20), max(
        x[min(last + 1, len(x) - 1)], 1.05 * x[last]
    )


def _size_axis(ax: Axes, fit: Fit, low: float, high: float, wide: float = _WIDE) -> None:
    low = max(low, 0.8) if high > _WIDE and not (fit.settings.real or fit.sizes.signed) else low
    ax.set_xlim(low, max(high, low + abs(low) / 10 + (low == 0)))
    logarithmic = low > 0 and high > low * (wide if fit.settings.real else _WIDE)
    if logarithmic or fit.settings.real:
        amount_axis(ax, logarithmic)
    else:
        whole_ticks(ax)


def draw_density(ax: Any, fit: Fit, kind: str, prob: float, truth: Any, estimates: Any) -> Axes:
    """For continuous sizes: `kind` is "nu" or "jump_prob". Areas on the logarithmic axis are proportional."""
    if truth is not None or not (estimates is None or isinstance(estimates, bool | str)):
        raise InputError("With sizes='continuous', truth and estimates are drawn by kind='sizes'. Pass that.")
    ax, basis = checked_axes(ax), fit.basis
    if fit.unit_unknown:
        return _nothing_known(ax)
    weights = fit.sizes.share * (fit.draws.flat("rate")[:, None] if kind == "nu" else 1)
    x, count = fit.sizes.grid(), basis.triangles
    heights = np.array([np.interp(x, basis.knots, peak) for peak in np.eye(count + 2)[1:-1]])
    mean, _, _, lower, upper = figures(weights[:, :count] / basis.areas @ heights * x * np.log(2), prob).T
    label = f"{wording.percent(prob)} interval"
    ax.fill_between(x, lower, upper, color=style.SKY, alpha=0.5, linewidth=0, label=label)
    ax.plot(x, mean, color=style.BLUE, label="posterior mean")
    if len(basis.atoms):
        mean, _, _, lower, upper = figures(weights[:, count:], prob).T
        ax.vlines(basis.atoms, lower, upper, color=style.VERMILION)
        ax.plot(basis.atoms, mean, "o", color=style.VERMILION, markersize=4, label="at a fixed amount")
    _size_axis(ax, fit, *_bulk(x, *figures(fit.sizes.cdf(x), prob).T[3:]), wide=1)
    ax.set_ylim(bottom=0)
    what = per_exposure(fit.labels) if kind == "nu" else "share of events"
    return finish(ax, titled("size", fit.labels), f"{what},\nin each doubling of the size")


def _nothing_known(ax: Axes, other: Any = None) -> Axes:
    ax.text(0.5, 0.5, "Every total is zero, so the sizes are unknown.", ha="center", transform=ax.transAxes)
    for each in filter(None, (ax, other)):
        each.set_axis_off()
    return ax
