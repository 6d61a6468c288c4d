"""The steps from a plain table to one that `bdd.fit` accepts."""

import pandas as pd

from bdd.data.tables import review
from bdd.data.tables.assemble import assemble
from bdd.data.tables.doubts import Doubt
from bdd.data.tables.margins import trim
from bdd.data.tables.options import ROLES, Options
from bdd.data.tables.roles import assign
from bdd.data.tables.table import Roles, Table
from bdd.data.tables.timing import in_time
from bdd.errors import InputError


def interpret(table: Table, options: Options, notes: list[str]) -> pd.DataFrame:
    """The table's observations. Each step adds to `notes` what it decided, or a `Doubt` if it could not."""
    roles = assign(table, options, notes)
    _ask(notes)
    shared = roles.time in (*roles.by.values(), *roles.kept.values())
    body = table.body(roles.numeric, roles.text, None if shared else roles.stamps)
    past = body.attrs.pop("past", None)
    body = trim(body, table, roles, options, notes)
    frame, unobserved = assemble(body, table, roles, options, notes)
    frame = review.settle_frequency(frame, body, table, roles, options, notes)
    _ask(notes)
    review.remark(frame, table, roles, options, notes)
    frame = in_time(frame, unobserved, body, past, table, roles, options, notes)
    doubts = [note for note in notes if isinstance(note, Doubt)]
    frame.attrs = {"columns": _headers(table, roles), "notes": notes, "doubts": doubts, **frame.attrs}
    if "events" in roles.single:
        frame.attrs["events"] = "events"
    return frame


def _ask(notes: list[str]) -> None:
    for note in notes:
        if isinstance(note, Doubt) and note.asks:
            raise InputError(str(note))


def _headers(table: Table, roles: Roles) -> dict[str, str]:
    headers = {name: table.title(position) for name, position in roles.by.items()}
    if roles.counted:
        headers["total"] = "rows"
    if roles.across:
        span = f"{table.title(roles.across[0])} to {table.title(roles.across[-1])}"
        parts = {"wide": ["total"], "columns": ["series", "total"], "frequencies": ["total", "frequency"]}
        headers |= dict.fromkeys(parts[roles.layout], span)
    for role in ROLES:
        if role in roles.single:
            headers[{"cumulative": "total", "time": "exposure"}.get(role, role)] = table.title(
                roles.single[role]
            )
    return headers
