"""Columns that sum up other columns. The first rows of a table are enough to show them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bdd.data.tables.doubts import Doubt, about_sums
from bdd.data.tables.options import Options
from bdd.data.tables.sums.marks import Mark, names_margin, read_marks, word_mark
from bdd.data.tables.sums.search import MOST_COLUMNS, Sums, find_sums
from bdd.data.tables.sums.statistics import named_statistics
from bdd.data.tables.table import Roles, Table
from bdd.data.tables.values import amount
from bdd.wording import commas, option


def sums_across(titles: Sequence[object], amounts: np.ndarray) -> Sums:
    """Which of the columns with these titles sum up others. `amounts` holds a few of the table's rows."""
    marks = read_marks(len(titles), [pd.Series(titles, dtype=object)])
    found = find_sums(amounts.T, marks)
    # One slip or hidden cell in a row must not hide a sum that the other rows show.
    for half in (amounts[::2], amounts[1::2]) if len(amounts) > 3 and (marks.kind >= Mark.ODD).any() else ():
        found = max(found, find_sums(half.T, marks), key=lambda sums: len(sums.sure))
    return found


def without_sums(
    table: Table, roles: Roles, span: list[int], options: Options, notes: list[str]
) -> list[int]:
    if options.sums == "keep" or len(span) < 2:
        return span
    titles = [table.names[position] for position in span]
    found = sums_across(titles, figures(table, span))
    if roles.layout == "columns":
        sums = {k for k, title in enumerate(titles) if word_mark(title)[0] == Mark.SUM}
    else:
        sums = {k for k, title in enumerate(titles) if names_margin(title)}
    sums.update(found.sure.tolist())
    unsure = [k for k in found.unsure.tolist() if k not in sums]
    if options.sums == "drop":
        sums.update(unsure)
    elif unsure:
        doubted = pd.Index([table.title(span[k]) for k in unsure])
        notes.append(Doubt(about_sums(doubted, "column", option("sums", "keep"), option("sums", "drop"))))
    if left_out := [span[k] for k in sorted(sums)]:
        notes.append(
            f"Left out {commas(map(table.shown, left_out))}, as sums or statistics of other columns."
        )
        roles.unused = sorted(set(roles.unused) - set(left_out))
    return [position for k, position in enumerate(span) if k not in sums]


def figures(table: Table, positions: list[int]) -> np.ndarray:
    """The numbers in these columns, in the fullest of the first rows, which show sums best."""
    rows = [row for row in table.sample if word_mark(row.filled[0])[0] != Mark.STATISTIC] or table.sample
    rows = sorted(rows, key=lambda row: row.cells.count("0") + row.cells.count("") - len(row.cells))
    cells = [[amount(row.cell(position)) for position in positions] for row in rows[:MOST_COLUMNS]]
    return np.nan_to_num(np.array(cells, float))


def is_row_sum(table: Table, position: int, terms: list[int]) -> bool:
    """Whether a column is the sum of `terms`, or half of it, as it is if they include subtotals."""
    whole, parts = figures(table, [position])[:, 0], figures(table, terms).sum(axis=1)
    return bool(whole.any()) and any(np.allclose(times * whole, parts, rtol=1e-9) for times in (1, 2, 3))


def is_statistic(values: np.ndarray, statistics: np.ndarray) -> bool:
    return len(set(values)) > 2 and bool(named_statistics(values, statistics, rounded=False))
