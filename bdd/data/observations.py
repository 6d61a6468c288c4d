"""Observations, checked once and compressed to their distinct values."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.columns import Column, column
from bdd.data.dates.intake import dated, period_numbers
from bdd.data.events import UNKNOWN, checked_events
from bdd.data.tables.intake import Intake, Labels, take
from bdd.data.values import (
    checked_censored,
    checked_exposure,
    checked_frequency,
    checked_totals,
    same_exposure,
)
from bdd.errors import InputError

MAX_ROWS = 20_000_000


@dataclass(frozen=True, eq=False)
class Observations:
    """Distinct (exposure, censored, total) cells, sorted in that order, and the rows they came from.

    Attributes
    ----------
    totals, exposure, censored, frequency : (cells,)
        `frequency` counts the observations in a cell. It is 0 where a frequency table lists an empty class.
        `totals` are int64, or float64 if real values were asked for. Exposures that all agree up to
        rounding are held as one number.
    row_cell : (rows,)
        The cell of each input row, so that ``totals[row_cell]`` restores the input.
    row_frequency : (rows,) or None
        The input's frequency column. None when each row was one observation.
    index : (rows,) or None
        The input's own row labels.
    time : (rows,) or None
        The date of each row, where the input has dates.
    period_number : (rows,) or None
        Without dates, the number of each row's week or month, where a column or the index gives it.
    columns : (rows, any) or None
        Further columns of the input, such as those that a rate depends on.
    events : (rows,) or None
        The recorded number of events behind each total, and -1 where it is unknown.
    doubts
        A sentence for each way in which the input may have been misread.
    name
        What messages call the totals.
    labels
        The input's own names, and notes on how it was read.
    """

    totals: NDArray[Any]
    exposure: NDArray[np.float64]
    censored: NDArray[np.bool_]
    frequency: NDArray[np.int64]
    row_cell: NDArray[np.int32]
    row_frequency: NDArray[np.int64] | None
    index: pd.Index | None = None
    time: pd.DatetimeIndex | None = None
    period_number: pd.Index | None = None
    columns: pd.DataFrame | None = None
    events: NDArray[np.int64] | None = None
    doubts: tuple[str, ...] = ()
    name: str = "totals"
    labels: Labels = field(default_factory=dict)

    @property
    def n(self) -> int:
        """The number of observations."""
        return int(self.frequency.sum())

    @property
    def zeros(self) -> int:
        """The number of observations of a positive exposure whose total is zero."""
        return int(self.frequency[self.informative & (self.totals == 0)].sum())

    @property
    def informative(self) -> NDArray[np.bool_]:
        """The cells that were observed for a positive exposure."""
        return (self.frequency > 0) & (self.exposure > 0)

    @property
    def total_exposure(self) -> float:
        return float(self.frequency @ self.exposure)

    @property
    def mean_exposure(self) -> float:
        """The mean of the positive exposures: the unit in which priors are stated."""
        if self.equal_exposure:
            return float(self.exposure[self.informative.argmax()])
        return self.total_exposure / int(self.frequency[self.informative].sum())

    @property
    def equal_exposure(self) -> bool:
        """Whether all informative cells share one exposure."""
        exposure = self.exposure[self.informative]
        return bool(exposure[0] == exposure[-1])

    @property
    def counted(self) -> int:
        """The number of observations with a recorded number of events above zero."""
        if self.events is None:
            return 0
        return int(np.sum((self.events > 0) * (1 if self.row_frequency is None else self.row_frequency)))

    @cached_property
    def cell_events(self) -> NDArray[np.int64]:
        """The `events` of each cell, where a cell's rows agree in them: see `split_by_events`."""
        found = np.full(len(self.totals), UNKNOWN)
        if self.events is not None:
            found[self.row_cell] = self.events
        return found

    def split_by_events(self) -> Observations:
        """With a cell of their own for rows that differ in their recorded events."""
        if self.events is None:
            return self
        levels, code = _factorize(self.events)
        keys, row_cell = _factorize(self.row_cell.astype(np.int64) * len(levels) + code)
        cells = {
            name: getattr(self, name)[keys // len(levels)] for name in ("totals", "exposure", "censored")
        }
        frequency = np.bincount(row_cell, self.row_frequency).astype(np.int64)
        return replace(self, row_cell=row_cell, frequency=frequency, **cells)

    def observation_cell(self) -> NDArray[np.int32]:
        """The cell of each of the `n` observations, in input order."""
        return self.row_cell if self.row_frequency is None else np.repeat(self.row_cell, self.row_frequency)

    def informative_part(self) -> Observations:
        """Only the informative cells. Rows keep their places, and the others' `row_cell` is -1."""
        keep = self.informative
        if keep.all():
            return self
        cells = {name: getattr(self, name)[keep] for name in ("totals", "exposure", "censored", "frequency")}
        position = np.where(keep, keep.cumsum(dtype=np.int32) - 1, -1)
        return replace(self, row_cell=position[self.row_cell], **cells)

    def refuse(self, bad: NDArray[np.bool_], problem: str, remedy: str, *, of: str = "totals") -> None:
        """Raise `InputError` about the first observed input row among the `bad` cells, if there is one."""
        if (bad := bad & self.informative).any():
            values = getattr(self, of)
            whole = np.abs(values).max() < 2**53 and (values % 1 == 0).all()
            shown = (values.astype(np.int64) if whole else values)[self.row_cell]
            rows = Column(self.name if of == "totals" else of, shown, self.index)
            rows.refuse(self._observed_rows(bad), problem, remedy)

    def require_equal_exposure(self, method: str, remedy: str) -> None:
        """Refuse the first row whose exposure differs, on behalf of `method`."""
        if not self.equal_exposure:
            first = self.exposure[self.row_cell[self._observed_rows(self.informative).argmax()]]
            problem = f"but the first is {first:g}, and {method} needs equal exposures"
            self.refuse(~same_exposure(self.exposure, first), problem, remedy, of="exposure")

    def _observed_rows(self, cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
        rows = np.append(cells, False)[self.row_cell]
        return rows if self.row_frequency is None else rows & (self.row_frequency > 0)


def observe(
    totals: Any,
    exposure: Any = None,
    frequency: Any = None,
    censored: Any = None,
    *,
    events: Any = None,
    signed: bool = False,
    max_total: int | None = None,
    real: bool = False,
    max_rows: float = MAX_ROWS,
    name: str = "totals",
    judged: bool = False,
    series: NDArray[np.int64] | None = None,
) -> Observations:
    """Check and compress the data of a fit or an estimator.

    Parameters
    ----------
    totals
        A column of whole numbers, or a table with a column ``total`` and optionally ``exposure``,
        ``frequency`` and ``censored``.
    exposure, frequency, censored
        A value for each row, or one for all.
    events
        The recorded number of events in each row, and NaN where it is unknown.
    signed
        Whether negative totals are allowed.
    max_total, max_rows
        The largest absolute total, and the most rows, to accept.
    real
        Whether totals may be any real numbers. They are then held as floats.
    name
        What messages call the totals.
    judged
        Whether these are columns of a table whose meaning is settled, so that only their values need a check.
    series
        A number from 0 for the group of each observed row, where a model tells apart rows of the same date.

    Examples
    --------
    >>> data = observe([3, 0, 3, 1])
    >>> data.totals.tolist(), data.frequency.tolist()
    ([0, 1, 3], [1, 1, 2])
    """
    _refuse_too_many(totals, max_rows)
    parts = {"exposure": exposure, "frequency": frequency, "censored": censored}
    parts |= {} if events is None else {"events": events}
    given = Intake(totals, parts) if judged else take(totals, **parts)
    totals = given.totals
    exposure, frequency, censored, events = map(
        given.parts.get, ("exposure", "frequency", "censored", "events")
    )
    total_column = column(name, totals)
    values = checked_totals(total_column, signed, max_total, real)
    counts = None if frequency is None else checked_frequency(column("frequency", frequency, total_column))
    flags = None if censored is None else checked_censored(column("censored", censored, total_column))
    exposures = None
    if exposure is not None:
        exposures = checked_exposure(column("exposure", exposure, total_column), total_column, counts)
    if events is not None:
        events = checked_events(events, total_column, flags, exposures, signed=signed, real=real)
    time, doubts = dated(
        given.table,
        values,
        stated=exposure is not None or frequency is not None,
        series=series,
        total=given.total,
    )
    data = replace(
        _compress(values, exposures, counts, flags),
        index=total_column.labels,
        time=time,
        period_number=period_numbers(given.table, series, ("total", given.total)) if time is None else None,
        columns=given.others,
        events=events,
        doubts=(*given.doubts, *doubts),
        name=name,
        labels=given.labels,
    )
    return replace(data, totals=data.totals.astype(np.float64)) if real else data


def _refuse_too_many(totals: Any, limit: float) -> None:
    try:
        rows = len(totals)
    except TypeError:
        return
    if rows > limit:
        raise InputError(
            f"totals has {rows:,} rows, and the limit is {limit:,}. "
            "Count equal rows first, and pass the counts as frequency."
        )


def _compress(
    totals: NDArray[Any],
    exposure: NDArray[np.float64] | None,
    counts: NDArray[np.int64] | None,
    flags: NDArray[np.bool_] | None,
) -> Observations:
    distinct_totals, code = _factorize(totals)
    width = len(distinct_totals)
    exposures = np.ones(1) if exposure is None else exposure[:1].copy()
    cells = np.arange(width)
    unequal = exposure is not None and bool((exposure != exposure[0]).any())
    if unequal or flags is not None:
        key = code.astype(np.int64) if flags is None else code + width * flags.astype(np.int64)
        if exposure is not None and unequal:
            exposure_code, exposures = pd.factorize(exposure, sort=True)
            key += 2 * width * exposure_code
        cells, code = _factorize(key)
    frequency = np.bincount(code, weights=counts, minlength=len(cells)).astype(np.int64)
    return Observations(
        totals=distinct_totals[cells % width],
        exposure=exposures[cells // (2 * width)],
        censored=cells // width % 2 == 1,
        frequency=frequency,
        row_cell=code,
        row_frequency=counts,
    )


def _factorize(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.int32]]:
    """The sorted distinct values and each value's position among them, by counting where the range allows."""
    low = min(int(values.min()), 0)
    if values.dtype.kind == "f" or int(values.max()) - low > 4 * len(values) + 1024:
        code, distinct = pd.factorize(values, sort=True)
        return distinct, code.astype(np.int32)
    shifted = values - low if low else values
    present = np.bincount(shifted) > 0
    return np.flatnonzero(present) + low, (np.cumsum(present, dtype=np.int32) - 1)[shifted]
