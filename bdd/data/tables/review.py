"""Look over the finished table for signs that it was misread, or that a fit will refuse it."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bdd.data.tables.cells import bare_key, is_number, open_class, plain
from bdd.data.tables.options import Options
from bdd.data.tables.roles import Roles
from bdd.data.tables.table import Table
from bdd.errors import InputError
from bdd.wording import count, option, quote

_COUNT_HEADER = re.compile(r"n|counts?|number|observed|obs|weights?|cases|(n|no|num|number)of.*|.*freq.*")
# This many totals hardly ever rise without a single fall by chance.
_LONG_RISE = 10


def check_frequency(frame: pd.DataFrame, table: Table, roles: Roles, options: Options) -> None:
    """Ask whether this is a frequency table, where its headers and its rows disagree."""
    if "frequency" in options.roles or "total" not in roles.single:
        return
    if "frequency" in roles.single:
        # To an actuary, a column called frequency holds the number or the rate of claims.
        choice = table.choice(roles.single["frequency"])
        repeated = frame.drop(columns="frequency").duplicated().to_numpy() & frame["total"].notna().to_numpy()
        fraction = (frame["frequency"] % 1 > 0).to_numpy()
        for odd, sign in ((fraction, "is not a whole number"), (repeated, "is for a total listed before")):
            if odd.any():
                raise InputError(
                    f"Does {table.shown(roles.single['frequency'])} say how many observations share each "
                    f"row? On line {frame.index[odd.argmax()]} it {sign}. If it does, pass "
                    f"{option('frequency', choice)} (with any {option('exposure')} or {option('by')}), and "
                    f"if not, {option('ignore', choice)}."
                )
        return
    for position in roles.unused:
        named = _COUNT_HEADER.fullmatch(bare_key(table.names[position]))
        cells = table.cells(position)
        if "total" not in options.roles and cells and is_number(cells[-1]) and open_class(plain(cells[-1])):
            raise InputError(
                f"{table.shown(position)} ends in the class {quote(cells[-1])}, as the totals of a "
                f"frequency table do. If it is one, pass {option('total', table.choice(position))} and "
                f"{option('frequency', table.choice(roles.values[0]))}, and if not, "
                f"{option('ignore', table.choice(position))}."
            )
        if (
            not cells
            or not all(map(is_number, cells[:-1]))
            or len(frame) < 3
            or frame.iloc[:1000].duplicated().any()
        ):
            continue
        totals = frame["total"].to_numpy()
        classes = (
            len(totals) > 3 and position > roles.single["total"] and (totals == np.arange(len(totals))).all()
        )
        if classes or (named and (np.diff(totals[:3]) > 0).all()):
            choice = table.choice(position)
            raise InputError(
                f"Each total is listed once, as in a frequency table. If {table.shown(position)} says how "
                f"often it was observed, pass {option('frequency', choice)}, and if not, "
                f"{option('ignore', choice)}."
            )


def remark(frame: pd.DataFrame, roles: Roles, notes: list[str]) -> None:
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
            "The CoF, ChF and OU estimators take that; a fit does not.",
        )
    note(totals < 0, "The total is negative", f"A fit then needs negative jumps: see {option('min_jump')}.")
    if "exposure" in frame:
        observed = frame["frequency"].to_numpy() > 0 if "frequency" in frame else True
        note(
            (frame["exposure"].to_numpy() == 0) & (np.abs(totals) > 0) & observed,
            "The exposure is zero but the total is not",
            "A fit refuses that: add any background level to every exposure.",
        )
    if "total" in roles.single and "frequency" not in frame and len(totals) >= _LONG_RISE:
        steps = np.diff(totals)
        if (steps >= 0).all() and 2 * np.count_nonzero(steps) > len(steps):
            notes.append(f"The totals never fall. If they are a running total, pass {option('cumulative')}.")
