"""The course of the rate: its average over each stretch of time, or of whatever else orders the rows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bdd.law.tables import Floats, Ints
from bdd.rates.clock import Clock
from bdd.rates.covariates import rows_of
from bdd.rates.rows import Rows
from bdd.results.budget import affordable
from bdd.results.effects import FIGURES, figures
from bdd.results.record import Fit, in_parts

_MOST_POINTS = 400


class Course(NamedTuple):
    """`table` has `FIGURES`, and as ``observed`` the totals per unit of exposure over the mean size."""

    table: pd.DataFrame  # indexed by the middle of each stretch, or by level
    over: str  # the name of that index
    stretch: str  # how much each point averages; empty if it stands for one value


def course(fit: Fit, prob: float) -> Course:
    from scipy.sparse import csr_array

    rows, cells = rows_of(fit.data), fit.rate.cells
    seen = np.flatnonzero(rows.seen)
    name, values, dated, levels = _axis(fit, rows)
    point, stretch = (values[seen].astype(np.int64), "") if levels else _points(values[seen], dated)
    kept, point = np.unique(point, return_inverse=True)
    cell = cells.row_cell[seen]
    exposure = np.bincount(point, rows.weight[seen] * cells.exposure[cell])
    members = csr_array((rows.weight[seen] / exposure[point], (cell, point)), (len(cells.totals), len(kept)))
    draws = affordable(len(fit.draws), 30.0 * len(cells.totals), fewest=400)
    parts = in_parts(np.arange(len(cells.totals)), len(draws))
    rate = sum(fit.rate.observed(draws, part).mean @ members[part] for part in parts)
    middle = np.bincount(point, values[seen]) / np.bincount(point)
    index = (
        [levels[k] for k in kept] if levels else (middle * 86400).round().astype("M8[s]") if dated else middle
    )
    table = pd.DataFrame(figures(np.asarray(rate), prob), pd.Index(index, name=name), FIGURES)
    # Censored totals, and signed ones, say little about the number of events.
    countable = not (cells.censored.any() or fit.sizes.signed)
    table["observed"] = cells.totals @ members / fit.sizes.moment(1).mean() if countable else np.nan
    return Course(table, name, stretch)


def _axis(fit: Fit, rows: Rows) -> tuple[str, Floats, bool, tuple[str, ...]]:
    """Its name, each row's place on it, whether those are days, and the levels if they are positions."""
    clock = fit.predictor.clock or (None if rows.time is None else Clock(None, dated=True))
    if clock:
        return clock.column or ("date" if clock.dated else "row"), clock.read(rows), clock.dated, ()
    names = list(rows.table.columns) if fit.predictor.terms else []
    for name in names:
        if rows.holds_numbers(name) and len(np.unique(rows.numbers(name))) > 2:
            return name, rows.numbers(name), False, ()
    for name in names:
        levels = rows.levels(name)
        return name, rows.codes(name, levels)[0].astype(float), False, levels
    return "row", np.arange(len(rows), dtype=float), False, ()


def _points(values: Floats, dated: bool) -> tuple[Ints, str]:
    distinct, point = np.unique(values, return_inverse=True)
    if len(distinct) <= _MOST_POINTS:
        return point, ""
    width = float(np.ptp(distinct)) / _MOST_POINTS * 2
    if dated and width > 0.25:  # whole days or weeks, so that their cycles do not beat against the stretches
        width = 1 if width <= 1 else 7 * math.ceil(width / 7)
        stretch = "day" if width == 1 else "week" if width == 7 else f"{width // 7:,} weeks"
    else:
        stretch = f"{24 * width:.2g} hours" if dated else f"stretch of {width:.3g}"
    # What is left at the end joins the last stretch; alone, a day or two would look like a sudden change.
    last = (np.ptp(distinct) + np.diff(distinct).min()) // width - 1
    return np.minimum((values - distinct[0]) // width, last).astype(np.int64), stretch
