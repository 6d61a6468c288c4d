"""The whole law of one total of real sizes, averaged over draws: point masses, and a table of the rest.

No event, one event and sums of atoms are written down exactly. What remains is smooth, and its survival
function is inverted from the mean Laplace transform on a ladder of lattices, from the longest down.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import erfc, gammaln, pdtrc

from bdd.law.amounts.basis import ROUNDING, Basis, from_each_on
from bdd.law.amounts.plan import RUNG
from bdd.law.tables import WORKING_FLOATS, Floats

LEFT_OUT = 1e-13  # no draw puts more probability than this beyond the table
_FEWEST_NODES, _MOST_NODES, _OVERSAMPLING = 512, 8192, 8
# Mild, so that rounding grows little. What folds back is known from the longer rungs, and is taken off.
_DAMPING = 8.0
_MOST_WAYS, _FEW_EVENTS = 20_000, 8  # of sums of atoms; and the most events in one, if not all can be listed
_PIECES = 64  # of the table between two knots


@dataclass(frozen=True, eq=False)
class Aggregate:
    """Masses at `fixed` amounts, the first of them zero; and a rest that exceeds `points` with chance `rest`.

    With a `step`, that rest lies on its multiples.

    Examples
    --------
    >>> law = aggregate(Basis(np.array([0.0, 1, 2]), np.array([3.0])), np.array([[0.5, 0.5]]), np.ones(1))
    >>> law.pmf(np.array([0.0, 1, 3, 6])).round(4).tolist(), float(law.excess(np.zeros(1))[0].round(4))
    ([0.3679, 0.0, 0.1839, 0.046], 2.0)
    """

    fixed: Floats
    mass: Floats
    points: Floats
    rest: Floats
    step: float

    def pmf(self, total: Floats) -> Any:
        low, high = self._fixed_below(total, -1), self._fixed_below(total, 1)
        found = np.where(high > low, self.mass[np.minimum(low, len(self.mass) - 1)], 0)
        if not self.step:
            return found
        on_lattice = (self._floor(total) == -self._floor(-total)) & (total > 0)
        return found + on_lattice * (self._rest_above(total - self.step) - self._rest_above(total))

    def sf(self, total: Floats) -> Any:
        found = self._rest_above(total) + self._mass_from[self._fixed_below(total, 1)]
        return np.where(total < 0, 1, np.minimum(found, 1))

    def cdf(self, total: Floats) -> Any:
        """Summed from the small end, so that a tiny chance of no event is kept."""
        below = np.append(0, np.cumsum(self.mass))[self._fixed_below(total, 1)]
        return np.where(
            total >= self.points[-1], 1, np.minimum(below + (self.rest[0] - self._rest_above(total)), 1)
        )

    def quantile(self, level: Floats) -> Any:
        points = np.union1d(self.points, self.fixed)
        after = np.searchsorted(-self.sf(points), level - 1)
        high, low = points[np.minimum(after, len(points) - 1)], points[np.maximum(after - 1, 0)]
        falls = self._rest_above(low) - self._rest_above(high)
        along = np.minimum((self.sf(low) - (1 - level)) / np.maximum(falls, 1e-300), 1)
        found = np.where(along < 1, low + along * (high - low), high)
        return -self._floor(-found) + 0.0

    def excess(self, total: Floats) -> Any:
        """The mean of what the outcome has over `total`, which must be a possible one."""
        areas = from_each_on(np.append(np.diff(self.points) * (self.rest[1:] + self.rest[:-1]) / 2, 0), np)
        after = np.minimum(np.searchsorted(self.points, total), len(self.points) - 1)
        here, first = self._rest_above(total), self._fixed_below(total, 1)
        smooth = areas[after] + (self.points[after] - total) * (here + self.rest[after]) / 2
        lumps = from_each_on(np.append(self.mass * self.fixed, 0), np)[first] - total * self._mass_from[first]
        return smooth + self.step * here / 2 + lumps

    @cached_property
    def _mass_from(self) -> Floats:
        return from_each_on(np.append(self.mass, 0), np)

    def _fixed_below(self, total: Floats, side: int) -> Any:
        """How many fixed amounts lie below `total`, with (1) or without (-1) one that equals it."""
        slack = np.minimum(ROUNDING * self.fixed, self.step / 4 or np.inf)
        return np.searchsorted(self.fixed - side * slack, total, side="right" if side > 0 else "left")

    def _floor(self, total: Floats) -> Floats:
        if not self.step:
            return total
        steps = total / self.step
        return np.floor(steps + np.minimum(ROUNDING * np.abs(steps), 0.25)) * self.step

    def _rest_above(self, total: Floats) -> Floats:
        return np.interp(self._floor(total), self.points, self.rest)


def nodes_for(mean: Floats) -> int:
    """A sum of r sizes is rarely narrower than its mean over sqrt(r)."""
    return int(np.clip(8 * math.sqrt(mean.max()), _FEWEST_NODES, _MOST_NODES))


def aggregate(basis: Basis, share: Floats, mean: Floats) -> Aggregate:
    """For a Poisson number of events of this `mean` (draws,), with sizes by `share` (draws, components)."""
    with np.errstate(under="ignore"):
        rates, nothing, count = share * mean[:, None], np.exp(-mean), basis.triangles
        fixed, mass, listed = _atom_sums(basis, rates[:, count:], mean)

        def several(s: Any) -> Any:
            """The transform of all but no event, one triangle, and the sums of atoms that are listed."""
            parts, found = basis.transform(s).T, np.zeros(len(s), complex)
            for some in np.array_split(np.arange(len(mean)), 1 + 32 * len(mean) * len(s) // WORKING_FLOATS):
                smooth, atoms = rates[some, :count] @ parts[:count], rates[some, count:] @ parts[count:]
                own = mean[some, None]
                whole = np.exp(smooth + atoms - own) - nothing[some, None] * smooth
                found += (whole - _only_atoms(atoms, own, listed)).sum(axis=0)
            return found / len(mean)

        single = np.append(nothing @ rates[:, :count] / len(mean), np.zeros(len(basis.atoms)))
        left = max(1 - mass.sum() - single.sum(), 0)
        points, rest = _ladder(several, left, _reach(basis, rates), basis, nodes_for(mean))
    between = np.linspace(basis.knots[:-1], basis.knots[1:], _PIECES + 1)
    every = np.union1d(points, between)
    if basis.step:
        every = np.unique(np.rint(every / basis.step)) * basis.step
    rest = np.interp(every, points, rest)
    if single.any():
        rest += single.sum() * basis.reaching(single[None] / single.sum(), every + basis.step)[0]
    return Aggregate(fixed, mass, every, np.minimum.accumulate(rest), basis.step)


def _reach(basis: Basis, rates: Floats) -> float:
    """A total that is passed with probability below `LEFT_OUT`, by Chernoff's bound."""
    largest = basis.knots[-1]
    spread = math.sqrt((rates @ basis.moment(2)).max())
    slopes = np.geomspace(1 / max(spread, largest), 300 / largest, 32)
    cumulant = ((basis.transform(-slopes + 0j).real - 1) @ rates.T).max(axis=1)
    return max(float(np.min((cumulant - math.log(LEFT_OUT)) / slopes)), 2 * basis.step)


def _ladder(
    transform: Callable[[Any], Any], mass: float, top: float, basis: Basis, nodes: int
) -> tuple[Floats, Floats]:
    """Points from zero on, and the part of a positive law of this `mass` that lies above each."""
    step, points, above = basis.step, np.array([top * RUNG]), np.zeros(1)
    while mass - above[0] > LEFT_OUT * 100 and points[0] > basis.knots[0]:
        exact = top <= nodes * step  # then the rung holds every possible total
        top = nodes * step if exact else top
        s: Any = (_DAMPING + 2j * np.pi * np.arange(nodes + 1)) / (2 * top)
        curve = (mass - transform(s)) * (step / -np.expm1(-s * step) if step else 1 / s)
        count = nodes if exact else nodes * _OVERSAMPLING
        if not exact:  # a window whose kernel falls like a Gaussian, so the bulk does not leak into the tail
            curve *= erfc(14 * (np.linspace(0, 1, nodes + 1) - 0.58)) / 2
        x = np.arange(count) * (top / count)
        found = np.fft.irfft(curve, 2 * count)[:count] * np.exp(s[0].real * x) * (count / top)
        found -= sum(math.exp(-k * _DAMPING) * np.interp(x + 2 * k * top, points, above) for k in (1, 2, 3))
        kept = (x >= (0 if exact else top / RUNG)) & (x < points[0])
        points, above, top = np.append(x[kept], points), np.append(found[kept], above), top / RUNG
    if points[0]:
        points, above = np.append(0, points), np.append(mass, above)
    return points, np.clip(np.where(above < LEFT_OUT, 0, above), 0, mass)


def _atom_sums(basis: Basis, rates: Floats, mean: Floats) -> tuple[Floats, Floats, float]:
    """The totals of atoms alone, zero first; their probabilities; and the most events that they hold."""
    own, count = rates.sum(axis=1), len(basis.atoms)
    levels, last = [np.zeros((1, count))], np.zeros(1, int)

    def unlisted() -> float:
        return float(np.mean(np.exp(own - mean) * pdtrc(len(levels) - 1, own)))

    while unlisted() > LEFT_OUT and sum(map(len, levels)) < _MOST_WAYS:
        parent, last = np.nonzero(np.arange(count) >= last[:, None])
        levels.append(levels[-1][parent] + np.eye(count)[last])
    listed = math.inf if count and unlisted() <= LEFT_OUT else min(len(levels) - 1, _FEW_EVENTS)
    ways = np.concatenate(levels if math.isinf(listed) else levels[: int(listed) + 1])
    mass, orders = np.zeros(len(ways)), gammaln(ways + 1).sum(axis=1)
    for some in np.array_split(np.arange(len(mean)), 1 + 8 * len(mean) * len(ways) // WORKING_FLOATS):
        mass += np.exp(np.log(rates[some] + 1e-300) @ ways.T - orders - mean[some, None]).sum(axis=0)
    order = np.argsort(totals := ways @ basis.atoms, kind="stable")
    gaps = np.diff(totals[order], prepend=-np.inf)
    starts = np.flatnonzero(gaps > (basis.step / 2 or 2 * ROUNDING * totals[order]))
    return totals[order][starts], np.add.reduceat(mass[order], starts) / len(mean), listed


def _only_atoms(atoms: Any, mean: Floats, listed: float) -> Any:
    """The transform of the sums of up to `listed` atoms. `atoms` is that of their rates."""
    if math.isinf(listed):
        return np.exp(atoms - mean)
    series: Any = 1.0
    for events in range(int(listed), 0, -1):
        series = 1 + series * atoms / events
    return np.exp(-mean) * series
