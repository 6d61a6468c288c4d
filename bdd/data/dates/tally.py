"""Dated rows summed into periods, for each series."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.dates import holes
from bdd.data.dates.closed import Closed, closed_times
from bdd.data.dates.period import DAY, DAYS, Period, Times, checked_period
from bdd.data.dates.spacing import Spacing, spacing
from bdd.data.dates.stamps import Dates, sorted_once
from bdd.data.dates.timeline import Timeline, is_own, position, timeline
from bdd.errors import InputError
from bdd.wording import count

MAX_PERIODS = 20_000_000  # in all series, or ten for each row if that is more
MAX_EMPTY = 1_000_000  # where a stray date, or 99 in 100 periods being empty, makes them suspect


class Request(NamedTuple):
    """The options of `bdd.per_period`. Without a period, the dates' spacing decides."""

    period: Any = None
    start: Any = None
    end: Any = None
    closed: Any = None

    @property
    def given(self) -> bool:
        return any(value is not None for value in self)

    @property
    def by_row(self) -> bool:
        """Whether each row is to stay one observation, whatever its date."""
        if not (isinstance(self.period, str) and self.period.strip().lower() == "row"):
            return False
        if self._replace(period=None).given:
            raise InputError("period='row' takes the rows as they are. Drop it, or start=, end= and closed=.")
        return True


@dataclass
class Tally:
    """A row for each series and observed period, in that order.

    Attributes
    ----------
    place : (input rows,)
        The row here that each input row counts towards, or -1.
    """

    series: Times
    time: pd.Index
    exposure: NDArray[np.float64]
    place: Times
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def sum(self, values: NDArray[Any] | None) -> NDArray[Any]:
        """The sum of `values` in each period, or the number of rows. A missing value leaves it missing."""
        sums = np.bincount(self.place + 1, values, len(self.series) + 1)[1:]
        whole = values is not None and values.dtype.kind in "biu" and np.abs(sums).max() < 2**53
        return sums.astype(np.int64) if whole else sums


def tally(dates: Dates, series: Times, filled: NDArray[np.bool_], request: Request) -> Tally:
    """Cut time into periods, and find that of each row.

    Parameters
    ----------
    dates : (rows,)
        None of them missing.
    series : (rows,)
        The series of each row, counted from 0.
    filled : (rows,)
        Which rows have a total other than zero.
    """
    notes, doubts = list(dates.notes), list[str]()
    found = Spacing(DAYS) if dates.scale else spacing(dates)
    business_days = isinstance(request.period, str | pd.offsets.BaseOffset) and request.period in ("B", "1B")
    period = DAYS if business_days else _period(request.period, found, notes)
    closed = closed_times(request.closed, dates, business_days=business_days)
    own = is_own(request.start, "first"), is_own(request.end, "last")
    start, end = (None if mine else at for mine, at in zip(own, (request.start, request.end), strict=True))
    line = timeline(dates, period, found.period, start, end)
    distinct = dates.distinct.take(line.cell_of(dates.distinct) >= 0)
    if not len(distinct.wall):
        raise InputError(
            f"No row lies between start= and end=: the dates run from {dates.show(dates.wall.min())} to "
            f"{dates.show(dates.wall.max())}. Pass the first and the last date that were observed."
        )
    unstated = start is None, end is None
    series_count = int(series.max()) + 1
    core = _core(line, distinct, unstated, 1 if any(own) else series_count, closed, doubts)
    if len(line) > MAX_PERIODS:
        raise _too_many(line, len(line))
    cell = line.cell_of(dates)
    if outside := int((cell < 0).sum()):
        notes.append(f"Left out {count(outside, 'row')} before start= or after end=.")
    open_time = line.open_time(closed)
    if request.period is None and request.closed is None and _is_calendar(found, line, cell):
        open_time *= found.is_open(line.wall)
        notes.append(
            "The dates follow a calendar, such as that of business days. The times that it skips are taken "
            "as closed; closed='never' counts them as zeros."
        )
    _reopen(line, open_time, cell, filled, notes, doubts)
    _trim_ends(line, open_time, distinct, unstated, notes)
    if not closed.complete:
        cells = core[0] + np.flatnonzero(open_time[core[0] : core[1] + 1])
        rows = np.bincount(cell + 1, minlength=len(line) + 1)[1:][cells]
        doubts += _coarser(found, line, distinct) or holes.closure_doubt(
            line, cells, rows, request.closed is not None
        )
    result = _fill(line, closed, open_time, cell, series, own)
    return replace(result, notes=notes, doubts=doubts)


def _period(given: Any, found: Spacing, notes: list[str]) -> Period:
    if given is not None:
        return given if isinstance(given, Period) else checked_period(given)
    period = found.period
    notes.append(f"A period is one {period.noun}, by the spacing of the dates; period= sets another.")
    return period if period.monthly or period.unit >= DAY else Period(period.size)


def _is_calendar(found: Spacing, line: Timeline, cell: Times) -> bool:
    """Whether the rows list all but some recurring periods, as business days do."""
    if not found.closed or line.cell.length != found.period.length:
        return False
    seen = np.bincount(cell + 1, minlength=len(line) + 1)[1:] > 0
    return bool(seen[found.is_open(line.wall)].mean() > 0.9)


def _core(
    line: Timeline,
    distinct: Dates,
    unstated: tuple[bool, bool],
    series: int,
    closed: Closed,
    doubts: list[str],
) -> tuple[int, int]:
    """The first and last cell without stray dates. Those get a doubt, or past a limit a refusal."""
    cells = line.cell_of(distinct)
    occupied = sorted_once(cells)
    ends = int(occupied[0]), int(occupied[-1])
    first, last = (
        a if free else b for a, b, free in zip(holes.without_strays(occupied), ends, unstated, strict=True)
    )
    if closed.absent:
        return first, last
    if (first, last) == ends:
        if any(unstated) and line.periods > max(MAX_EMPTY, 100 * len(occupied)):
            raise _too_many(line, line.periods)
        return ends
    show, inside, short = line.dates.show, (cells >= first) & (cells <= last), line.cell.length < DAY
    size = min(line.cell.length, DAY)
    kept = distinct.wall[inside] // size * size
    options = [f"start={show(kept.min())!r}"] * (first > ends[0])
    options += [f"end={show(kept.max() + short * size, clock=short)!r}"] * (last < ends[1])
    added = round((len(line) - 1 - last + first) * line.cell.length / line.period.length) * series
    strays = int((~inside).sum())
    text = (
        f"{count(strays, 'date')}, such as {show(distinct.wall[~inside][0])}, "
        f"{'lies' if strays == 1 else 'lie'} far from all others, which adds {count(added, 'period')} that "
        "are nearly all empty"
    )
    remedy = f"Correct that, or leave such rows out with {' and '.join(options)}."
    if added > MAX_EMPTY:
        raise InputError(f"{text}; the limit is {MAX_EMPTY:,}. {remedy}")
    doubts.append(f"{text}. {remedy} If all that time was observed, state its start= and end=.")
    return first, last


def _too_many(line: Timeline, periods: int) -> InputError:
    return InputError(
        f"From {line.dates.show(line.start)} to {line.dates.show(line.stop - min(line.cell.length, DAY))} "
        f"there would be {periods:,} periods. The limit is {MAX_PERIODS:,}, or {MAX_EMPTY:,} if nearly all "
        "are empty and the span is not stated. Pass a longer period=, or the start= and end= that were "
        "observed."
    )


def _coarser(found: Spacing, line: Timeline, distinct: Dates) -> list[str]:
    """A doubt if each row seems to stand for more than a period."""
    step, times = found.period, len(distinct.wall)
    ratio = step.length / line.period.length
    if found.log or ratio <= 1.1 or (times - 1) * np.log(ratio) < -np.log(holes.BEYOND_CHANCE):
        return []
    return [
        f"All {times:,} distinct dates are a whole {step.noun} apart, or several, so most periods of one "
        f"{line.period.noun} are empty. If each row stands for a {step.noun}, pass period={step.code!r}; if "
        "the empty periods are true zeros, closed='never'."
    ]


def _reopen(
    line: Timeline,
    open_time: Times,
    cell: Times,
    filled: NDArray[np.bool_],
    notes: list[str],
    doubts: list[str],
) -> None:
    """No total is lost to a closure: the time in which something happened was open."""
    shut = (cell >= 0) & (open_time[cell] == 0)
    if (against := shut & filled).any():
        open_time[cell[against]] = open_time.max() or line.cell.length
        doubts.append(
            f"Closed times hold {count(int(against.sum()), 'row')} with a total, first on "
            f"{line.dates.show(line.dates.wall[against].min())}. Each such {line.cell.noun} is counted as "
            "open. Correct those rows, or closed=."
        )
    if not open_time.any():
        raise InputError("Every period is closed, so nothing was observed. Check closed=.")
    if zeros := int((shut & (open_time[cell] == 0)).sum()):
        notes.append(f"Left out {count(zeros, 'row')} of zero at closed times.")


def _trim_ends(
    line: Timeline, open_time: Times, distinct: Dates, unstated: tuple[bool, bool], notes: list[str]
) -> None:
    """Shorten the first or last cell if a busy log plainly begins or ends within it."""
    if line.cell.length > DAY:
        return
    cells, within = np.divmod(np.sort(position(distinct, line.cell)) - line.cell.origin, line.cell.size)
    for free, way, name, verb in zip(unstated, (1, -1), ("start", "end"), ("begins", "ends"), strict=True):
        if free and (share := holes.missed_share(cells[::way], way * within[::way])):
            open_time[::way][0] = round(open_time[::way][0] * (1 - share))
            notes.append(
                f"The log {verb} within a {'period' if line.dates.scale else line.cell.noun}, which counts "
                f"as {1 - share:.2f} of one, by the rows of the others; {name}= states the time."
            )


def _fill(
    line: Timeline, closed: Closed, open_time: Times, cell: Times, series: Times, own: tuple[bool, bool]
) -> Tally:
    edges = np.flatnonzero(np.diff(line.numbers, prepend=line.numbers[0] - 1, append=line.numbers[-1] + 1))
    so_far = np.append(0, np.cumsum(open_time))
    observed = np.diff(so_far[edges]) > 0
    begins, stops = edges[:-1][observed], edges[1:][observed]
    # The observed period of each cell; for a cell in a closed period, the one before.
    period_of = np.repeat(np.cumsum(observed) - 1, np.diff(edges))
    used = (cell >= 0) & (open_time[cell] > 0)
    cell, owner, series_count = cell[used], series[used], int(series.max()) + 1
    low, high = (
        np.full(series_count, len(line) if own[0] else begins[0]),
        np.full(series_count, -1 if own[1] else stops[-1] - 1),
    )
    if own[0]:
        np.minimum.at(low, owner, cell)
    if own[1]:
        np.maximum.at(high, owner, cell)
    place = np.full(len(series), -1)
    if closed.absent:
        keys, place[used] = np.unique(owner * len(begins) + period_of[cell], return_inverse=True)
        rows, periods = np.divmod(keys, len(begins))
    else:
        first = period_of[np.minimum(low, len(line) - 1)]
        lengths = np.where(low <= high, period_of[high] - first + 1, 0)
        if lengths.sum() > max(MAX_PERIODS, 10 * len(series)):
            raise _too_many(line, int(lengths.sum()))
        shift = np.cumsum(lengths) - lengths - first
        rows = np.repeat(np.arange(series_count), lengths)
        periods, place[used] = np.arange(len(rows)) - shift[rows], shift[owner] + period_of[cell]
    if not len(rows):
        raise InputError("Every row is at a closed time, so nothing was observed. Check closed=.")
    usual = closed.usual_time(line.period, line.numbers[begins])
    if any(own):
        inside = (
            so_far[np.minimum(stops[periods], high[rows] + 1)]
            - so_far[np.maximum(begins[periods], low[rows])]
        )
        exposure = inside / usual[periods]
    else:
        exposure = ((so_far[stops] - so_far[begins]) / usual)[periods]
    return Tally(rows, line.labels(begins)[periods], exposure, place)
