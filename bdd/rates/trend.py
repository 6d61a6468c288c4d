"""A level that drifts: Brownian motion in the log rate, joined by straight lines between knots."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from bdd.law.tables import Floats
from bdd.rates.clock import Clock
from bdd.rates.design import Block
from bdd.rates.formula import Product
from bdd.rates.rows import Rows
from bdd.rates.term import Contrast, Term, banded, even_normals

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_KNOTS = 64
_DRIFT = 1.5  # the prior mean of the sd of the change from the first time to the last


@dataclass(frozen=True)
class Trend(Term):
    """``trend(time)``. The columns are the level at each knot but the first, where it is zero.

    Outside the knots the level goes on drifting from the nearest one, around the same expected rate.
    """

    keeps_mean = True
    clock: Clock
    knots: tuple[float, ...]

    @classmethod
    def learn(cls, calls: Product, formula: list[Product], rows: Rows) -> Self:
        clock = Clock.learn(calls[0], rows)
        times = np.unique(clock.read(rows)[rows.seen])
        # The stretch over which n observations resolve a random walk shrinks like 1 / sqrt(n).
        count = min(len(times), math.ceil(2 * math.sqrt(rows.weight.sum())), _MOST_KNOTS)
        # Knots follow the data, so that none is spent on a long gap.
        knots = np.interp(np.linspace(0, len(times) - 1, count), np.arange(len(times)), times)
        return cls(str(calls[0]), clock, tuple(knots.tolist()))

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[{knot}]" for knot in range(1, len(self.knots))]

    @property
    def time(self) -> Clock:
        return self.clock

    @property
    def _span(self) -> float:
        return self.knots[-1] - self.knots[0]

    def matrix(self, rows: Rows) -> csr_array:
        place = np.interp(self.clock.read(rows), self.knots, np.arange(len(self.knots)))
        before, past = np.divmod(place, 1)
        return banded(before.astype(np.int64) - 1, np.column_stack([1 - past, past]), len(self.knots) - 1)

    def blocks(self) -> tuple[Block, ...]:
        steps = np.diff(np.eye(len(self.knots)), axis=0)[:, 1:]
        return (Block(self.name, steps.T * (self._span / np.diff(self.knots)) @ steps, _DRIFT, learned=True),)

    def contrasts(self, draws: Floats) -> list[Contrast]:
        first, last = map(self.clock.show, (self.knots[0], self.knots[-1]))
        return [Contrast(self.name, draws[:, -1], f"at the end ({last}) against the start ({first})")]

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
