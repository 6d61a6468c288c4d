"""Split a long or wide table into its series."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.batch.periods import COVARIATE, Rows, Timing, in_time
from bdd.data.dates.rows import is_about_rows
from bdd.data.dates.table import uncounted
from bdd.data.events import read_as_events
from bdd.data.periods import named_column
from bdd.data.tables.blanks import settle_blanks
from bdd.data.tables.doubts import FIT_MANY, Doubt
from bdd.data.tables.frames import as_pandas
from bdd.data.tables.memory import judge
from bdd.data.tables.panels import Rules, laid_out, one_spelling, true_periods
from bdd.errors import InputError
from bdd.rates.clock import USUAL_NAMES

Columns = dict[str, pd.Series]
Codes = NDArray[np.int64]
_EVENTS = "events as passed"


@dataclass(frozen=True)
class Panel:
    """Series stored end to end, in the order of their keys. Values are checked when a series is fitted."""

    keys: pd.DataFrame  # a row for each series
    edges: NDArray[np.int64]  # (series + 1,) where each one's rows begin
    rows: (
        pd.DataFrame
    )  # total, and any of exposure, frequency, censored and time, and covariates; with its labels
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

    def __iter__(self) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """Each series' rows from its first total to its last, and the blank ones after that."""
        seen = self.rows["total"].notna().to_numpy()
        for start, stop in zip(self.edges[:-1], self.edges[1:], strict=True):
            observed = start + np.flatnonzero(seen[start:stop])
            first, end = (observed[0], observed[-1] + 1) if len(observed) else (stop, stop)
            yield self.rows.iloc[first:end], self.rows.iloc[end:stop]

    def largest(self) -> NDArray[np.float64]:
        """Each series' largest total, which decides the array shapes that it is sampled in."""
        totals = pd.to_numeric(self.rows["total"], errors="coerce").to_numpy(float, na_value=np.nan)
        return np.fmax.reduceat(totals, self.edges[:-1])

    def digest(self, timed: bool = False) -> str:
        """A fingerprint of the keys and the values, whatever their number type. `timed` adds the times."""
        rows = self.rows if timed else self.rows.drop(columns="time", errors="ignore")
        digest = hashlib.sha256(json.dumps([self.names(), self.edges.tolist(), list(rows)]).encode())
        for name, values in rows.items():
            if name == "time" or (name.startswith(COVARIATE) and values.dtype.kind not in "iuf"):
                values = values.astype(str)
            numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
            blank = np.isnan(numbers)
            digest.update(np.where(blank, -np.inf, numbers).astype("<f8").tobytes())
            digest.update(json.dumps(values[blank].dropna().map(str).tolist()).encode())
        return digest.hexdigest()


def split(
    frame: Any,
    by: Any,
    total: Any,
    timing: Timing | None = None,
    rules: Rules | None = None,
    covariates: Sequence[str] = (),
    **optional: Any,
) -> Panel:
    """Group `frame` by the columns `by`. A list as `total` names a wide table's periods.

    `optional` maps exposure, frequency and censored to a column name. None takes the column of that name,
    if there is one. `covariates` are the columns that a formula names.
    """
    timing, rules = timing or Timing(), rules or Rules()
    frame, by, total = laid_out(frame, _as_list(by), total, rules.layout, [timing.time, *optional.values()])
    if not by or len(set(by)) < len(by):
        raise InputError(f"by={by!r} is not allowed. Name the columns that tell series apart, each once.")
    wide = pd.api.types.is_list_like(total)
    if wide and "events" in optional:
        raise InputError("events= needs a long table, with a row for each total. Reshape it with melt.")
    notes: list[str] = []
    keys = pd.DataFrame({name: named_column(frame, "by", name) for name in by})
    if not wide:
        keys = pd.DataFrame({name: one_spelling(key, notes) for name, key in keys.items()})
    series = keys.reset_index(drop=True).groupby(by, dropna=False, observed=True).ngroup().to_numpy()
    first = np.unique(series, return_index=True)[1]

    further = _covariates(frame, covariates, [*by, *_as_list(total)], wide)
    stated = optional | {f"{COVARIATE}{name}": key for name, key in further.items()}
    verdict = judge(frame, None if wide else total, stated, FIT_MANY, by=by, series=series, sums=rules.sums)
    settled = timing.asked or timing.request.by_row
    open_doubts = [doubt for doubt in verdict.doubts if not (settled and is_about_rows(doubt))]
    said = _by_series(open_doubts, series, [()] * len(first))
    if verdict.kept is not None:
        frame, series = frame[verdict.kept], series[verdict.kept]
    chosen = {role: verdict.roles.get(role, name) for role, name in optional.items()}
    others = {role: named_column(frame, role, name) for role, name in chosen.items() if name is not None}
    others |= {f"{COVARIATE}{name}": named_column(frame, "rate", key) for name, key in further.items()}
    periods: list[Hashable] = []
    if wide:
        _refuse_repeated_keys(keys, series)
        periods, shared = true_periods(frame, _as_list(total), rules)
        rows = _wide_rows(frame, periods, others, series)
    else:
        rows, shared = _long_rows(frame, by, total, others, series, timing)
    dated = in_time(rows, frame, timing, [*by, *_as_list(total)], periods, rules.blank)
    values, owner, about_blanks = settle_blanks(dated.values, dated.owner, rules.blank)
    said = _by_series([*shared, *about_blanks], owner, said)
    return Panel(
        keys.iloc[first].reset_index(drop=True),
        np.append(0, np.cumsum(np.bincount(owner))),
        values.iloc[np.argsort(owner, kind="stable")],
        [(*doubts, *dated.doubts.get(position, ())) for position, doubts in enumerate(said)],
        (*notes, *verdict.notes, *dated.notes),
    )


def events_column(frame: Any, events: Any) -> tuple[Any, dict[str, Hashable]]:
    """The table, and the name of its column of events as an option of `split`. None is taken unasked."""
    if events is None and isinstance(frame, pd.DataFrame):
        events = read_as_events(frame)
    if not pd.api.types.is_list_like(events):
        return frame, {} if events is None else {"events": events}
    table = as_pandas(frame)
    aligned = not isinstance(events, pd.Series) or events.index.equals(getattr(table, "index", None))
    if not (isinstance(table, pd.DataFrame) and len(events) == len(table) and aligned):
        raise InputError(
            "events does not have the rows of the table. Pass a value for each, or a column's name."
        )
    return table.assign(**{_EVENTS: np.asarray(events)}), {"events": _EVENTS}


def _covariates(
    frame: pd.DataFrame, names: Sequence[str], used: list[Hashable], wide: bool
) -> dict[str, Hashable]:
    """The label of each column that a formula names. The rows' own dates need no column."""
    labels = {str(label): label for label in [*frame.index.names, *frame.columns] if label is not None}
    for name in names:
        if name in labels and (wide or labels[name] in used):
            raise InputError(
                f"rate names {name!r}, which is no covariate within a series. To compare series with one "
                "another, fit them together with bdd.fit."
            )
        if name not in labels and name not in USUAL_NAMES:
            named_column(frame, "rate", name)
    return {name: labels[name] for name in names if name in labels}


def _wide_rows(frame: pd.DataFrame, periods: list[Hashable], others: Columns, series: Codes) -> Rows:
    if not periods:
        raise InputError("total is an empty list. Name the columns that hold the periods.")
    values = np.column_stack([named_column(frame, "total", name).to_numpy() for name in periods]).ravel()
    index = pd.Index(np.tile(np.array(periods, dtype=object), len(frame)), name="column")
    repeated = {role: column.array.repeat(len(periods)) for role, column in others.items()}
    return Rows(pd.DataFrame({"total": values} | repeated, index), series.repeat(len(periods)))


def _long_rows(
    frame: pd.DataFrame, by: list[Hashable], total: Any, others: Columns, series: Codes, timing: Timing
) -> tuple[Rows, list[Doubt]]:
    """The rows, and a doubt if they are only counted though they hold numbers."""
    unused = []
    if timing.asked and isinstance(total, str) and total == "total" and total not in frame:
        total, unused = (
            None,
            [
                n
                for n in frame.select_dtypes("number")
                if n not in (*by, timing.time) and f"{COVARIATE}{n}" not in others
            ],
        )
    if total is not None or not timing.asked:
        hint = " For a wide table, pass the list of its period columns, or layout='wide' or 'columns'."
        others = {"total": named_column(frame, "total", total, hint)} | others
    values = pd.DataFrame({role: column.array for role, column in others.items()}, frame.index)
    return Rows(values, series), [Doubt(uncounted(unused, "None"))] if unused else []


def _by_series(doubts: list[Doubt], series: Codes, said: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Add each doubt to what is `said` of the series of its rows."""
    for doubt in doubts:
        text = str(doubt)  # without its rows, which a worker should not be sent
        for position in range(len(said)) if doubt.rows is None else np.unique(series[doubt.rows]).tolist():
            said[position] += (text,)
    return said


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
