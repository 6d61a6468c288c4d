"""Rows that hold a mean, a median, a maximum or the like of other rows."""

from __future__ import annotations

import numpy as np

from bdd.data.tables.sums.marks import STATISTICS, Mark, Marks

LONGEST_FOOTER = 20
_FEWEST_TERMS = 3
_MOST_FOOTERS = 2_000
_ONE_DECIMAL = 0.051
_NAMES = np.array([*STATISTICS, "sd", "variance"])


def statistics_of(rows: np.ndarray) -> np.ndarray:
    """A row for each of `STATISTICS`, then the last two again as some programs define them."""
    if len(rows) < _FEWEST_TERMS:
        return np.full((len(_NAMES), rows.shape[1]), np.nan)
    plain = rows.var(axis=0)
    variance = plain * len(rows) / (len(rows) - 1)
    middle = rows.mean(axis=0), np.median(rows, axis=0)
    extent = rows.max(axis=0), rows.min(axis=0), np.full(rows.shape[1], len(rows))
    return np.array([*middle, *extent, variance**0.5, variance, plain**0.5, plain])


def named_statistics(row: np.ndarray, statistics: np.ndarray, *, rounded: bool) -> set[str]:
    """The statistics that `row` equals to one decimal, or if it may be `rounded`, to as many as it has."""
    slack = 0.5 if rounded and not (row % 1).any() else _ONE_DECIMAL
    return set(_NAMES[(np.abs(statistics - row) <= slack).all(axis=1)].tolist())


def find_statistics(amounts: np.ndarray, marks: Marks, sums: np.ndarray) -> tuple[list[int], list[int]]:
    """The rows that surely hold statistics, and those that may. `sums` marks the rows known to be sums."""
    rows = len(amounts)
    suspect = sums | (marks.kind >= Mark.ODD)
    closing = rows - np.flatnonzero(sums[-LONGEST_FOOTER:][::-1])[:1]
    edges = np.flatnonzero(np.diff(suspect, prepend=False, append=False)).reshape(-1, 2)
    if not (suspect & ~sums).any() and not (closing < rows).any():
        return [], []
    sure, unsure = [], []
    is_named = marks.kind == Mark.STATISTIC
    named = np.flatnonzero(is_named)
    beside = np.flatnonzero(sums[:-1] & suspect[1:] & ~sums[1:])
    runs = edges[:, 1].searchsorted(np.concatenate([named[:_MOST_FOOTERS], beside[:_MOST_FOOTERS]]), "right")
    runs = np.union1d(runs, np.flatnonzero(edges[:, 1] == rows))
    overall = statistics_of(amounts[~suspect]) if len(runs) else np.empty(0)
    inner, grades = [], set()
    for run in runs.tolist():
        (start, stop), above = edges[run], edges[run - 1, 1] if run else 0
        if stop - start > LONGEST_FOOTER:
            continue
        tables = [overall, statistics_of(amounts[above:start])] if above else [overall]
        if not above and stop < rows:
            tables.append(statistics_of(amounts[:start]))
        found, doubted = _judge_run(amounts, marks, sums, range(start, stop), tables)
        if sums[start:stop].any() or start == 0 or stop == rows:
            sure += found
            unsure += doubted
        else:
            inner += found
            grades |= {marks.detail[row] for row in range(start, stop) if row not in found and is_named[row]}
    # 'Average' may be a grade. If so, its rows do not all equal the means of the rows above them.
    sure, unsure = (
        [r for r in some if not is_named[r] or marks.detail[r] not in grades] for some in (sure, unsure)
    )
    if not grades and amounts[inner].any() and (len(inner) > 1 or sure):
        sure += inner
    if (closing < rows).any() and not suspect[closing[0] :].all():
        sure += _unlabelled_footer(amounts, marks, suspect, int(closing[0]))
    return sure, unsure


def _unlabelled_footer(amounts: np.ndarray, marks: Marks, suspect: np.ndarray, start: int) -> list[int]:
    """The rows below the last sum, if each is another statistic. One whole number would prove nothing."""
    statistics, footer = statistics_of(amounts[:start][~suspect[:start]]), amounts[start:]
    telling = len(np.unique(footer, axis=0)) == len(footer) and (
        footer.all(axis=1).sum() > 1 or (footer % 1).any()
    )
    agree = all(named_statistics(row, statistics, rounded=True) for row in footer)
    return (
        list(range(start, len(amounts)))
        if telling and agree and (marks.kind[start:] > Mark.IN_SEQUENCE).all()
        else []
    )


def _judge_run(
    amounts: np.ndarray, marks: Marks, sums: np.ndarray, run: range, tables: list[np.ndarray]
) -> tuple[list[int], list[int]]:
    """Among neighbouring rows with suspect labels, one that is beyond doubt vouches for the others."""

    def equals(row: int, rounded: bool) -> set[str]:
        found = set().union(*(named_statistics(amounts[row], table, rounded=rounded) for table in tables))
        return found & {_NAMES[marks.detail[row]]} if marks.kind[row] == Mark.STATISTIC else found

    def vouches(row: int) -> bool:
        if sums[row] or marks.kind[row] == Mark.STATISTIC:
            telling = amounts[row].any() or _NAMES[marks.detail[row]] != "mean"
            return bool(sums[row] or (telling and equals(row, False)))
        # A fraction below whole numbers is no observation; and the count and the extremes are whole too.
        whole = not (tables[0][[2, 3]] % 1).any() and not (amounts[max(run[0] - 50, 0) : run[0]] % 1).any()
        return whole and bool((amounts[row] % 1).any() and equals(row, False))

    first = next(filter(vouches, run), None)
    if first is not None:
        after = first if sums[first] else -1
        named = [row for row in run if marks.kind[row] == Mark.STATISTIC]
        found = [row for row in run if row in named or (row > after and equals(row, True))]
        # What stands below a closing 'Total' is hardly data, and among statistics it is one more.
        closing = marks.kind[first] == Mark.SUM and run[-1] == len(amounts) - 1
        below = [row for row in run if closing and row > first and row not in found]
        return (found + below, []) if named else (found, below)
    return [], [
        row
        for row in run
        if amounts[row].any()
        and (
            equals(row, True)
            if marks.kind[row] == Mark.STATISTIC
            else run[0] > 4 and equals(row, False) & {"mean", "max"}
        )
    ]
