"""Split a long or wide table into its series."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.batch.periods import Rows, Timing, in_time
from bdd.data.dates.table import uncounted
from bdd.data.periods import named_column
from bdd.errors import InputError


@dataclass(frozen=True)
class Panel:
    """Series stored end to end, in the order of their keys. Values are checked when a series is fitted."""

    keys: pd.DataFrame  # a row for each series
    edges: NDArray[np.int64]  # (series + 1,) where each one's rows begin
    rows: pd.DataFrame  # total, and any of exposure, frequency, censored and time; indexed as the user knows
    doubts: list[tuple[str, ...]]  # for each series
    notes: tuple[str, ...] = ()  # on the table as a whole

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, positions: NDArray[np.int64]) -> Panel:
        """Some series, and nothing of the others, as they are pickled for a worker."""
        lengths = self.edges[positions + 1] - self.edges[positions]
        edges = np.append(0, np.cumsum(lengths))
        rows = np.repeat(self.edges[positions] - edges[:-1], lengths) + np.arange(edges[-1])
        doubts = [self.doubts[position] for position in positions]
        return Panel(_compact(self.keys.iloc[positions]), edges, _compact(self.rows.iloc[rows]), doubts)

    def names(self) -> list[str]:
        """Each key as text, the same whether a part number was read as a number or as text."""
        return [json.dumps([str(value) for value in key]) for key in self.keys.itertuples(index=False)]

    def __iter__(self) -> Iterator[dict[str, pd.Series]]:
        """Each series' columns, without the blanks before its first total and after its last."""
        columns, seen = dict(self.rows.items()), self.rows["total"].notna().to_numpy()
        for start, stop in zip(self.edges[:-1], self.edges[1:], strict=True):
            observed = start + np.flatnonzero(seen[start:stop])
            kept = slice(observed[0], observed[-1] + 1) if len(observed) else slice(0, 0)
            yield {name: values.iloc[kept] for name, values in columns.items()}

    def largest(self) -> NDArray[np.float64]:
        """Each series' largest total, which decides the array shapes that it is sampled in."""
        totals = pd.to_numeric(self.rows["total"], errors="coerce").to_numpy(float, na_value=np.nan)
        return np.fmax.reduceat(totals, self.edges[:-1])

    def digest(self) -> str:
        """A fingerprint of the keys and the values, whatever their number type."""
        rows = self.rows.drop(columns="time", errors="ignore")  # a steady rate does not depend on them
        digest = hashlib.sha256(json.dumps([self.names(), self.edges.tolist(), list(rows)]).encode())
        for _, values in rows.items():
            numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
            blank = np.isnan(numbers)
            digest.update(np.where(blank, -np.inf, numbers).astype("<f8").tobytes())
            digest.update(json.dumps(values[blank].dropna().map(str).tolist()).encode())
        return digest.hexdigest()


def split(frame: Any, by: Any, total: Any, timing: Timing | None = None, **optional: Any) -> Panel:
    """Group `frame` by the columns `by`. A list as `total` names a wide table's periods.

    `optional` maps exposure, frequency and censored to a column name. None takes the column of that very
    name, if there is one.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"fit_many takes a pandas DataFrame, not {type(frame).__name__}. See also bdd.read.")
    if frame.empty:
        raise InputError("The table is empty. Pass at least one observation.")
    by = _as_list(by)
    if not by or len(set(by)) < len(by):
        raise InputError(f"by={by!r} is not allowed. Name the columns that tell series apart, each once.")
    keys = pd.DataFrame({name: named_column(frame, "by", name) for name in by})
    chosen = {role: role if name is None else name for role, name in optional.items()}
    others = {
        role: named_column(frame, role, name)
        for role, name in chosen.items()
        if optional[role] is not None or name in frame
    }
    series = keys.reset_index(drop=True).groupby(by, dropna=False, observed=True).ngroup().to_numpy()
    timing, periods, unused = timing or Timing(), [], []
    if pd.api.types.is_list_like(total):
        periods = _as_list(total)
        if not periods:
            raise InputError("total is an empty list. Name the columns that hold the periods.")
        _refuse_repeated_keys(keys, series)
        values = np.column_stack([named_column(frame, "total", name).to_numpy() for name in periods]).ravel()
        index = pd.Index(np.tile(np.array(periods, dtype=object), len(frame)), name="column")
        others = {role: column.repeat(len(periods)) for role, column in others.items()}
        rows = pd.DataFrame({"total": values} | {role: c.array for role, c in others.items()}, index)
        owner = series.repeat(len(periods))
    else:
        if timing.asked and isinstance(total, str) and total == "total" and total not in frame:
            total, unused = None, [n for n in frame.select_dtypes("number") if n not in (*by, timing.time)]
        hint = " For a wide table, pass the list of its period columns."
        counted = total is None and timing.asked
        columns = others if counted else {"total": named_column(frame, "total", total, hint)} | others
        rows, owner = pd.DataFrame({role: c.array for role, c in columns.items()}, frame.index), series
    dated = in_time(Rows(rows, owner), frame, timing, [*by, *_as_list(total)], periods)
    first = np.unique(series, return_index=True)[1]
    shared = [uncounted(unused, "None")] if unused else []
    return Panel(
        keys.iloc[first].reset_index(drop=True),
        np.append(0, np.cumsum(np.bincount(dated.owner))),
        dated.values.iloc[np.argsort(dated.owner, kind="stable")],
        [(*shared, *dated.doubts.get(position, ())) for position in range(len(first))],
        tuple(dated.notes),
    )


def _compact(part: pd.DataFrame) -> pd.DataFrame:
    """Without the categories and index levels that only other rows of the whole table use."""
    levels = [part.index.get_level_values(level) for level in range(part.index.nlevels)]
    levels = [level.remove_unused_categories() if level.dtype == "category" else level for level in levels]
    part = part.set_axis(
        pd.MultiIndex.from_arrays(levels) if isinstance(part.index, pd.MultiIndex) else levels[0]
    )
    for name in part.select_dtypes("category"):
        part[name] = part[name].cat.remove_unused_categories()
    return part


def _as_list(names: Any) -> list[Hashable]:
    return list(names) if pd.api.types.is_list_like(names) else [] if names is None else [names]


def _refuse_repeated_keys(keys: pd.DataFrame, series: NDArray[np.int64]) -> None:
    repeated = pd.Series(series).duplicated().to_numpy()
    if repeated.any():
        raise InputError(
            f"A wide table has one row for each series, but {keys.iloc[repeated.argmax()].to_dict()} has "
            "several. Add the column that tells them apart to by."
        )
