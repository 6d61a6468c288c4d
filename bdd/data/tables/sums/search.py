"""Propose sets of rows that may be sums, from their labels or their pattern, and keep the best proven."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bdd.data.tables.sums.arithmetic import Ledger
from bdd.data.tables.sums.evidence import DOUBTFUL, NOTHING, SURE, Finding, weigh, weigh_collected
from bdd.data.tables.sums.marks import Mark, Marks
from bdd.data.tables.sums.statistics import LONGEST_FOOTER, find_statistics

MOST_COLUMNS, MOST_LABELS = 32, 8  # More add nothing to the evidence.
_DEEPEST = 4
_SHORT = 10_000


class Sums(NamedTuple):
    """Positions of rows."""

    sure: np.ndarray
    unsure: np.ndarray
    unequal: np.ndarray  # labelled like sums, without adding up


def find_sums(amounts: np.ndarray, marks: Marks, *, by_label: bool = False, printed: bool = False) -> Sums:
    """The rows of `amounts` (rows, columns) that sum up other rows. NaN counts as zero.

    In a `printed` table, a closing 'Total' need not add up, as figures may be rounded or withheld. With
    `by_label`, as for a running total, only such a row and the statistics beside it count.

    Examples
    --------
    >>> from bdd.data.tables.sums.marks import read_marks
    >>> sales = np.array([[31, 4, 17, 52, 9, 40, 22, 71, 123]], float).T
    >>> find_sums(sales, read_marks(9, [])).sure.tolist()
    [3, 7, 8]
    """
    if not (np.abs([amounts.min(), amounts.max()]) < 1e100).all():
        amounts = np.where(np.abs(amounts) < 1e100, amounts, 0)
    sums = np.zeros(len(amounts), bool)
    for row in range(len(amounts) - 1, max(len(amounts) - LONGEST_FOOTER, 0), -1):
        if marks.kind[row] < Mark.ODD or not (printed or by_label):
            break
        sums[row] = marks.kind[row] == Mark.SUM
    unsure = NOTHING.rows
    for _ in range(0 if by_label else _DEEPEST):
        if sums.any():
            # Most often the sums close the table, and the other rows need no copy.
            closing = sums[(first := int(sums.argmax())) :].all()
            left = slice(first) if closing else np.flatnonzero(~sums)
        else:
            left = slice(None)
        found = _best(amounts[left], marks[left])
        rows = found.rows if isinstance(left, slice) else left[found.rows]
        # A grand total that its terms exceed by just these rows confirms them.
        grand = amounts[sums][-1:].sum()
        confirmed = grand > 0 and np.allclose([amounts[rows].sum(), amounts[left].sum() % grand], [grand, 0])
        if found.bits + SURE * (confirmed and amounts[left].sum() > grand) < SURE:
            unsure = rows if found.bits >= DOUBTFUL else unsure
            break
        sums[rows] = True
    sure, maybe = find_statistics(amounts, marks, sums)
    sums[sure] = True
    unsure = np.union1d(unsure, maybe).astype(int)
    unequal = np.setdiff1d(np.flatnonzero((marks.kind >= Mark.PART_SUM) & ~sums), unsure)
    if len(unequal) and not by_label and _tower(amounts, ~sums & (marks.kind < Mark.PART_SUM), unequal):
        unsure, unequal = np.union1d(unsure, unequal), NOTHING.rows
    return Sums(np.flatnonzero(sums), unsure[~sums[unsure]], unequal)


def _tower(amounts: np.ndarray, plain: np.ndarray, rows: np.ndarray) -> bool:
    """Whether `rows` hold about as much as all the plain rows, as sums do of which some terms are hidden."""
    held, rest = amounts[rows].sum(), amounts[plain].sum()
    return bool(plain.sum() >= 2 * len(rows) and 0 < 0.8 * rest <= held <= 1.5 * rest)


def _best(amounts: np.ndarray, marks: Marks, depth: int = 0) -> Finding:
    rows = len(amounts)
    if rows < 2:
        return NOTHING
    best = _best_below(Ledger(amounts), marks, 0)
    above = _best_below(Ledger(amounts[::-1]), marks[::-1], 2)
    if above.bits > best.bits:
        best = Finding(above.bits, rows - 1 - above.rows[::-1])
    if best.bits >= SURE:
        return best
    size = amounts[:, 0] if amounts.shape[1] == 1 else amounts.sum(axis=1)
    for order, chosen in _regrouped(size, marks):
        found = weigh(Ledger(amounts[order]), marks[order], np.flatnonzero(chosen[order]), 3)
        if found.bits > best.bits:
            best = Finding(found.bits, np.sort(order[found.rows]))
    # Beside subtotals, a grand total is a third of everything, or less. Without it they may show.
    for end, rest in ((rows - 1, slice(0, rows - 1)), (0, slice(1, rows))):
        if not depth and size[end] > 0 and np.isclose(size.sum() / size[end], [3, 4, 5], rtol=1e-9).any():
            inner = _best(amounts[rest], marks[rest], 1)
            if len(inner.rows) > 1:
                every = np.union1d(inner.rows + rest.start, [end])
                bits = inner.bits + Ledger(amounts).surprise(every, apart=True)[every == end][0] - 3
                found = Finding(bits, every)
                best = found if bits > best.bits else best
    return best


def _best_below(ledger: Ledger, marks: Marks, cost: float) -> Finding:
    """The best proposal in which sums stand below their terms."""
    found = [weigh(ledger, marks, rows, cost, labelled=True) for rows in _suspects(marks)]
    found.append(weigh_collected(ledger, marks))
    best, patterns = max([NOTHING, *found], key=_bits), _patterns(ledger, marks)
    for rows, price in patterns if best.bits < SURE else ():
        best = max(best, weigh(ledger, marks, rows, cost + price), key=_bits)
        # In a short table, a later proposal may still explain more.
        if best.bits >= SURE and (best.rows[-1] == ledger.rows - 1 or ledger.rows > _SHORT):
            break
    return best


def _bits(finding: Finding) -> float:
    return finding.bits


def _suspects(marks: Marks) -> Iterator[np.ndarray]:
    """The rows with suspect labels, and in case some of those are observations, each kind of them."""
    rows = np.flatnonzero(marks.kind >= Mark.ODD)
    kind, detail = marks.kind[rows], marks.detail[rows]
    worded, odd = kind >= Mark.PART_SUM, kind == Mark.ODD
    choices = [kind > 0, kind != Mark.STATISTIC, kind >= Mark.STATISTIC, worded, worded | (kind == Mark.HINT)]
    choices += [worded | (odd & (detail == form)) for form in range(1, 5)]
    for chosen in {choice.tobytes(): choice for choice in choices if choice.any()}.values():
        yield rows[chosen]


def _patterns(ledger: Ledger, marks: Marks) -> Iterator[tuple[np.ndarray, float]]:
    """Proposals that need no suspect label, each with the bits that it takes to state."""
    is_sorted = ledger.is_sorted
    for row in ledger.sums_of_all(LONGEST_FOOTER):
        # Sorting puts the largest at an end, so that its place there is no evidence.
        yield np.array([row]), math.log2(ledger.rows if is_sorted else (ledger.rows - row) ** 2)
    if is_sorted or ledger.is_periodic:
        return
    for codes in marks.groups:
        ends = np.append(codes[1:] != codes[:-1], True)
        if 1 < np.count_nonzero(ends) <= ledger.rows // 2:
            yield np.flatnonzero(ends), 2
    for rows in ledger.strides():
        yield rows, math.log2(rows[0]) + 2
    rows, cost = ledger.tiling()
    if len(rows):
        yield rows, cost


def _regrouped(size: np.ndarray, marks: Marks) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Orders that bring sums to their terms, where the sums of a long table stand apart, and those sums."""
    if len(marks.groups) < 2 and not (marks.groups and (marks.kind >= Mark.PART_SUM).any()):
        return
    suspects = [marks.kind >= Mark.PART_SUM]
    for codes in marks.groups:
        if codes.dtype.kind == "i" and codes.max() < len(codes) and codes.min() >= 0:
            shares = np.bincount(codes, size)
            halves = np.flatnonzero(np.isclose(2 * shares, shares.sum(), rtol=1e-9) & (shares > 0))
            suspects += [codes == half for half in halves[:1] if len(halves) == 1]
    for chosen in filter(np.any, suspects):
        # The labels that the sums share with their terms.
        shared = [codes for codes in marks.groups if np.isin(codes[chosen][:1], codes[~chosen]).all()]
        if shared:
            yield np.lexsort([chosen, *shared]), chosen
