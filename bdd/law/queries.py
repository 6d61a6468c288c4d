"""Log probabilities of chosen totals under chosen laws, in float64 NumPy: signed and censored too."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdd.errors import InputError
from bdd.law.arguments import MAX_REACH
from bdd.law.sizes import Sizes
from bdd.law.tables import WORKING_FLOATS, Floats, Ints, Upward, log_sum, split

LOG_TOLERANCE = np.log(1e-14)
"""An infinite sum is cut where the rest is provably below this share of it."""

_CACHED_FLOATS = 2**17


class Queries(NamedTuple):
    """Each asks one law, by its row, for the probability of `total`, or if censored of `total` or more."""

    law: Ints
    total: Ints
    censored: NDArray[np.bool_]

    def select(self, which: NDArray[np.bool_] | Ints) -> Queries:
        return Queries(self.law[which], self.total[which], self.censored[which])


def answer(rates: Floats, sizes: Sizes, queries: Queries) -> Floats:
    """The log probability for each query. `rates`, shape (laws, bins), already includes the exposure.

    A tail or a signed total is an infinite sum. Its tables run a margin past the total, and the margin
    doubles for those queries whose bound on the rest is not yet negligible.
    """
    up, down = split(rates, sizes)
    result = np.full(len(queries.law), -np.inf)
    pending = np.flatnonzero(_on_lattice(rates, sizes, queries))
    margin = first_margin(up, down) if sizes.signed else np.zeros(len(rates), dtype=np.int64)
    while len(pending):
        asked = queries.select(pending)
        refuse_long_sum(int(margin[asked.law].max()))
        reach = np.zeros(len(rates), dtype=np.int64)
        np.maximum.at(reach, asked.law, np.abs(asked.total) + 1)
        floats = np.maximum(up.floats(reach + margin), down.floats(reach + margin))
        error = np.empty(len(pending))
        for laws, rows, local in _batches(asked, reach + margin, floats):
            extra = int(margin[laws].max())
            if sizes.signed:
                found = _difference(up[laws], down[laws], local, extra)
            else:
                found = _one_sided(up[laws], local, extra)
            result[pending[rows]], error[rows] = found
        pending = pending[error > result[pending] + LOG_TOLERANCE]
        if len(pending):
            margin = np.maximum(2 * margin, first_margin(up, down))
    return np.minimum(result, 0)


def first_margin(up: Upward, down: Upward) -> Ints:
    """A guess at how many terms of an infinite sum matter, for each law."""
    spread = np.sqrt(up.variance + down.variance)
    guess = np.minimum(up.mean, down.mean) + 6 * spread + 2 * max(up.max_jump, down.max_jump) + 16
    return np.fmin(guess, MAX_REACH + 1).astype(np.int64)


def refuse_long_sum(terms: int) -> None:
    if terms > MAX_REACH:
        raise InputError(
            f"The rates are so high that this probability is a sum of more than {MAX_REACH:,} terms. "
            "Check that nu and exposure use the same unit, or count in a coarser one."
        )


def _on_lattice(rates: Floats, sizes: Sizes, queries: Queries) -> NDArray[np.bool_]:
    """False where a total is plainly impossible; no bound on the rest would ever end its sum of zeros."""
    if not sizes.signed:
        return queries.censored | (queries.total >= 0)
    step = np.gcd.reduce(np.where(rates > 0, np.gcd(sizes.first, np.where(sizes.pooled, 1, 0)), 0), axis=1)
    return queries.censored | (queries.total % np.maximum(step, 1)[queries.law] == 0)


def _batches(queries: Queries, length: Ints, floats: Ints) -> Iterator[tuple[Ints, Ints, Queries]]:
    """Group laws with tables of like length: their rows, their queries' rows, and those renumbered."""
    laws = np.flatnonzero(np.bincount(queries.law))
    laws = laws[np.argsort(-length[laws], kind="stable")]
    rank = np.empty(len(length), dtype=np.int64)
    rank[laws] = np.arange(len(laws))
    order = np.argsort(rank[queries.law], kind="stable")
    ranks = rank[queries.law[order]]
    start = 0
    while start < len(laws):
        group = laws[start : start + int(np.clip(WORKING_FLOATS // floats[laws[start]], 1, 4096))]
        group = group[2 * length[group] + 16 >= length[group[0]]]
        low, high = np.searchsorted(ranks, [start, start + len(group)])
        rows = order[low:high]
        yield group, rows, queries.select(rows)._replace(law=ranks[low:high] - start)
        start += len(group)


def _one_sided(side: Upward, queries: Queries, margin: int) -> tuple[Floats, Floats]:
    """Log probabilities, and log bounds on what they leave out."""
    law, total, censored = queries.law, np.maximum(queries.total, 0), queries.censored
    mass = side.log_mass(int(total.max()) + 1 + margin)
    value, error = mass[total, law], np.full(len(law), -np.inf)
    if censored.any():
        tail, missing = _tail(side, mass)
        where = total[censored], law[censored]
        value[censored], error[censored] = tail[where], missing[where]
    return value, error


def _tail(side: Upward, mass: Floats) -> tuple[Floats, Floats]:
    """Log P(total >= z) for each row z of `mass`, and a log bound on what that leaves out."""
    with np.errstate(under="ignore"):
        complement = np.ones_like(mass)
        complement[1:] -= np.cumsum(np.exp(mass[:-1]), axis=0)
    # One minus the rest needs no margin, and keeps eight digits down to here.
    large = complement >= np.minimum(1e-6 * (1 + side.rates.sum(axis=1)), 0.5)
    tail = np.logaddexp.accumulate(mass[::-1], axis=0)[::-1]
    np.log(complement, out=tail, where=large)
    return tail, np.where(large, -np.inf, side.log_beyond(mass))


def _difference(up: Upward, down: Upward, queries: Queries, margin: int) -> tuple[Floats, Floats]:
    """As `_one_sided`, for U - D: the sum over n of P(D = n) P(U = z + n), or of P(D = n) P(U >= z + n)."""
    law, total, censored = queries
    rise, fall = np.maximum(total, 0), np.maximum(-total, 0)
    up_mass = up.log_mass(int(rise.max()) + margin + 1)
    down_mass = down.log_mass(int(fall.max()) + margin + 1)
    up_tail, up_missing = _tail(up, up_mass)
    down_tail, down_missing = _tail(down, down_mass)

    value = np.empty(len(law))
    steps = np.arange(margin)[:, None]
    size = max(_CACHED_FLOATS // margin, 1)
    for rows, table in (np.flatnonzero(~censored), up_mass), (np.flatnonzero(censored), up_tail):
        for start in range(0, len(rows), size):
            part = rows[start : start + size]
            terms = table[rise[part] + steps, law[part]] + down_mass[fall[part] + steps, law[part]]
            value[part] = log_sum(terms)

    # Every term left out needs both U and D to pass the margin.
    up_end, down_end = (rise + margin, law), (fall + margin, law)
    error = np.logaddexp(up_tail[up_end], up_missing[up_end])
    error += np.logaddexp(down_tail[down_end], down_missing[down_end])
    error[censored] = np.logaddexp(error, up_missing[up_end])[censored]

    # Where D < -z, the total reaches z whatever U is.
    sure = censored & (total < 0)
    if sure.any():
        below = np.logaddexp.accumulate(down_mass, axis=0)
        value[sure] = np.logaddexp(value[sure], below[fall[sure] - 1, law[sure]])
    return value, error
