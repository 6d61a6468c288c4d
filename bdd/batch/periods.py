"""The dates of a table of many series: summed into periods if that is asked for, and else looked over."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.dates.intake import header_dates, inspect, period_numbers
from bdd.data.dates.tally import Request
from bdd.data.periods import checked_times, summed, time_column
from bdd.data.tables.blanks import settle_blanks, unobserved_ends
from bdd.errors import InputError

COVARIATE = "rate: "
"""Starts the names of a formula's columns, which keeps them apart from the columns that play a part."""


class Timing(NamedTuple):
    """The options of `bdd.fit_many` that concern time."""

    time: Any = None
    request: Request = Request()
    dayfirst: bool | None = None

    @property
    def asked(self) -> bool:
        """Whether the caller wants periods made, and not the rows as they are."""
        return (self.time is not None or self.request.given) and not self.request.by_row


@dataclass
class Rows:
    """The observations of all series, with a column ``time`` if they have dates or numbered times."""

    values: pd.DataFrame
    owner: NDArray[np.int64]  # the series of each row
    doubts: dict[int, list[str]] = field(default_factory=dict)  # by series
    notes: list[str] = field(default_factory=list)


def in_time(
    rows: Rows, frame: pd.DataFrame, timing: Timing, used: list[Any], wide: list[Any], blank: str | None
) -> Rows:
    """Date the `rows`, which were taken from the `used` columns of `frame`, or from its `wide` ones."""
    stated = set(rows.values) & {"exposure", "frequency"}
    name: Any
    if timing.time is None and not timing.asked:
        return _looked_over(rows, frame, used, wide, doubting=not stated and not timing.request.by_row)
    if wide:
        name, times = "period", pd.Series(np.tile(np.array(wide, object), len(frame)))
    else:
        name, times = time_column(frame, timing.time, used)
    self_contained = "total" in rows.values and (
        stated or "censored" in rows.values or "events" in rows.values
    )
    if timing.request.by_row or (self_contained and not timing.request.given):
        dates, _ = checked_times(times, name, None, timing.dayfirst, rows.values.index)
        time = pd.to_numeric(times).to_numpy() if dates.scale else dates.index()
        return Rows(rows.values.assign(time=time), rows.owner)
    for role in set(rows.values) & {"frequency", "censored", "events"}:
        raise InputError(f"Rows with {role}= cannot be summed into periods. Drop that, or pass period='row'.")
    # The times keep their name, which can show that they are weeks.
    label = f"{name} " if name in ("total", "exposure", "series") else name
    table = rows.values.assign(series=rows.owner)
    table[label] = times.array
    total = "total" if "total" in table else None
    covariates = [key for key in rows.values if key.startswith(COVARIATE)]
    further = table[[key for key in covariates if key != f"{COVARIATE}{name}"]]
    unobserved, about_blanks = _blanks(table, rows.owner, blank) if total else (None, [])
    options: dict[str, Any] = {"dayfirst": timing.dayfirst, "further": further, "unobserved": unobserved}
    found = summed(table, label, total, "series", timing.request, **options)
    notes, doubts = found.attrs["notes"], [*about_blanks, *found.attrs["doubts"]]
    # A series with no row in the span stays, as an error.
    everyone = np.arange(rows.owner.max() + 1)
    if len(lost := np.setdiff1d(everyone, found["series"].unique())):
        found = pd.concat([found, found.iloc[np.zeros(len(lost), int)].assign(series=lost, total=np.nan)])
    if unobserved is not None and unobserved.any() and further.shape[1]:
        # Blank rows after a series' end hold the future values of its covariates.
        dates = checked_times(times, name, None, timing.dayfirst, rows.values.index)[0]
        blanks = table.assign(total=np.nan, exposure=1.0)
        blanks[label] = pd.to_numeric(times).to_numpy() if dates.scale else dates.index()
        blanks = blanks[unobserved].sort_values(label)
        ends = found.groupby("series")[label].max().reindex(blanks["series"])
        found = pd.concat([found, blanks[blanks[label].array > ends.array]])
    values = found.set_index(label)[["total", "exposure", *further]]
    for key in ["time", *(key for key in covariates if key not in further)]:
        values[key] = values.index
    return Rows(values, found["series"].to_numpy(), dict.fromkeys(everyone.tolist(), doubts), notes)


def _blanks(table: pd.DataFrame, owner: NDArray[np.int64], rule: str | None) -> tuple[Any, list[str]]:
    """Settle the blank totals before they are summed. Returns the rows that were not observed, and doubts."""
    empty = table["total"].isna().to_numpy()
    if not empty.any():
        return None, []
    doubts = [str(doubt) for doubt in settle_blanks(table, owner, rule)[2]]
    ends = unobserved_ends(owner, empty)
    table["total"] = table["total"].mask(empty if rule else ends, 0).array
    return empty if rule == "drop" else None if rule == "all-zero" else ends, doubts


def _looked_over(rows: Rows, frame: pd.DataFrame, used: list[Any], wide: list[Any], doubting: bool) -> Rows:
    if wide:
        time, counted = header_dates(wide)
        if time is None or counted is None:
            return rows
        shared = counted.doubt("read", None) if doubting else []
        values = rows.values.assign(time=time[np.tile(np.arange(len(wide)), len(frame))])
        return Rows(values, rows.owner, dict.fromkeys(range(len(frame) if shared else 0), shared))
    totals = pd.to_numeric(rows.values["total"], errors="coerce").to_numpy(float, na_value=np.nan)
    name, time, counted = inspect(frame, totals if doubting else None, rows.owner, used)
    doubts = {} if counted is None else counted.doubts("fit_many", name)
    time = period_numbers(frame, rows.owner, used) if time is None else time
    values = rows.values if time is None else rows.values.assign(time=time)
    return Rows(values, rows.owner, {series: [doubt] for series, doubt in doubts.items()})
