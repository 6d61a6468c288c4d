"""Whether dated rows are what a fit takes them for: one row for each period, with none left out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bdd.data.dates.period import DAY, DAYS, Period, Times
from bdd.data.dates.spacing import HOLIDAYS, Spacing, multiple, spacing
from bdd.data.dates.stamps import Dates, sorted_once
from bdd.wording import count

Way = Literal["fit", "fit_many", "read"]
_OPENING = "Each row is taken for one period, but"
_MOST_SLOTS = 5_000_000


@dataclass(frozen=True)
class Survey:
    """Counts for each series: its rows, the periods that have any, and those that it should cover."""

    period: Period
    rows: Times
    listed: Times
    spanned: Times
    numbered: bool = False

    @property
    def odd(self) -> Times:
        """The series that are in doubt."""
        return np.flatnonzero((self.rows > self.listed) | (self.spanned > self.listed))

    def doubts(self, way: Way, time: Any, total: Any = None) -> dict[int, str]:
        """A sentence for each series that is in doubt. `time` and `total` name the columns."""
        return {int(series[0]): self._sentence(series, way, time, total) for series in self.odd[:, None]}

    def doubt(self, way: Way, time: Any, total: Any = None) -> list[str]:
        """One sentence for them all, if any is in doubt."""
        return [self._sentence(self.odd, way, time, total)] if len(self.odd) else []

    def _sentence(self, series: Times, way: Way, time: Any, total: Any) -> str:
        rows, listed, spanned = (
            int(counts[series].sum()) for counts in (self.rows, self.listed, self.spanned)
        )
        noun, code = (
            ("period", self.period.size // DAY) if self.numbered else (self.period.noun, self.period.code)
        )
        time = "index" if time is None else time
        if way == "fit":
            named = "" if total is None else f", {total!r}"
            summed = f"fit bdd.per_period(table, {time!r}{named}, period={code!r})"
            as_they_are = "pass exposure=1"
        else:
            summed = (
                f"pass {f'time={time!r} and ' if (way == 'fit_many' or self.numbered) else ''}period={code!r}"
            )
            as_they_are = "pass period='row'"
        where = f" in {len(series):,} series" if len(series) > 1 else ""
        span = f"that {time!r} spans" if self.numbered else "that the dates span"
        verb = "has" if spanned - listed == 1 else "have"
        absent = f"{spanned - listed:,} of the {count(spanned, noun)} {span} {verb} no row"
        if rows > listed:
            return (
                f"{_OPENING} {count(rows, 'row')}{where} fall in "
                f"{count(listed, noun)}, as in a log of "
                f"events{f', and {absent}' if spanned > listed else ''}. To sum each {noun} and count empty "
                f"ones as zeros, {summed}. If each row is an observation of its own, {as_they_are}."
            )
        return (
            f"{_OPENING} {absent}{where}. If those had a total of zero, the rate "
            f"comes out too high: {summed}. If they were not observed, {as_they_are}."
        )


def is_about_rows(doubt: object) -> bool:
    """Whether this is a doubt of a `Survey`, which making periods of the rows settles."""
    return str(doubt).startswith(_OPENING)


def survey(dates: Dates, totals: NDArray[Any], series: Times | None = None) -> Survey:
    """Hold the dates of each series, counted from 0, against the spacing of them all."""
    found = spacing(dates)
    result = _survey(found, dates, totals, series)
    crowded = (result.rows > result.listed).any() and 2 * result.listed.sum() < result.spanned.sum()
    if crowded and found.period.length < DAY and np.ptp(dates.wall) > 14 * DAY:
        # A log whose times are merely rounded.
        return _survey(Spacing(DAYS, log=True), dates, totals, series)
    return result


def numbered_survey(numbers: Times, totals: NDArray[Any], series: Times | None = None) -> Survey | None:
    """The same for numbered periods, such as weeks 1 to 52, if they are in order and no total is zero.

    Otherwise the numbers could as well be a property of each row, or start again each year.
    """
    order = slice(None) if series is None else np.argsort(series, kind="stable")
    steps = np.diff(numbers[order])[slice(None) if series is None else np.diff(series[order]) == 0]
    if len(steps) < 3 or (steps < 0).any() or (totals == 0).any() or np.ptp(numbers) > _MOST_SLOTS:
        return None
    dates = Dates((numbers - numbers.min()) * DAY)
    counted = _survey(Spacing(multiple(DAYS, dates.wall)), dates, totals, series)
    return replace(counted, numbered=True) if (counted.spanned > counted.listed).any() else None


def _survey(found: Spacing, dates: Dates, totals: NDArray[Any], series: Times | None) -> Survey:
    slots = found.slot(dates)
    first, width = int(slots.min()), int(np.ptp(slots)) + 1
    slots = slots - first
    if series is None:
        rows, keys = np.array([len(slots)]), sorted_once(slots)
    else:
        rows, keys = np.bincount(series), sorted_once(series * np.int64(width) + slots)
    edges = np.searchsorted(keys, np.arange(len(rows) + 1) * width)
    listed, low, high = (
        np.diff(edges),
        keys[np.minimum(edges[:-1], len(keys) - 1)] % width,
        keys[edges[1:] - 1] % width,
    )
    spanned, whole = high - low + 1, width
    zeros = bool((totals == 0).any())
    if found.closed and width <= _MOST_SLOTS:
        is_open = found.is_open(found.wall(dates, first + np.arange(width)))
        seen = np.bincount(slots, minlength=width) > 0
        holidays = int((is_open & ~seen).sum())
        # A table that omits its zeros lists none, and has about as many totals of one.
        plausible = zeros or np.count_nonzero(np.abs(totals) <= 1) < holidays
        if not holidays or (plausible and holidays <= HOLIDAYS * is_open.sum()):
            so_far = np.append(0, np.cumsum(seen))
            spanned, whole = so_far[high + 1] - so_far[low], int(so_far[-1])
    # A table that lists its zeros may have series that start late; one that omits them cannot show that.
    if not zeros and (spanned > listed).any():
        spanned = np.full(len(rows), whole)
    return Survey(found.period, rows, listed, np.where(rows > 0, spanned, 0))
