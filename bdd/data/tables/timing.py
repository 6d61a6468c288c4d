"""The last step with a table that was read: sum its rows into periods, or look over their dates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bdd.data.dates.intake import (
    examine,
    header_dates,
    numbers_periods,
    readings,
    row_dates,
    sole,
    told_apart,
)
from bdd.data.dates.parts import joined
from bdd.data.dates.rows import Survey, numbered_survey
from bdd.data.dates.stamps import Dates, as_dates
from bdd.data.dates.table import as_times, series_of, to_periods
from bdd.data.tables import names
from bdd.data.tables.cells import is_missing
from bdd.data.tables.dates import UNREADABLE
from bdd.data.tables.doubts import Doubt
from bdd.data.tables.options import Options
from bdd.data.tables.table import Roles, Table, matching
from bdd.data.tables.values import Cells, amounts, labels
from bdd.errors import InputError
from bdd.wording import commas, count, option

_BY_ROW = option("period", "row")


def in_time(
    frame: pd.DataFrame,
    unobserved: pd.DataFrame,
    body: pd.DataFrame,
    past: pd.Series | None,
    table: Table,
    roles: Roles,
    options: Options,
    notes: list[str],
) -> pd.DataFrame:
    """The rows as they are with their dates in ``attrs["time"]``, or if asked a row for each period.

    The `unobserved` rows were left out for a blank. Their periods must not come back as zeros. `past`
    holds any times of day that were read apart from their dates.
    """
    keys = [*roles.by, *(["series"] if roles.layout == "columns" else [])]
    position = roles.single.get("time", roles.single.get("period")) if roles.time is None else roles.time
    # Rows with an exposure or a frequency say themselves what they cover.
    stated = ("exposure" in frame or "frequency" in frame) and not roles.counted
    as_they_are = options.request.by_row or (stated and not options.request.given)
    summing = options.sums_periods and not as_they_are
    summing &= roles.layout != "wide" or str(options.period) != "1"
    blank, observed = None, frame
    if len(unobserved) and (summing or (position is not None and roles.layout != "wide")):
        blank = np.arange(len(frame) + len(unobserved)) >= len(frame)
        fillers = {name: frame[name].iloc[0] for name in frame if name not in unobserved}  # never summed
        frame = pd.concat([frame, unobserved.assign(**fillers)])
    if roles.layout == "wide":
        if summing:
            headers = Cells(frame["period"].astype("category"), ["The header"])
            return _summed(frame, headers, "period", keys, options, notes, blank)
        if not as_they_are:
            frame = _one_row_each(frame, body, table, roles, options, notes)
        return _with_header_dates(frame, table, roles, notes, doubting=not as_they_are)
    if position is None:
        if summing:
            raise InputError(f"Found no column of dates to make periods from. Name it with {option('time')}.")
        return frame
    chosen = options.roles.get("time")
    name = str(chosen if chosen in options.names else table.names[position] or "date")
    parts = {table.names[part]: body[part] for part in roles.time_parts}
    cells = _rows_of(joined(parts) if parts else body[position], frame)
    clock = None if past is None else _rows_of(past, frame).to_numpy()
    if not summing:
        doubting = not (as_they_are or stated)
        # A period whose row was left out for a blank is not absent.
        observed.attrs = _with_dates(frame, cells, clock, name, keys, options, notes, doubting=doubting).attrs
        return observed
    if "clock" in roles.single:
        hours = as_dates(_rows_of(body[roles.single["clock"]], frame))
        clock = None if hours.missing.any() else hours.wall
    return _summed(frame, Cells(cells, [table.shown(position)]), name, keys, options, notes, blank, clock)


def _at(dates: Dates, clock: np.ndarray | None) -> Dates:
    """The dates with these times of day."""
    if clock is None or dates.scale:
        return dates
    return replace(dates, wall=dates.wall + clock * ~dates.missing, grain=None)


def _rows_of(cells: pd.Series, frame: pd.DataFrame) -> pd.Series:
    return cells if cells.index.equals(frame.index) else cells.loc[frame.index]


def _summed(
    frame: pd.DataFrame,
    times: Cells,
    name: str,
    keys: list[str],
    options: Options,
    notes: list[str],
    unobserved: np.ndarray | None,
    clock: np.ndarray | None = None,
) -> pd.DataFrame:
    for role in {"frequency", "censored"} & set(frame) | {"events"} & set(options.roles):
        kind = {"frequency": "classes with a frequency", "events": "given with events"}.get(role, role)
        raise InputError(f"Rows that are {kind} cannot be summed into periods. Pass {_BY_ROW} to keep them.")
    dates, period = as_times(times.cells, name, options.period, options.dayfirst)
    dates = _at(dates, clock)
    if dates.missing.any():
        empty = matching(times.cells, is_missing) & dates.missing
        times.refuse(dates.missing & ~empty, UNREADABLE)
        if options.blank != "drop" or empty.all():
            times.refuse(empty, f"Fill it in, or leave such rows out with {option('blank', 'drop')}.")
        notes.append(f"Left out rows without a date: {times.where(empty)}.")
        frame, dates = frame[~empty], dates.take(~empty)
        unobserved = None if unobserved is None else unobserved[~empty]
    values = {role: frame[role].to_numpy() for role in ("total", "exposure") if role in frame}
    further = frame[[column for column in options.keep if column in frame]]
    request = options.request._replace(period=period)
    result = to_periods(dates, name, frame[keys], values, request, further, unobserved)
    # The lines that a doubt concerned are gone.
    notes[:] = [Doubt(note) if isinstance(note, Doubt) else note for note in notes]
    notes += [*result.attrs["notes"], *map(Doubt, result.attrs["doubts"])]
    result.attrs = {"time": name}
    return result


def _with_dates(
    frame: pd.DataFrame,
    cells: pd.Series,
    clock: np.ndarray | None,
    name: str,
    keys: list[str],
    options: Options,
    notes: list[str],
    *,
    doubting: bool,
) -> pd.DataFrame:
    totals, series = frame["total"].to_numpy(), series_of(frame[keys])[0] if keys and doubting else None
    counted: Survey | None = None
    if found := [_at(dates, clock) for dates in readings(cells, name, options.dayfirst)]:
        if doubting and series is None:
            series = told_apart([frame[column] for column in options.keep if column in frame], found[0].wall)
        dates, counted = examine(found, totals, series) if doubting else (sole(found), None)
        if dates is not None:
            by_line = pd.Series(dates.index(), frame.index)
            once = by_line if frame.index.is_unique else by_line[~frame.index.duplicated()]
            frame.attrs["time"] = row_dates(name, once)
    elif doubting and numbers_periods(name) and ((numbers := amounts(cells)) % 1 == 0).all():
        counted = numbered_survey(numbers.astype(np.int64), totals, series)
    if counted is not None and len(counted.odd):
        lines = None if series is None else frame.index[np.isin(series, counted.odd)]
        notes.append(Doubt(counted.doubt("read", name)[0], lines))
    return frame


def _with_header_dates(
    frame: pd.DataFrame, table: Table, roles: Roles, notes: list[str], *, doubting: bool
) -> pd.DataFrame:
    titles = pd.Index([table.title(position) for position in roles.across], name="period")
    dates, counted = header_dates(list(titles)) if titles.is_unique else (None, None)
    if counted is not None:
        frame.attrs["time"] = row_dates("period", pd.Series(dates, titles))
        notes += map(Doubt, counted.doubt("read", "period") if doubting else [])
    return frame


def _one_row_each(
    frame: pd.DataFrame, body: pd.DataFrame, table: Table, roles: Roles, options: Options, notes: list[str]
) -> pd.DataFrame:
    """Sum the rows of a wide table that belong to one series, such as the items of a shop."""
    by = pd.DataFrame({p: labels(Cells(body[p], [""])).codes for p in roles.by.values()})
    if not (repeated := int(by.duplicated().sum())):
        return frame
    others = sorted(set(range(roles.across[0])) - set(by))
    # A row for each year, say, continues its series.
    continued = any(names.names_time(table.names[p]) or table.holds_dates(p) for p in others)
    if (continued and options.period is None) or len(set(map(table.title, roles.across))) < len(roles.across):
        return frame
    apart = [table.shown(p) for p in others if p in roles.unused and not table.may_hold_numbers(p)]
    if options.period is None and not apart:
        notes.append(
            Doubt(
                f"Read {count(repeated, 'row')} whose series has had a row before as further periods of it. "
                f"If the rows of a series add up, pass {option('period', 1)}, and if not, {_BY_ROW}."
            )
        )
        return frame
    over = f" over {commas(apart)}" if apart else ""
    notes.append(f"Summed the rows of each series{over}, period by period; {_BY_ROW} keeps them apart.")
    group = frame.groupby([*roles.by, "period"], sort=False, observed=True).ngroup().to_numpy()
    first = frame.iloc[np.unique(group, return_index=True)[1]].copy()
    first["total"] = np.bincount(group, frame["total"]).astype(frame["total"].dtype)
    if "censored" in frame:
        first["censored"] = np.bincount(group, frame["censored"]) > 0
    return first
