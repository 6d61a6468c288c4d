"""Leave out the rows that are not observations: blanks, remarks, repeated headers and sums."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bdd.data.dates.text import is_date
from bdd.data.tables import names
from bdd.data.tables.cells import RAISED, is_number, key
from bdd.data.tables.doubts import Doubt, about_sums
from bdd.data.tables.options import Options
from bdd.data.tables.sums.evidence import CONVINCING
from bdd.data.tables.sums.marks import Mark, Marks, read_marks, word_mark
from bdd.data.tables.sums.search import MOST_COLUMNS, MOST_LABELS, find_sums
from bdd.data.tables.sums.statistics import LONGEST_FOOTER
from bdd.data.tables.table import Roles, Table, blank, blank_rows, matching, row_at
from bdd.data.tables.values import amounts
from bdd.errors import InputError
from bdd.wording import count, lines, option, quote

_REMARK = re.compile(
    rf"{RAISED}+\W*(?!{RAISED})[^\W\d]|# |```|\*+ ?\w|©|(?:sources?|notes?|quelle)\b ?:|\(\d+ rows?\b",
    re.IGNORECASE,
)


def trim(body: pd.DataFrame, table: Table, roles: Roles, options: Options, notes: list[str]) -> pd.DataFrame:
    """The rows of `body` that hold observations."""
    values = roles.values
    body = _without_blank_rows(body, options, notes)
    if options.footer:
        notes.append(f"Left out the closing {lines(body.index[-options.footer :])}, as asked.")
        body = body.iloc[: -options.footer]
    if name := key(table.names[values[0]]):
        suspects = np.flatnonzero(matching(body[values[0]], lambda cell: key(cell) == name)).tolist()
        header = [key(name) for name in table.names if name]
        repeats = [
            p for p in suspects if len(header) > 1 and list(map(key, row_at(body, p).filled)) == header
        ]
        body = _without(body, repeats, "where the header is repeated", notes)
    suspects = np.flatnonzero(matching(body[0], lambda cell: cell.startswith("# "))).tolist()
    comments = [p for p in suspects if not any(is_number(row_at(body, p).cell(column)) for column in values)]
    body = _without(body, comments, "as comments", notes)
    if options.footer is None:
        body = _without_remarks(body, values, notes)
    if roles.counted:
        called = matching(body[values[0]], lambda cell: cell[:1].isalpha() and word_mark(cell)[0] == Mark.SUM)
        body = _without(body, np.flatnonzero(called).tolist(), "as a summary of other rows", notes)
    elif options.footer != 0 and options.sums != "keep" and not body.empty:
        body = _without_sums(body, table, roles, options, notes)
    if body.empty:
        raise InputError(" ".join(["No rows of data are left.", *notes]))
    return body


def _without(body: pd.DataFrame, positions: list[int], reason: str, notes: list[str]) -> pd.DataFrame:
    if not positions:
        return body
    first = quote(" ".join(row_at(body, positions[0]).filled))
    notes.append(f"Skipped {lines(body.index[positions])} ({first}), {reason}.")
    if positions[0] + len(positions) == len(body):
        return body.iloc[: positions[0]]
    keep = np.ones(len(body), bool)
    keep[positions] = False
    return body[keep]


def _without_blank_rows(body: pd.DataFrame, options: Options, notes: list[str]) -> pd.DataFrame:
    empty = blank_rows(body)
    if not empty.any():
        return body
    filled = np.flatnonzero(~empty)
    inner = empty.copy()
    inner[filled[-1] :] = False
    # In a table of one column, an empty cell and an empty row look the same.
    lone = sum(not blank(body[column]).all() for column in body) == 1
    if lone and options.blank in ("zero", "all-zero"):
        return body if options.blank == "all-zero" else body.iloc[: filled[-1] + 1]
    if inner.any():
        notes.append(f"Skipped empty rows: {lines(body.index[inner])}.")
    # A gap below the header, or after every line, is only spacing.
    gaps = np.diff(filled)
    if (
        lone
        and options.blank is None
        and ((gaps > 1).any() or filled[0] > 1)
        and not (len(gaps) > 3 and (gaps == gaps[0]).all())
    ):
        notes.append(
            Doubt(
                f"Left out {count(int(inner.sum()), 'empty row')} of {filled[-1] + 1:,}, though in a single "
                f"column they may be empty cells. If they stand for zeros, pass {option('blank', 'zero')}, "
                f"and if not, {option('blank', 'drop')}."
            )
        )
    return body[~empty]


def _without_remarks(body: pd.DataFrame, values: list[int], notes: list[str]) -> pd.DataFrame:
    """Drop footnotes: closing rows of words that announce themselves, or stand apart from the table."""
    end = len(body)
    for position in range(len(body) - 1, max(len(body) - LONGEST_FOOTER, 0), -1):
        row = row_at(body, position)
        if not row.filled:
            continue
        if any(is_number(row.cell(column)) for column in values) or is_date(row.filled[0]):
            break
        apart = row.line > body.index[position - 1] + 1 and len(row.filled) == 1
        if _REMARK.match(row.filled[0]) or (apart and len(re.findall(r"[^\W\d]{2,}", row.filled[0])) > 2):
            end = position
    return _without(body, list(range(end, len(body))), "as remarks below the table", notes)


def _without_sums(
    body: pd.DataFrame, table: Table, roles: Roles, options: Options, notes: list[str]
) -> pd.DataFrame:
    summed = roles.values[:: 1 + (len(roles.values) - 1) // MOST_COLUMNS]
    # What adds up in a frequency table is the counts. A rate that is only called frequency is often zero.
    counts = roles.single.get("frequency")
    if counts is not None and ("frequency" in options.roles or table.cells(counts).count("0") < 3):
        summed = [counts]
    mark = options.decimal or ("." if table.sep == "," else None)
    figures = np.column_stack([amounts(body[position], mark) for position in summed])
    marks = _marks(body, table, roles, summed)
    found = find_sums(figures, marks, by_label="cumulative" in options.roles, printed=True)
    sure, unsure = found.sure, found.unsure
    if summed == [counts]:
        unsure = unsure[marks.kind[unsure] > Mark.PLAIN]
    if options.sums == "drop":
        sure, unsure = np.union1d(sure, np.union1d(unsure, found.unequal)), unsure[:0]
    elif len(found.unequal):
        notes.append(
            f"Kept {lines(body.index[found.unequal])}: labelled like sums, but not equal to the sums of the "
            "rows nearby."
        )
    if len(unsure):
        notes.append(_about_sums(body, figures, marks, unsure, options))
    return _without(
        body, sure.tolist(), f"as a summary of other rows; {option('sums', 'keep')} keeps every row", notes
    )


def _marks(body: pd.DataFrame, table: Table, roles: Roles, summed: list[int]) -> Marks:
    """Labels are words, and the numbers that date or name the rows."""
    others = sorted(set(body.columns) - {*roles.across, *summed})
    parts = {roles.single.get(role) for role in ("total", "exposure", "frequency", "censored")}
    labels = [
        position
        for position in others[:100]
        if position not in parts
        and (
            position in (0, *roles.by.values())
            or names.names_time(table.names[position])
            or 2 * sum(is_number(row.cell(position)) for row in table.sample[:20]) < len(table.sample[:20])
        )
    ][:MOST_LABELS]
    figures = [position for position in others if position not in labels][:MOST_LABELS]
    marks = read_marks(len(body), (body[p] for p in labels), (body[p] for p in figures))
    # In a table of one column, the word stands where the numbers do.
    called = np.flatnonzero(matching(body[summed[0]], lambda cell: word_mark(cell)[0] == Mark.SUM))
    marks.kind[called] = Mark.SUM
    if "frequency" in roles.single:
        marks.kind[marks.kind == Mark.PLAIN] = Mark.IN_SEQUENCE
    return marks


def _about_sums(
    body: pd.DataFrame, figures: np.ndarray, marks: Marks, unsure: np.ndarray, options: Options
) -> Doubt:
    where = body.index[unsure]
    if unsure.tolist() == [len(body) - 1] and marks.kind[-1] == Mark.PLAIN and options.footer is None:
        above, last = np.nan_to_num(figures[:-1, 0]), figures[-1, 0]
        if np.count_nonzero(above) >= CONVINCING and np.isclose(above.sum(), last, rtol=1e-9):
            return Doubt(
                f"The last row, line {where[0]}, holds {last:.15g}: exactly the sum of the rows above. Pass "
                f"{option('footer', 1)} if it is their sum, or {option('footer', 0)} if it is an "
                "observation.",
                asks=True,
            )
    return Doubt(about_sums(where, "line", option("sums", "keep"), option("sums", "drop")), where)
