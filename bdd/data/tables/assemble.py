"""From the rows of a table to the canonical columns, settling blanks on the way."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.tables.blanks import about_ends, unobserved_ends
from bdd.data.tables.cells import is_missing, is_suppressed
from bdd.data.tables.dates import holds_dates, read_dates
from bdd.data.tables.doubts import Doubt
from bdd.data.tables.options import Options
from bdd.data.tables.running import difference, numeric_clock, read_times
from bdd.data.tables.table import Roles, Table, blank, matching
from bdd.data.tables.values import Cells, NumberReader, Numbers, flags, labels, remedy, stacked
from bdd.errors import InputError
from bdd.wording import count, option

# Beyond this many rows, labels stay categorical: as text they would take most of the time and memory.
_MANY_ROWS = 2_000_000
_LARGEST_WHOLE = 2**53


def assemble(
    body: pd.DataFrame, table: Table, roles: Roles, options: Options, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row for each observation or class, indexed by line; and for making periods, the rows left out."""
    numbers = NumberReader(body, table.sep, options, notes)
    long = _LongForm(body, table, roles)
    columns = long.figures()
    parts: dict[str, Any] = long.labels()
    found = {
        role: flags(column)
        if role == "censored"
        else numbers.read(column, whole=role in ("frequency", "events"))
        for role, column in columns.items()
    }
    drop = long.spread(
        _unlabelled([long.cells(position) for position in roles.by.values()], len(body), options, notes)
    )
    dated = options.sums_periods or (options.blank is not None and not roles.across)
    labelled, names = ~drop if dated else None, list(parts)
    keys = [*roles.by, *(["series"] if roles.layout == "columns" else [])]
    if roles.classes is not None:
        parts["total"] = long.tiled(np.array(roles.classes.totals))
    elif roles.counted:
        parts["total"] = np.ones(len(body), np.int64)
    elif keys or roles.across:
        drop |= _unobserved_ends([parts[key] for key in keys], found["total"], long.index, options, notes)
    for role in found:
        parts[role], dropped = _settle(role, columns[role], found[role], ~drop, roles, options, notes)
        drop |= dropped
    if roles.classes is not None and roles.classes.opened:
        parts["censored"] = parts["total"] == roles.classes.totals[-1]
    elif "total" in found and found["total"].opened.any():
        notes.append(
            f"Read as censored, meaning that total or more: {columns['total'].where(found['total'].opened)}."
        )
        parts["censored"] = np.maximum(parts.get("censored", 0), found["total"].opened)
    for name, position in roles.kept.items():
        parts[name] = long.spread(_further(long.cells(position), numbers, options, notes))
    if drop.all():
        raise InputError("Every row has a blank, so no observation is left. Check the choice of columns.")
    frame = pd.DataFrame(parts, index=long.index, copy=False)
    unobserved = frame.take([]) if labelled is None else frame.loc[drop & labelled, names].astype(str)
    if drop.any():
        # pandas would first turn the mask into positions, eight bytes for each row.
        kept = ~drop
        frame = pd.DataFrame({name: part[kept] for name, part in parts.items()}, long.index[kept], copy=False)
    if "cumulative" in roles.single:
        if "time" in roles.single:
            column = long.cells(roles.single["time"])
            times, clock = read_times(Cells(column.cells[~drop], column.title), numbers, options, notes)
        else:
            times, clock = _row_numbers(frame, drop, [parts[key] for key in keys]), numeric_clock(options)
        frame = difference(frame.astype({"total": float}).assign(exposure=times), keys, clock, notes)
    # For a wide table these are gigabytes, and `_typed` needs more.
    del parts, found, columns, long
    return _typed(frame), unobserved


class _LongForm:
    """A table with a row for each of its figures. Where those run across, all else is repeated for each."""

    def __init__(self, body: pd.DataFrame, table: Table, roles: Roles) -> None:
        self._body, self._table, self._roles = body, table, roles
        self._width = len(roles.across) or 1
        self.index = body.index
        if roles.across:
            lines = body.index.to_numpy(np.int32 if len(body) * self._width > _MANY_ROWS else np.int64)
            self.index = pd.Index(self.spread(lines), name="line", copy=False)

    def spread(self, values: Any) -> Any:
        """A value for each row of the table, as one for each figure."""
        return values.repeat(self._width) if self._roles.across else values

    def tiled(self, values: np.ndarray) -> np.ndarray:
        """The same from a value for each column that goes across."""
        return np.tile(values, len(self._body))

    def cells(self, position: int) -> Cells:
        return Cells(self._body[position], [self._table.shown(position)])

    def labels(self) -> dict[str, pd.Categorical]:
        roles = self._roles
        parts = {name: self.spread(labels(self.cells(position))) for name, position in roles.by.items()}
        if roles.layout in ("wide", "columns"):
            titles = pd.Categorical([self._table.title(position) for position in roles.across])
            across = pd.Categorical.from_codes(self.tiled(titles.codes), dtype=titles.dtype, validate=False)
            parts["period" if roles.layout == "wide" else "series"] = across
        if "period" in roles.single:
            parts["period"] = self.spread(labels(self.cells(roles.single["period"])))
        return parts

    def figures(self) -> dict[str, Cells]:
        roles, columns = self._roles, {}
        if roles.across:
            cells = pd.Series(
                stacked([self._body[position] for position in roles.across]), self.index, copy=False
            )
            titles = [self._table.shown(position) for position in roles.across]
            columns["total" if roles.classes is None else "frequency"] = Cells(cells, titles)
        for role in ("total", "cumulative", "exposure", "frequency", "censored", "events"):
            if role in roles.single:
                column = self.cells(roles.single[role])
                cells = pd.Series(self.spread(column.cells.array), self.index, copy=False)
                columns["total" if role == "cumulative" else role] = Cells(cells, column.title)
        return columns


def plain_columns(table: Table, options: Options, notes: list[str]) -> pd.DataFrame:
    """Every named column, typed but with no part to play, indexed by line."""
    body = table.body([], range(len(table.names)), None)
    numbers, long = NumberReader(body, table.sep, options, notes), _LongForm(body, table, Roles())
    named = [(name, long.cells(position)) for position, name in enumerate(table.names) if name]
    return pd.DataFrame({name: _further(cells, numbers, options, notes) for name, cells in named}, long.index)


def _further(column: Cells, numbers: NumberReader, options: Options, notes: list[str]) -> Any:
    """A further column as dates, numbers or text, with blanks missing. Codes such as 007 are text."""
    empty = matching(column.cells, is_missing)
    if holds_dates(column) and not empty.any():
        return read_dates(column, None, options.dayfirst, notes)[0].dt.tz_localize(None).array
    if not matching(column.cells, re.compile(r"0\d+").fullmatch).any():
        found = numbers.read(column)
        if not (found.unreadable | found.opened).any():
            return found.values
    text = np.asarray(labels(column), object)
    if matching(column.cells, re.compile("true|false", re.IGNORECASE).fullmatch).all():
        return np.char.lower(text.astype(str)) == "true"
    text[blank(column.cells)] = None
    return text


def _row_numbers(frame: pd.DataFrame, drop: np.ndarray, keys: list[pd.Categorical]) -> pd.Series:
    """Each row's place in its series, counting dropped rows too, as time passed in them."""
    every = pd.Series(np.zeros(len(drop)))
    places = every.groupby([key.codes for key in keys] or every).cumcount() + 1
    return pd.Series(places.to_numpy(float)[~drop], index=frame.index)


def _unlabelled(keys: list[Cells], rows: int, options: Options, notes: list[str]) -> np.ndarray:
    drop = np.zeros(rows, bool)
    for key in keys:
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
    keys: list[pd.Categorical], totals: Numbers, lines: pd.Index, options: Options, notes: list[str]
) -> np.ndarray:
    """The blank totals before a series' first value and after its last."""
    if options.blank == "all-zero" or not totals.blank.any():
        return np.zeros(len(lines), bool)
    series = keys[0].codes if keys else np.zeros(len(lines), np.int8)
    for key in keys[1:]:
        series = pd.factorize(series.astype(np.int64) * len(key.categories) + key.codes)[0]
    ends = unobserved_ends(series, totals.blank)
    if options.blank is None and (doubt := about_ends(series, totals.values, totals.blank, ends, lines)):
        notes.append(doubt)
    elif ends.any():
        notes.append(
            f"Left out {count(int(ends.sum()), 'blank')} at the ends of {len(np.unique(series[ends])):,} "
            f"series as not observed; {option('blank', 'all-zero')} reads them as zeros."
        )
    return ends


def _settle(
    role: str,
    column: Cells,
    found: Numbers,
    kept: np.ndarray,
    roles: Roles,
    options: Options,
    notes: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """A column's values, and the rows to drop. With several series, what stays unsettled is NaN."""
    running = "cumulative" in options.roles
    values = found.values
    bad = (found.unreadable | (found.opened & (role != "total" or running))) & kept
    withheld = np.zeros(len(bad), bool)
    # In a frequency table, '<5' is a class.
    if bad.any() and role == "total" and "frequency" not in roles.single:
        withheld = matching(column.cells, is_suppressed) & bad
    if options.blank is not None and withheld.any():
        bad &= ~withheld
        notes.append(
            Doubt(
                f"Left out {count(int(withheld.sum()), 'suppressed cell')}: {column.where(withheld)}. "
                "Such cells are not missing at random: mostly it is small counts that are withheld, so the "
                "figures are biased. Only the true counts settle that.",
                column.cells.index[withheld],
            )
        )
    dropped = withheld & ~bad
    if bad.any():
        if not roles.many or 2 * bad.sum() > kept.sum():
            cell = column.cells.iloc[int(bad.argmax())]
            advice = "Write true or false, or 1 or 0." if role == "censored" else remedy(cell, options)
            if withheld[bad.argmax()]:
                advice = (
                    f"That marks a suppressed count. Fill it in, or leave such rows out with "
                    f"{option('blank', 'drop')}, though they are not missing at random."
                )
            elif role != "total" and role not in options.roles:
                advice += f" If this is not the {role} column, leave it out with {option('ignore')}."
            column.refuse(bad, advice)
        notes.append(f"Kept as missing what cannot be read: {column.where(bad)}.")
        values = np.where(bad, np.nan, values)
    if role in ("exposure", "frequency") and not roles.many:
        column.refuse(
            (values < 0) & kept, f"No {role} can be negative. Correct it, or choose another column."
        )
    if role == "frequency" and role in options.roles and not roles.many:
        column.refuse((values % 1 > 0) & kept, "A frequency counts observations, so it must be whole.")
    empty = found.blank & kept
    if not empty.any() or role == "events":  # there, a blank is a number that was not recorded
        return values, dropped
    if options.blank == "drop":
        notes.append(f"Left out rows with a blank: {column.where(empty)}.")
        return values, empty | dropped
    can_be_zero = role != "exposure" and not running
    # A class that never occurred is often left blank.
    if (options.blank is not None or roles.classes is not None) and can_be_zero:
        notes.append(f"Read blanks as zeros: {column.where(empty)}.")
        return np.where(empty, 0, values), dropped
    advice = f"Fill it in, or leave such rows out with {option('blank', 'drop')}."
    if can_be_zero:
        # Where no zero is ever written, those at the ends of a series are blank too.
        rule = "all-zero" if (roles.many or roles.across) and not (values == 0).any() else "zero"
        advice = f"Is that zero? Pass {option('blank', rule)} if so, or else {option('blank', 'drop')}."
    if not roles.many:
        column.refuse(empty, advice)
    notes.append(f"Kept as missing, which stops that series: {column.where(empty)}. {advice}")
    return values, dropped


def _typed(frame: pd.DataFrame) -> pd.DataFrame:
    """Counts as integers and flags as booleans, wherever that loses nothing."""
    columns = {}
    for name, column in frame.items():
        values = column.array if column.dtype.kind in "OM" else column.to_numpy()
        if isinstance(values, pd.Categorical):
            text = values.categories.astype(str)
            many = len(frame) > _MANY_ROWS
            values = values.rename_categories(text) if many else text.array.take(values.codes)
        elif column.dtype.kind in "biuf":
            whole = name != "exposure" and (values.dtype.kind != "f" or _is_whole(values))
            values = values.astype(
                float if not whole else bool if name == "censored" else np.int64, copy=False
            )
        columns[name] = values
    return pd.DataFrame(columns, index=frame.index, copy=False)


def _is_whole(values: np.ndarray) -> bool:
    return bool(
        values.min() > -_LARGEST_WHOLE
        and values.max() < _LARGEST_WHOLE
        and (values == np.floor(values)).all()
    )
