"""Blank totals at the ends of a series: not observed, or the zeros of a pivot table?"""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bdd.data.tables.doubts import Doubt
from bdd.wording import count, option


def unobserved_ends(series: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """The blanks before the first value of each series and after its last. `series` has a code for each row.

    A series with no value at all has none, so that it is reported and does not just vanish.
    """
    # A value between two others of its series is neither its first nor its last.
    joined = (series[1:] == series[:-1]) & ~(empty[1:] | empty[:-1])
    filled = np.flatnonzero(~(empty | (np.append(joined, False) & np.append(False, joined))))
    blanks = np.flatnonzero(empty)
    first, last = np.full(series.max() + 1, len(series)), np.full(series.max() + 1, -1)
    np.minimum.at(first, series[filled], filled)
    np.maximum.at(last, series[filled], filled)
    first, last = first[series[blanks]], last[series[blanks]]
    ends = np.zeros(len(series), bool)
    ends[blanks] = (last >= 0) & ((blanks < first) | (blanks > last))
    return ends


def about_ends(
    series: np.ndarray, totals: np.ndarray, empty: np.ndarray, ends: np.ndarray, labels: pd.Index
) -> Doubt | None:
    """A doubt about the rows with these `labels`, if the blanks at the `ends` may be zeros.

    They may if the table hardly ever writes a zero, and either has blanks between values too, or has series
    whose few values could well stand together by chance.
    """
    zeros, blanks, left_out = np.count_nonzero(totals == 0), np.count_nonzero(empty), np.count_nonzero(ends)
    if not left_out or 20 * zeros > blanks:
        return None
    length, cut = np.bincount(series), np.bincount(series[ends], minlength=series.max() + 1)
    seen = np.bincount(series[~empty], minlength=len(length))
    doubted = cut > 0
    if (length - seen - cut)[seen > 0].sum() <= zeros:
        log_gamma = np.vectorize(math.lgamma, otypes=[float])  # reading a file needs no SciPy
        together = np.log(cut + 1) - log_gamma(length + 1) + log_gamma(cut + 1) + log_gamma(length - cut + 1)
        small = np.bincount(series[totals <= 3], minlength=len(length)) > 0
        doubted &= (together > np.log(0.01)) & (small | (2 * seen <= length))
    if not doubted.any():
        return None
    text = (
        f"Left out {count(int(cut[doubted].sum()), 'blank')} at the ends of {doubted.sum():,} series as not "
        f"observed, but the table has {'hardly any' if zeros else 'no'} zeros. If blanks stand for zeros, as "
        f"in a pivot table, pass {option('blank', 'all-zero')}, and if not, {option('blank', 'drop')}."
    )
    return Doubt(text, labels[doubted[series] & ~empty].unique())


def settle_blanks(
    rows: pd.DataFrame, series: np.ndarray, rule: str | None
) -> tuple[pd.DataFrame, np.ndarray, list[Doubt]]:
    """Follow the `rule` for missing totals among the rows of many series, or without one, look them over."""
    empty = rows["total"].isna().to_numpy()
    if not empty.any():
        return rows, series, []
    if rule == "drop":
        # A series with no value at all stays, to be reported.
        kept = ~empty | (np.bincount(series[~empty], minlength=series.max() + 1) == 0)[series]
        return rows[kept], series[kept], []
    ends = unobserved_ends(series, empty)
    if rule is not None:
        zeros = empty if rule == "all-zero" else empty & ~ends
        return rows.assign(total=rows["total"].mask(zeros, 0).array), series, []
    totals = pd.to_numeric(rows["total"], errors="coerce").to_numpy(float, na_value=np.nan)
    doubt = about_ends(series, totals, empty, ends, pd.RangeIndex(len(rows)))
    return rows, series, [doubt] if doubt else []
