"""Probabilities under thousands of posterior draws at once: NumPy in, float64 NumPy out, no compilation."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bdd.law.counts import sum_over_counts
from bdd.law.queries import LOG_TOLERANCE, Queries, answer, first_margin, refuse_long_sum
from bdd.law.sizes import Sizes
from bdd.law.tables import PLAIN_FLOOR, PLAIN_RATE, WORKING_FLOATS, Floats, Ints, Upward, slices, split

# A query takes about sixteen numbers of bookkeeping.
_MOST_QUERIES = WORKING_FLOATS // 8


def log_probability(
    totals: ArrayLike,
    exposure: ArrayLike,
    censored: ArrayLike,
    nu: ArrayLike,
    sizes: Sizes,
    noise: Floats | None = None,
) -> Floats:
    """The log probability of each cell under each draw.

    Parameters
    ----------
    totals, exposure, censored : (cells,)
        Checked data; one value may stand for all cells. A censored cell means "this total or more".
        `exposure` may also differ by draw, with shape (draws, cells).
    nu : (draws, bins)
        The rate of each bin of `sizes`.
    noise : (draws,)
        The sd of a Gamma factor of mean 1 in each cell's rate.

    Returns
    -------
    (draws, cells)

    Examples
    --------
    >>> np.exp(log_probability([0, 1], 1.0, [False, True], [[np.log(4)]], Sizes.up_to(1))).round(6).tolist()
    [[0.25, 0.75]]
    """
    if noise is not None or np.ndim(exposure) == 2:
        return _cell_by_cell(totals, exposure, censored, np.asarray(nu, dtype=float), sizes, noise)
    totals, exposure, censored = np.broadcast_arrays(
        np.atleast_1d(np.asarray(totals, dtype=np.int64)),
        np.asarray(exposure, dtype=float),
        np.asarray(censored, dtype=bool),
    )
    nu = np.asarray(nu, dtype=float)
    result = np.empty((len(nu), len(totals)))
    left = np.ones(len(totals), dtype=bool)
    if not sizes.signed and len(nu):
        shared = _worth_sharing(totals, exposure, censored, nu, sizes)
        if len(shared):
            left[shared] = ~_fill_by_jump_count(result, shared, totals, exposure, nu, sizes)
    cells = np.flatnonzero(left)
    cells = cells[np.argsort(exposure[cells], kind="stable")]
    # Each distinct exposure takes a copy of the rates.
    many = len(np.unique(exposure)) * len(sizes) > WORKING_FLOATS
    for part in slices(len(cells), WORKING_FLOATS // len(sizes) if many else _MOST_QUERIES):
        some = cells[part]
        exposures, group = np.unique(exposure[some], return_inverse=True)
        for draws in slices(len(nu), _MOST_QUERIES // max(len(some), len(exposures) * len(sizes) // 4)):
            rates = nu[draws, None, :] * exposures[:, None]
            count = len(rates)
            law = np.arange(count)[:, None] * len(exposures) + group
            queries = Queries(law.ravel(), np.tile(totals[some], count), np.tile(censored[some], count))
            result[draws, some] = answer(rates.reshape(-1, len(sizes)), sizes, queries).reshape(count, -1)
    return result


def mass_table(nu: ArrayLike, sizes: Sizes, exposure: float, low: int, high: int) -> Floats:
    """The probabilities of the totals ``low..high`` at one exposure, shape (draws, high - low + 1).

    Rows are not rescaled: what they lack of 1 lies outside the range. For signed sizes an entry is
    within 1e-14 of the truth; `log_probability` keeps the relative error small far in the tails too.

    Examples
    --------
    >>> mass_table([[np.log(2)]], Sizes.up_to(1), 2.0, -1, 1).round(4).tolist()
    [[0.0, 0.25, 0.3466]]
    """
    up, down = split(np.asarray(nu, dtype=float) * exposure, sizes)
    table = np.zeros((len(up.rates), high - low + 1))
    with np.errstate(under="ignore"):
        if sizes.signed:
            _fill_difference(table, up, down, low, high)
        elif high >= 0:
            for draws in slices(len(table), WORKING_FLOATS // int(up.floats(high + 1))):
                table[draws, max(-low, 0) :] = np.exp(up[draws].log_mass(high + 1)[max(low, 0) :]).T
    return table


def _cell_by_cell(
    totals: Any, exposure: Any, censored: Any, nu: Floats, sizes: Sizes, noise: Floats | None
) -> Floats:
    """`log_probability` where no two cells need share a law."""
    rate = nu.sum(axis=1, keepdims=True)
    mean, totals, censored = np.broadcast_arrays(rate * exposure, totals, np.asarray(censored, dtype=bool))
    totals, censored = totals[0].astype(np.int64), censored[0]
    # With more events in a cell than there are cells, a recursion for each is the shorter way.
    if noise is None and mean.max(initial=0) > len(totals) and not sizes.signed:
        exposure = np.broadcast_to(exposure, mean.shape)
        parts = []
        for draws in slices(len(nu), _MOST_QUERIES // (len(totals) * len(sizes))):
            rates = (nu[draws, None] * exposure[draws, :, None]).reshape(-1, len(sizes))
            copies = len(rates) // len(totals)
            parts.append(
                answer(
                    rates,
                    sizes,
                    Queries(np.arange(len(rates)), np.tile(totals, copies), np.tile(censored, copies)),
                )
            )
        return np.concatenate(parts).reshape(mean.shape)
    share = nu / np.maximum(rate, np.finfo(float).tiny)
    return sum_over_counts(
        totals, censored, mean, np.zeros(len(nu)) if noise is None else noise, share, sizes
    )[0]


def _fill_difference(table: Floats, up: Upward, down: Upward, low: int, high: int) -> None:
    pending = np.arange(len(table))
    margin = int(first_margin(up, down).max(initial=0))
    while len(pending):
        refuse_long_sum(margin)
        falls = max(-low, 0) + margin
        rises = max(high + falls, 1)
        done = np.empty(len(pending), dtype=bool)
        for part in slices(len(pending), WORKING_FLOATS // int(up.floats(rises) + down.floats(falls))):
            draws = pending[part]
            down_mass = down[draws].log_mass(falls)
            done[part] = down[draws].log_beyond(down_mass) <= LOG_TOLERANCE
            up_mass = np.pad(np.exp(up[draws].log_mass(rises)).T, [(0, 0), (max(-low, 0), 0)])
            for draw, rise, fall in zip(draws, up_mass[:, max(low, 0) :], np.exp(down_mass).T, strict=True):
                table[draw] = np.correlate(rise, fall)
        pending, margin = pending[~done], 2 * margin


def _worth_sharing(
    totals: Ints, exposure: Floats, censored: NDArray[np.bool_], nu: Floats, sizes: Sizes
) -> Ints:
    """The cells, by ascending total, for which one table over all exposures beats a recursion for each."""
    rate = nu.sum(axis=1).max()
    cells = np.flatnonzero(~censored & (totals >= 0) & (exposure > 0) & (exposure * rate < PLAIN_RATE))
    cells = cells[np.argsort(totals[cells], kind="stable")]
    total = totals[cells].astype(float)
    # A recursion is saved once the largest total at its exposure is in the table.
    from_end = np.unique(exposure[cells][::-1], return_index=True)[1]
    last = np.zeros(len(cells), dtype=bool)
    last[len(cells) - 1 - from_end] = True
    saved = np.cumsum(last * (total + 10) * (np.minimum(total, len(sizes)) + 10))
    # The table's work is in matrix products, which take about a tenth of the time for each term.
    spent = (total + 10) ** 2 * (np.minimum(total, sizes.last[-1]) + 10) / 10
    gain = np.where(total**2 < WORKING_FLOATS, saved - spent, 0)
    return cells[: gain.argmax() + 1] if last.sum() > 2 and gain.max() > 0 else cells[:0]


def _fill_by_jump_count(
    result: Floats, cells: Ints, totals: Ints, exposure: Floats, nu: Floats, sizes: Sizes
) -> NDArray[np.bool_]:
    """Fill ``result[:, cells]`` from q_z(d) = exp(-d sum(nu)) sum_r d^r C[z, r], r the number of jumps.

    Returns the cells for which no draw came near underflow, and so no digit was lost.
    """
    totals, exposure = totals[cells], exposure[cells]
    unit, top = exposure.max(), int(totals[-1])
    edges = np.searchsorted(totals, np.arange(top + 2))
    sound = np.ones(len(cells), dtype=bool)
    for draws in slices(len(nu), WORKING_FLOATS // max((top + 1) ** 2, len(sizes.jumps), len(cells))):
        rate = nu[draws].sum(axis=1, keepdims=True)
        with np.errstate(divide="ignore", under="ignore"):
            table = _jump_count_table(sizes.expand(nu[draws] * unit), sizes.jumps, top)
            for total in np.unique(totals):
                for part in slices(edges[total + 1] - edges[total], WORKING_FLOATS // (total + 1)):
                    rows = np.arange(edges[total], edges[total + 1])[part]
                    powers = np.vander(exposure[rows] / unit, total + 1, increasing=True)
                    sums = table[:, total, : total + 1] @ powers.T
                    sound[rows] &= (sums > PLAIN_FLOOR * np.exp(rate * unit)).all(axis=0)
                    result[draws, cells[rows]] = np.log(sums) - rate * exposure[rows]
    return sound


def _jump_count_table(rates: Floats, jumps: Ints, top: int) -> Floats:
    """C[z, r] = (1 / z) sum_j j nu_j C[z - j, r - 1] for each draw, shape (draws, top + 1, top + 1)."""
    reach = min(int(jumps[-1]), top)
    weights = np.zeros((len(rates), 1, reach))
    weights[:, 0, reach - jumps[jumps <= reach]] = (rates * jumps)[:, jumps <= reach]
    table = np.zeros((len(rates), top + 1, top + 1))
    table[:, 0, 0] = 1
    for total in range(1, top + 1):
        used = min(total, reach)
        terms = weights[:, :, reach - used :] @ table[:, total - used : total, :total]
        table[:, total, 1 : total + 1] = terms[:, 0] / total
    return table
