"""Tell frequency tables from series of totals."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bdd.data.tables.cells import plain

_CLASS = re.compile(r"(?P<before>\D*?)(?P<number>\d{1,6})(?P<after>\D*)")
_OR_MORE = re.compile(r">=|\+|at least|(?:or|and|&) ?(?:more|over|above|up|greater|higher)|_?plus")
_BEYOND = re.compile(r">|more than|over|above")
_PERIOD_STEMS = {"d", "day", "w", "wk", "week", "m", "month", "q", "y", "year", "t", "h", "hour", "period"}


class Classes(NamedTuple):
    """The columns of a frequency table that is laid across, and the total that each stands for."""

    positions: list[int]
    totals: list[int]
    opened: bool  # whether the last one means 'or more'
    stem: str


def classes_among(names: Mapping[int, str]) -> Classes | None:
    """The longest run of headers such as C0, C1, C2, or 0, 1, 2+.

    Examples
    --------
    >>> classes_among(dict(enumerate(["Dose", "0", "1", "2", ">2"])))
    Classes(positions=[1, 2, 3, 4], totals=[0, 1, 2, 3], opened=True, stem='')
    """
    runs = defaultdict(list)
    for position, name in names.items():
        if match := _CLASS.fullmatch(plain(name).casefold()):
            words, or_more = _OR_MORE.subn("", match["before"] + match["after"])
            words, beyond = (words, 0) if or_more else _BEYOND.subn("", words)
            stem = re.sub(r"[\s_.=()]+|(?<=\w\w)s\b", "", words)
            runs[stem].append((position, int(match["number"]) + bool(beyond), bool(or_more or beyond)))
    stem, run = max(runs.items(), key=lambda entry: len(entry[1]), default=("", []))
    if len(run) < 2:
        return None
    positions, totals, opened = map(list, zip(*run, strict=True))
    return (
        None if any(opened[:-1]) or min(np.diff(totals)) < 1 else Classes(positions, totals, opened[-1], stem)
    )


def hold_frequencies(classes: Classes, counts: np.ndarray, corner: str = "") -> bool | None:
    """Whether columns hold frequencies, and not periods. None if it could be either.

    `counts` are the columns' sums, and `corner` is the header of the labels beside them.
    """
    first, last = classes.totals[0], classes.totals[-1]
    if len(counts) < 3 or classes.stem in _PERIOD_STEMS:
        return False
    if classes.opened:
        return True
    if first > 1 or last - first >= 2 * len(counts):
        return False
    shaped = falls_like_frequencies(counts, from_zero=first == 0)
    # In biodosimetry, Ck counts the cells with k aberrations.
    says_so = first == 0 and (classes.stem == "c" or re.match(r"(number|no\.?) of ", corner.casefold()))
    return True if shaped and says_so else None if shaped or says_so else False


def falls_like_frequencies(counts: np.ndarray, *, from_zero: bool) -> bool:
    """Whether counts rise to one peak and die away, which the totals of like periods do not.

    Much else is numbered from 1, so classes that do not start `from_zero` must show that more clearly.

    Examples
    --------
    >>> [falls_like_frequencies(np.array(x), from_zero=True) for x in ([109, 65, 22, 3], [19, 0, 22, 3])]
    [True, False]
    """
    if len(counts) < 3 or not are_counts(counts):
        return False
    peak, seen = counts.max(), np.flatnonzero(counts)
    if peak < 10 or counts[-1] > 0.3 * peak or len(seen) < 2 or not counts[seen[0] : seen[0] + 3][:-1].all():
        return False
    # One peak takes this much rising and falling; noise takes more.
    detour = np.abs(np.diff(counts)).sum() / (2 * peak - counts[0] - counts[-1]) - 1
    if from_zero:
        dies = counts[-1] <= 0.15 * peak or (detour <= 0 and counts[0] == peak >= 50)
        humped = len(seen) > 4 and detour <= 0.2 and np.count_nonzero(counts > 0.1 * peak) > 2
        return bool(dies and (detour <= 0.5 if counts[0] == peak else humped))
    long_enough = len(seen) >= (4 if counts.argmax() == 0 else 7)
    return bool(detour <= 0.05 and peak >= 30 and counts[-1] <= 0.1 * peak and long_enough)


def are_counts(values: np.ndarray) -> bool:
    return bool((np.isfinite(values) & (values >= 0) & (values == np.floor(values))).all())


def are_classes(values: np.ndarray) -> bool:
    """Whether numbers could list the classes of a frequency table: whole, rising, and at first by one."""
    if len(values) < 3 or not are_counts(values):
        return False
    steps = np.diff(values)
    return bool((steps > 0).all() and steps[0] <= 2)


def is_rate(
    frequency: np.ndarray, totals: np.ndarray, exposure: np.ndarray | None, repeated: np.ndarray
) -> bool:
    """Whether a column called frequency is the actuary's: claims per unit of exposure.

    `repeated` marks the rows that only their frequency tells from an earlier one.
    """
    known = ~(np.isnan(frequency) | np.isnan(totals))
    if not ((frequency == 0) == (totals == 0))[known].all():
        return False
    # No frequency table lists the class 0 again and again, each time as never seen.
    if np.count_nonzero(repeated & (frequency == 0)) >= 2 and (frequency > 0).any():
        return True
    with np.errstate(all="ignore"):
        rate = (totals / (1 if exposure is None else exposure))[known & (totals != 0)]
    given = frequency[known & (totals != 0)]
    agrees = any(np.allclose(given, per * rate, rtol=0.01, atol=0.006) for per in (1, 100, 1000))
    return agrees and len(given) > 0 and bool(repeated.any() or (given % 1).any() or len(given) > 4)


def repeated_classes(columns: list[np.ndarray]) -> np.ndarray:
    """The rows that agree with an earlier one in all `columns`, of which the first holds the totals."""
    return pd.DataFrame(dict(enumerate(columns)), copy=False).duplicated().to_numpy() & pd.notna(columns[0])
