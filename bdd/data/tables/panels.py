"""DataFrames of many series, in any layout, as long or wide ones."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bdd.data.tables import names
from bdd.data.tables.across import about_classes_across
from bdd.data.tables.cells import label
from bdd.data.tables.doubts import Doubt, about_sums, shown
from bdd.data.tables.frames import as_pandas
from bdd.data.tables.frequencies import classes_among, hold_frequencies
from bdd.data.tables.memory import as_numbers, named_total
from bdd.data.tables.options import check_allowed
from bdd.data.tables.sums.columns import sums_across
from bdd.data.tables.sums.marks import names_margin
from bdd.data.tables.sums.search import MOST_COLUMNS
from bdd.data.tables.table import HEAD_ROWS
from bdd.errors import InputError
from bdd.wording import count, option


@dataclass(frozen=True)
class Rules:
    """The options of `bdd.fit_many` that say how to read its table, as those of `bdd.read` do."""

    layout: str | None = None
    blank: str | None = None
    sums: str | None = None

    def __post_init__(self) -> None:
        check_allowed(vars(self))


class Laid(NamedTuple):
    """A table, the columns that tell its series apart, and its column of totals or list of periods."""

    frame: pd.DataFrame
    by: list[Hashable]
    total: Any


def laid_out(table: Any, by: list[Hashable], total: Any, layout: str | None, used: list[Any]) -> Laid:
    """What `bdd.fit_many` was given. `used` are the columns that the caller gave other parts."""
    default = isinstance(total, str) and total == "total"
    if hasattr(table, "dims") and hasattr(table, "name"):
        table = table.to_dataset(name=total if table.name is None or default else table.name)
    frame = as_pandas(table)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"fit_many takes a table of pandas, Polars, Arrow or xarray, not a {type(table).__name__}. "
            "For a file, use bdd.read."
        )
    if frame.empty:
        raise InputError("The table is empty. Pass at least one observation.")
    listed = pd.api.types.is_list_like(total)
    if layout in (None, "long"):
        if listed and layout:
            raise InputError(f"{option('layout', layout)} takes one column as total, not a list. Drop one.")
        return Laid(frame, by, (named_total(frame) or total) if default else total)
    if not (listed or default):
        raise InputError(
            f"With {option('layout', layout)}, total is a list of columns. Pass one, or drop it."
        )
    across = list(total) if listed else _figures(frame, [*by, *used])
    if not across or any(name not in frame for name in across) or frame.columns.has_duplicates:
        raise InputError(f"{option('layout', layout)} needs columns of numbers, each with a name of its own.")
    if layout == "columns":
        return _from_columns(frame, by, across)
    if not by:
        # Each row is a series, and the index is all that names it.
        by = [name or ("series" if k == 0 else f"series {k + 1}") for k, name in enumerate(frame.index.names)]
        frame = frame.rename_axis(index=by)
    return Laid(frame, by, across) if layout == "wide" else _from_frequencies(frame, by, across)


def _figures(frame: pd.DataFrame, used: list[Any]) -> list[Hashable]:
    return [
        name
        for name, column in frame.items()
        if name not in used
        and names.role_of(name) in (None, "total")
        and not names.names_order(name)
        and as_numbers(column.iloc[:HEAD_ROWS]) is not None
    ]


def _from_columns(frame: pd.DataFrame, by: list[Hashable], across: list[Hashable]) -> Laid:
    """`by` may also give a name to the new column that tells the series apart."""
    new = [name for name in by if name not in frame and name not in frame.index.names]
    name = new[0] if new else frame.columns.name or "series"
    rest = frame.drop(columns=across)
    if {name, "total"} & set(rest.columns):
        raise InputError(
            f"The long table needs the names {name!r} and 'total' for new columns. Rename those."
        )
    long = rest.iloc[np.tile(np.arange(len(frame)), len(across))].copy(deep=False)
    long[name] = pd.Index(across, tupleize_cols=False).repeat(len(frame))
    long["total"] = np.concatenate([frame[column].to_numpy() for column in across])
    return Laid(long, by if new else [*by, name], "total")


def _from_frequencies(frame: pd.DataFrame, by: list[Hashable], across: list[Hashable]) -> Laid:
    classes = classes_among(dict(enumerate(map(str, across))))
    if classes is None or classes.positions != list(range(classes.positions[0], classes.positions[-1] + 1)):
        raise InputError(
            f"{option('layout', 'frequencies')} needs columns named for rising totals, side by side, such as "
            "0, 1, 2+ or C0, C1, C2."
        )
    for name in across[classes.positions[-1] + 1 :]:
        if any(map(str.isdecimal, str(name))):
            raise InputError(
                f"{shown(name)} is not one total, or open at the top like '7+'. Drop or split it."
            )
    counts = frame[[across[position] for position in classes.positions]]
    long = frame.drop(columns=across).iloc[np.arange(len(frame)).repeat(len(classes.totals))]
    totals = np.tile(classes.totals, len(frame))
    long = long.assign(total=totals, frequency=counts.fillna(0).to_numpy().ravel())
    if classes.opened:
        long["censored"] = totals == classes.totals[-1]
    long.attrs = {"doubts": frame.attrs.get("doubts", [])}  # The caller has said what these rows are.
    return Laid(long, by, "total")


def true_periods(
    frame: pd.DataFrame, periods: list[Hashable], rules: Rules
) -> tuple[list[Hashable], list[Doubt]]:
    """The columns of a wide table without those that sum up others, and the doubts about the rest."""
    rows, layout, sums = frame.iloc[:HEAD_ROWS], rules.layout, rules.sums
    columns = [as_numbers(rows[name]) if np.ndim(rows.get(name)) == 1 else None for name in periods]
    if len(periods) < 3 or any(values is None for values in columns):
        return periods, []
    amounts = np.nan_to_num(np.array(columns).T)
    titles, doubts = list(map(str, periods)), []
    classes = None if layout else classes_among(dict(enumerate(titles)))
    if classes and hold_frequencies(classes, amounts[:, classes.positions].sum(axis=0)) is not False:
        first, last = (shown(titles[classes.positions[end]]) for end in (0, -1))
        otherwise = f"they are periods, {option('layout', 'wide')}"
        doubts.append(Doubt(about_classes_across(first, last, len(classes.positions), otherwise)))
    if sums == "keep":
        return periods, doubts
    found = sums_across(titles, amounts[np.argsort(-np.count_nonzero(amounts, axis=1))[:MOST_COLUMNS]])
    sure = np.union1d(found.sure, [k for k, t in enumerate(titles) if names_margin(t)]).astype(int)
    unsure = np.setdiff1d(found.unsure, sure)
    if sums == "drop":
        sure = np.union1d(sure, unsure)
    for some, left_out in ((sure, True), (unsure, False)) if sums is None else ():
        if len(some):
            keep, drop = option("sums", "keep"), option("sums", "drop")
            doubts.append(Doubt(about_sums(pd.Index(titles)[some], "column", keep, drop, left_out=left_out)))
    return [periods[k] for k in np.setdiff1d(np.arange(len(periods)), sure)] or periods, doubts


def one_spelling(key: pd.Series, notes: list[str]) -> pd.Series:
    """A column of names, in which those that differ only invisibly are spelled like the first of them."""
    if key.dtype.kind != "O" or pd.api.types.infer_dtype(np.asarray(key.iloc[:100])) != "string":
        return key
    first: dict[str, str] = {}
    names_seen = (name for name in key.unique() if isinstance(name, str))
    twins = {name: twin for name in names_seen if (twin := first.setdefault(label(name), name)) != name}
    if not twins:
        return key
    notes.append(
        f"Joined {count(len(twins), 'name')} such as {shown(next(iter(twins)))} to others that look the same."
    )
    return key.astype(object).map(lambda name: twins.get(name, name)).infer_objects()
