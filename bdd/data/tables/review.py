"""Look over a table that was read for signs that it was misread, or that a fit will refuse it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bdd.data.tables import doubts
from bdd.data.tables.cells import is_number, open_class, plain
from bdd.data.tables.options import Options
from bdd.data.tables.table import HEAD_ROWS, Roles, Table
from bdd.data.tables.values import amounts
from bdd.errors import InputError
from bdd.wording import count, option, quote


def settle_frequency(
    frame: pd.DataFrame, body: pd.DataFrame, table: Table, roles: Roles, options: Options, notes: list[str]
) -> pd.DataFrame:
    """Judge whether this is a frequency table, where its headers and its rows may disagree."""
    if "frequency" in options.roles or "total" not in roles.single:
        return frame
    if "frequency" in roles.single:
        parts = {name: frame[name].to_numpy() for name in frame if name not in options.keep}
        use, said = doubts.about_frequency(table.choice(roles.single["frequency"]), parts, doubts.READ)
        notes.extend([said] if said else [])
        if not use:
            del roles.single["frequency"]
        return frame if use else frame.drop(columns="frequency")
    for position in roles.unused if "total" not in options.roles else ():
        cells = table.cells(position)
        last = next((cell for cell in cells[::-1][:3] if is_number(cell)), "")
        if open_class(plain(last)):
            choices = {"total": table.choice(position), "frequency": table.choice(roles.values[0])}
            raise InputError(
                f"{table.shown(position)} ends in the class {quote(last)}, as the totals of a frequency "
                f"table do. If it is one, pass {doubts.READ.using(**choices)}, and if not, "
                f"{doubts.READ.without(choices['total'])}."
            )
    # The first series speaks for all.
    rows = frame.iloc[: HEAD_ROWS + 1]
    for name in roles.by:
        rows = rows[rows[name] == rows[name].iloc[0]]
    if len(rows) <= HEAD_ROWS and rows.index.isin(body.index[: 2 * HEAD_ROWS]).all():
        beside = body.iloc[: 2 * HEAD_ROWS].loc[rows.index]
        unused = {table.choice(position): amounts(beside[position]) for position in roles.unused[:100]}
        total, stated = table.choice(roles.values[0]), "total" in options.roles
        notes.extend(
            doubts.about_classes(total, rows["total"].to_numpy(), unused, doubts.READ, stated=stated)
        )
    return frame


def remark(frame: pd.DataFrame, table: Table, roles: Roles, options: Options, notes: list[str]) -> None:
    """Note what was read faithfully but needs the user's attention before a fit."""
    totals = frame["total"].to_numpy()

    def note(odd: np.ndarray, what: str, advice: str) -> None:
        if odd.any():
            notes.append(
                f"{what} in {count(int(odd.sum()), 'row')}, first on line {frame.index[odd.argmax()]}. "
                f"{advice}"
            )

    if totals.dtype.kind == "f":
        note(
            totals % 1 > 0,
            "The total is not whole",
            f"A fit takes such totals as amounts, under {option('sizes', 'continuous')}.",
        )
    note(totals < 0, "The total is negative", f"A fit then needs negative jumps: see {option('min_jump')}.")
    if "exposure" in frame:
        observed = frame["frequency"].to_numpy() > 0 if "frequency" in frame else True
        note(
            (frame["exposure"].to_numpy() == 0) & (np.abs(totals) > 0) & observed,
            "The exposure is zero but the total is not",
            "A fit refuses that: add any background level to every exposure.",
        )
    if "total" in roles.single and "frequency" not in frame:
        rows = frame.iloc[:10_000]
        series = rows.groupby(list(roles.by), observed=True).ngroup().to_numpy() if roles.by else None
        dated = any(_rises(table, position) for position in roles.unused[:8] if table.holds_dates(position))
        if doubts.never_fall(totals if series is None else totals[: len(series)], series, in_order=dated):
            doubt = doubts.about_running_total(table.choice(roles.values[0]), len(frame), doubts.READ)
            notes.append(
                doubt
                if "total" not in options.roles
                else f"The totals never fall. If they are a running total, pass {option('cumulative')}."
            )


def _rises(table: Table, position: int) -> bool:
    """Whether dates are plainly in order, as those written with the year first can show."""
    cells = table.cells(position)
    return cells == sorted(cells)
