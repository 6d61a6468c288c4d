"""Decide which column plays which part."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from bdd.data.tables.cells import bare_key, is_date, is_missing, is_number, is_period
from bdd.data.tables.margins import MEAN_LABEL, SUM_LABEL
from bdd.data.tables.options import Options
from bdd.data.tables.table import Table, locate
from bdd.errors import InputError
from bdd.wording import commas, count, option, quote

_HEADERS = {
    "total": ("total", "totals"),
    "exposure": ("exposure", "exposures"),
    "frequency": ("frequency", "frequencies", "freq"),
    "censored": ("censored",),
}
_RUNNING = re.compile(r"cumul|cumsum|^cum\b|^cum_|running|to.date|\bytd\b", re.IGNORECASE)


@dataclass
class Roles:
    """Positions of columns.

    Attributes
    ----------
    single
        The column of each role that one column plays.
    by
        The columns that tell series apart, under the names they get in the result.
    periods
        For a wide table, the columns of totals.
    unused
        Columns that hold something, have no role, and that the caller did not ask to ignore.
    """

    single: dict[str, int] = field(default_factory=dict)
    by: dict[str, int] = field(default_factory=dict)
    periods: list[int] = field(default_factory=list)
    unused: list[int] = field(default_factory=list)

    @property
    def values(self) -> list[int]:
        """The columns that the totals come from."""
        return self.periods or [self.single["total" if "total" in self.single else "cumulative"]]

    @property
    def numeric(self) -> list[int]:
        return [
            *self.values,
            *(self.single[role] for role in ("exposure", "frequency") if role in self.single),
        ]

    @property
    def text(self) -> list[int]:
        return [
            *self.by.values(),
            *(self.single[role] for role in ("time", "censored") if role in self.single),
        ]

    def take(self, role: str, position: int) -> None:
        self.single[role] = position
        self.unused.remove(position)


def assign(table: Table, options: Options, notes: list[str]) -> Roles:
    """Follow the options, then the headers, and ask where neither settles it."""
    roles = _chosen(table, options)
    if _is_row_names(table) and 0 in roles.unused:
        roles.unused.remove(0)
        notes.append("Column 1 has no header and never repeats, so it is taken for row names.")
    if "cumulative" in roles.single:
        _find_time(table, roles, notes)
        if options.wide:
            raise InputError(f"{option('wide')} does not go with {option('cumulative')}. Drop one.")
    else:
        wide = _is_wide(table, roles, options, notes)
        for role in ["exposure"] if wide else _HEADERS:
            _take_by_header(role, table, roles, notes)
        if wide:
            _find_periods(table, roles)
        elif "total" not in roles.single:
            _find_total(table, roles, notes)
        _ask_about_near_names(table, roles)
    if roles.unused:
        notes.append(f"Did not use {commas(map(table.shown, roles.unused))}.")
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
            if name in (*_HEADERS, "line", *roles.by):
                raise InputError(
                    f"The result needs the name {quote(name)} for another column. Rename this one."
                )
            roles.by[str(name)] = position
        elif role != "ignore":
            roles.single[role] = position
    roles.unused = [p for p, name in enumerate(table.names) if p not in taken and (name or table.cells(p))]
    return roles


def _is_row_names(table: Table) -> bool:
    cells = table.cells(0)
    return not table.names[0] and any(table.names) and len(set(cells)) == len(cells) == len(table.sample)


def _take_by_header(role: str, table: Table, roles: Roles, notes: list[str]) -> None:
    found = [position for position in roles.unused if bare_key(table.names[position]) in _HEADERS[role]]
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


def _ask_about_near_names(table: Table, roles: Roles) -> None:
    """Leaving out a column such as 'exposure_days' would change the answer, so the user must decide."""
    for role, stem in (("exposure", "expos"), ("censored", "censor")):
        for position in roles.unused if role not in roles.single else ():
            numbers = role == "censored" or any(map(is_number, table.cells(position)))
            if numbers and stem in bare_key(table.names[position]):
                choice = table.choice(position)
                raise InputError(
                    f"Is {table.shown(position)} the {role} column? Pass {option(role, choice)} if so, or "
                    f"else {option('ignore', choice)}."
                )


def _may_hold_numbers(table: Table, position: int) -> bool:
    cells = table.cells(position)
    return any(map(is_number, cells)) or all(
        is_missing(cell) or cell.startswith(("#", "=")) for cell in cells
    )


def _find_total(table: Table, roles: Roles, notes: list[str]) -> None:
    candidates = [position for position in roles.unused if _may_hold_numbers(table, position)]
    if len(candidates) != 1:
        raise InputError(_which_column(table, roles, candidates))
    position = candidates[0]
    if _RUNNING.search(table.names[position]):
        raise InputError(
            f"Is {table.shown(position)} a running total? If so pass "
            f"{option('cumulative', table.choice(position))}, and if each row stands alone, "
            f"{option('total', table.choice(position))}."
        )
    roles.take("total", position)
    if table.names[position]:
        notes.append(f"Took {table.shown(position)} as the totals: no other column could hold them.")


def _which_column(table: Table, roles: Roles, candidates: list[int]) -> str:
    if not candidates:
        return (
            "No column of numbers is left for the totals among "
            f"{commas(map(table.shown, range(len(table.names))))}. Name it with {option('total')}; if "
            f"the columns are cut wrongly, pass {option('sep')}."
        )
    message = (
        f"Which column holds the totals: {commas(map(table.shown, candidates))}? "
        f"Choose it, as in {option('total', table.choice(candidates[0]))}"
    )
    if len(_period_columns(table, roles)) > 2:
        return f"{message}. If each row is a series, name the column that labels it with {option('by')}."
    if not any(table.names) and len(table.sample) == 1:
        return f"{message}. If they all do, pass {option('wide', True)} and {option('header', 0)}."
    if not any(table.names) and len(candidates) == 2:
        return (
            f"{message}, with {option('exposure', candidates[1] + 1)} or "
            f"{option('frequency', candidates[1] + 1)} for the other. If each line is one number with a "
            f"decimal comma, pass {option('decimal', ',')}."
        )
    return f"{message}, or name a running total with {option('cumulative')}."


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


def _period_columns(table: Table, roles: Roles) -> list[int]:
    return [position for position in roles.unused if is_period(table.names[position])]


def _is_wide(table: Table, roles: Roles, options: Options, notes: list[str]) -> bool:
    clash = next((role for role in ("total", "frequency", "censored") if role in roles.single), None)
    if options.wide:
        if clash:
            raise InputError(
                f"{option(clash)} does not go with {option('wide')}, where every period holds totals."
            )
        if not roles.by and len(table.sample) > 1:
            raise InputError(
                f"Each row of a wide table is a series. Name the column that labels it with {option('by')}."
            )
        return True
    periods = _period_columns(table, roles)
    if options.wide is not None or clash or len(periods) < 3:
        return False
    totals = [position for position in roles.unused if bare_key(table.names[position]) in _HEADERS["total"]]
    if totals:
        raise InputError(
            f"Are the totals in {table.shown(totals[0])}, or in {commas(map(table.shown, periods))} with "
            f"a series in each row? Pass {option('total', table.choice(totals[0]))}, or else "
            f"{option('wide', True)}."
        )
    if roles.by:
        notes.append(
            f"Read as a wide table: a series in each row, over {count(len(periods), 'period')} from "
            f"{table.shown(periods[0])} to {table.shown(periods[-1])}."
        )
    return bool(roles.by)


def _find_periods(table: Table, roles: Roles) -> None:
    numeric = [
        position
        for position in roles.unused
        if _may_hold_numbers(table, position)
        and not (SUM_LABEL.fullmatch(table.names[position]) or MEAN_LABEL.fullmatch(table.names[position]))
    ]
    periods = _period_columns(table, roles)
    if 2 * len(periods) < len(numeric):
        periods = numeric
    # Names between the first period and the last are periods too, such as months in another language.
    periods = sorted({*periods, *(p for p in numeric if periods[0] < p < periods[-1])})
    if stray := [position for position in numeric if position not in periods]:
        raise InputError(
            f"{table.shown(stray[0])} holds numbers but is not named like the periods. Leave it out with "
            f"{option('ignore', table.choice(stray[0]))}, or name it like the others."
        )
    if not periods:
        raise InputError(f"The table has no columns of numbers to read with {option('wide')}.")
    if "period" in roles.by:
        raise InputError("The result needs the name 'period' for another column. Rename this one.")
    roles.periods = periods
    roles.unused = [position for position in roles.unused if position not in periods]
