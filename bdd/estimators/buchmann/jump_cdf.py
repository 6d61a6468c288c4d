"""The distribution function of continuous, positive jump sizes, by Panjer inversion of binned data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd import style
from bdd.data.scalars import choice, number
from bdd.errors import InputError, standard_errstate
from bdd.estimators.buchmann import panjer_core as core
from bdd.estimators.buchmann.histogram import MAX_SIZES, Histogram
from bdd.estimators.calls import ROUNDING, checked, exact_observations, quantile, run
from bdd.estimators.estimate import Estimate, crowding_notes, labels, limits, normal_intervals
from bdd.estimators.status import Status
from bdd.law.tables import Floats

_repair_each = jax.jit(jax.vmap(core.monotone, in_axes=(0, None)), static_argnums=1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CdfEstimate(Estimate):
    """The result of `jump_cdf`.

    Attributes
    ----------
    points, cdf : (bins,)
        The upper edge of each bin, and the probability of a jump no larger than it.
    rate
        The rate of all jumps, per unit exposure.
    repair
        How `cdf` was made monotone, if it was.
    """

    points: Floats
    cdf: Floats
    rate: float
    repair: str | None
    _histogram: Histogram

    def table(self) -> pd.DataFrame:
        """The column ``cdf``, with a row for each bin."""
        return pd.DataFrame({"cdf": self.cdf}, pd.Index(self.points, name="jump"))

    @standard_errstate()
    def confint(self, prob: float = 0.95) -> pd.DataFrame:
        """Pointwise asymptotic intervals for ``rate`` and each ``cdf``, using the unrepaired variance."""
        data = self._histogram
        of_rate = (1 / data.counts[0] - 1 / data.n) / data.exposure**2 if data.known_lam is None else 0.0
        variance = np.append(of_rate, data.asymptotic(core.cdf_variance)[: data.sizes])
        return normal_intervals(self._quantities(), variance, prob)

    def plot(self, ax: style.Axes | None = None, *, intervals: pd.DataFrame | None = None) -> style.Axes:
        """Draw the distribution function, with `intervals` from `confint` or ``bootstrap().summary()``."""
        ax = style.axes(ax)
        if intervals is not None:
            band = limits(intervals, "cdf", self.points)
            ax.fill_between(self.points, *band, step="post", color=style.SKY, alpha=0.4, label="interval")
        ax.axhline(1, color=style.GREY, linewidth=0.6)
        curve = np.append(0, self.points), np.append(0, self.cdf)
        ax.step(*curve, where="post", color=style.BLUE, label=self.method)
        ax.set(xlabel="jump size", ylabel="distribution function")
        ax.legend(frameon=False, loc="lower right")
        return ax

    def _headline(self) -> str:
        return f"rate {self.rate:.4g}"

    def _quantities(self) -> pd.Series:
        return pd.Series(np.append(self.rate, self.cdf), ["rate", *labels("cdf", self.points)])

    def _replicate(self, rng: np.random.Generator, replicates: int) -> tuple[NDArray[Any], ...]:
        rate, prob, status = self._histogram.replicate("plugin", rng, replicates)
        return np.column_stack([rate, _accumulate(prob, self.repair)]), status


@checked("core.panjer(counts, variant='plugin').jump_prob.cumsum(), on the counts in each bin,")
def jump_cdf(
    x: Any,
    *,
    exposure: Any = None,
    frequency: Any = None,
    max_jump: float | None = None,
    spacing: float | None = None,
    rate: float | None = None,
    repair: str | None = None,
) -> CdfEstimate:
    """Estimate the distribution function of positive jump sizes (Buchmann and Grübel).

    Parameters
    ----------
    x : (rows,)
        Totals, none negative and some exactly zero; or a table as `bdd.fit` takes it.
    exposure, frequency, rate
        As in `panjer`.
    max_jump
        The function is estimated on [0, max_jump]; larger totals count only towards n. The default is the
        95% quantile of the positive totals, since errors grow with the range.
    spacing
        The width of a bin; by default ``max_jump / 300``.
    repair
        The estimate need not increase, nor stay within [0, 1]. "maximum" repairs it by its running
        maximum, and "minimum" by its running minimum from the right.

    Examples
    --------
    >>> fit = jump_cdf([0, 0.4, 0.9], frequency=[80, 12, 8], max_jump=1, spacing=0.5)
    >>> fit.points.tolist(), fit.cdf.round(2).tolist()
    ([0.5, 1.0], [0.67, 1.07])
    """
    choice("repair", repair, (None, "maximum", "minimum"))
    data = exact_observations("x", x, exposure, frequency)
    data.refuse(data.totals < 0, "which is negative", "For either sign, use bdd.estimators.chf.")
    data.require_equal_exposure("Panjer inversion", "Use bdd.estimators.chf.")
    moved = data.totals > 0
    if max_jump is None:
        max_jump = quantile(data.totals[moved], data.frequency[moved], 0.95)
    max_jump = number("max_jump", max_jump, above=0)
    spacing = max_jump / 300 if spacing is None else number("spacing", spacing, above=0)
    if max_jump / spacing > MAX_SIZES:
        raise InputError(
            f"max_jump={max_jump:g} with spacing={spacing:g} needs more than {MAX_SIZES:,} bins. "
            "Pass a larger spacing."
        )
    last = max(1, math.ceil(max_jump / spacing - ROUNDING))
    bins = np.maximum(np.ceil(np.minimum(data.totals, (last + 1) * spacing) / spacing - ROUNDING), moved)
    histogram = Histogram(data, bins, last, rate)
    rate, prob, status = histogram.invert("plugin")
    if status is not Status.OK:
        raise InputError(
            f"The recursion overflowed before reaching size {max_jump:g}. "
            "Pass a smaller max_jump, or use bdd.estimators.chf."
        )
    notes = data.doubts + crowding_notes(data, rate)
    if (wild := np.abs(prob.cumsum() - 0.5) > 1.5).any():
        start = (wild.argmax() + 1) * spacing
        notes += (f"The recursion is unstable on these data by size {start:g}. Pass a smaller max_jump.",)
    return CdfEstimate(
        method="binned Panjer",
        status=status,
        notes=notes,
        n=data.n,
        points=spacing * np.arange(1, last + 1, dtype=np.float64),
        cdf=_accumulate(prob[None], repair)[0],
        rate=rate,
        repair=repair,
        _histogram=histogram,
    )


def _accumulate(prob: Floats, repair: str | None) -> Floats:
    cdf = prob.cumsum(axis=1)
    return cdf if repair is None else run(_repair_each, cdf, repair)
