"""The usual regression terms: numbers, their logs, factors, and products of those."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from bdd import wording
from bdd.errors import InputError
from bdd.law.tables import Floats, Ints
from bdd.rates.design import Block
from bdd.rates.formula import Call, Product
from bdd.rates.rows import Rows
from bdd.rates.term import FIXED_SD, MOST_COLUMNS, Contrast, Term, banded

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Number:
    """One column, ``(x - origin) / scale``. Both move with the covariate's unit, so the fit does not."""

    name: str
    column: str
    log: bool
    origin: float
    scale: float
    switch: bool  # whether it holds only 0 and 1

    @classmethod
    def learn(cls, call: Call, rows: Rows, centred: bool) -> Self:
        assert call.column is not None
        values = rows.numbers(call.column, log=call.function == "log")[rows.seen]
        distinct = np.unique(values)
        if len(distinct) < 2:
            raise InputError(
                f"{call} is {distinct[0]:g} in every row, so it has no effect to learn. Drop it."
            )
        # A value of the data's own keeps the rows sparse where most of them share it.
        middle = distinct[0] if len(distinct) == 2 else rows.median(values)
        largest = np.abs(distinct).max()
        # Twice the sd, which for two values is the distance between them.
        scale = 2 * largest * np.std(distinct / largest)
        switch = distinct.tolist() == [0, 1]
        return cls(
            str(call), call.column, call.function == "log", float(middle * centred), float(scale), switch
        )

    @property
    def labels(self) -> list[str]:
        return [self.name]

    @property
    def precision(self) -> Floats:
        return np.ones((1, 1))

    @property
    def base(self) -> str:
        return f"{self.name} is {self.origin:.6g}"

    def entries(self, rows: Rows) -> tuple[Ints, Floats]:
        values = rows.numbers(self.column, log=self.log)
        return np.zeros(len(values), dtype=np.int64), (values - self.origin) / self.scale

    @property
    def step(self) -> float:
        """A round change near the sd: a doubling, or a power of ten."""
        return (
            1.0
            if self.switch
            else math.log(2)
            if self.log
            else 10.0 ** math.floor(math.log10(self.scale) - 0.01)
        )

    def compares(self, position: int, step: float) -> str:
        if self.switch:
            return f"with {self.name} against without"
        return (
            f"for each doubling of {self.column}"
            if self.log and step != 1
            else f"for each {step:g} more of {self.name}"
        )


@dataclass(frozen=True)
class Factor:
    """A column for each level, or for each but the first, which is then the reference."""

    name: str
    column: str
    levels: tuple[str, ...]
    reference: bool
    scale: ClassVar[float] = 1.0
    step: ClassVar[float] = 1.0

    @classmethod
    def learn(cls, call: Call, rows: Rows, reference: bool) -> Self:
        assert call.column is not None
        return cls(str(call), call.column, rows.levels(call.column), reference)

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[{level}]" for level in self.levels[self.reference :]]

    @property
    def precision(self) -> Floats:
        """Every pair of levels differs alike beforehand, so the choice of reference changes nothing."""
        count = len(self.levels)
        return 2 * (np.eye(count - 1) - 1 / count) if self.reference else np.eye(count)

    @property
    def base(self) -> str:
        return f"{self.name} is {self.levels[0]}"

    def entries(self, rows: Rows) -> tuple[Ints, Floats]:
        codes, unseen = rows.codes(self.column, self.levels)
        if unseen:
            raise InputError(
                f"{self.column!r} has {wording.listing([repr(level) for level in unseen], 3)}, which the fit "
                f"never saw; it knows {wording.listing([repr(level) for level in self.levels])}. "
                f"To allow new levels, fit the term (1 | {self.column})."
            )
        return np.maximum(codes - self.reference, 0), (codes >= self.reference).astype(float)

    def compares(self, position: int, step: float) -> str:
        level = f"{self.name} {self.levels[position + self.reference]}"
        return f"for {level} against {self.levels[0]}" if self.reference else f"in {level}"


@dataclass(frozen=True)
class Regression(Term):
    """A product of numbers and factors.

    A part is measured from its origin, or its first level, if the formula also holds the product of the
    other parts, which then describes that place. Otherwise a number counts from zero, and a factor keeps
    every level.
    """

    parts: tuple[Number | Factor, ...]
    where: str  # the place that this term describes, if larger products hold it

    @classmethod
    def learn(cls, calls: Product, formula: list[Product], rows: Rows) -> Self:
        present = {frozenset(term) for term in [*formula, ()]}
        parts = tuple(_part(call, rows, frozenset(calls) - {call} in present) for call in calls)
        others = [call for term in formula for call in term if set(term) - {call} == set(calls)]
        where = wording.listing([_part(call, rows, True).base for call in others])
        term = cls(":".join(map(str, calls)), parts, where)
        if term.width > MOST_COLUMNS:
            raise InputError(
                f"{term.name} has {term.width:,} coefficients, and the limit is {MOST_COLUMNS:,}. Merge rare "
                "levels, or pool them with (1 | group)."
            )
        return term

    @property
    def _cells(self) -> bool:
        """Whether the columns would sum to 1. The first then serves as the reference."""
        return all(isinstance(part, Factor) and not part.reference for part in self.parts)

    @property
    def width(self) -> int:
        return math.prod(len(part.labels) for part in self.parts) - self._cells

    @property
    def labels(self) -> list[str]:
        return self._every_label()[self._cells :]

    def _every_label(self) -> list[str]:
        return [":".join(names) for names in itertools.product(*(part.labels for part in self.parts))]

    def matrix(self, rows: Rows) -> csr_array:
        column, value = np.zeros(len(rows), dtype=np.int64), np.ones(len(rows))
        for part in self.parts:
            position, factor = part.entries(rows)
            column, value = column * len(part.labels) + position, value * factor
        return banded(column - self._cells, value[:, None], self.width)

    def blocks(self) -> tuple[Block, ...]:
        if self._cells:
            precision = 2 * (np.eye(self.width) - 1 / (self.width + 1))
        else:
            precision = np.ones((1, 1))
            for part in self.parts:
                precision = np.kron(precision, part.precision).astype(float)
        return (Block(self.name, precision, FIXED_SD, learned=False),)

    def contrasts(self, draws: Floats) -> list[Contrast]:
        units, steps = [1.0] * len(self.parts), [part.step for part in self.parts]
        scale, step = math.prod(part.scale for part in self.parts), math.prod(steps)
        return [
            Contrast(
                label,
                column / scale,
                unit,
                Contrast(label, column * step / scale, rounded) if step != 1 else None,
            )
            for label, column, unit, rounded in zip(
                self.labels, draws.T, self._words(units), self._words(steps), strict=True
            )
        ]

    def _words(self, steps: list[float]) -> list[str]:
        if self._cells:
            texts = [f"for {label} against {self._every_label()[0]}" for label in self.labels]
        else:
            each = [
                [part.compares(i, step) for i in range(len(part.labels))]
                for part, step in zip(self.parts, steps, strict=True)
            ]
            texts = [", and that ratio ".join(words) for words in itertools.product(*each)]
        return [f"{text}, where {self.where}" if self.where else text for text in texts]


def _part(call: Call, rows: Rows, relative: bool) -> Number | Factor:
    assert call.column is not None
    factor = call.function == "C" or (not call.function and rows.holds_labels(call.column))
    return (Factor if factor else Number).learn(call, rows, relative)
