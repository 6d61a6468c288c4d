"""What every term of a formula provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from bdd.law.tables import Floats, Ints
from bdd.rates.clock import Clock
from bdd.rates.design import Block
from bdd.rates.formula import Product
from bdd.rates.rows import Rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_COLUMNS = 1000
"""A sweep factorises a matrix with a row and a column for each coefficient, but those of pooled groups."""

FIXED_SD = 2.5
"""The prior sd of the log of a plain rate ratio: a twelvefold change is unremarkable."""


class Contrast(NamedTuple):
    """Draws of the log of a rate ratio, and what it compares, in words.

    One unit of a numeric covariate can be far too much or too little to picture. `rounded` is then the same
    for a round step near its sd.
    """

    label: str
    log_ratio: Floats
    compares: str
    rounded: Contrast | None = None


@dataclass(frozen=True)
class Term(ABC):
    """Columns of a design. Fields are plain data: a saved fit holds them as JSON."""

    keeps_mean: ClassVar[bool] = False  # whether `wander` must leave the expected rate as it is
    name: str

    @classmethod
    @abstractmethod
    def learn(cls, calls: Product, formula: list[Product], rows: Rows) -> Self:
        """Choose levels, knots and scales for one term of `formula` from the rows to be fitted."""

    @property
    @abstractmethod
    def labels(self) -> list[str]:
        """A name for each column."""

    @abstractmethod
    def matrix(self, rows: Rows) -> csr_array:
        """The columns, for the fitted rows or new ones."""

    @abstractmethod
    def blocks(self) -> tuple[Block, ...]:
        """The prior of the columns. At most one block is learned, and that has the name of the term."""

    @abstractmethod
    def contrasts(self, draws: Floats) -> list[Contrast]:
        """The rate ratios worth telling, from the term's coefficients, shape (draws, columns)."""

    @property
    def time(self) -> Clock | None:
        """The clock, if the term depends on nothing else."""
        return None

    def unknown(self, rows: Rows) -> Floats | None:
        """The variance that each row's log rate has beyond the coefficients', for a learned scale of 1."""
        return None

    def wander(self, rows: Rows, draws: int, rng: np.random.Generator) -> Floats:
        """Joint draws of that unknown part, shape (draws, rows)."""
        raise NotImplementedError

    def remarks(self, rows: Rows) -> list[str]:
        """A sentence for each rule that these new rows call upon."""
        return []


def even_normals(rng: np.random.Generator, draws: int, count: int) -> Floats:
    """Columns of evenly spaced normal quantiles in random order, which err less than independent draws."""
    quantiles = ndtri((np.arange(draws) + rng.uniform(1e-9, 1)) / draws)
    return rng.permuted(np.tile(quantiles, (count, 1)), axis=1).T


def banded(first: Ints, values: Floats, width: int) -> csr_array:
    """Each row of `values` laid out from its column `first` on. What falls outside is left out."""
    from scipy.sparse import csr_array

    columns = first[:, None] + np.arange(values.shape[1])
    kept = (values != 0) & (columns >= 0) & (columns < width)
    return csr_array((values[kept], (np.nonzero(kept)[0], columns[kept])), shape=(len(first), width))


def peak_to_trough(name: str, basis: Floats, draws: Floats, places: list[str]) -> Contrast:
    """The ratio between the places at which the mean curve is highest and lowest."""
    curve = basis @ draws.mean(axis=0)
    high, low = int(curve.argmax()), int(curve.argmin())
    return Contrast(
        name,
        draws @ (basis[high] - basis[low]),
        f"at the peak of {name} ({places[high]}) against its low ({places[low]})",
    )
