"""The rootogram and the traces."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from bdd import style, wording
from bdd.errors import InputError
from bdd.mcmc.sampling import monitored
from bdd.results.checks.frequencies import tabulate
from bdd.results.plots.axes import checked_axes, finish, named_ticks, titled, whole_ticks
from bdd.results.record import Fit
from bdd.results.summary import monitored_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_rootogram(ax: Any, fit: Fit, prob: float) -> Axes:
    """Observed and predicted counts on a square-root axis, where chance moves all of them about equally."""
    ax, table = checked_axes(ax), tabulate(fit)
    completed, replicas, _ = (counts.sum(axis=1) for counts in table.replicate(fit.settings.seed))
    lower, upper = np.quantile(replicas, [(1 - prob) / 2, (1 + prob) / 2], axis=0, method="inverted_cdf")
    observed, x = completed.mean(axis=0), np.arange(len(lower))
    ax.bar(
        x,
        observed,
        color=style.SKY,
        alpha=0.6,
        label="observed, censored spread" if table.censored.any() else "observed",
    )
    ax.vlines(x, lower, upper, color=style.VERMILION, label=f"{wording.percent(prob)} predictive interval")
    expected = table.expected.mean(axis=0).sum(axis=0)
    ax.plot(x, expected, "o", color=style.VERMILION, markersize=4, label="predicted")
    ax.set_yscale("function", functions=(lambda y: np.sign(y) * np.sqrt(np.abs(y)), lambda y: y * np.abs(y)))
    top = max(observed.max(), upper.max())
    ax.set_ylim(0, top)
    ax.set_yticks(sorted({round(float(f"{top * share**2:.1g}")) for share in np.linspace(0, 0.95, 6)}))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    named_ticks(ax, table.labels)
    uneven = ", in classes of unequal width" if (np.diff(table.cuts) != 1).any() else ""
    return finish(ax, titled("total", fit.labels) + uneven, "observations (square-root scale)")


def draw_trace(ax: Any, fit: Fit, quantity: str) -> Axes:
    names = monitored_names(fit)
    if not isinstance(quantity, str) or quantity not in names:
        raise InputError(f"quantity={quantity!r:.60} is not known. The fit has {wording.listing(names, 4)}.")
    ax = checked_axes(ax)
    chains = monitored(**fit.draws.variables)[..., names.index(quantity)]
    for k, (chain, colour) in enumerate(zip(chains, cycle(style.PALETTE))):
        label = f"chain {k + 1}" if k < len(style.PALETTE) else None
        ax.plot(chain, "-" if len(chain) > 1 else "o", color=colour, linewidth=0.5, alpha=0.75, label=label)
    whole_ticks(ax)
    finish(ax, "draw", quantity)
    for line in ax.get_legend().get_lines():  # type: ignore[union-attr]
        line.set_linewidth(2)
    return ax
