"""The table of a future total's probabilities: the compound Poisson law, averaged over the draws."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from bdd.errors import InputError
from bdd.law.draws import mass_table
from bdd.law.sizes import Sizes
from bdd.law.tables import WORKING_FLOATS, Floats, Ints, Upward
from bdd.results.budget import BUDGET, affordable, probability_cost
from bdd.results.rate_model import Counts
from bdd.results.size_model import SizeModel

LEFT_OUT = 1e-13
"""No draw puts more probability than this beyond either end of the table."""

MAX_LENGTH = 2**21
_SHORT = 256  # a table that ends before this may as well start at zero
_LARGEST_TOTAL = 1e12  # beyond it, rounding blurs the phase of the characteristic function
_FAR = 1e-7  # below this, what the table leaves out would show in the sixth digit


class WholeLaw:
    """The probabilities `mass` of the totals from `low` on. Implements `TotalLaw`."""

    step = 1

    def __init__(self, low: int, mass: Floats, sizes: SizeModel, counts: Counts) -> None:
        self._low, self._mass, self._sizes, self.counts = low, mass, sizes, counts
        # Entry i is the probability below, and from, the table's total i. Each is summed from its small end.
        self._below = np.minimum(np.append(0, np.cumsum(mass)), 1)
        self._from = np.minimum(np.append(np.cumsum(mass[::-1])[::-1], 0), 1)
        self._below[-1] = self._from[0] = 1

    def pmf(self, total: Floats) -> Any:
        whole = total == np.floor(total)
        found = np.pad(self._mass, 1)[self._row(total + 1, len(self._mass) + 1)]
        return np.where(whole, self._sharpened(found, np.floor(total), tail=False), 0)

    def cdf(self, total: Floats) -> Any:
        return self._below[self._row(total + 1, len(self._mass))]

    def sf(self, total: Floats) -> Any:
        above = np.floor(total) + 1
        return self._sharpened(self._from[self._row(above, len(self._mass))], above, tail=True)

    def quantile(self, level: Floats) -> Any:
        return self._low + np.searchsorted(self._below[1:], level)

    def excess(self, total: Any) -> Any:
        return np.cumsum(self._from[::-1])[::-1][total - self._low + 1]

    def table(self) -> pd.DataFrame:
        index = pd.RangeIndex(self._low, self._low + len(self._mass), name="total")
        return pd.DataFrame({"pmf": self._mass, "cdf": self._below[1:], "sf": self._from[1:]}, index)

    def _row(self, total: Floats, last: int) -> Any:
        return np.clip(np.floor(total) - self._low, 0, last).astype(np.int64)

    def _sharpened(self, found: Any, total: Floats, *, tail: bool) -> Floats:
        """Recompute tiny probabilities one by one, to full relative precision, as far out as is quick."""
        found = np.array(found)
        far = (found < _FAR) & (np.abs(total) < 2**31)
        while far.any():
            asked, back = np.unique(total[far].astype(np.int64), return_inverse=True)
            if self._sizes.cost(asked, tail, self.counts) * max(len(self.counts.draws), 200) < BUDGET:
                with np.errstate(under="ignore"):
                    exact = np.exp(self._sizes.log_probability(asked, tail, self.counts))
                found[far] = exact.mean(axis=0)[back]
                break
            far = far & (np.abs(total) < np.abs(asked).max() // 2)
        return found


def predictive_table(nu: Floats, sizes: Sizes, exposure: float, level: float = 1) -> tuple[int, Floats, Ints]:
    """The first total, the probabilities from there on, and the rows of `nu` that they average.

    With a `level` below 1, the table may end anywhere past that quantile.
    """
    if level < 1 and not sizes.signed and (mass := _up_to_quantile(nu, sizes, exposure, level)) is not None:
        return 0, mass, np.arange(len(nu))
    with np.errstate(over="ignore", invalid="ignore"):
        rates = nu * exposure
        up = _reach(rates, sizes, 1)
        down = _reach(rates, sizes, -1) if sizes.signed or up > _SHORT else 0
    if not (up + down < MAX_LENGTH and max(up, down) < _LARGEST_TOTAL):
        raise InputError(
            f"At exposure={exposure:g} the total ranges over more than {MAX_LENGTH:,} values, too many to "
            "list. Check that exposure is in the unit of the fit, or forecast a shorter span."
        )
    low, high = math.ceil(-down), math.floor(up)
    if not sizes.signed:
        low = max(low, 0)
    cost = probability_cost(np.array([max(high, -low)]), np.array([exposure]), nu, sizes, tails=False)
    if cost * len(nu) < BUDGET / 10:
        return low, mass_table(nu, sizes, exposure, low, high).mean(axis=0), np.arange(len(nu))
    from scipy.fft import next_fast_len

    length = next_fast_len(max(high - low + 1, 16), real=True)
    rows = affordable(len(nu), 25.0 * (length + len(sizes.jumps)))
    return low, np.roll(_wrapped_mass(rates[rows], sizes, length), -low)[: high - low + 1], rows


def _up_to_quantile(nu: Floats, sizes: Sizes, exposure: float, level: float) -> Floats | None:
    """The probabilities from zero to past that quantile, or None if that is far.

    No bound from the moments would do: far ahead, a few draws of a drifting rate decide those.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        law = Upward(nu * exposure, sizes)
        reach = law.mean + 4 * np.sqrt(law.variance)
    end = np.quantile(reach, 0.75, method="higher") + 1 if np.isfinite(reach).all() else math.inf
    while end < _SHORT:
        mass = mass_table(nu, sizes, exposure, 0, math.ceil(end)).mean(axis=0)
        if mass.sum() > level:
            return mass
        end *= 2
    return None


def _reach(rates: Floats, sizes: Sizes, sign: int) -> float:
    """A value that ``sign * total`` passes with probability below `LEFT_OUT`, by Chernoff's bound."""
    largest = np.abs(sizes.jumps).max()
    spread = math.sqrt((rates @ sizes.mean**2).max())
    slopes = np.geomspace(1 / min(max(spread, largest), _LARGEST_TOTAL), min(600 / largest, 40), 32)
    growth = sizes.expand(np.ones(len(sizes)))[:, None] * np.expm1(sign * sizes.jumps[:, None] * slopes)
    by_bin = np.add.reduceat(growth, np.cumsum(sizes.width) - sizes.width)
    # Not a matrix product: waking the BLAS threads would take longer than the sum.
    cumulant = np.einsum("bs,bd->sd", by_bin, np.ascontiguousarray(rates.T)).max(axis=1)
    return float(np.fmin.reduce((cumulant - math.log(LEFT_OUT)) / slopes))


def _wrapped_mass(rates: Floats, sizes: Sizes, length: int) -> Floats:
    """The probabilities of the total modulo `length`, from the mean characteristic function.

    The recursion must climb from zero, one total at a time. This costs only as much as the totals spread.
    """
    spectrum = np.zeros(length // 2 + 1, dtype=complex)
    step = max(WORKING_FLOATS // 8 // max(length, len(sizes.jumps)), 1)
    for start in range(0, len(rates), step):
        single = sizes.expand(rates[start : start + step])
        wrapped = np.array([np.bincount(sizes.jumps % length, row, length) for row in single])
        exponent = np.fft.rfft(wrapped)
        exponent -= exponent[:, :1].copy()
        matters = np.flatnonzero(exponent.real.max(axis=0) > -45)
        with np.errstate(under="ignore"):
            spectrum[matters] += np.exp(exponent[:, matters]).sum(axis=0)
    mass = np.maximum(np.fft.irfft(spectrum / len(rates), length), 0)
    return mass / mass.sum()
