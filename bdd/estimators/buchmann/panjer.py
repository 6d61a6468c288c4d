"""Panjer inversion for whole-number totals, and the test for a plain Poisson law."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.observations import Observations
from bdd.data.scalars import choice, whole_number
from bdd.errors import FitWarning, InputError, standard_errstate
from bdd.estimators.buchmann import panjer_core as core
from bdd.estimators.buchmann.histogram import MAX_SIZES, Histogram
from bdd.estimators.calls import checked, exact_observations, run
from bdd.estimators.estimate import JumpEstimate, crowding_notes, labels, normal_intervals
from bdd.estimators.status import Status

_LABELS = {"truncated": "truncated Panjer", "clipped": "clipped Panjer", "plugin": "plug-in Panjer"}
_MAX_COVARIANCE = 4095


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PanjerEstimate(JumpEstimate):
    """The result of `panjer`.

    `rate` comes from the share of zeros, so ``nu.sum()`` can differ from it unless `variant` is "clipped".
    """

    variant: str
    _histogram: Histogram

    @standard_errstate()
    def covariance(self) -> pd.DataFrame:
        """The asymptotic covariance of ``rate`` and each ``jump_prob``, for the "plugin" variant."""
        if self.variant != "plugin":
            raise InputError(
                f"The {self.variant} estimate is not asymptotically normal. "
                "Use its bootstrap(), or fit with variant='plugin'."
            )
        if len(self.jumps) > _MAX_COVARIANCE:
            raise InputError(
                f"The covariance of {len(self.jumps):,} sizes is too large. "
                f"Fit with max_jump={_MAX_COVARIANCE} or less, or use bootstrap()."
            )
        names = ["rate", *labels("jump_prob", self.jumps)]
        matrix = self._histogram.asymptotic(core.panjer_covariance)[: len(names), : len(names)]
        matrix[0] /= self.exposure
        matrix[:, 0] /= self.exposure
        return pd.DataFrame(matrix, names, names)

    @standard_errstate()
    def confint(self, prob: float = 0.95) -> pd.DataFrame:
        """Asymptotic intervals for ``rate``, each ``nu`` and each ``jump_prob``, for the "plugin" variant."""
        covariance = self.covariance()
        matrix, p = covariance.to_numpy(), self.jump_prob
        variance = np.diag(matrix)
        of_nu = p**2 * variance[0] + 2 * self.rate * p * matrix[0, 1:] + self.rate**2 * variance[1:]
        estimate = pd.concat([self._quantities(), pd.Series(p, covariance.index[1:])])
        return normal_intervals(estimate, np.concatenate([variance[:1], of_nu, variance[1:]]), prob)

    def _replicate(self, rng: np.random.Generator, replicates: int) -> tuple[NDArray[Any], ...]:
        rate, prob, status = self._histogram.replicate(self.variant, rng, replicates)
        return np.column_stack([rate, np.where(rate[:, None] == 0, 0, rate[:, None] * prob)]), status


class PoissonTest(NamedTuple):
    """The result of `poisson_test`. A small `pvalue` is evidence of jumps larger than 1."""

    statistic: float
    pvalue: float


@checked("core.panjer(counts), where counts[z] is the number of totals equal to z,")
def panjer(
    totals: Any,
    variant: str = "truncated",
    *,
    exposure: Any = None,
    frequency: Any = None,
    max_jump: int | None = None,
    rate: float | None = None,
) -> PanjerEstimate:
    """Estimate the rate of each jump size by inverting Panjer's recursion (Buchmann and Grübel).

    Parameters
    ----------
    totals : (rows,)
        Whole numbers, none negative and some zero; or a table as `bdd.fit` takes it.
    variant
        "plugin" is the exact inverse: it can be negative, and has asymptotic intervals. "clipped" sets its
        negative entries to 0 and rescales. "truncated" keeps each step of the recursion within [0, 1], and
        is usually the most accurate.
    exposure
        The exposure that all rows share, as a number or a column.
    frequency : (rows,)
        How many observations share each row.
    max_jump
        The last size to estimate; by default the largest total.
    rate
        The rate per unit exposure, if it is known. The data then need no zeros.

    See Also
    --------
    bdd.estimators.core.panjer : the same under `jit`, `vmap` and `grad`.

    Notes
    -----
    ``rate`` comes from the share of zeros, so ``nu.sum()`` can differ from it. Exposures count as equal if
    they agree to nine digits, as differences of equally spaced times do.

    Examples
    --------
    >>> fit = panjer([0, 1, 2, 3, 4], frequency=[109, 65, 22, 3, 1])
    >>> round(fit.rate, 3), fit.jump_prob.round(3).tolist()
    (0.607, [0.982, 0.018, 0.0, 0.0])
    """
    variant = "plugin" if variant == "plug-in" else variant
    choice("variant", variant, _LABELS)
    data = _counts(totals, exposure, frequency)
    last = int(data.totals[-1]) if max_jump is None else whole_number("max_jump", max_jump, least=1)
    if last > MAX_SIZES:
        raise InputError(
            f"Jump sizes up to {last:,} are too many; the limit is {MAX_SIZES:,}. "
            "Pass a smaller max_jump, or use bdd.estimators.jump_cdf, which puts sizes in bins."
        )
    histogram = Histogram(data, data.totals, last, rate)
    rate, prob, status = histogram.invert(variant)
    if status is not Status.OK:
        raise InputError(
            f"The {_LABELS[variant]} estimate of sizes 1 to {last:,} is not finite: the recursion "
            "overflowed, or left no positive mass. Use variant='truncated', or another max_jump."
        )
    notes = data.doubts + crowding_notes(data, rate)
    if prob.min() < -1:
        notes += (
            f"The recursion is unstable on these data: one probability is {prob.min():.3g}. "
            "Use variant='truncated', or a smaller max_jump.",
        )
    return PanjerEstimate(
        method=_LABELS[variant],
        status=status,
        notes=notes,
        n=data.n,
        jumps=np.arange(1, last + 1),
        nu=rate * prob,
        rate=rate,
        exposure=data.mean_exposure,
        variant=variant,
        _histogram=histogram,
    )


@checked("core.poisson_test(counts, n=n, mean=mean)")
def poisson_test(totals: Any, *, exposure: Any = None, frequency: Any = None) -> PoissonTest:
    """Test whether every jump has size 1, so that the totals are plain Poisson counts.

    The statistic is the standardised shortfall of the plug-in ``jump_prob[0]`` from 1. From about two
    jumps an observation, the test rejects less often than its level and has little power. The arguments
    are those of `panjer`.

    Examples
    --------
    >>> round(poisson_test([0, 1, 2, 3, 4], frequency=[109, 65, 22, 3, 1]).pvalue, 3)
    0.406
    """
    data = _counts(totals, exposure, frequency)
    mean = float(data.frequency @ data.totals) / data.n
    if not data.zeros or mean > 600:
        raise InputError(
            f"The totals have {data.zeros:,} zeros and mean {mean:.4g}, but the test needs zeros and a "
            "mean at which a Poisson law would give some. Use bdd.fit with max_jump=1, and its check()."
        )
    for doubt in data.doubts:
        warnings.warn(doubt, FitWarning, stacklevel=3)
    counts = Histogram(data, data.totals, 1, None).counts
    return PoissonTest(*map(float, run(core.poisson_test, counts, n=float(data.n), mean=mean)))


def _counts(totals: Any, exposure: Any, frequency: Any) -> Observations:
    data = exact_observations("totals", totals, exposure, frequency)
    data.refuse(data.totals < 0, "which is negative", "For jumps of either sign, use bdd.estimators.chf.")
    remedy = "For continuous sizes, use bdd.estimators.jump_cdf or bdd.estimators.chf."
    data.refuse(data.totals % 1 != 0, "which is not a whole number", remedy)
    data.require_equal_exposure("Panjer inversion", "Use bdd.estimators.chf or bdd.fit.")
    return data
