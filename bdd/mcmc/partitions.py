"""The non-negative solutions of sum_k k mu_k = z: counting them, and listing them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray


def count_solutions(jumps: NDArray[np.int64], top: int) -> NDArray[np.float64]:
    """``result[i, z]`` is the number of solutions for z that use only ``jumps[i:]``; exact below 2**53.

    Examples
    --------
    >>> int(count_solutions(np.arange(1, 16), 100)[0, 100])
    43018955
    """
    ways = np.zeros((len(jumps) + 1, top + 1))
    ways[-1, 0] = 1
    for i, size in reversed(list(enumerate(jumps))):
        by_residue = np.pad(ways[i + 1], (0, -(top + 1) % size)).reshape(-1, size)
        ways[i] = by_residue.cumsum(axis=0).ravel()[: top + 1]
    return ways


def list_solutions(jumps: NDArray[np.int64], totals: NDArray[np.int64], columns: int) -> NDArray[np.int16]:
    """The solutions for each total in turn, in lexicographic order, one a row, padded to `columns`.

    Examples
    --------
    >>> list_solutions(np.array([1, 2, 3]), np.array([4]), 3).tolist()
    [[0, 2, 0], [1, 0, 1], [2, 1, 0], [4, 0, 0]]
    """
    ways = count_solutions(jumps, int(totals.max(initial=0)))
    table = np.zeros((int(ways[0, totals].sum()), columns), np.int16)
    rest = totals
    for i, size in enumerate(jumps):
        options = rest // size + 1
        count = np.arange(options.sum()) - np.repeat(options.cumsum() - options, options)
        rest = np.repeat(rest, options) - size * count
        completions = ways[i + 1, rest].astype(np.int64)
        table[:, i] = np.repeat(count, completions)
        rest = rest[completions > 0]
    return table
