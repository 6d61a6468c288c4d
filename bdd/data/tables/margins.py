"""Leave out the rows that are not observations: blanks, remarks, repeated headers and sums."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from bdd.data.tables.cells import is_date, is_missing, is_number, key, number, plain
from bdd.data.tables.options import Options
from bdd.data.tables.table import Row, blank, blank_rows, distinct, row_at
from bdd.errors import InputError
from bdd.wording import lines, option, quote

_SUM = (
    "totals?|totale|totaal|totalt|sum|summe|summa|suma|somme|gesamt|insgesamt|razem|"
    "итого|всего|合計|合计|总计|합계"
)
SUM_LABEL = re.compile(
    rf"(?:.{{1,40}} |sub-?|grand)?(?:{_SUM})(?: (?:général|general|\(.*\)))? ?:?", re.IGNORECASE
)
MEAN_LABEL = re.compile(r"(?:mean|average|avg|mittelwert|moyenne)\.? ?:?", re.IGNORECASE)
_OTHER_LABEL = re.compile(r"(?:median|min|max|minimum|maximum|count|n|sd|std|variance)\.? ?:?", re.IGNORECASE)
_REMARK = re.compile(r"# |```|\*+ ?\w|©|(?:sources?|notes?|quelle)\b ?:|\(\d+ rows?\b", re.IGNORECASE)
_LONGEST_FOOTER = 20
# With this many positive totals above it, a last total hardly ever equals their sum by chance.
_CONVINCING = 5


def trim(
    body: pd.DataFrame, names: list[str], values: list[int], options: Options, notes: list[str]
) -> pd.DataFrame:
    """The rows of `body` that hold observations. `values` are the columns that the totals come from."""
    body = _without_blank_rows(body, options, notes)
    if options.footer:
        notes.append(f"Left out the closing {lines(body.index[-options.footer :])}, as asked.")
        body = body.iloc[: -options.footer]
    if name := key(names[values[0]]):
        suspects = np.flatnonzero(_matches(body[values[0]], lambda cell: key(cell) == name)).tolist()
        header = [key(name) for name in names if name]
        repeats = [
            p for p in suspects if len(header) > 1 and list(map(key, row_at(body, p).filled)) == header
        ]
        body = _without(body, repeats, "where the header is repeated", notes)
    suspects = np.flatnonzero(_matches(body[0], lambda cell: cell.startswith("# "))).tolist()
    comments = [p for p in suspects if not any(is_number(row_at(body, p).cell(column)) for column in values)]
    body = _without(body, comments, "as comments", notes)
    if options.footer is None:
        body = _without_remarks(body, values, notes)
        body = _without_closing_sums(body, values, notes)
        if "cumulative" not in options.roles:
            body = _without_bare_sum(_without_subtotals(body, values, notes), values, notes)
    if body.empty:
        raise InputError(" ".join(["No rows of data are left.", *notes]))
    return body


def _without(body: pd.DataFrame, positions: list[int], reason: str, notes: list[str]) -> pd.DataFrame:
    if not positions:
        return body
    first = quote(" ".join(row_at(body, positions[0]).filled))
    notes.append(f"Skipped {lines(body.index[positions])} ({first}), {reason}.")
    keep = np.ones(len(body), bool)
    keep[positions] = False
    return body[keep]


def _matches(cells: pd.Series, test: Callable[[str], object]) -> np.ndarray:
    if cells.dtype.kind == "f":
        return np.zeros(len(cells), bool)
    values, codes = distinct(cells)
    return np.array([isinstance(value, str) and bool(test(value.strip())) for value in values], bool)[codes]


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
        return body.iloc[: filled[-1] + 1]
    if inner.any():
        hint = f" If they stand for zeros, pass {option('blank', 'zero')}." if lone else ""
        notes.append(f"Skipped empty rows: {lines(body.index[inner])}.{hint}")
    return body[~empty]


def _without_remarks(body: pd.DataFrame, values: list[int], notes: list[str]) -> pd.DataFrame:
    """Drop footnotes: closing rows of words that announce themselves, or stand apart from the table."""
    end = len(body)
    for position in range(len(body) - 1, max(len(body) - _LONGEST_FOOTER, 0), -1):
        row = row_at(body, position)
        if not row.filled:
            continue
        if any(is_number(row.cell(column)) for column in values) or is_date(row.filled[0]):
            break
        apart = row.line > body.index[position - 1] + 1 and len(row.filled) == 1
        if _REMARK.match(row.filled[0]) or (apart and len(re.findall(r"[^\W\d]{2,}", row.filled[0])) > 2):
            end = position
    return _without(body, list(range(end, len(body))), "as remarks below the table", notes)


def _without_closing_sums(body: pd.DataFrame, values: list[int], notes: list[str]) -> pd.DataFrame:
    """Drop closing rows with labels such as 'Total', unless these are ordinary labels in the rows above."""
    end, convinced = len(body), False
    while end > max(len(body) - _LONGEST_FOOTER, 1):
        row = row_at(body, end - 1)
        column = next((c for c, cell in enumerate(row.cells) if _is_summary_label(cell)), None)
        if column is None or _matches(body[column], row.cells[column].__eq__).sum() > 1:
            break
        end -= 1
        if SUM_LABEL.fullmatch(row.cells[column]):
            convinced = convinced or _is_sum_row(body.iloc[:end], row, column, values)
        elif MEAN_LABEL.fullmatch(row.cells[column]):
            above = _amounts(body[values[0]].iloc[: end + 1])
            convinced = convinced or bool(end > 2 and abs(above[:-1].mean() - above[-1]) < 0.051)
    reason = f"as a summary of the rows above; {option('footer', 0)} keeps every row"
    return _without(body, list(range(end, len(body))) if convinced else [], reason, notes)


def _is_summary_label(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in (SUM_LABEL, MEAN_LABEL, _OTHER_LABEL))


def _is_sum_row(above: pd.DataFrame, row: Row, label: int, values: list[int]) -> bool:
    """'Total' and 'Grand total' speak for themselves; 'North total' must also add up."""
    if re.fullmatch(rf"(?:grand ?|sub-?)?(?:{_SUM})\b.*", row.cells[label], re.IGNORECASE):
        return True
    sums = np.cumsum(_amounts(above[values[0]])[::-1])
    return bool(np.isclose(sums, _amount(row.cells[values[0]]), rtol=1e-9).any())


def _without_subtotals(body: pd.DataFrame, values: list[int], notes: list[str]) -> pd.DataFrame:
    labelled = np.zeros(len(body), bool)
    for column in body:
        if column not in values:
            labelled |= _matches(body[column], SUM_LABEL.fullmatch)
    if not labelled.any() or labelled.all():
        return body
    positions = np.flatnonzero(labelled)
    amounts = _amounts(body[values[0]])
    running = np.cumsum(np.where(labelled, 0, amounts))
    # A sum stands below its rows or, in a pivot table, above them.
    below = np.diff(running[positions], prepend=0)
    above = np.diff(running[positions], append=running[-1])
    if any(np.allclose(amounts[positions], sums, rtol=1e-9) for sums in (below, above)):
        return _without(body, positions.tolist(), "as sums of other rows", notes)
    notes.append(
        f"Kept {lines(body.index[positions])}: labelled like sums, but not equal to the sums of the rows "
        "nearby."
    )
    return body


def _without_bare_sum(body: pd.DataFrame, values: list[int], notes: list[str]) -> pd.DataFrame:
    if len(body) < 3:
        return body
    amounts = _amounts(body[values[0]])
    terms = np.count_nonzero(amounts[:-1])
    if terms < 2 or not np.isclose(amounts[:-1].sum(), amounts[-1], rtol=1e-9):
        return body
    last = row_at(body, len(body) - 1)
    if any(_lacks_label(body[column], last.cells[column]) for column in body if column not in values):
        return _without(body, [len(body) - 1], "which has no label and is the sum of the rows above", notes)
    if terms >= _CONVINCING and amounts.min() >= 0:
        raise InputError(
            f"The last row, line {last.line}, holds {last.cells[values[0]]}: exactly the sum of the rows "
            f"above. Pass {option('footer', 1)} if it is their sum, or {option('footer', 0)} if it is an "
            "observation."
        )
    return body


def _lacks_label(cells: pd.Series, last: str) -> bool:
    """Whether the last cell is blank, or says 'All', in a column that labels every other row."""
    return last.lower() in ("", "all", "overall") and not blank(cells)[:-1].any() and cells.iloc[-2] != last


def _amounts(cells: pd.Series) -> np.ndarray:
    """A column's values, closely enough to recognise a sum. What is no number counts as 0."""
    if cells.dtype.kind == "f":
        return np.nan_to_num(cells.to_numpy(), posinf=0, neginf=0)
    values, codes = distinct(cells)
    return np.array([_amount(str(value)) for value in values], float)[codes]


def _amount(cell: str) -> float:
    if is_missing(cell):
        return 0
    readings = [
        value for mark in ".," if (value := number(plain(cell), mark)) is not None and abs(value) < 1e300
    ]
    return max(readings, key=float.is_integer, default=0)
