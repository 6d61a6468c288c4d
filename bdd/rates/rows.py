"""The rows that a formula is applied to: columns by name, checked as they are read."""

from __future__ import annotations

import difflib
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd import wording
from bdd.data.columns import Column, column
from bdd.data.dates.parse import DayOrMonthError
from bdd.data.dates.stamps import as_dates
from bdd.errors import InputError
from bdd.law.tables import Floats, Ints

_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
_DATES = ("datetime64", "datetime", "date", "period")


@dataclass(frozen=True, eq=False)
class Rows:
    """A table whose index levels count as columns.

    Attributes
    ----------
    weight : (rows,)
        The number of informative observations in each row.
    time : (rows,) or None
        The date of each row, where the rows have dates.
    new
        False for the rows that were fitted.
    """

    table: pd.DataFrame
    weight: Ints
    time: pd.DatetimeIndex | None = None
    new: bool = False

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    @property
    def names(self) -> list[str]:
        return [str(name) for name in [*self.table.columns, *self.table.index.names] if name is not None]

    @property
    def seen(self) -> NDArray[np.bool_]:
        return self.weight > 0

    def series(self, name: str) -> pd.Series:
        """A column, or else an index level, with nothing missing."""
        table = self.table
        found = [table.iloc[:, i] for i, label in enumerate(table.columns) if str(label) == name] or [
            pd.Series(table.index.get_level_values(i), table.index)
            for i, label in enumerate(table.index.names)
            if label is not None and str(label) == name
        ]
        if len(found) > 1:
            raise InputError(f"rate names {name!r}, which matches {len(found)} columns. Rename all but one.")
        if not found:
            raise InputError(self._unknown(name))
        missing = found[0].isna().to_numpy()
        if missing.any():
            self.refuse(name, found[0], missing, "which is missing", "Drop the row, or fill in its value.")
        return found[0]

    def _unknown(self, name: str) -> str:
        if not self.names:
            return f"rate names {name!r}, but there are no columns. Pass a table that holds it as data."
        close = difflib.get_close_matches(name, self.names, 1)
        remedy = (
            f"Did you mean {close[0]!r}?" if close and not self.new else "Pass a table that holds it as data."
        )
        shown = wording.listing([repr(other) for other in self.names])
        return f"rate names {name!r}, which is not a column. The table has {shown}. {remedy}"

    def refuse(self, name: str, values: Any, bad: NDArray[np.bool_], problem: str, remedy: str) -> None:
        if bad.any():
            Column(name, np.asarray(values), self.table.index).refuse(bad, problem, remedy)

    def holds_labels(self, name: str) -> bool:
        """Whether a bare column is a factor."""
        values = self.series(name)
        kind = pd.api.types.infer_dtype(values)
        if kind in _DATES:
            raise InputError(
                f"{name!r} holds dates. Use trend({name}), season({name}), weekday({name}) or C({name})."
            )
        if kind.startswith("mixed") and kind not in _NUMERIC:
            is_number = np.array([isinstance(value, numbers.Real) for value in values])
            remedy = f"Correct it, or write C({name}) if the column holds labels."
            self.refuse(name, values, ~is_number & is_number.any(), "where other rows hold numbers", remedy)
        return kind not in (*_NUMERIC, "timedelta64")

    def holds_numbers(self, name: str) -> bool:
        return pd.api.types.infer_dtype(self.series(name)) in _NUMERIC

    def numbers(self, name: str, log: bool = False) -> Floats:
        values = column(name, self.series(name)).values.astype(float)
        if log:
            remedy = f"Add a background level to the column, or use smooth({name})."
            self.refuse(name, values, values <= 0, "which has no logarithm", remedy)
        return np.log(values) if log else values

    def median(self, values: Floats) -> float:
        """Of a value for each `seen` row, by observation."""
        return float(np.quantile(values, 0.5, weights=self.weight[self.seen], method="inverted_cdf"))

    def levels(self, name: str) -> tuple[str, ...]:
        """The values that occur, as text, sorted or in the order of their categories."""
        values = self.series(name)
        try:
            distinct = values.drop_duplicates().sort_values()
        except TypeError:
            distinct = values.astype(str).drop_duplicates().sort_values()
        levels = tuple(dict.fromkeys(map(_label, distinct)))
        counts = np.bincount(self.codes(name, levels)[0], self.weight)
        if len(levels) < 2:
            raise InputError(
                f"{name!r} is {levels[0]!r} in every row, so it has no effect to learn. Drop it."
            )
        if np.count_nonzero(counts == 1) > counts.sum() / 2:
            raise InputError(
                f"{name!r} has {len(levels):,} levels in {int(counts.sum()):,} observations, and a level "
                "of its own "
                "for each row would explain any total. Convert it if it holds numbers, use trend() if it "
                "holds times, or use noise() for a rate that differs at random from row to row."
            )
        return levels

    def codes(self, name: str, levels: tuple[str, ...]) -> tuple[Ints, list[str]]:
        """Each row's position in `levels`, and the other values, whose positions follow on."""
        try:
            codes, distinct = pd.factorize(self.series(name))
        except TypeError:
            raise InputError(
                f"{name!r} must hold one label in each row, such as a word or a number."
            ) from None
        labels = [_label(value) for value in distinct]
        unseen = sorted(set(labels) - set(levels))
        position = {label: i for i, label in enumerate([*levels, *unseen])}
        return np.array([position[label] for label in labels])[codes], unseen


def checked_dates(values: pd.Series | pd.Index, labels: pd.Index) -> pd.DatetimeIndex:
    name = "the index" if values.name is None else str(values.name)
    try:
        dates = as_dates(values, name=name)
    except DayOrMonthError:
        raise InputError(
            f"In {name}, day and month cannot be told apart. Write dates like 2024-01-31."
        ) from None
    if dates.missing.any():
        Column(name, np.asarray(values), labels).refuse(
            dates.missing, "which is not a date", "Write dates like 2024-01-31."
        )
    return dates.index().rename(values.name)


def _label(value: Any) -> str:
    """The same text for 3 and 3.0, since one blank turns a column of codes into floats."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value)
