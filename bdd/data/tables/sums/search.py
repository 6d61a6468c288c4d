"""Propose sets of rows that may be sums, and weigh each: its labels, its arithmetic, and its pattern.

A proposal earns bits for every sum that chance would rarely give and for every label that suggests one. It
pays the bits that it takes to say which rows it means, which keeps the many proposals from raising alarms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bdd.data.tables.sums.arithmetic import Ledger
from bdd.data.tables.sums.marks import Mark, Marks
from bdd.data.tables.sums.statistics import LONGEST_FOOTER, find_statistics

SURE, DOUBTFUL = 16, 10
MOST_COLUMNS, MOST_LABELS = 32, 8  # More add nothing to the evidence.
_DEEPEST = 4
_FROM_THE_TOP = np.zeros(1, int)
# With this many positive totals above it, a last total hardly ever equals their sum by chance.
CONVINCING = 5


class Sums(NamedTuple):
    """Positions of rows."""

    sure: np.ndarray
    unsure: np.ndarray
    unequal: np.ndarray  # labelled like sums, without adding up


class _Finding(NamedTuple):
    bits: float
    rows: np.ndarray


_NOTHING = _Finding(0, np.zeros(0, int))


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
    unsure = _NOTHING.rows
    for _ in range(0 if by_label else _DEEPEST):
        if sums.any():
            # Most often the sums close the table, and the other rows need no copy.
            closing = sums[(first := int(sums.argmax())) :].all()
            left = slice(first) if closing else np.flatnonzero(~sums)
        else:
            left = slice(None)
        found = _best(amounts[left], marks[left])
        rows = found.rows if isinstance(left, slice) else left[found.rows]
        if found.bits < SURE:
            unsure = rows if found.bits >= DOUBTFUL else unsure
            break
        sums[rows] = True
    sure, maybe = find_statistics(amounts, marks, sums)
    sums[sure] = True
    unsure = np.union1d(unsure, maybe).astype(int)
    unequal = np.setdiff1d(np.flatnonzero((marks.kind >= Mark.PART_SUM) & ~sums), unsure)
    if len(unequal) and not by_label and _tower(amounts, ~sums & (marks.kind < Mark.PART_SUM), unequal):
        unsure, unequal = np.union1d(unsure, unequal), _NOTHING.rows
    return Sums(np.flatnonzero(sums), unsure[~sums[unsure]], unequal)


def _tower(amounts: np.ndarray, plain: np.ndarray, rows: np.ndarray) -> bool:
    """Whether `rows` hold about as much as all the plain rows, as sums do of which some terms are hidden."""
    held, rest = amounts[rows].sum(), amounts[plain].sum()
    return bool(plain.sum() >= 2 * len(rows) and 0 < 0.8 * rest <= held <= 1.5 * rest)


def _best(amounts: np.ndarray, marks: Marks, depth: int = 0) -> _Finding:
    rows = len(amounts)
    if rows < 2:
        return _NOTHING
    best = _best_below(Ledger(amounts), marks, 0)
    above = _best_below(Ledger(amounts[::-1]), marks[::-1], 2)
    if above.bits > best.bits:
        best = _Finding(above.bits, rows - 1 - above.rows[::-1])
    if best.bits >= SURE:
        return best
    size = amounts[:, 0] if amounts.shape[1] == 1 else amounts.sum(axis=1)
    for order, chosen in _regrouped(size, marks):
        found = _weigh(Ledger(amounts[order]), marks[order], np.flatnonzero(chosen[order]), 3)
        if found.bits > best.bits:
            best = _Finding(found.bits, np.sort(order[found.rows]))
    # Beside subtotals, a grand total is a third of everything, or less. Without it they may show.
    for end, rest in ((rows - 1, slice(0, rows - 1)), (0, slice(1, rows))):
        if not depth and size[end] > 0 and np.isclose(size.sum() / size[end], [3, 4, 5], rtol=1e-9).any():
            inner = _best(amounts[rest], marks[rest], 1)
            if len(inner.rows):
                bits = inner.bits + Ledger(amounts).surprise(np.array([end]))[0] - 3
                found = _Finding(bits, np.union1d(inner.rows + rest.start, [end]))
                best = found if bits > best.bits else best
    return best


def _best_below(ledger: Ledger, marks: Marks, cost: float) -> _Finding:
    """The best proposal in which sums stand below their terms."""
    found = [_weigh(ledger, marks, rows, cost, labelled=True) for rows in _suspects(marks)]
    if max((finding.bits for finding in found), default=0) < SURE:
        found += [_weigh(ledger, marks, rows, cost + price) for rows, price in _patterns(ledger, marks)]
    return max([_NOTHING, *found], key=lambda finding: finding.bits)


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
    for row in ledger.sums_of_all(LONGEST_FOOTER):
        yield np.array([row]), 2 * math.log2(ledger.rows - row)
    if ledger.is_sorted:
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


def _weigh(ledger: Ledger, marks: Marks, rows: np.ndarray, cost: float, labelled: bool = False) -> _Finding:
    kind = marks.kind[rows]
    worded = kind >= Mark.PART_SUM
    starts = _group_starts(marks, rows) if worded.all() else _FROM_THE_TOP
    terms, nonzero = ledger.terms(rows, starts, printed=labelled)
    adds_up = terms > 0
    if not (_mostly(adds_up, rows, worded) if labelled else adds_up.all()):
        return _NOTHING
    # That a zero follows zeros says nothing, and 'Total' may be the name of a kind of loss.
    telling = (nonzero > 1) | ((nonzero > 0) & (terms > 2))
    proven, failed = (worded & telling).sum(), (worded & ~adds_up).sum()
    if proven < 2 * failed or not nonzero.any():
        return _NOTHING
    if not worded.any() and nonzero.max() < (1 if labelled and len(rows) > 1 else 2):
        return _NOTHING

    closes = rows[-1] == ledger.rows - 1
    # Zeros come in runs and a value may repeat, so that only a true addition earns its full surprise.
    bits = ledger.surprise(rows) @ (np.minimum(nonzero, 2) / 2 * (terms > 1)) - cost
    bits += SURE * (proven - failed)
    bits += DOUBTFUL * (closes and worded[-1]) * (1 + (len(rows) > 1))
    odd = adds_up & ((kind == Mark.ODD) | (kind == Mark.HINT))
    bits += DOUBTFUL * odd.sum() if closes else 4 * (odd & (nonzero > 0)).sum()
    bits -= 3 * (~adds_up & (kind < Mark.STATISTIC)).sum()
    if closes and kind[-1] == Mark.HINT and nonzero[-1] > 1:
        bits += SURE
    if (kind == Mark.IN_SEQUENCE).all():
        # A row with a date or number of its own claims to be an observation. Only a pattern overrules that.
        bits = bits - 4 if len(rows) > 1 else min(bits - 4, SURE - 1)
    if closes and len(rows) == 1 and nonzero[0] >= CONVINCING and not ledger.signed and not cost:
        bits = max(bits, DOUBTFUL)
    return _Finding(bits, rows[adds_up | worded])


def _group_starts(marks: Marks, sums: np.ndarray) -> np.ndarray:
    """Where the groups start whose rows stand together, as perhaps only some of them have a sum."""
    starts, others = [_FROM_THE_TOP], np.delete(np.arange(len(marks.kind)), sums)
    for codes in marks.groups if len(others) else ():
        firsts = others[np.append(True, codes[others[1:]] != codes[others[:-1]])]
        if 2 * len(firsts) <= len(others) and len(np.unique(codes[firsts])) == len(firsts):
            starts.append(firsts)
    return np.concatenate(starts)


def _mostly(adds_up: np.ndarray, rows: np.ndarray, worded: np.ndarray) -> bool:
    """Whether each run of suspect rows holds a sum. Of those that are called sums, most will do."""
    run = np.cumsum(np.diff(rows, prepend=-2) > 1) - 1
    explained, called = np.bincount(run, adds_up) > 0, np.bincount(run, worded) > 0
    short = np.bincount(run, ~adds_up).max() <= LONGEST_FOOTER
    return bool(short and (explained | called).all() and 2 * explained.sum() > len(explained))
