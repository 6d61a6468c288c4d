"""Whether the span and the period suit the dates, and the limits on the periods that may be filled in."""

from __future__ import annotations

import numpy as np

from bdd.data.dates.closed import Closed
from bdd.data.dates.holes import without_strays
from bdd.data.dates.period import DAY
from bdd.data.dates.spacing import BEYOND_CHANCE, Spacing
from bdd.data.dates.stamps import Dates, sorted_once
from bdd.data.dates.timeline import Timeline
from bdd.errors import InputError
from bdd.wording import count

MAX_PERIODS = 20_000_000  # in all series, or ten for each row if that is more
MAX_EMPTY = 1_000_000  # where a stray date, or 99 in 100 periods being empty, makes them suspect


def core_cells(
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
        a if free else b for a, b, free in zip(without_strays(occupied), ends, unstated, strict=True)
    )
    if closed.absent:
        return first, last
    if (first, last) == ends:
        if any(unstated) and line.periods > max(MAX_EMPTY, 100 * len(occupied)):
            raise too_many(line, line.periods)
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


def too_many(line: Timeline, periods: int) -> InputError:
    return InputError(
        f"From {line.dates.show(line.start)} to {line.dates.show(line.stop - min(line.cell.length, DAY))} "
        f"there would be {periods:,} periods. The limit is {MAX_PERIODS:,}, or {MAX_EMPTY:,} if nearly all "
        "are empty and the span is not stated. Pass a longer period=, or the start= and end= that were "
        "observed."
    )


def coarser_doubt(found: Spacing, line: Timeline, distinct: Dates) -> list[str]:
    """A doubt if each row seems to stand for more than a period."""
    step, times = found.period, len(distinct.wall)
    ratio = step.length / line.period.length
    if found.log or ratio <= 1.1 or (times - 1) * np.log(ratio) < -np.log(BEYOND_CHANCE):
        return []
    return [
        f"All {times:,} distinct dates are a whole {step.noun} apart, or several, so most periods of one "
        f"{line.period.noun} are empty. If each row stands for a {step.noun}, pass period={step.code!r}; if "
        "the empty periods are true zeros, closed='never'."
    ]
