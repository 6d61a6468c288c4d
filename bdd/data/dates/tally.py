"""Dated rows summed into periods, for each series."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.dates import holes, span
from bdd.data.dates.closed import Closed, closed_times
from bdd.data.dates.period import DAY, DAYS, Period, Times, checked_period
from bdd.data.dates.spacing import HOLIDAYS, Spacing, spacing
from bdd.data.dates.stamps import Dates
from bdd.data.dates.timeline import Timeline, is_own, position, timeline
from bdd.errors import InputError
from bdd.wording import count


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
    noun: str = "period"
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def sum(self, values: NDArray[Any] | None) -> NDArray[Any]:
        """The sum of `values` in each period, or the number of rows. A missing value leaves it missing."""
        sums = np.bincount(self.place + 1, values, len(self.series) + 1)[1:]
        whole = values is not None and values.dtype.kind in "biu" and np.abs(sums).max(initial=0) < 2**53
        return sums.astype(np.int64) if whole else sums


def tally(
    dates: Dates,
    series: Times,
    filled: NDArray[np.bool_],
    unobserved: NDArray[np.bool_] | None,
    request: Request,
) -> Tally:
    """Cut time into periods, and find that of each row.

    Parameters
    ----------
    dates : (rows,)
        None of them missing.
    series : (rows,)
        The series of each row, counted from 0.
    filled : (rows,)
        Which rows have a total other than zero.
    unobserved : (rows,)
        Which rows only say that their series was not observed then, as a blank may.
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
    core = span.core_cells(line, distinct, unstated, 1 if any(own) else series_count, closed, doubts)
    if len(line) > span.MAX_PERIODS:
        raise span.too_many(line, len(line))
    cell = line.cell_of(dates)
    if outside := int((cell < 0).sum()):
        notes.append(f"Left out {count(outside, 'row')} before start= or after end=.")
    open_time = line.open_time(closed)
    rows = np.bincount(cell + 1, minlength=len(line) + 1)[1:]
    if request.period is None and request.closed is None:
        _follow_calendar(found, line, open_time, rows > 0, not filled.all(), notes)
    _reopen(line, open_time, cell, filled, notes, doubts)
    _trim_ends(line, open_time, distinct, unstated, notes)
    if not closed.complete:
        cells = core[0] + np.flatnonzero(open_time[core[0] : core[1] + 1])
        doubts += span.coarser_doubt(found, line, distinct) or holes.closure_doubt(
            line, cells, rows[cells], request.closed is not None
        )
    result, usual = _fill(line, closed, open_time, cell, series, own)
    if unobserved is not None and unobserved.any():
        result = _without(result, unobserved, cell, open_time, usual)
    return replace(result, noun="period" if dates.scale else period.noun, notes=notes, doubts=doubts)


def _period(given: Any, found: Spacing, notes: list[str]) -> Period:
    if given is not None:
        return given if isinstance(given, Period) else checked_period(given)
    period = found.period
    notes.append(f"A period is one {period.noun}, by the spacing of the dates; period= sets another.")
    return period if period.monthly or period.unit >= DAY else Period(period.size)


def _follow_calendar(
    found: Spacing, line: Timeline, open_time: Times, seen: NDArray[np.bool_], zeros: bool, notes: list[str]
) -> None:
    """Close what the rows always skip if they list nearly all else; if they list `zeros`, holidays too."""
    if not found.closed or line.cell.length != found.period.length:
        return
    is_open, between = found.is_open(line.wall), slice(seen.argmax(), len(seen) - seen[::-1].argmax())
    if seen[between][is_open[between]].mean() >= 1 - HOLIDAYS:
        is_open[between] = seen[between] if zeros else is_open[between]
        open_time *= is_open
        notes.append(
            "The dates follow a calendar, such as that of business days. The times that it skips are taken "
            "as closed; closed='never' counts them as zeros."
        )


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
) -> tuple[Tally, Times]:
    """Every observed period of every series, and for each cell the open time of a whole period."""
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
        if lengths.sum() > max(span.MAX_PERIODS, 10 * len(series)):
            raise span.too_many(line, int(lengths.sum()))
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
    return Tally(rows, line.labels(begins)[periods], exposure, place), usual[period_of]


def _without(
    found: Tally, unobserved: NDArray[np.bool_], cell: Times, open_time: Times, usual: Times
) -> Tally:
    """Take out of a series the cells in which all its rows are `unobserved`, and so perhaps whole periods."""
    keys, inside = found.place * len(usual) + cell, found.place >= 0
    place, lost = np.divmod(np.setdiff1d(keys[inside & unobserved], keys[inside & ~unobserved]), len(usual))
    exposure = found.exposure - np.bincount(place, open_time[lost] / usual[lost], len(found.exposure))
    kept = exposure > 1e-9
    moved = np.append(np.cumsum(kept) - 1, -1)[np.where(unobserved, -1, found.place)]
    return Tally(found.series[kept], found.time[kept], exposure[kept], moved)
