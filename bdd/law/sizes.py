"""The jump sizes of a model, with large sizes pooled into bins."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, eq=False)
class Sizes:
    """Ascending, adjoining bins of non-zero sizes; an unpooled size is a bin with ``first == last``.

    A bin has one rate, which is spread over its sizes in proportion to ``1 / |size|``. Every size in a
    bin then adds equally to the mean total, and Panjer's recursion needs only a sum over the bin.

    Examples
    --------
    >>> Sizes.up_to(9, pool_above=4).labels
    ['1', '2', '3', '4', '5..6', '7..8', '9']
    """

    first: NDArray[np.int64]
    last: NDArray[np.int64]

    @classmethod
    def up_to(cls, max_jump: int, min_jump: int = 1, pool_above: int | None = None) -> Sizes:
        """The non-zero sizes from `min_jump` to `max_jump`, pooled where ``|size| > pool_above``."""
        up_first, up_last = _bins(max(min_jump, 1), max_jump, pool_above)
        down_first, down_last = _bins(max(-max_jump, 1), -min_jump, pool_above)
        return cls(np.concatenate([-down_last[::-1], up_first]), np.concatenate([-down_first[::-1], up_last]))

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def width(self) -> NDArray[np.int64]:
        """How many sizes each bin holds."""
        return self.last - self.first + 1

    @property
    def pooled(self) -> NDArray[np.bool_]:
        return self.last > self.first

    @property
    def signed(self) -> bool:
        return bool(self.first[0] < 0)

    @property
    def labels(self) -> list[str]:
        return [f"{a}" if a == b else f"{a}..{b}" for a, b in zip(self.first, self.last, strict=True)]

    @cached_property
    def jumps(self) -> NDArray[np.int64]:
        """Every single size, ascending."""
        jumps = np.arange(self.first[0], self.last[-1] + 1)
        return jumps[jumps != 0]

    @cached_property
    def mean(self) -> NDArray[np.float64]:
        """The mean size of a jump in each bin."""
        harmonic = np.add.reduceat(1 / self.jumps, np.cumsum(self.width) - self.width)
        return np.where(self.pooled, self.width / harmonic, self.first)

    def expand(self, nu: ArrayLike) -> NDArray[np.float64]:
        """Rates of bins, shape (..., bins), as rates of the single sizes in `jumps`."""
        share = np.repeat(self.mean / self.width, self.width) / self.jumps
        return np.repeat(np.asarray(nu, dtype=float), self.width, axis=-1) * share


def _bins(low: int, high: int, pool_above: int | None) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Bins of the positive sizes low..high: two to each doubling of the size, once they are pooled."""
    first = []
    size = low
    while size <= high:
        first.append(size)
        pooled = pool_above is not None and size > pool_above
        size += 1 << (max((size - 1) // 2, 1).bit_length() - 1) if pooled else 1
    edges = np.array([*first, high + 1], dtype=np.int64)
    return edges[:-1], edges[1:] - 1
