"""A penalised cubic spline: a straight line, and a bend whose size is learned."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from bdd.errors import InputError
from bdd.law.tables import Floats
from bdd.rates.design import Block
from bdd.rates.formula import Product
from bdd.rates.regression import Number
from bdd.rates.rows import Rows
from bdd.rates.term import FIXED_SD, Contrast, Term, peak_to_trough

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_KNOTS = 16
_BEND = 1.0  # the prior mean of the bend's sd, in the log rate


@dataclass(frozen=True)
class Smooth(Term):
    """``smooth(x)``. The bend is zero at both ends. Beyond them the curve stays at its last value."""

    line: Number
    knots: tuple[float, ...]

    @classmethod
    def learn(cls, calls: Product, formula: list[Product], rows: Rows) -> Self:
        line = Number.learn(calls[0], rows, centred=True)
        values = np.unique(rows.numbers(line.column)[rows.seen])
        if len(values) < 3:
            raise InputError(f"{calls[0]} needs three distinct values. Use {line.column} as it is.")
        knots = np.quantile(values, np.linspace(0, 1, min(len(values), _MOST_KNOTS)))
        return cls(str(calls[0]), line, tuple(knots.tolist()))

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[{column}]" for column in ["line", *range(1, len(self.knots) + 1)]]

    def matrix(self, rows: Rows) -> csr_array:
        return self._basis(np.clip(rows.numbers(self.line.column), self.knots[0], self.knots[-1]))

    def _basis(self, values: Floats) -> csr_array:
        from scipy.interpolate import BSpline
        from scipy.sparse import csr_array, hstack

        bend = BSpline.design_matrix(values, np.pad(self.knots, 3, mode="edge"), 3)[:, 1:-1]
        return hstack([csr_array((values[:, None] - self.line.origin) / self.line.scale), bend], format="csr")

    def blocks(self) -> tuple[Block, ...]:
        bends = np.diff(np.eye(len(self.knots) + 2), 2, axis=0)[:, 1:-1]
        precision = bends.T @ bends
        return (
            Block(f"{self.name}[line]", self.line.precision, FIXED_SD, learned=False),
            Block(self.name, precision * np.linalg.inv(precision).diagonal().mean(), _BEND, learned=True),
        )

    def contrasts(self, draws: Floats) -> list[Contrast]:
        places = [f"{self.line.column} = {knot:.4g}" for knot in self.knots]
        return [peak_to_trough(self.name, self._basis(np.array(self.knots)).toarray(), draws, places)]

    def remarks(self, rows: Rows) -> list[str]:
        values, low, high = rows.numbers(self.line.column), self.knots[0], self.knots[-1]
        outside = np.count_nonzero(((values < low) | (values > high)) & rows.seen)
        rule = (
            f"lies outside the fitted range, {low:.6g} to {high:.6g}. {self.name} is held at the nearer end."
        )
        return [f"In {outside:,} of the rows, {self.line.column!r} {rule}"] if outside else []
