"""Empty stretches of a log that chance does not explain: stray dates, closed hours, gaps and cut ends."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bdd.data.dates.period import DAY, MINUTE, MONDAY, WEEK, WEEKDAYS, Times
from bdd.data.dates.spacing import BEYOND_CHANCE, log_choose
from bdd.data.dates.timeline import Timeline
from bdd.wording import count, listing

_NEIGHBOURS = 30
_GAPS_TRIED, _GAPS_NAMED = 300, 20


def without_strays(cells: Times) -> tuple[int, int]:
    """The first and the last of sorted, distinct cells, without a few that lie far from all the others."""
    few = max(1, min(len(cells) // 4, max(3, len(cells) // 50)))
    if len(cells) < 3:
        return int(cells[0]), int(cells[-1])
    span, gaps = float(cells[-few - 1] - cells[few] + 1), np.diff(cells).astype(float)
    chance = (span / (span + gaps)) ** (len(cells) - 2 * few - 1)
    far = (gaps > max(span, _NEIGHBOURS)) & (chance < BEYOND_CHANCE / 100) | (gaps > max(20 * span, 1000))
    before, after = np.flatnonzero(far[:few]), np.flatnonzero(far[::-1][:few])
    return int(cells[before.max(initial=-1) + 1]), int(cells[-2 - after.max(initial=-1)])


def missed_share(cells: Times, within: Times) -> float:
    """If the first cell is cut short, the share of a usual cell's rows that come before its first.

    `cells` and the times `within` them are those of the distinct times, in order.
    """
    starts = np.flatnonzero(np.diff(cells))[: _NEIGHBOURS + 1] + 1
    if len(starts) < 2:
        return 0.0
    earlier = within[starts[0] : starts[-1]] < within[0]
    like_clockwork = len(starts) > 2 and not np.ptp(np.diff(starts)) and not np.ptp(within[starts[:-1]])
    expected = earlier.sum() / (len(starts) - 1)
    usual = (within[starts[:-1]] < within[0]).mean() > 0.9
    cut = usual and (like_clockwork or expected > -math.log(BEYOND_CHANCE)) and not earlier.all()
    return float(earlier.mean()) if cut else 0.0


def closure_doubt(line: Timeline, cells: Times, rows: Times, stated: bool) -> list[str]:
    """A doubt if some of the open `cells`, which hold so many `rows`, look closed."""
    wall, size, empty = line.wall[cells], line.cell.length, 0
    found: list[str] = []
    items: list[str] = []
    cycles = [(WEEK, DAY)] if size <= DAY and not line.dates.scale else []
    if size < DAY:
        cycles += [(cycle, max(size, 15 * MINUTE)) for cycle in (DAY, WEEK)]
    for cycle, width in cycles:
        if not rows.any() or wall[-1] - wall[0] < 2 * cycle:
            continue
        place, places, kept = (wall - MONDAY) % cycle // width, -(-cycle // width), np.ones(len(wall), bool)
        for first, length in _empty_runs(place, places, rows > 0):
            within = (place - first) % places < length
            kept &= ~within
            # Every week has its Sunday, so weekly totals lose nothing by it.
            if line.period.length < cycle:
                names = _weekly_names(first * width, (first + length) * width, cycle)
                found.append(f"{'at' if cycle == DAY else 'on'} {listing(names)}")
                items, empty = items + names, empty + int(within.sum())
        wall, rows = wall[kept], rows[kept]
    if gaps := _gaps(wall, rows, size):
        names = [_spell_name(line, int(wall[first]), int(wall[stop - 1])) for first, stop in gaps]
        longest = names[0].replace("..", " to ")
        found.append(f"in {count(len(gaps), 'gap')} of an otherwise busy log (the longest is {longest})")
        items, empty = items + names[:_GAPS_NAMED], empty + sum(stop - first for first, stop in gaps)
    if not found:
        return []
    closed, noun = ",".join(items), "step" if line.dates.scale else line.cell.noun
    remedy = (
        f"add {closed!r} to closed=; if they are true zeros, add 'only'"
        if stated
        else f"pass closed={closed!r}; if they are true zeros, closed='never'"
    )
    return [
        f"No row ever falls {', nor '.join(found)}, which is hardly chance. That counts {count(empty, noun)} "
        f"as observed and empty, and lowers the rate. If nothing could happen or be recorded then, {remedy}."
    ]


def _spell_name(line: Timeline, first: int, last: int) -> str:
    """From the cell that starts at `first` through that at `last`, as `closed=` takes it."""
    short = line.cell.length < DAY
    last = last + line.cell.size if short else int(line.cell.start(line.cell.number(last) + 1)) - DAY
    return "..".join(dict.fromkeys(str(line.dates.show(time, clock=short)) for time in (first, last)))


def _runs(empty: NDArray[np.bool_]) -> Times:
    """(runs, 2): where each run of true values starts and stops."""
    return np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2)


def _empty_runs(place: Times, places: int, present: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    """The first place and the length of each stretch of a cycle that is always empty, beyond chance."""
    cells, empty = np.bincount(place, minlength=places), np.bincount(place, present, places) == 0
    turn, seen = int(empty.argmin()), int(present.sum())
    for first, stop in _runs(np.roll(empty, -turn)):
        own = np.roll(cells, -turn)[first:stop]
        chance = log_choose(len(place) - int(own.sum()), seen) - log_choose(len(place), seen)
        if chance + math.log(places) < math.log(BEYOND_CHANCE):
            # Its ends may be known to be closed already.
            open_places = np.flatnonzero(own)
            yield int(first + turn + open_places[0]) % places, int(np.ptp(open_places)) + 1


def _weekly_names(start: int, stop: int, cycle: int) -> list[str]:
    """A stretch of the day or of the week, as `closed=` takes it."""

    def hours(first: int, last: int) -> str:
        return "-".join(f"{time // MINUTE // 60:02}:{time // MINUTE % 60:02}" for time in (first, last))

    if cycle == DAY:
        return [hours(start, (stop - 1) % DAY + 1)]
    names = []
    for day in range(start // DAY, (stop - 1) // DAY + 1):
        first, last = max(start - day * DAY, 0), min(stop - day * DAY, DAY)
        names.append(WEEKDAYS[day % 7][:3] + ("" if last - first == DAY else f" {hours(first, last)}"))
    return names


def _gaps(wall: Times, rows: Times, size: int) -> list[tuple[int, int]]:
    """The runs of empty cells that are too long for the rows on either side, the longest first."""
    runs = _runs(rows == 0)
    gaps = []
    for first, stop in runs[np.argsort(runs[:, 0] - runs[:, 1], kind="stable")[:_GAPS_TRIED]].tolist():
        reach = max(_NEIGHBOURS, stop - first)
        sides = [rows[max(first - reach, 0) : first], rows[stop : stop + reach]]
        sides = [side for side in sides if len(side) > 4]
        if sides and size * (stop - first) < DAY < wall[-1] - wall[0]:
            # A quiet night is no gap: look at the same hours of other days too.
            others = (wall[first:stop, None] + DAY * np.array([-7, -2, -1, 1, 2, 7])).ravel()
            sides.append(rows[np.searchsorted(wall, others[(others >= wall[0]) & (others <= wall[-1])])])
        surprise = min(map(_surprise, sides), default=0) * (stop - first)
        if surprise > math.log(10 * len(rows) / BEYOND_CHANCE):
            gaps.append((first, stop))
    return gaps


def _surprise(rows: Times) -> float:
    """A cautious figure for minus the log of the chance that one more such cell is empty."""
    if not rows.any():
        return 0.0
    # However rows cluster, a compound Poisson count is zero with a chance of at most exp(-mean^2 / variance).
    bound = rows.mean() ** 2 / max(rows.var(), rows.mean())
    return max(-math.log((np.count_nonzero(rows == 0) + 1) / (len(rows) + 1)), 0.7 * bound)
