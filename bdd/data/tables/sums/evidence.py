"""Weigh a proposal that some rows are sums: its arithmetic, its labels and its pattern.

A proposal earns bits for every sum that chance would rarely give and for every label that suggests one. It
pays the bits that it takes to say which rows it means, which keeps the many proposals from raising alarms.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bdd.data.tables.sums.arithmetic import Ledger
from bdd.data.tables.sums.marks import Mark, Marks
from bdd.data.tables.sums.statistics import LONGEST_FOOTER

SURE, DOUBTFUL = 16, 10
# With this many positive terms, a total hardly ever equals the sum of all the others by chance.
CONVINCING = 5
_FROM_THE_TOP = np.zeros(1, int)


class Finding(NamedTuple):
    bits: float
    rows: np.ndarray


NOTHING = Finding(0, np.zeros(0, int))


def weigh(ledger: Ledger, marks: Marks, rows: np.ndarray, cost: float, labelled: bool = False) -> Finding:
    kind = marks.kind[rows]
    worded = kind >= Mark.PART_SUM
    starts = _group_starts(marks, rows) if worded.all() else _FROM_THE_TOP
    terms, nonzero = ledger.terms(rows, starts, printed=labelled)
    adds_up = terms > 0
    if not (_mostly(adds_up, rows, worded) if labelled else adds_up.all()):
        return NOTHING
    # That a zero follows zeros says nothing, and 'Total' may be the name of a kind of loss.
    telling = (nonzero > 1) | ((nonzero > 0) & (terms > 2))
    proven, failed = (worded & telling).sum(), (worded & ~adds_up).sum()
    if proven < 2 * failed or not nonzero.any():
        return NOTHING
    if not worded.any() and nonzero.max() < (1 if labelled and len(rows) > 1 else 2):
        return NOTHING

    closes = rows[-1] == ledger.rows - 1
    # Zeros come in runs and a value may repeat, so that only a true addition earns its full surprise.
    bits = ledger.surprise(rows, apart=True) @ (np.minimum(nonzero, 2) / 2 * (terms > 1)) - cost
    bits += SURE * (proven - failed)
    if closes and worded[-1]:
        bits += DOUBTFUL * min(len(rows), 2)
    else:
        bits -= 6 * (worded & ~telling).sum()
    odd = adds_up & ((kind == Mark.ODD) | (kind == Mark.HINT))
    bits += DOUBTFUL * odd.sum() if closes else 4 * (odd & (nonzero > 0)).sum()
    bits -= 3 * (~adds_up & (kind < Mark.STATISTIC)).sum()
    if closes and kind[-1] == Mark.HINT and nonzero[-1] > 1:
        bits += SURE
    set_apart = len(rows) > 1 and any(_label_of_their_own(codes, rows) for codes in marks.groups)
    bits += 5 * set_apart
    # Lists of places and products hold sums far more often than bare columns of numbers do.
    bits += 3 * (marks.named and (kind == Mark.PLAIN).all())
    if (kind == Mark.IN_SEQUENCE).all():
        # A row with a date or number of its own claims to be an observation, so is at most doubted.
        bits = bits - 4 if set_apart else min(bits - 4, SURE - 1)
    if closes and len(rows) == 1 and nonzero[0] >= CONVINCING and not ledger.signed:
        bits = max(bits, DOUBTFUL)
    return Finding(bits, rows[adds_up | worded])


def weigh_collected(ledger: Ledger, marks: Marks) -> Finding:
    """Subtotals may stand together below the table, as Q1 to Q4 after the months. Together they equal it."""
    suspect = (marks.kind >= Mark.ODD) & (marks.kind != Mark.STATISTIC)
    start = ledger.rows - int(np.argmin(suspect[::-1]))
    whole, own = ledger.before[start], ledger.value[start:]
    # A grand total may follow them.
    if len(own) > 2 and abs(own[-1] - whole) <= ledger.rounding < abs(own.sum() - whole):
        own = own[:-1]
    if len(own) < 2 or start < 2 * len(own) or whole <= 0 or abs(own.sum() - whole) > ledger.rounding:
        return NOTHING
    levels, ends = ledger.before[: start + 1], np.cumsum(own)
    in_turn = (
        np.abs(levels[np.minimum(levels.searchsorted(ends - ledger.rounding), start)] - ends)
        <= ledger.rounding
    ).all()
    called = (marks.kind[start:] >= Mark.PART_SUM).all()
    bits = math.log2(max(ledger.amounts[:start].sum(), 1)) + DOUBTFUL - 3 + 6 * in_turn + SURE * called
    return Finding(bits, np.arange(start, ledger.rows))


def _label_of_their_own(codes: np.ndarray, rows: np.ndarray) -> bool:
    return bool(
        (codes[rows] == codes[rows[0]]).all() and np.count_nonzero(codes == codes[rows[0]]) == len(rows)
    )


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
