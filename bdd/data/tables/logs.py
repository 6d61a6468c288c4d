"""Which column of a dated table holds the times, and which the totals, if its rows are not just counted."""

from __future__ import annotations

import numpy as np

from bdd.data.dates.intake import likeliest, looks_dated, numbers_periods
from bdd.data.dates.parts import date_parts
from bdd.data.dates.table import uncounted
from bdd.data.dates.text import is_date
from bdd.data.tables import names
from bdd.data.tables.doubts import Doubt
from bdd.data.tables.options import Options
from bdd.data.tables.table import Roles, Table
from bdd.data.tables.values import amount
from bdd.errors import InputError
from bdd.wording import commas, listing, option

_LONG_RUN = 8  # counts hardly ever go up by one this often, and by nothing else


def find_times(table: Table, roles: Roles, options: Options, notes: list[str], row_names: bool) -> None:
    """Settle `roles.time`. The first column is a candidate even if it was taken for `row_names`."""
    chosen = roles.single.pop("time", None)
    candidates = [*[0] * row_names, *roles.unused[:100], *([] if chosen is None else [chosen])]
    dated = [p for p in candidates if looks_dated(table.names[p], table.cells(p)[:50])]
    last = None if chosen is None else table.names[chosen]
    parts = date_parts(((table.names[p], table.cells(p)[:10]) for p in candidates), last)
    if not dated or chosen is not None:
        roles.time_parts = [table.names.index(name) for name in parts]
    numbered = [p for p in candidates if numbers_periods(table.names[p]) and table.may_hold_numbers(p)]
    found = (dated or roles.time_parts[-1:] or numbered) if chosen is None else [chosen]
    if not found:
        return
    titles = [table.names[position] for position in found]
    roles.time = found[titles.index(likeliest(titles))]
    cells = table.cells(roles.time)
    roles.numbered = not roles.time_parts and all(cell.isdecimal() and len(cell) < 16 for cell in cells)
    if not options.sums_periods:
        # Numbers that start like those of the rows are not worth reading to the end.
        if roles.numbered and len(cells) > 400 and (np.diff(np.array(cells, float)) == 1).all():
            roles.time = None
        return
    if len(found) > 1:
        raise InputError(
            f"Which column holds the times: {commas(map(table.shown, found))}? Choose it, as in "
            f"{option('time', table.choice(roles.time))}."
        )
    taken = roles.time_parts or [roles.time]
    roles.unused = [position for position in roles.unused if position not in taken]
    if taken != [chosen]:
        notes.append(f"Took the times from {listing(map(table.shown, taken))}.")
    clocks = [p for p in roles.unused[:100] if _holds_clock(table.cells(p)[:50])]
    if len(clocks) == 1 and not any(":" in cell for cell in table.cells(roles.time)):
        roles.take("clock", clocks[0])


def _holds_clock(cells: list[str]) -> bool:
    return bool(cells) and all(is_date(cell) and not is_date(cell, bare_clock=False) for cell in cells)


def log_totals(table: Table, roles: Roles, notes: list[str]) -> list[int]:
    """The only column that could hold totals. With none or several, the rows are counted."""
    numeric = [p for p in roles.unused if table.cells(p) and table.may_hold_numbers(p)]
    found = [p for p in numeric if not (identifies(table, p) or names.names_order(table.names[p] or "?"))]
    if len(found) > 1:
        notes.append(Doubt(uncounted([table.choice(position) for position in found], "'rows'")))
    elif not found:
        notes.append(f"Counted the rows, as no column holds totals; {option('total')} names one to sum.")
    roles.counted = len(found) != 1
    return [] if roles.counted else found


def identifies(table: Table, position: int) -> bool:
    """Whether a column of numbers names or places its rows, as the number of a receipt does."""
    values = np.array([amount(cell) for cell in table.cells(position)])
    if not len(values) or names.names_running_total(table.names[position]):
        return False
    steps = np.diff(values) * (1 if values[-1] >= values[0] else -1)
    if names.names_identifier(table.names[position]):
        return True
    if names.names_thing(table.names[position]):
        return bool(values.min() >= 100 or ((steps >= 0).all() and steps.any()))
    return bool(np.isin(steps, (0, 1)).all() and steps.sum() >= _LONG_RUN)
