"""Turn what users pass (lists, NumPy, JAX, pandas) into checked one-dimensional arrays."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.errors import InputError

# Beyond this, a float no longer tells neighbouring whole numbers apart.
_LARGEST_WHOLE = 2**53


@dataclass(frozen=True)
class Column:
    """Finite numbers that remember their name and row labels, for error messages."""

    name: str
    values: NDArray[Any]
    labels: pd.Index | None = None

    def refuse(self, bad: NDArray[np.bool_], problem: str, remedy: str) -> None:
        """Raise `InputError` about the first row where `bad` holds, if there is one."""
        if not bad.any():
            return
        row = int(bad.argmax())
        where = f"row {row}"
        if self.labels is not None and not self.labels.equals(pd.RangeIndex(len(self.values))):
            label = self.labels[row]
            where = f"{self.labels.name or 'row'} {label} (position {row})"
        value = self.values[row]
        shown = repr(str(value)) if isinstance(value, str) else str(value)
        others = int(bad.sum()) - 1
        more = f" The same holds for {others:,} more {'row' if others == 1 else 'rows'}." if others else ""
        raise InputError(f"{self.name}: {where} is {shown}, {problem}. {remedy}{more}")

    def whole(self, remedy: str) -> NDArray[np.int64]:
        """The values as integers, refusing any that would have to be rounded."""
        values = self.values
        if values.dtype.kind == "f":
            self.refuse(values != np.floor(values), "which is not a whole number", remedy)
        if max(int(values.max()), -int(values.min())) > _LARGEST_WHOLE:
            too_large = (values > _LARGEST_WHOLE) | (values < -_LARGEST_WHOLE)
            self.refuse(too_large, "which is too large to count exactly", "Use a coarser unit.")
        return values.astype(np.int64, copy=False)


def column(name: str, data: Any, like: Column | None = None) -> Column:
    """Check that `data` is one column of finite numbers.

    Parameters
    ----------
    name
        What to call the column in messages.
    data
        A sequence, array or Series.
    like
        A column whose rows these must match. A single number then stands for every row.
    """
    labels = data.index if isinstance(data, pd.Series) else None
    values = _as_array(name, data)
    if like is not None:
        if values.ndim == 0:
            values = np.broadcast_to(values, like.values.shape)
        _match_rows(name, values, labels, like)
        labels = like.labels if labels is None else labels
    if values.ndim != 1:
        raise InputError(
            f"{name} has shape {values.shape}, but must be one column with a value for each row. "
            "Pass a list, a one-dimensional array or a Series; for several series, use bdd.fit_many."
        )
    if values.size == 0:
        raise InputError(f"{name} is empty. Pass at least one observation.")
    return _finite(Column(name, values, labels))


def _as_array(name: str, data: Any) -> NDArray[Any]:
    if isinstance(data, (str, bytes)) or hasattr(data, "__fspath__"):
        raise InputError(
            f"{name} is the text {data!r}. Pass the numbers; bdd.read(path) reads them from a file."
        )
    if isinstance(data, (Mapping, set, frozenset)):
        raise InputError(
            f"{name} is a {type(data).__name__}. Pass a list or an array; "
            "for a frequency table, pass the values as totals and their counts as frequency."
        )
    if np.ma.isMaskedArray(data):
        return np.where(np.ma.getmaskarray(data), np.nan, data.data)
    try:
        values = np.asarray(list(data) if hasattr(data, "__next__") else data)
    except TypeError as error:
        if "jax" not in sys.modules or not isinstance(
            error, sys.modules["jax"].errors.TracerArrayConversionError
        ):
            raise
        raise InputError(
            f"{name} is being traced by jax.jit, grad or vmap, but this call needs its values. Call it "
            "outside, or use what can be traced: bdd.log_pmf, bdd.CompoundPoisson and bdd.estimators.core."
        ) from error
    except ValueError as error:
        raise InputError(f"{name} has rows of unequal length. Pass one number for each row.") from error
    # NumPy turns every item of a list into text when one is; keep them apart to name the right row.
    return np.asarray(data, dtype=object) if values.dtype.kind in "US" else values


def _match_rows(name: str, values: NDArray[Any], labels: pd.Index | None, like: Column) -> None:
    rows = len(like.values)
    if len(values) != rows:
        raise InputError(
            f"{name} has length {len(values):,} but {like.name} has length {rows:,}, so row "
            f"{min(rows, len(values))} has no partner. Pass one value for each row, or one number for all."
        )
    if labels is not None and like.labels is not None and not labels.equals(like.labels):
        raise InputError(
            f"{name} and {like.name} are Series with different indexes, so their rows may not match. "
            "Align them with reindex, or pass .to_numpy() to pair them by position."
        )


def _finite(raw: Column) -> Column:
    values = raw.values
    if values.dtype.kind in "biu":
        return Column(raw.name, values.astype(np.int64) if values.dtype.kind == "b" else values, raw.labels)
    if values.dtype.kind in "mM":
        raise InputError(
            f"{raw.name} holds dates or durations. Divide durations by your unit, such as "
            "pd.Timedelta(days=1); for dates with cumulative values, use bdd.increments."
        )
    raw.refuse(pd.isna(values), "which is missing", "Drop the row, or fill in its true value.")
    if values.dtype.kind != "f":
        is_number = np.array([isinstance(value, (numbers.Real, Decimal, np.bool_)) for value in values])
        raw.refuse(~is_number, "which is not a real number", "Convert the column to numbers first.")
    try:
        checked = Column(raw.name, values.astype(np.float64, copy=False), raw.labels)
    except OverflowError as error:
        raise InputError(f"{raw.name} holds a number too large for a float. Use a coarser unit.") from error
    checked.refuse(np.isinf(checked.values), "which is not finite", "Drop the row, or correct its value.")
    return checked
