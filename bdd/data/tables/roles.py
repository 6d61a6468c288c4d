"""Decide which column plays which part."""

from __future__ import annotations

import numpy as np

from bdd.data.dates.text import is_date
from bdd.data.tables import names
from bdd.data.tables.across import find_layout, layout_advice
from bdd.data.tables.cells import is_number, key
from bdd.data.tables.doubts import READ, Doubt, about_near_names, lists_classes
from bdd.data.tables.logs import find_times, identifies, log_totals
from bdd.data.tables.options import Options
from bdd.data.tables.table import Roles, Table, locate
from bdd.data.tables.values import amount
from bdd.errors import InputError
from bdd.wording import commas, option, quote

_CUMULATIVE = option("cumulative")


def assign(table: Table, options: Options, notes: list[str]) -> Roles:
    """Follow the options, then the headers, and ask where neither settles it."""
    roles = _chosen(table, options)
    if row_names := _is_row_names(table) and 0 in roles.unused:
        roles.unused.remove(0)
        notes.append("Column 1 has no header and never repeats, so it is taken for row names.")
    if "cumulative" in roles.single:
        _find_time(table, roles, notes)
        if options.stated_layout not in (None, "long"):
            raise InputError(f"{options.layout_option} does not go with {option('cumulative')}. Drop one.")
    else:
        _take_by_header("exposure", table, roles, notes)
        if not roles.counted:
            find_layout(table, roles, options, notes)
        if roles.layout != "wide" and ("period" not in roles.single or "time" in roles.single):
            find_times(table, roles, options, notes, row_names)
        if roles.counted and roles.time is None:
            raise InputError(f"Found no dates by which to count the rows. Name them with {option('time')}.")
        if not roles.across and not roles.counted:
            for role in names.HEADERS:
                _take_by_header(role, table, roles, notes)
            if "total" not in roles.single:
                _find_total(table, roles, options, notes)
        near = [position for position in roles.unused if names.near_role(table.names[position])]
        unused = {table.choice(position): any(map(is_number, table.cells(position))) for position in near}
        notes.extend(about_near_names(unused, roles.single, READ))
    if "events" in roles.single and (roles.across or "events" in (*roles.by, *roles.kept)):
        raise InputError(
            f"{option('events')} needs a long table, with a row for each total and no other use for a column "
            "called events. Reshape the table or rename that column."
        )
    if idle := [position for position in roles.unused if position != roles.time]:  # dates go along
        notes.append(f"Did not use {commas(map(table.shown, idle))}.")
    return roles


def _chosen(table: Table, options: Options) -> Roles:
    roles = Roles()
    taken: dict[int, str] = {}
    asked = [
        *options.roles.items(),
        *(("by", c) for c in options.by),
        *(("ignore", c) for c in options.ignore),
    ]
    for role, choice in asked:
        if (
            (role, choice) == ("total", "rows")
            and options.sums_periods
            and "rows" not in map(key, table.names)
        ):
            roles.counted = True
            continue
        position = locate(role, choice, table.names)
        if position in taken:
            raise InputError(
                f"{taken[position]} and {option(role, choice)} are the same column. Give each column one "
                "part."
            )
        taken[position] = option(role, choice)
        if role == "by":
            # The caller's own spelling, so that the same `by` also works on the result.
            name = choice if choice in options.names else table.title(position)
            if name in (*names.HEADERS, "line", *roles.by):
                raise InputError(
                    f"The result needs the name {quote(name)} for another column. Rename this one."
                )
            roles.by[str(name)] = position
        elif role != "ignore":
            roles.single[role] = position
    for name in options.keep:
        # A name that no column has may be one that the result gets, such as 'period'.
        if name not in (*names.HEADERS, *roles.by) and key(name) in map(key, table.names):
            roles.kept[name] = position = locate("rate", name, table.names)
            taken.setdefault(position, name)
    roles.unused = [p for p, name in enumerate(table.names) if p not in taken and (name or table.cells(p))]
    return roles


def _is_row_names(table: Table) -> bool:
    cells = table.cells(0)
    return not table.names[0] and any(table.names) and len(set(cells)) == len(cells) == len(table.sample)


def _take_by_header(role: str, table: Table, roles: Roles, notes: list[str]) -> None:
    found = [position for position in roles.unused if names.role_of(table.names[position]) == role]
    if role in roles.single or not found:
        return
    if len(found) > 1:
        raise InputError(
            f"Columns {commas(position + 1 for position in found)} could each be the {role}. "
            f"Choose one, as in {option(role, found[0] + 1)}."
        )
    roles.take(role, found[0])
    if role != "total":
        notes.append(f"Took {table.shown(found[0])} as the {role} column, because of its name.")


def _find_total(table: Table, roles: Roles, options: Options, notes: list[str]) -> None:
    candidates = [position for position in roles.unused if table.may_hold_numbers(position)]
    if (
        options.sums_periods
        and roles.time is not None
        and not (candidates := log_totals(table, roles, notes))
    ):
        return
    if len(candidates) != 1:
        raise InputError(_which_column(table, roles, candidates))
    position = candidates[0]
    if names.names_running_total(table.names[position]):
        raise InputError(
            f"Is {table.shown(position)} a running total? If so pass "
            f"{option('cumulative', table.choice(position))}, and if each row stands alone, "
            f"{option('total', table.choice(position))}."
        )
    roles.take("total", position)
    if roles.time == position:
        roles.time = None
    if roles.time is not None and identifies(table, position):
        notes.append(
            Doubt(
                f"Took {table.shown(position)} as the totals, though its numbers look like identifiers. To "
                f"count the rows of each day, pass {option('period', 'D')}; if they are totals, "
                f"{option('total', table.choice(position))}."
            )
        )
    elif table.names[position]:
        notes.append(f"Took {table.shown(position)} as the totals: no other column could hold them.")


def _which_column(table: Table, roles: Roles, candidates: list[int]) -> str:
    if not candidates and roles.time is not None:
        return (
            "No column of numbers is left for the totals. If each row is an event, count those of each day "
            f"with {option('period', 'D')}; or else name the totals with {option('total')}."
        )
    if not candidates:
        return (
            "No column of numbers is left for the totals among "
            f"{commas(map(table.shown, range(len(table.names))))}. Name it with {option('total')}; if "
            f"the columns are cut wrongly, pass {option('sep')}."
        )
    if len(candidates) == 2 and _is_frequency_table(table, candidates):
        classes, counts = map(table.choice, candidates)
        return (
            f"Which column holds the totals: {commas(map(table.shown, candidates))}? If this is a frequency "
            f"table, as it seems, pass {READ.using(total=classes, frequency=counts)}."
        )
    likeliest = min(candidates[:100], key=lambda position: _unlike_totals(table, position))
    message = (
        f"Which column holds the totals: {commas(map(table.shown, candidates))}? "
        f"Choose it, as in {option('total', table.choice(likeliest))}"
    )
    if advice := layout_advice(table, roles):
        running = any(names.names_running_total(table.names[position]) for position in candidates)
        return f"{message}{f', or name a running total with {_CUMULATIVE}' if running else ''}. {advice}"
    if not any(table.names) and len(table.sample) == 1:
        return f"{message}. If they all do, pass {option('wide', True)} and {option('header', 0)}."
    if not any(table.names) and len(candidates) == 2:
        other = sum(candidates) - likeliest + 1
        return (
            f"{message}, with {option('exposure', other)} or "
            f"{option('frequency', other)} for the other. If each line is one number with a "
            f"decimal comma, pass {option('decimal', ',')}."
        )
    return f"{message}, or name a running total with {_CUMULATIVE}."


def _unlike_totals(table: Table, position: int) -> tuple[bool, ...]:
    """The reasons not to suggest a column as the totals, the weightiest first."""
    values = np.array([amount(cell) for cell in table.cells(position)])
    name = table.names[position]
    numbers_rows = bool(name) and names.names_order(name)
    dummy = len(values) > 1 and not (values > 1).any()
    return numbers_rows, bool((values % 1 > 0).any()), dummy, not (values < 2).any()


def _is_frequency_table(table: Table, pair: list[int]) -> bool:
    rows = np.array([[amount(row.cell(position)) for position in pair] for row in table.sample])
    rows = rows[~np.isnan(rows).any(axis=1)]
    numbers_rows = not table.names[pair[0]] or names.names_order(table.names[pair[0]])
    return not numbers_rows and len(rows) > 0 and lists_classes(*rows.T)


def _find_time(table: Table, roles: Roles, notes: list[str]) -> None:
    if "time" in roles.single:
        return
    dated = [p for p in roles.unused if 2 * sum(map(is_date, table.cells(p))) > len(table.sample)]
    if len(dated) == 1:
        roles.take("time", dated[0])
        notes.append(f"Took {table.shown(dated[0])} as the times: it is the only column of dates.")
    elif roles.unused:
        suggestion = table.choice((dated or roles.unused)[0])
        raise InputError(
            f"Which column holds the times of the running total: {commas(map(table.shown, roles.unused))}? "
            f"Choose it, as in {option('time', suggestion)}. If rows are one unit of time apart, "
            f"leave the other columns out, as in {option('ignore', suggestion)}."
        )
    else:
        notes.append("There is no column of times, so rows are taken to be one unit of exposure apart.")
