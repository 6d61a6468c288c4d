"""Frequentist estimates of a law of real sizes, to set beside the posterior."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bdd.data.observations import Observations
from bdd.estimators import CdfEstimate, JumpEstimate, chf, jump_cdf
from bdd.law.tables import Floats
from bdd.mcmc.amounts.kernel import SIZE_LEVELS
from bdd.results.record import Fit
from bdd.wording import amount

SizeEstimate = JumpEstimate | CdfEstimate
Candidates = dict[str, tuple[str, Callable[[], SizeEstimate]]]
"""By name: what stands in an estimator's way, if anything, and the call."""

_BINS, _MOST_BINS, _IN_A_MEDIAN = 300, 4000, 20  # of Panjer inversion
_GRID, _MOST_ELEMENTS = 120, 2**22  # of ChF


def for_amounts(fit: Fit, data: Observations) -> Candidates:
    """Grids that resolve the median positive total, and reach as far out as is quick."""
    seen = data.informative & (data.totals > 0)
    order = np.argsort(data.totals[seen])
    totals, held = data.totals[seen][order], np.cumsum(data.frequency[seen][order])
    median, top = totals[np.searchsorted(held, held[-1] * np.array([0.5, 0.995]))]

    def on_lattice(spacing: float) -> float:
        step = fit.basis.step
        return float(max(round(spacing / step), 1) * step if step else spacing)

    fine, coarse = (
        on_lattice(min(top / _BINS, median / _IN_A_MEDIAN)),
        on_lattice(min(top / _GRID, median / 8)),
    )
    end = fine * min(np.ceil(top / fine), _MOST_BINS)
    no_zeros = "" if data.zeros else "it needs some totals of zero"
    unequal = "" if data.equal_exposure else "it needs equal exposures"
    nodes = 2 * totals[-1] / coarse
    crowded = nodes * max(_GRID, 16 * len(np.unique(data.exposure))) > _MOST_ELEMENTS
    slow = "with totals this spread out, or this many exposures, it is slow" * bool(crowded)
    grid = coarse * np.arange(1, min(np.ceil(top / coarse), _GRID) + 1)
    return {
        "Panjer inversion": (
            unequal or no_zeros,
            lambda: jump_cdf(data, max_jump=end, spacing=fine, repair="maximum"),
        ),
        "ChF": (no_zeros or slow, lambda: chf(data, jumps=grid)),
    }


def as_cdf(estimate: SizeEstimate) -> tuple[Floats, Floats]:
    """Sizes, and the estimate's distribution function at them."""
    if isinstance(estimate, CdfEstimate):
        return estimate.points, estimate.cdf
    return estimate.jumps, np.cumsum(estimate.jump_prob)


def amount_rows(fit: Fit, estimate: SizeEstimate) -> tuple[Floats, list[str]]:
    """The rows of the summary that follow the rate, and what to say of them.

    A grid leaves out the far tail, so the mean size is the sum of the totals over the estimated events.
    """
    data, (points, cdf) = fit.data, as_cdf(estimate)
    exact = estimate.rate > 0 and not data.censored[data.informative].any()
    mean = data.frequency @ data.totals / (estimate.rate * data.total_exposure) if exact else np.nan
    first = np.searchsorted(np.maximum.accumulate(cdf), SIZE_LEVELS)
    quantiles = np.append(points, np.nan)[first]
    # ChF piles whatever lies beyond its grid on the last sizes, or leaves it out.
    if points[-1] < data.totals.max() and isinstance(estimate, JumpEstimate):
        beyond = data.frequency @ (data.totals > points[-1]) / (data.frequency @ (data.totals > 0))
        quantiles[1 - np.array(SIZE_LEVELS) < 2 * beyond] = np.nan
    short = f"{estimate.method} ends at the size {amount(points[-1])}, too soon for the highest quantiles."
    return np.append(mean, quantiles), [short] * bool(np.isnan(quantiles).any())
