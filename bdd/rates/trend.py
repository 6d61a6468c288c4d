"""A level that drifts: Brownian motion in the log rate, joined by straight lines between knots."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from bdd.law.tables import Floats
from bdd.rates.clock import Clock
from bdd.rates.design import Block
from bdd.rates.episodes import Shoulder, shoulders
from bdd.rates.formula import Product
from bdd.rates.rows import Rows
from bdd.rates.term import Contrast, Term, banded, even_normals

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_KNOTS = 64
# The mean and shape of the Gamma prior on the sd of the change from the first time to the last. A short
# series can hardly learn that sd: an exponential prior lets it freeze the level, or make it wild among zeros.
_DRIFT, _SHAPE = 1.25, 3.0
_SHOULDER = 2.0  # its prior sd, over that of the walk in as long a time


@dataclass(frozen=True)
class Trend(Term):
    """``trend(time)``. The columns are the level at each knot but the first, where it is zero, and the height
    of each shoulder.

    Outside the knots the level goes on drifting from the nearest one, around the same expected rate.
    """

    keeps_mean = True
    clock: Clock
    knots: tuple[float, ...]
    shoulders: tuple[Shoulder, ...] = ()

    @classmethod
    def learn(cls, calls: Product, formula: list[Product], rows: Rows) -> Self:
        clock = Clock.learn(calls[0], rows)
        every = clock.read(rows)
        times = np.unique(every[rows.seen])
        # The stretch over which n observations resolve a random walk shrinks like 1 / sqrt(n).
        count = min(len(times), math.ceil(2 * math.sqrt(rows.weight.sum())), _MOST_KNOTS)
        # Knots follow the data, so that none is spent on a long gap.
        knots = np.interp(np.linspace(0, len(times) - 1, count), np.arange(len(times)), times)
        return cls(str(calls[0]), clock, tuple(knots.tolist()), shoulders(formula, rows, every))

    @property
    def labels(self) -> list[str]:
        knots = [f"{self.name}[{knot}]" for knot in range(1, len(self.knots))]
        return knots + [f"{self.name}[shoulder {k + 1}]" for k in range(len(self.shoulders))]

    @property
    def time(self) -> Clock:
        return self.clock

    @property
    def _span(self) -> float:
        return self.knots[-1] - self.knots[0]

    def matrix(self, rows: Rows) -> csr_array:
        return self._columns(self.clock.read(rows))

    def _columns(self, times: Floats) -> csr_array:
        from scipy.sparse import csr_array, hstack

        before, past = np.divmod(np.interp(times, self.knots, np.arange(len(self.knots))), 1)
        walk = banded(before.astype(np.int64) - 1, np.column_stack([1 - past, past]), len(self.knots) - 1)
        beside = [csr_array(shoulder.at(times)[:, None]) for shoulder in self.shoulders]
        return hstack([walk, *beside], format="csr") if beside else walk

    def blocks(self) -> tuple[Block, ...]:
        # Each row of `changes` is independent of the others, with a variance that follows its duration.
        changes = np.eye(len(self.labels))
        changes[np.arange(1, len(self.knots) - 1), np.arange(len(self.knots) - 2)] = -1
        durations = np.append(np.diff(self.knots), [_SHOULDER**2 * abs(s.reach) for s in self.shoulders])
        precision = changes.T * (self._span / durations) @ changes
        return (Block(self.name, precision, _DRIFT, learned=True, shape=_SHAPE),)

    def contrasts(self, draws: Floats) -> list[Contrast]:
        ends = np.array([self.knots[0], self.knots[-1]])
        (first, last), change = map(self.clock.show, ends), np.diff(self._columns(ends).toarray(), axis=0)[0]
        return [Contrast(self.name, draws @ change, f"at the end ({last}) against the start ({first})")]

    def _outside(self, rows: Rows) -> Floats:
        """How many spans each row lies after the last knot, or (negative) before the first."""
        times = self.clock.read(rows)
        return (times - np.clip(times, self.knots[0], self.knots[-1])) / self._span

    def unknown(self, rows: Rows) -> Floats | None:
        outside = np.abs(self._outside(rows))
        return outside if outside.any() else None

    def wander(self, rows: Rows, draws: int, rng: np.random.Generator) -> Floats:
        times, row = np.unique(np.append(self._outside(rows), 0), return_inverse=True)
        path = np.cumsum(
            even_normals(rng, draws, len(times)) * np.sqrt(np.diff(times, prepend=times[0])), axis=1
        )
        return path[:, row[:-1]] - path[:, row[-1:]]
