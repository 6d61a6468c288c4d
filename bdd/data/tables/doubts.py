"""The ways in which a table may have been misread, whether it came from a file or from memory."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bdd.data.tables import names
from bdd.data.tables.frequencies import (
    are_classes,
    are_counts,
    falls_like_frequencies,
    is_rate,
    repeated_classes,
)
from bdd.wording import commas, count, option, quote

# This many totals hardly ever rise without a single fall by chance.
_LONG_RISE = 10


class Doubt(str):
    """A sentence that names a cause, a count, and the option that settles it.

    Attributes
    ----------
    rows
        The labels of the rows that it concerns, so that it reaches only their series. None for all rows.
    asks
        Whether `bdd.read` refuses to go on without an answer.
    """

    rows: np.ndarray | None
    asks: bool

    def __new__(cls, text: str, rows: Any = None, *, asks: bool = False) -> Doubt:
        doubt = super().__new__(cls, text)
        doubt.rows, doubt.asks = None if rows is None else np.asarray(rows), asks
        return doubt

    def __deepcopy__(self, memo: dict[int, Any]) -> Doubt:
        return self  # pandas copies `attrs` at every step.


class Call(NamedTuple):
    """The function that was given the table, in whose terms a doubt must be settled."""

    name: str

    def using(self, **roles: Any) -> str:
        """How to give columns their parts."""
        if self.name == "per_period":
            return f"frame.rename(columns={dict(zip(roles.values(), roles, strict=True))!r})"
        if self.name != "fit":
            return " and ".join(option(role, column) for role, column in roles.items())
        return " and ".join(
            f"frame[{column!r}] as the totals" if role == "total" else f"{role}=frame[{column!r}]"
            for role, column in roles.items()
        )

    def without(self, column: Any) -> str:
        return option("ignore", column) if self.name == "read" else f"frame.drop(columns={column!r})"


READ, FIT, FIT_MANY = Call("read"), Call("fit"), Call("fit_many")


def shown(column: Any) -> str:
    return quote(column) if isinstance(column, str) else f"column {column}"


def about_near_names(unused: Mapping[Any, bool], taken: Collection[str], call: Call) -> Iterator[Doubt]:
    """A column such as 'exposure_days' may change the answer. `unused` says which columns hold numbers."""
    for column, numeric in unused.items():
        role = names.near_role(column)
        if role is not None and role not in taken and (numeric or role == "censored"):
            yield Doubt(
                f"Is {shown(column)} the {role} column? It was not used. Pass {call.using(**{role: column})} "
                f"if so, or else {call.without(column)}.",
                asks=True,
            )


def about_frequency(column: Any, parts: Mapping[str, Any], call: Call) -> tuple[bool, str | None]:
    """Whether to use a column that is only called frequency, and the note or doubt that goes with that.

    `parts` holds the values of ``total``, ``frequency``, and whatever else tells rows apart.
    """
    frequency, totals = parts["frequency"], parts["total"]
    repeated = repeated_classes(
        [totals, *(v for role, v in parts.items() if role not in ("total", "frequency"))]
    )
    if is_rate(frequency, totals, parts.get("exposure"), repeated):
        return False, (
            f"Did not use {shown(column)}: it is a rate, zero just where the total is, and no number of "
            "observations."
        )
    for odd, sign in (
        (frequency % 1 > 0, "is not a whole number"),
        (repeated, "is for a total listed before"),
    ):
        if odd.any():
            return True, Doubt(
                f"Does {shown(column)} say how many observations share each row? In "
                f"{count(int(odd.sum()), 'row')} it {sign}. If it does, pass {call.using(frequency=column)} "
                f"(with any {option('exposure')}), and if not, {call.without(column)}.",
                asks=True,
            )
    return True, None


def about_classes(
    total: Any, totals: np.ndarray, unused: Mapping[Any, np.ndarray], call: Call, *, stated: bool
) -> Iterator[Doubt]:
    """Whether one series without frequencies is a frequency table after all.

    `unused` are the other columns of numbers, and `stated` says that the caller chose the column `total`.
    """
    once = len(totals) > 2 and len(np.unique(totals)) == len(totals) and are_counts(np.abs(totals))
    for column, values in unused.items():
        if not are_counts(values):
            continue
        in_order = (np.diff(totals) > 0).mean() > 0.75 if once else False
        by_count = once and len(totals) > 3 and (np.diff(values) <= 0).all() and values[0] > 2 * values[-1]
        from_zero = len(totals) > 3 and (totals == np.arange(len(totals))).all()
        if (names.names_count(column) and (in_order or by_count)) or (from_zero and not are_classes(values)):
            yield Doubt(
                f"Each of the {len(totals):,} totals is listed once, as in a frequency table. If "
                f"{shown(column)} says how often it was observed, pass {call.using(frequency=column)}, and "
                f"if not, {call.without(column)}.",
                asks=True,
            )
        elif not stated and not names.names_order(column) and lists_classes(values, totals):
            yield Doubt(
                f"{shown(column)} lists {len(values):,} classes from {values.min():g} up, and {shown(total)} "
                "dies away beside it as in a frequency table, but each row was read as one period. If it is "
                f"one, pass {call.using(total=column, frequency=total)}, and if not, {call.without(column)}."
            )


def lists_classes(values: np.ndarray, counts: np.ndarray) -> bool:
    """Whether `values` and `counts` look like a frequency table, in the order of either."""
    order = np.argsort(values) if (np.diff(counts) <= 0).all() else slice(None)
    return are_classes(values[order]) and falls_like_frequencies(counts[order], from_zero=values.min() == 0)


def never_fall(totals: np.ndarray, series: np.ndarray | None, *, in_order: bool) -> bool:
    """Whether totals look like a running total. Unless the rows are `in_order` of time, they may be sorted.

    `series` has a code for each row.
    """
    for rows in (slice(1000), slice(None)):
        if series is None:
            steps = np.diff(totals[rows].astype(float))
        else:
            order = np.argsort(series[rows], kind="stable")
            steps = np.diff(totals[order].astype(float))[np.diff(series[order]) == 0]
        if (steps < 0).any():
            return False
    rises = np.count_nonzero(steps > 0)
    # Of all the orders of these totals, at most one in this many is without a fall.
    orders = math.lgamma(len(steps) + 2) - math.lgamma(len(steps) - rises + 2)
    unlikely = in_order and rises > 2 and orders > math.log(1e5)
    return bool(len(steps) + 1 >= _LONG_RISE and (2 * rises > len(steps) or unlikely))


def about_running_total(total: Any, rows: int, call: Call) -> Doubt:
    remedy = (
        f"{option('cumulative', total)}, and if each row stands alone, {option('total', total)}"
        if call == READ
        else "what bdd.increments makes of them, and if each row stands alone, "
        + ("the totals as an array, with .to_numpy()" if call == FIT else option("sums", "keep"))
    )
    return Doubt(
        f"The totals never fall in {count(rows, 'row')}. If they are a running total, pass {remedy}."
    )


def about_sums(labels: pd.Index, noun: str, keep: str, drop: str, *, left_out: bool = False) -> str:
    """The words for rows or columns that may be sums, or that surely are and were `left_out`."""
    listed = commas(quote(label) if isinstance(label, str) else label for label in labels)
    if left_out:
        return (
            f"Left out {count(len(labels), noun)} with sums or statistics of the others: {listed}. To "
            f"confirm that, pass {drop}, and to keep everything, {keep}."
        )
    return (
        f"Read as data {count(len(labels), noun)} that may hold sums or statistics of the others: {listed}. "
        f"To leave that out, pass {drop}, and to keep it, {keep}."
    )
