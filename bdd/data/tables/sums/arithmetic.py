"""Which rows add up, and how unlikely that is by chance. Evidence is in bits: 10 are odds of 1,000 to 1."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

_SAMPLED_ROWS = 20_000
_LONGEST_BLOCK = 1_000
_HOPELESS = -8
_FINEST = 1e-6  # relative to an amount; sums are not trusted to agree by chance less often than that


def _sorted_sample(amounts: np.ndarray) -> np.ndarray:
    return np.sort(np.abs(amounts[:: 1 + len(amounts) // _SAMPLED_ROWS]), axis=0)


def _unit(column: np.ndarray) -> float:
    """The step between sorted values: a common divisor, with as many decimals as they have."""
    if not (column % 1).any() and column[-1] <= 2**53:
        return max(np.gcd.reduce(column.astype(np.int64)), 1)
    finest = _FINEST * float(np.median(column[column > 0]))
    for decimals in range(1, max(int(-math.log10(finest)), 2) + 1):
        scaled = column * 10.0**decimals
        if scaled[-1] < 2**45 and np.allclose(scaled, np.rint(scaled), rtol=1e-12, atol=0):
            return np.gcd.reduce(np.rint(scaled).astype(np.int64)) / 10.0**decimals
    return finest


class Ledger:
    """Rows of amounts, in which a sum stands below its terms. For sums above their terms, reverse the rows.

    Several columns are mixed into one with weights that have no simple ratio, so that a row of the mixture
    adds up only if it does in every column. Running sums then make each test a single comparison.
    """

    def __init__(self, amounts: np.ndarray) -> None:
        self.amounts, self.rows = amounts, len(amounts)
        width = amounts.shape[1]
        self.value = amounts[:, 0] if width == 1 else amounts @ np.exp(np.arange(width) / width)
        self.before = np.zeros(self.rows + 1)
        np.cumsum(self.value, out=self.before[1:])
        self.signed = bool(amounts.min() < 0)
        self.rounding = 1e-12 * float(np.abs(self.value).sum() if self.signed else self.before[-1])

    @property
    def is_sorted(self) -> bool:
        """Whether the rows are in the order of their values, in which neighbours are no chance."""
        steps = np.diff(self.value[:: 1 + self.rows // _SAMPLED_ROWS])
        return bool((steps >= 0).all() or (steps <= 0).all())

    @property
    def is_periodic(self) -> bool:
        """Whether the rows go round and round, as 1, 2, 3, 1, 2, 3. One coincidence then passes for many."""
        head = self.value[: 4 * _LONGEST_BLOCK]
        peak = int(head.argmax())
        periods = np.flatnonzero(head[peak + 1 : peak + len(head) // 2 + 1] == head[peak])[:100] + 1
        return any((head[period:] == head[:-period]).all() for period in periods)

    @cached_property
    def _sorted(self) -> np.ndarray:
        return _sorted_sample(self.amounts)

    @cached_property
    def _units(self) -> list[float]:
        """The step between the values that each column can take."""
        return list(map(_unit, self._sorted.T))

    @cached_property
    def _nonzero_before(self) -> np.ndarray:
        return np.append(0, np.cumsum(self.value != 0, dtype=np.int32))

    def surprise(self, rows: np.ndarray, *, apart: bool = False) -> np.ndarray:
        """The bits against each of `rows` holding just its values, if it is a row like any other.

        With `apart`, the others are only those that are not among `rows`.

        A value that other rows hold is as likely as it is frequent. A new one shares the chance of so large
        a value with all the values up to it; beyond the largest, that chance falls with the square, which is
        slower than in most data.
        """
        bits, others, itself = np.zeros(len(rows)), self._sorted, 1
        if apart and len(rows) < self.rows:
            others, itself = _sorted_sample(np.delete(self.amounts, rows, axis=0)), 0
        for column, unit, values in zip(others.T, self._units, np.abs(self.amounts[rows]).T, strict=True):
            low, high = column.searchsorted(values), column.searchsorted(values, "right")
            steps = np.maximum(values / unit, 1)
            below = np.clip(column[np.maximum(low - 1, 0)] / unit, 1, steps)
            like = np.maximum(high - low - itself, 0) + (len(column) - high + (below / steps) ** 2) / steps
            bits -= np.log2(np.clip(like / (len(column) - itself), 1e-30, 1))
        return bits

    def terms(self, rows: np.ndarray, starts: np.ndarray, printed: bool = False) -> tuple[np.ndarray, ...]:
        """For each of `rows`, of how many other rows it is the sum, and how many of those are not zero.

        Its terms are the other rows since the last of `rows`, or since one of `starts` after that; or all
        above it, or all there are. Right below another sum, it may also reach back to any earlier one.
        If amounts with decimals were rounded when `printed`, their sums need only nearly agree.
        """
        edges = np.concatenate([np.union1d(starts, rows), [self.rows]])
        passed = rows.searchsorted(edges)
        own = self.value[rows]
        level = self.before[edges] - np.append(0, np.cumsum(own))[passed]
        slack = self.rounding + (1e-3 * np.abs(own) if printed and (self._sorted % 1).any() else 0)
        here = edges.searchsorted(rows)
        order = np.argsort(level, kind="stable")
        start = order[np.minimum(level[order].searchsorted(level[here] - own - slack), len(order) - 1)]
        others = edges - passed
        closes = (np.abs(level[here] - level[start] - own) <= slack) & (others[here] > others[start])
        last = np.append(0, here[:-1])
        near = (start >= last) | (np.abs(level[start] - level[last]) <= slack)
        closes &= near | (start == 0) | (others[here] == others[last])
        overall = ~closes & (np.abs(level[-1] - own) <= slack)
        if not (closes | overall).any():
            return np.zeros(len(rows), int), np.zeros(len(rows), int)
        nonzero = self._nonzero_before[edges] - np.append(0, np.cumsum(own != 0))[passed]
        return tuple(
            np.where(closes, so_far[here] - so_far[start], overall * so_far[-1])
            for so_far in (others, nonzero)
        )

    def sums_of_all(self, footer: int) -> np.ndarray:
        """The rows that equal all the others, or among the last `footer` rows, all those above."""
        halves = np.flatnonzero(np.abs(self.value - self.before[-1] / 2) <= self.rounding)
        last = np.arange(max(self.rows - footer, 0), self.rows)
        rows = np.union1d(halves[:2], last[np.abs(self.value[last] - self.before[last]) <= self.rounding])
        return rows[self.value[rows] != 0]

    def strides(self) -> Iterator[np.ndarray]:
        """Every so many rows, for each spacing at which the first blocks add up."""
        lengths = np.arange(2, min(_LONGEST_BLOCK, self.rows - 2))
        for block in range(32):
            start = block * (lengths + 1)
            end = np.minimum(start + lengths, self.rows - 1)
            error = self.before[end] - self.before[np.minimum(start, end)] - self.value[end]
            lengths = lengths[(np.abs(error) <= self.rounding) | (start + lengths >= self.rows)]
            if not len(lengths):
                return
        for length in lengths[:12].tolist():
            rows = np.arange(length, self.rows, length + 1)
            yield from filter(lambda rows: len(rows) > 1, [np.union1d(rows, [self.rows - 1]), rows])

    def tiling(self) -> tuple[np.ndarray, float]:
        """The likeliest cut of the table into blocks that end in their sums, and the bits it takes to state.

        Small counts add up by chance all the time. Each block therefore pays for its length, and a path
        through the table ends once it has paid more than it has found, which in plain data is soon.
        """
        # For each row at which a block may start: the score, the cost, the last length, and the sums so far.
        paths: dict[int, tuple[float, float, int, Any]] = {0: (0, 0, 0, None)}
        waiting, best = [] if self.signed else [0], (float(_HOPELESS), 0.0, None)
        while waiting:
            start = heapq.heappop(waiting)
            score, cost, length, sums = paths.pop(start)
            if self.rows - start <= length and sums[2] and score > best[0]:
                best = score, cost, sums
            for row, price, term in self._next_sums(start, length, sums):
                gained = score + self.surprise(np.array([row]))[0] - price
                if gained > paths.get(row + 1, (_HOPELESS,))[0]:
                    if row + 1 not in paths:
                        heapq.heappush(waiting, row + 1)
                    paths[row + 1] = gained, cost + price, row - start or length, (row, term, sums)
        rows: list[int] = []
        sums = best[2]
        while sums:
            row, _, sums = sums
            rows.append(row)
        return np.array(rows[::-1], int), best[1]

    def _next_sums(self, start: int, length: int, sums: Any) -> Iterator[tuple[int, float, float]]:
        """The rows that can be the next sum, the bits to name each, and what it adds to sums of sums."""
        window = slice(start + 1, min(start + _LONGEST_BLOCK, self.rows))
        error = self.before[window] - self.before[start] - self.value[window]
        for size in np.flatnonzero((np.abs(error) <= self.rounding) & (self.value[window] > 0)).tolist():
            price = 1 if size + 1 == length else math.log2(size + 1) + 2
            yield start + 1 + size, price, self.value[start + 1 + size]
        left, parts = self.value[start] if start < self.rows else 0, 0
        while sums and left > self.rounding and (parts < _LONGEST_BLOCK or start >= self.rows - 2):
            _, term, sums = sums
            left, parts = left - term, parts + 1
        if parts > 1 and abs(left) <= self.rounding:
            yield start, 2, 0
