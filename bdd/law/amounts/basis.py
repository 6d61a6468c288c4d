"""The laws of which a law of real sizes is a mixture: triangles between knots, and fixed amounts."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bdd.law.tables import Floats, Ints

ROUNDING = 1e-6  # amounts this close, relative to their size, are the same; single precision stays within it


class Reading(NamedTuple):
    """How the shares give one event's density at some amounts, or its chance of reaching them."""

    first: Ints  # the first of the two triangles that cover the amount, counted from 1
    weights: Floats  # (..., 2) of those two
    atom: Ints  # the first atom that reaches the amount


@dataclass(frozen=True, eq=False)
class Basis:
    """A triangle on each three successive `knots`, followed by a point mass on each of `atoms`.

    A mixture of the triangles is a piecewise linear density. With a `step`, sizes are its multiples and so
    are the knots: the density times `step` is then the probability of each multiple, and these sum to 1.

    Examples
    --------
    >>> basis = Basis(np.array([0.0, 1, 2, 4]), np.array([3.0]))
    >>> len(basis), basis.moment(1).round(2).tolist(), basis.cdf([[0.5, 0, 0.5]], [1, 3]).tolist()
    (3, [1.0, 2.33, 3.0], [[0.25, 1.0]])
    """

    knots: Floats
    atoms: Floats = field(default_factory=lambda: np.zeros(0))
    step: float = 0.0
    typical: float = 1.0  # a rough mean size, around which priors are stated
    edge: int | None = None  # a triangle below which the density may fall at once

    def __len__(self) -> int:
        return self.triangles + len(self.atoms)

    @property
    def triangles(self) -> int:
        return len(self.knots) - 2

    @property
    def peaks(self) -> Floats:
        """The most likely size under each component."""
        return np.concatenate([self.knots[1:-1], self.atoms])

    @property
    def areas(self) -> Floats:
        """Of the triangles, at height 1."""
        return (self.knots[2:] - self.knots[:-2]) / 2

    def standard(self) -> Basis:
        """In units of the typical size."""
        unit = self.typical
        return Basis(self.knots / unit, self.atoms / unit, self.step / unit, 1.0, self.edge)

    def moment(self, power: int) -> Floats:
        """The mean of size ** power under each component, for a power of 1 or 2."""
        a, b, c = self.knots[:-2], self.knots[1:-1], self.knots[2:]
        square = (a**2 + b**2 + c**2 + a * b + a * c + b * c - self.step**2) / 6
        return np.concatenate([{1: (a + b + c) / 3, 2: square}[power], self.atoms**power])

    def reached(self, amounts: ArrayLike) -> Floats:
        """The least possible size, or sum of sizes, that is as large as each amount."""
        amounts = np.asarray(amounts, dtype=float)
        if not self.step:
            return amounts
        steps = amounts / self.step
        return np.ceil(steps - np.minimum(ROUNDING * np.abs(steps), 0.25)) * self.step

    def reading(self, amounts: Floats, or_more: Any) -> Reading:
        knots = self.knots
        inside = np.clip(amounts, knots[0], knots[-1])
        first = np.clip(np.searchsorted(knots, inside, side="right") - 1, 0, len(knots) - 2)
        width, areas = knots[first + 1] - knots[first], np.pad(self.areas, 1, constant_values=np.inf)
        along = (inside - knots[first]) / width
        heights = np.stack([(1 - along) / areas[first], along / areas[first + 1]], axis=-1)
        beyond = np.stack([heights[..., 0] * (1 - along), -heights[..., 1] * along], axis=-1)
        beyond = beyond * width[..., None] / 2 + [0, 1] + heights * self.step / 2
        weights = np.where(np.asarray(or_more)[..., None], beyond, heights)
        return Reading(first, weights, np.searchsorted(self.atoms * (1 + ROUNDING), amounts))

    def reaching(self, share: ArrayLike, amounts: ArrayLike) -> Floats:
        """P(size >= amount), shape (draws, amounts). `amounts` may differ by draw."""
        share = np.asarray(share, dtype=float)
        amounts = np.broadcast_to(self.reached(amounts), (len(share), np.shape(amounts)[-1]))
        first, weights, atom = self.reading(amounts, True)
        smooth = np.pad(share[:, : self.triangles], [(0, 0), (1, 2)])
        fixed = np.pad(share[:, self.triangles :], [(0, 0), (0, 1)])
        parts = [np.take_along_axis(smooth, first + k, 1) * weights[..., k] for k in (0, 1)]
        parts += [
            np.take_along_axis(from_each_on(x, np), at, 1) for x, at in ((smooth, first + 2), (fixed, atom))
        ]
        return np.clip(sum(parts), 0, 1)

    def cdf(self, share: ArrayLike, amounts: ArrayLike) -> Floats:
        """P(size <= amount), shape (draws, amounts)."""
        amounts = np.asarray(amounts, dtype=float)
        fixed = np.abs(amounts[..., None] - self.atoms) <= ROUNDING * self.atoms
        if self.step:
            return 1 - self.reaching(share, self.step - self.reached(-amounts))
        held = (fixed * np.asarray(share)[:, None, self.triangles :]).sum(axis=-1)
        return np.minimum(1 - self.reaching(share, amounts) + held, 1)

    def quantile(self, share: Floats, levels: ArrayLike) -> Floats:
        """The least size at which `cdf` reaches each level, shape (draws, levels)."""
        levels, points = np.asarray(levels), np.union1d(self.knots, self.atoms)
        at_points = share @ self.cdf(np.eye(len(self)), points)
        above = np.clip((at_points[:, None, :] < levels[:, None]).sum(axis=2), 1, len(points) - 1)
        low, high = points[above - 1], points[above]
        for _ in range(24):
            middle = (low + high) / 2
            reached = self.cdf(share, middle) >= levels
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        if self.step:
            return np.rint(high / self.step) * self.step
        return np.where(points[above] - high <= 2 * ROUNDING * high, points[above], high)

    def transform(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The mean of exp(-s * size) under each component, which runs along a new last axis."""
        s, knots = s[..., None], self.knots
        spans = s * np.diff(knots)
        with np.errstate(under="ignore"):
            average = np.exp(-s * knots[:-1]) * -np.expm1(-spans) / spans  # between two knots
            exact = -np.diff(average) / (s * self.areas)
            # Where a triangle is narrow beside the wave, that difference cancels, and two moments say it all.
            a, b, c = knots[:-2], knots[1:-1], knots[2:]
            variance = ((a - b) ** 2 + (b - c) ** 2 + (a - c) ** 2) / 36
            narrow = np.exp(-s * (a + b + c) / 3) * (1 + s**2 * variance / 2)
            smooth = np.where(np.abs(s) * self.areas < 5e-4, narrow, exact)
            if self.step:  # the density is the lattice law, smoothed by a triangle of two steps
                smooth *= (s * self.step / 2 / np.sinh(s * self.step / 2)) ** 2
            return np.concatenate([smooth, np.exp(-s * self.atoms)], axis=-1)

    def draw(self, rng: np.random.Generator, components: Ints) -> Floats:
        """A size from each of these components."""
        sizes, smooth = self.peaks[components], components < self.triangles
        first = components[smooth]
        if not self.step:
            sizes[smooth] = rng.triangular(self.knots[first], self.knots[first + 1], self.knots[first + 2])
            return sizes
        # The two sides of a triangle on the lattice: the larger, or the smaller, of two distinct points.
        a, b, c = (np.rint(self.knots[first + k] / self.step).astype(np.int64) for k in range(3))
        rising = rng.integers(c - a) <= b - a
        points = np.where(rising, b - a + 1, c - b)
        one, other = rng.integers(points), rng.integers(np.maximum(points - 1, 1))
        far = np.maximum(one, other + (other >= one))
        sizes[smooth] = np.where(rising, a + far, c - far) * self.step
        return sizes


def from_each_on(values: Any, xp: Any) -> Any:
    """Sums along the last axis, from each entry to the end. `xp` is NumPy or jax.numpy."""
    return xp.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
