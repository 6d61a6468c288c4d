"""Partly pooled levels: one for each group, or for each day of the week."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from bdd import wording
from bdd.data.dates.period import WEEKDAYS
from bdd.errors import InputError
from bdd.law.tables import Floats, Ints
from bdd.rates.clock import Clock
from bdd.rates.design import Block
from bdd.rates.formula import Product, quoted
from bdd.rates.rows import Rows
from bdd.rates.term import Contrast, Term, banded, even_normals

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_GROUPS = 5000
_GROUP_SD, _WEEKDAY_SD = 1.0, 0.3  # prior means of the sd between levels


@dataclass(frozen=True)
class Groups(Term):
    """``(1 | group)``. A group that the fit never saw is one more draw from the same population."""

    column: str
    levels: tuple[str, ...]

    @classmethod
    def learn(cls, calls: Product, formula: list[Product], rows: Rows) -> Self:
        assert calls[0].column is not None
        levels = rows.levels(calls[0].column)
        if len(levels) > _MOST_GROUPS:
            raise InputError(
                f"{calls[0]} has {len(levels):,} groups, and the limit is {_MOST_GROUPS:,}. "
                "Merge small ones, or fit them apart with bdd.fit_many."
            )
        return cls(str(calls[0]), calls[0].column, levels)

    @property
    def labels(self) -> list[str]:
        return [f"{quoted(self.column)}[{level}]" for level in self.levels]

    def matrix(self, rows: Rows) -> csr_array:
        return _indicators(rows.codes(self.column, self.levels)[0], len(self.levels))

    def blocks(self) -> tuple[Block, ...]:
        from scipy.sparse import eye_array

        return (Block(self.name, eye_array(len(self.levels), format="csr"), _GROUP_SD, learned=True),)

    def contrasts(self, draws: Floats) -> list[Contrast]:
        centred = draws.T - draws.mean(axis=1)
        return [
            Contrast(label, row, f"for {self.column} {level}, compared with the average {self.column}")
            for label, row, level in zip(self.labels, centred, self.levels, strict=True)
        ]

    def unknown(self, rows: Rows) -> Floats | None:
        codes, unseen = rows.codes(self.column, self.levels)
        return (codes >= len(self.levels)).astype(float) if unseen else None

    def wander(self, rows: Rows, draws: int, rng: np.random.Generator) -> Floats:
        codes, unseen = rows.codes(self.column, self.levels)
        new = np.pad(even_normals(rng, draws, len(unseen)), [(0, 0), (1, 0)])
        return new[:, np.maximum(codes - len(self.levels) + 1, 0)]

    def remarks(self, rows: Rows) -> list[str]:
        unseen = [repr(level) for level in rows.codes(self.column, self.levels)[1]]
        rule = "Each counts as a new group, which differs from the others as they differ among themselves."
        return (
            [f"The fit never saw {wording.listing(unseen, 3)} in {self.column!r}. {rule}"] if unseen else []
        )


@dataclass(frozen=True)
class Weekday(Term):
    """``weekday(date)``. A day that the fit never saw keeps its prior: it varies as the others do."""

    clock: Clock
    seen: tuple[int, ...]

    @classmethod
    def learn(cls, calls: Product, formula: list[Product], rows: Rows) -> Self:
        clock = Clock.learn(calls[0], rows, dated=True)
        seen = np.unique(_weekday(clock.read(rows))[rows.seen]).tolist()
        if len(seen) < 2:
            raise InputError(
                f"Every date is a {WEEKDAYS[seen[0]]}, so {calls[0]} has nothing to compare. Drop it."
            )
        return cls(str(calls[0]), clock, tuple(seen))

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[{day[:3]}]" for day in WEEKDAYS]

    @property
    def time(self) -> Clock:
        return self.clock

    def matrix(self, rows: Rows) -> csr_array:
        return _indicators(_weekday(self.clock.read(rows)), 7)

    def blocks(self) -> tuple[Block, ...]:
        return (Block(self.name, np.eye(7), _WEEKDAY_SD, learned=True),)

    def contrasts(self, draws: Floats) -> list[Contrast]:
        centred = draws.T - draws[:, self.seen].mean(axis=1)
        return [
            Contrast(self.labels[d], centred[d], f"on {WEEKDAYS[d]}s, compared with the average day")
            for d in self.seen
        ]

    def remarks(self, rows: Rows) -> list[str]:
        unseen = [WEEKDAYS[day] for day in np.setdiff1d(_weekday(self.clock.read(rows)), self.seen)]
        rule = "Such a day is taken to vary as the others do; leave it out if nothing can happen on it."
        return [f"The fit saw no {wording.listing(unseen)}. {rule}"] if unseen else []


def _weekday(days: Floats) -> Ints:
    return (np.floor(days).astype(np.int64) + 3) % 7  # day 0 was a Thursday


def _indicators(codes: Ints, width: int) -> csr_array:
    return banded(codes, np.ones((len(codes), 1)), width)
