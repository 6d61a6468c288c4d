"""The steps from a plain table to one that `bdd.fit` accepts."""

import pandas as pd

from bdd.data.tables import review
from bdd.data.tables.assemble import assemble
from bdd.data.tables.margins import trim
from bdd.data.tables.options import ROLES, Options
from bdd.data.tables.roles import Roles, assign
from bdd.data.tables.table import Table


def interpret(table: Table, options: Options, notes: list[str]) -> pd.DataFrame:
    roles = assign(table, options, notes)
    body = trim(table.body(roles.numeric, roles.text), table.names, roles.values, options, notes)
    frame = assemble(body, table, roles, options, notes)
    review.check_frequency(frame, table, roles, options)
    review.remark(frame, roles, notes)
    frame.attrs = {"columns": _headers(table, roles), "notes": notes}
    return frame


def _headers(table: Table, roles: Roles) -> dict[str, str]:
    headers = {name: table.title(position) for name, position in roles.by.items()}
    if roles.periods:
        headers["total"] = f"{table.title(roles.periods[0])} to {table.title(roles.periods[-1])}"
    for role in ROLES:
        if role in roles.single:
            headers[{"cumulative": "total", "time": "exposure"}.get(role, role)] = table.title(
                roles.single[role]
            )
    return headers
