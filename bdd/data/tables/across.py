"""Tables whose figures run across many columns: periods, series, or the classes of a frequency table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bdd.data.dates.text import is_date, is_period
from bdd.data.tables import names
from bdd.data.tables.doubts import Doubt
from bdd.data.tables.frequencies import Classes, classes_among, hold_frequencies
from bdd.data.tables.options import Options
from bdd.data.tables.sums.columns import figures, is_row_sum, is_statistic, without_sums
from bdd.data.tables.sums.marks import Mark, names_margin, word_mark
from bdd.data.tables.sums.statistics import statistics_of
from bdd.data.tables.table import Roles, Table
from bdd.errors import InputError
from bdd.wording import commas, count, option

_FREQUENCIES, _WIDE, _COLUMNS = (option("layout", name) for name in ("frequencies", "wide", "columns"))
_HOLDS = {
    "wide": "period holds totals",
    "columns": "series holds totals",
    "frequencies": "class holds counts",
}


def find_layout(table: Table, roles: Roles, options: Options, notes: list[str]) -> None:
    """Settle `roles.layout`, and unless it is long, the columns that go `across`."""
    layout = options.stated_layout
    clash = next((role for role in ("total", "frequency", "censored") if role in roles.single), None)
    if layout in _HOLDS and clash:
        raise InputError(
            f"{option(clash)} does not go with {options.layout_option}, where every {_HOLDS[layout]}."
        )
    if layout == "long" or clash:
        return
    numeric = [position for position in roles.unused if table.may_hold_numbers(position)]
    if layout is None and len(numeric) < 3:
        return
    roles.layout = layout = layout or _evident_layout(table, roles, numeric, notes)
    if layout == "wide":
        roles.across = _periods(table, roles, numeric, options, notes)
    elif layout == "columns":
        roles.across = _series(table, roles, numeric, options, notes)
    elif layout == "frequencies":
        roles.classes = _classes(table, numeric)
        roles.across = roles.classes.positions
    across = set(roles.across)
    roles.unused = [position for position in roles.unused if position not in across]


def about_classes_across(first: str, last: str, columns: int, otherwise: str) -> str:
    return (
        f"The {columns:,} columns from {first} to {last} may count how often each total occurred. If they "
        f"do, pass {_FREQUENCIES}, and if {otherwise}."
    )


def layout_advice(table: Table, roles: Roles) -> str:
    """How to read several columns of numbers at once, for the question of which holds the totals."""
    if roles.by:
        dated = all(map(table.holds_dates, roles.by.values()))
        return f"If each of them is a series, drop {option('by')} and pass {_COLUMNS}." if dated else ""
    dates = _label_of_rows(table, roles, dated=True)
    if dates is not None:
        once = len(set(table.cells(dates))) == len(table.cells(dates))
        return f"If each of them is a series, pass {_COLUMNS}." if once else ""
    if len(_named_like_periods(table, roles.unused)) > 2:
        return f"If each row is a series, name the column that labels it with {option('by')}."
    return ""


def _evident_layout(table: Table, roles: Roles, numeric: list[int], notes: list[str]) -> str:
    periods = _named_like_periods(table, roles.unused)
    total = next((p for p in numeric if names.role_of(table.names[p]) == "total"), None)
    if total is not None and len(periods) < 3:
        return "long"
    rest = [position for position in numeric if position != total]
    if _holds_frequencies(table, roles, rest, total, notes):
        return "frequencies"
    if len(periods) < 3:
        return "long"
    if total is not None and not (_one_row_each(table, roles) and is_row_sum(table, total, periods)):
        raise InputError(
            f"Are the totals in {table.shown(total)}, or in {commas(map(table.shown, periods))} with "
            f"a series in each row? Pass {option('total', table.choice(total))}, or else "
            f"{option('wide', True)}."
        )
    # Columns of zeros and ones, or several rows for a series, beside other numbers are signs of a long table.
    others = [p for p in sorted(set(rest) - set(periods)) if word_mark(table.names[p])[0] < Mark.HINT]
    dummies = bool(others) and np.isin(figures(table, periods), (0, 1)).all()
    outnumbered = len(others) > len(periods)
    if not roles.by or (outnumbered and (dummies or not _one_row_each(table, roles))):
        return "long"
    span = f"{count(len(periods), 'period')} from {table.shown(periods[0])} to {table.shown(periods[-1])}"
    notes.append(
        Doubt(
            f"Read as periods {count(len(others), 'column')} with other names, such as "
            f"{table.shown(others[0])}. If one column holds the totals, name it with "
            f"{option('total')}, and if all do, pass {_WIDE}."
        )
        if outnumbered or (dummies and len(table.sample) > 1 and (figures(table, others) > 1).any())
        else f"Read as a wide table: a series in each row, over {span}."
    )
    return "wide"


def _holds_frequencies(
    table: Table, roles: Roles, numeric: list[int], total: int | None, notes: list[str]
) -> bool:
    classes = classes_among({position: table.names[position] for position in numeric})
    if classes is None or (total is not None and not is_row_sum(table, total, classes.positions)):
        return False
    counts = figures(table, classes.positions).sum(axis=0)
    verdict = hold_frequencies(classes, counts, table.names[max(classes.positions[0] - 1, 0)])
    ends = table.shown(classes.positions[0]), table.shown(classes.positions[-1])
    if verdict and (roles.by or "exposure" in roles.single or len(table.sample) == 1):
        notes.append(
            f"Read as a frequency table: the columns from {ends[0]} to {ends[1]} count how often each total "
            f"occurred. If they are periods, pass {_WIDE}."
        )
    elif verdict:
        raise InputError(
            f"The columns from {ends[0]} to {ends[1]} count how often each total occurred. What tells the "
            f"{len(table.sample):,} rows apart? Name a dose or a time with {option('exposure')}, or a series "
            f"with {option('by')}; {_FREQUENCIES} alone pools them."
        )
    elif verdict is None:
        text = about_classes_across(*ends, len(counts), f"they are periods, {_WIDE}")
        if not roles.by or len(_named_like_periods(table, numeric)) < len(numeric):
            raise InputError(f"{text} If one column holds the totals, name it with {option('total')}.")
        notes.append(Doubt(text))
    return bool(verdict)


def _classes(table: Table, numeric: list[int]) -> Classes:
    classes = classes_among({position: table.names[position] for position in numeric})
    if classes is None:
        raise InputError(
            f"{_FREQUENCIES} needs columns named for rising totals, such as 0, 1, 2+ or C0, C1, C2. If the "
            f"totals run down a column, name it with {option('total')}, and the counts with "
            f"{option('frequency')}."
        )
    for position in numeric:
        beside = classes.positions[0] - 1 <= position and position not in classes.positions
        if beside and any(map(str.isdecimal, table.names[position])):
            raise InputError(
                f"{table.shown(position)} stands among the classes, but is not one total, or open at the top "
                "like '7+'. Give each total a column of its own, or rename one that is no class."
            )
    return classes


def _periods(table: Table, roles: Roles, numeric: list[int], options: Options, notes: list[str]) -> list[int]:
    if not roles.by and len(table.sample) > 1:
        dated = _label_of_rows(table, roles, dated=True) is not None
        raise InputError(
            f"These rows have dates, so are no series. If each column is a series, pass {_COLUMNS}."
            if dated
            else f"Each row of a wide table is a series. Name the column that labels it with {option('by')}."
        )
    if "period" in roles.by:
        raise InputError("The result needs the name 'period' for another column. Rename this one.")
    plain = [position for position in numeric if not names_margin(table.names[position])]
    named = _named_like_periods(table, roles.unused)
    if 2 * len(named) < len(plain):
        named = plain
    if not named:
        raise InputError(f"The table has no columns of numbers to read with {options.layout_option}.")
    # Names between the first period and the last are periods too, such as months in another language.
    span = sorted({*named, *(position for position in numeric if position > named[0])})
    periods = [p for p in without_sums(table, roles, span, options, notes) if p <= named[-1]]
    statistics = statistics_of(figures(table, periods).T)
    strays = sorted(set(plain) & set(roles.unused) - set(periods))
    for position in strays:
        values = figures(table, [position])[:, 0]
        if not (is_row_sum(table, position, periods) or is_statistic(values, statistics)):
            choice = table.choice(position)
            raise InputError(
                f"{table.shown(position)} holds numbers but is not named like the periods. If one column "
                f"holds the totals, pass {option('total', choice if len(strays) == 1 else None)}. If this "
                f"is one more period, name it like the others, or else pass {option('ignore', choice)}."
            )
    dates = [p for p in roles.by.values() if table.holds_dates(p)] if options.layout is None else []
    if dates and len(roles.by) == 1 and not any(is_date(table.names[position]) for position in periods):
        notes.append(
            Doubt(
                f"Read each date in {table.shown(dates[0])} as a series of {len(periods):,} periods. If "
                f"each column is a series, drop {option('by')} and pass {_COLUMNS}, and if not, pass {_WIDE}."
            )
        )
    return periods


def _series(table: Table, roles: Roles, numeric: list[int], options: Options, notes: list[str]) -> list[int]:
    if taken := {"series", "period"} & set(roles.by):
        raise InputError(f"The result needs the name {taken.pop()!r} for another column. Rename this one.")
    label = _label_of_rows(table, roles, dated=False)
    if label is not None:
        roles.take("period", label)
    series = [p for p in numeric if p != label and not (table.names[p] and names.names_order(table.names[p]))]
    if not series:
        raise InputError(f"The table has no columns of numbers to read with {_COLUMNS}.")
    titles = pd.Index([table.title(position) for position in series])
    if titles.has_duplicates:
        raise InputError(
            f"Several columns are called {titles[titles.duplicated()][0]!r}. Rename all but one."
        )
    return without_sums(table, roles, series, options, notes)


def _label_of_rows(table: Table, roles: Roles, *, dated: bool) -> int | None:
    """The column that tells each row's period. Unless it must be `dated`, a first one of words will do."""
    for position in roles.unused[:8]:
        if table.holds_dates(position) or names.names_time(table.names[position]):
            return position
        if not dated and not table.may_hold_numbers(position) and position == roles.unused[0]:
            return next((p for p in roles.unused[:8] if table.holds_dates(p)), position)
    return None


def _named_like_periods(table: Table, positions: list[int]) -> list[int]:
    return [position for position in positions if is_period(table.names[position])]


def _one_row_each(table: Table, roles: Roles) -> bool:
    keys = {tuple(map(row.cell, roles.by.values())) for row in table.sample}
    return bool(roles.by) and len(keys) == len(table.sample)
