"""From the rows of a table to the canonical columns, settling blanks on the way."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bdd.data.tables.options import Options
from bdd.data.tables.roles import Roles
from bdd.data.tables.running import difference, numeric_clock, read_times
from bdd.data.tables.table import Table, blank, categorical
from bdd.data.tables.values import Cells, NumberReader, Numbers, flags, labels, remedy
from bdd.errors import InputError
from bdd.wording import count, option

_LARGEST_WHOLE = 2**53


def assemble(
    body: pd.DataFrame, table: Table, roles: Roles, options: Options, notes: list[str]
) -> pd.DataFrame:
    """One row for each observation or class, indexed by line."""
    numbers = NumberReader(body, table.sep, options, notes)
    columns = _long_columns(body, table, roles)
    keys = {name: _long_column(body, table, roles, position) for name, position in roles.by.items()}
    frame = pd.DataFrame(
        {name: labels(key) for name, key in keys.items()}, index=columns["total"].cells.index
    )
    if roles.periods:
        titles = pd.Categorical([table.title(position) for position in roles.periods])
        frame["period"] = titles[np.tile(np.arange(len(titles)), len(body))]
    found = {
        role: flags(column) if role == "censored" else numbers.read(column, whole=role == "frequency")
        for role, column in columns.items()
        if role != "time"
    }
    drop = _unlabelled(keys, len(frame), options, notes)
    if roles.by or roles.periods:
        drop |= _unobserved_ends(frame, list(roles.by), found["total"].blank, options, notes)
    for role, values in found.items():
        frame[role], dropped = _settle(role, columns[role], values, ~drop, options, notes)
        drop |= dropped
    if found["total"].opened.any():
        notes.append(
            f"Read as censored, meaning that total or more: {columns['total'].where(found['total'].opened)}."
        )
        frame["censored"] = np.maximum(frame.get("censored", 0), found["total"].opened)
    if drop.all():
        raise InputError("Every row has a blank, so no observation is left. Check the choice of columns.")
    if drop.any():
        frame = frame[~drop]
    if "cumulative" in roles.single:
        if "time" in columns:
            column = Cells(columns["time"].cells[~drop], columns["time"].title)
            times, clock = read_times(column, numbers, options, notes)
        else:
            times, clock = _row_numbers(frame, drop, list(roles.by), keys), numeric_clock(options)
        frame = difference(frame.assign(exposure=times), list(roles.by), clock, notes)
    return _typed(frame)


def _row_numbers(frame: pd.DataFrame, drop: np.ndarray, by: list[str], keys: dict[str, Cells]) -> pd.Series:
    """Each row's place in its series, counting dropped rows too, as time passed in them."""
    every = pd.Series(np.zeros(len(drop)))
    places = every.groupby([labels(keys[name]).codes for name in by] or every).cumcount() + 1
    return pd.Series(places.to_numpy(float)[~drop], index=frame.index)


def _long_columns(body: pd.DataFrame, table: Table, roles: Roles) -> dict[str, Cells]:
    columns = {}
    if roles.periods:
        stacked = body[roles.periods].astype(object).to_numpy().ravel()
        stacked = np.where(pd.isna(stacked), "", stacked)
        cells = pd.Series(categorical(stacked), index=body.index.repeat(len(roles.periods)))
        columns["total"] = Cells(cells, [table.shown(position) for position in roles.periods])
    for role in ("total", "cumulative", "exposure", "frequency", "censored", "time"):
        if role in roles.single:
            columns["total" if role == "cumulative" else role] = _long_column(
                body, table, roles, roles.single[role]
            )
    return columns


def _long_column(body: pd.DataFrame, table: Table, roles: Roles, position: int) -> Cells:
    cells = body[position]
    return Cells(cells.repeat(len(roles.periods)) if roles.periods else cells, [table.shown(position)])


def _unlabelled(keys: dict[str, Cells], rows: int, options: Options, notes: list[str]) -> np.ndarray:
    drop = np.zeros(rows, bool)
    for key in keys.values():
        empty = blank(key.cells)
        if options.blank != "drop":
            key.refuse(
                empty,
                "Which series is that row in? Fill the label in (unmerge any merged cells), "
                f"or leave such rows out with {option('blank', 'drop')}.",
            )
        elif empty.any():
            notes.append(f"Left out rows without a series: {key.where(empty)}.")
        drop |= empty
    return drop


def _unobserved_ends(
    frame: pd.DataFrame, by: list[str], empty: np.ndarray, options: Options, notes: list[str]
) -> np.ndarray:
    """The blank totals before a series' first value and after its last."""
    if options.blank == "all-zero" or not empty.any():
        return np.zeros(len(frame), bool)
    series = frame.groupby(by, sort=False, observed=True).ngroup().to_numpy() if by else np.zeros(len(frame))
    filled = pd.Series(~empty).groupby(series)
    so_far, in_all = filled.cumsum().to_numpy(), filled.transform("sum").to_numpy()
    # A series with no value at all stays, so that it is reported and does not just vanish.
    ends = empty & ((so_far == 0) | (so_far == in_all)) & (in_all > 0)
    if ends.any():
        notes.append(
            f"Left out {count(int(ends.sum()), 'blank')} at the ends of {len(np.unique(series[ends])):,} "
            f"series as not observed; {option('blank', 'all-zero')} reads them as zeros."
        )
    return ends


def _settle(
    role: str, column: Cells, found: Numbers, kept: np.ndarray, options: Options, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """A column's values, and the rows to drop. With several series, what stays unsettled is NaN."""
    running = "cumulative" in options.roles
    values = found.values
    bad = (found.unreadable | (found.opened & (role != "total" or running))) & kept
    if bad.any():
        if not options.by or 2 * bad.sum() > kept.sum():
            cell = column.cells.iloc[int(bad.argmax())]
            advice = "Write true or false, or 1 or 0." if role == "censored" else remedy(cell, options)
            if role != "total" and role not in options.roles:
                advice += f" If this is not the {role} column, leave it out with {option('ignore')}."
            column.refuse(bad, advice)
        notes.append(f"Kept as missing what cannot be read: {column.where(bad)}.")
        values = np.where(bad, np.nan, values)
    if role in ("exposure", "frequency") and not options.by:
        column.refuse(
            (values < 0) & kept, f"No {role} can be negative. Correct it, or choose another column."
        )
    if role == "frequency" and role in options.roles and not options.by:
        column.refuse((values % 1 > 0) & kept, "A frequency counts observations, so it must be whole.")
    empty = found.blank & kept
    if not empty.any():
        return values, empty
    if options.blank == "drop":
        notes.append(f"Left out rows with a blank: {column.where(empty)}.")
        return values, empty
    can_be_zero = role != "exposure" and not running
    if options.blank is not None and can_be_zero:
        notes.append(f"Read blanks as zeros: {column.where(empty)}.")
        return np.where(empty, 0, values), np.zeros_like(empty)
    advice = f"Fill it in, or leave such rows out with {option('blank', 'drop')}."
    if can_be_zero:
        advice = f"Is that zero? Pass {option('blank', 'zero')} if so, or else {option('blank', 'drop')}."
    if not options.by:
        column.refuse(empty, advice)
    notes.append(f"Kept as missing, which stops that series: {column.where(empty)}. {advice}")
    return values, np.zeros_like(empty)


def _typed(frame: pd.DataFrame) -> pd.DataFrame:
    """Counts as integers and flags as booleans, wherever that loses nothing."""
    columns = {}
    for name, column in frame.items():
        if column.dtype.kind == "O":
            columns[name] = column.cat.categories.astype(str).array.take(column.cat.codes.to_numpy())
            continue
        values = column.to_numpy()
        if (
            name != "exposure"
            and (np.abs(values) < _LARGEST_WHOLE).all()
            and (values == np.floor(values)).all()
        ):
            values = values.astype(bool if name == "censored" else np.int64)
        columns[name] = values
    return pd.DataFrame(columns, index=frame.index, copy=False)
