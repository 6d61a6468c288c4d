"""Put the reader's questions to a DataFrame. What a file would be refused for is a doubt here."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.dates.text import is_period
from bdd.data.tables import doubts, names
from bdd.data.tables.doubts import FIT, Call, Doubt, shown
from bdd.data.tables.sums.marks import Marks, read_marks
from bdd.data.tables.sums.search import MOST_LABELS, find_sums
from bdd.data.tables.table import HEAD_ROWS
from bdd.wording import option


@dataclass
class Verdict:
    """What a DataFrame means.

    Attributes
    ----------
    roles
        The column of each part that is played by one, beside the totals.
    kept
        Which rows are observations. None for all.
    doubts
        Their `rows` are positions in the table as it was given.
    """

    roles: dict[str, Hashable] = field(default_factory=dict)
    kept: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)


def judge(
    frame: pd.DataFrame,
    total: Hashable | None,
    stated: Mapping[str, Any],
    call: Call,
    *,
    by: Sequence[Hashable] = (),
    series: np.ndarray | None = None,
    sums: str | None = None,
) -> Verdict:
    """Find the columns that play a part and the rows that are sums, and say what stays in doubt.

    Parameters
    ----------
    total
        The column of totals, or None if no one column holds them.
    stated
        For each part that `call` knows, what the caller passed for it, or None.
    by, series
        The columns that tell series apart, and a code for the series of each row.
    """
    verdict = Verdict(doubts=earlier_doubts(frame))
    used = [total, *by, *(value for value in stated.values() if call != FIT and isinstance(value, Hashable))]
    single = frame.columns[~frame.columns.duplicated(keep=False)]
    free = [name for name in single if name not in used]
    totals = None if total not in single else as_numbers(frame[total])
    # `bdd.read` and `bdd.per_period` have asked all this, and were told the answers.
    fresh = not isinstance(frame.attrs.get("doubts"), list)
    for role in (role for role, value in stated.items() if value is None):
        _take_by_name(role, frame, free, verdict, call)
    if fresh and totals is not None and "frequency" in verdict.roles:
        _judge_frequency(frame, totals, stated, series, verdict, call)
    free = [name for name in free if name not in verdict.roles.values()]
    taken = {*verdict.roles, *(role for role in names.HEADERS if stated.get(role, role) is not None)}
    if fresh:
        near = {name: as_numbers(frame[name]) is not None for name in free if names.near_role(name)}
        verdict.doubts += doubts.about_near_names(near, taken, call)
    if not fresh or totals is None or len(frame) < 3 or np.isinf(totals).any():
        return verdict

    counted = "frequency" in verdict.roles or stated.get("frequency") is not None
    if sums != "keep":
        _judge_sums(frame, total, totals, series, by, counted, sums, verdict, call)
    rows = slice(None) if verdict.kept is None else verdict.kept
    if not counted:
        first = np.arange(len(frame))[rows] if series is None else np.flatnonzero(series == series[0])
        if len(first) <= HEAD_ROWS and "frequency" in stated:
            beside = _numbers_beside(frame.iloc[first], free, by)
            verdict.doubts += doubts.about_classes(total, totals[first], beside, call, stated=False)
        if sums != "keep" and _never_falls(frame, totals[rows], None if series is None else series[rows]):
            verdict.doubts.append(doubts.about_running_total(total, len(totals[rows]), call))
    return verdict


def earlier_doubts(frame: pd.DataFrame | pd.Series) -> list[Doubt]:
    """The doubts in ``attrs`` that concern rows which are still there."""
    found = frame.attrs.get("doubts")
    earlier = []
    for text in found if isinstance(found, list) else ():
        lines = getattr(text, "rows", None)
        rows = (
            None if lines is None or frame.index.name != "line" else np.flatnonzero(frame.index.isin(lines))
        )
        if rows is None or len(rows):
            earlier.append(Doubt(str(text), rows))
    return earlier


def as_numbers(column: pd.Series | pd.Index) -> np.ndarray | None:
    """A column as floats, with NaN where it is missing. None unless it holds numbers."""
    if column.dtype.kind not in "iufO":
        return None
    kind = "floating" if column.dtype.kind != "O" else pd.api.types.infer_dtype(np.asarray(column[:1000]))
    if kind not in ("floating", "integer", "mixed-integer-float", "decimal"):
        return None
    try:
        return column.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError, OverflowError):
        return None


def named_total(frame: pd.DataFrame) -> Hashable | None:
    """The column called total in any case, unless it stands beside periods, whose sum it would be."""
    if "total" in frame:
        return "total"
    found = [name for name in frame.columns if names.role_of(name) == "total"]
    wide = sum(is_period(str(name)) for name in frame.columns[:100]) > 2
    return found[0] if len(found) == 1 and not wide else None


def _take_by_name(role: str, frame: pd.DataFrame, free: list[Hashable], verdict: Verdict, call: Call) -> None:
    """The exact name is taken as it is. Under another spelling, the column's values must fit the part."""
    if role in frame:
        verdict.roles[role] = role
        return
    found = [name for name in free if names.role_of(name) == role]
    if len(found) == 1 and _fits(role, frame[found[0]]):
        verdict.roles[role] = found[0]
        verdict.notes.append(f"Took {shown(found[0])} as the {role} column, because of its name.")


def _fits(role: str, column: pd.Series) -> bool:
    values = column.to_numpy(float) if column.dtype == bool else as_numbers(column)
    if values is None or not np.isfinite(values).all():
        return False
    if role == "censored":
        return bool(np.isin(values, (0, 1)).all())
    return bool((values > 0).all() if role == "exposure" else (values >= 0).all() and values.any())


def _judge_frequency(
    frame: pd.DataFrame,
    totals: np.ndarray,
    stated: Mapping[str, Any],
    series: np.ndarray | None,
    verdict: Verdict,
    call: Call,
) -> None:
    parts = {"total": totals, "series": series}
    for role, value in (dict(stated) | verdict.roles).items():
        if value is not None:
            column: Any = frame[value] if isinstance(value, Hashable) and value in frame else value
            if isinstance(column, list) or np.ndim(column) == 1:
                column = pd.Series(column if isinstance(column, list) else np.asarray(column))
                parts[role] = column.to_numpy(float) if column.dtype == bool else as_numbers(column)
    name = verdict.roles["frequency"]
    if (frequency := parts.get("frequency")) is None or np.isinf(frequency).any():
        return
    use, said = doubts.about_frequency(
        name, {r: v for r, v in parts.items() if v is not None and len(v) == len(totals)}, call
    )
    if not use or (said and name != "frequency"):
        del verdict.roles["frequency"]
        verdict.notes = [note for note in verdict.notes if "as the frequency column" not in note]
    if isinstance(said, Doubt):
        verdict.doubts.append(said)
    elif said:
        verdict.notes.append(said)


def _judge_sums(
    frame: pd.DataFrame,
    total: Hashable,
    totals: np.ndarray,
    series: np.ndarray | None,
    by: Sequence[Hashable],
    counted: bool,
    sums: str | None,
    verdict: Verdict,
    call: Call,
) -> None:
    parts = [total, *verdict.roles.values()]
    found = find_sums(totals[:, None], _marks(frame, parts, by), by_label=counted)
    sure, unsure = found.sure, found.unsure[: 0 if counted else None]
    if sums == "drop":
        sure, unsure = np.union1d(sure, np.union1d(unsure, found.unequal)), unsure[:0]
    if series is not None and len(sure) + len(unsure):
        # A series that sums up the others is fitted apart like any other, and harms none of them.
        whole = np.bincount(series[np.union1d(sure, unsure)], minlength=series.max() + 1) == np.bincount(
            series
        )
        own = np.flatnonzero(whole[series])
        within = (
            own[find_sums(totals[own, None], _marks(frame.iloc[own], parts, by)).sure] if len(own) else own
        )
        sure, unsure = np.union1d(np.setdiff1d(sure, own), within), np.setdiff1d(unsure, own)
    keep = "the totals as an array, with .to_numpy()" if call == FIT else option("sums", "keep")
    for rows, left_out in ((sure, True), (unsure, False)):
        if len(rows) and not (left_out and sums == "drop"):
            labels = frame.index[rows]
            drop = option("sums", "drop")
            if call == FIT:
                drop = f"frame.drop(index={labels.tolist()!r})" if len(rows) < 9 else "the other rows alone"
            verdict.doubts.append(
                Doubt(doubts.about_sums(labels, "row", keep, drop, left_out=left_out), rows)
            )
    if len(sure):
        verdict.kept = np.ones(len(frame), bool)
        verdict.kept[sure] = False


def _marks(frame: pd.DataFrame, parts: list[Hashable], by: Sequence[Hashable]) -> Marks:
    """Labels are words, dates, and the numbers that name series or periods."""
    labels, figures = [], []
    for name, column in [*_levels(frame), *frame.iloc[:, :100].items()]:
        worded = column.dtype.kind not in "biuf"
        if name in by or (name not in parts and (worded or names.names_time(name))):
            labels.append(column)
        elif name != parts[0]:
            figures.append(column)
    return read_marks(len(frame), labels[:MOST_LABELS], figures[:MOST_LABELS])


def _levels(frame: pd.DataFrame) -> list[tuple[Hashable, pd.Series]]:
    """The levels of the index, unless it only numbers the rows."""
    index = frame.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        return []
    return [(name, pd.Series(index.get_level_values(k), copy=False)) for k, name in enumerate(index.names)]


def _numbers_beside(
    rows: pd.DataFrame, free: list[Hashable], by: Sequence[Hashable]
) -> dict[Any, np.ndarray]:
    columns = {name: as_numbers(rows[name]) for name in free[:100] if name not in by}
    return {name: values for name, values in columns.items() if values is not None}


def _never_falls(frame: pd.DataFrame, totals: np.ndarray, series: np.ndarray | None) -> bool:
    index = frame.index
    if index.nlevels == 1 and not index.is_monotonic_increasing and series is None:
        return False  # The rows were sorted, and most likely by their totals.
    times = [column for _, column in [*_levels(frame), *frame.items()][:100] if column.dtype.kind == "M"]
    return doubts.never_fall(totals, series, in_order=any(column.is_monotonic_increasing for column in times))
