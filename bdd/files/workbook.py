"""xlsx workbooks: choose the sheet, then take its cells."""

from __future__ import annotations

import datetime
import io
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import pandas as pd

from bdd.data.tables.cells import bare_key, is_number
from bdd.data.tables.table import HEAD_ROWS, Row, locate
from bdd.errors import InputError
from bdd.files.grid import tabulate
from bdd.files.options import FileOptions
from bdd.wording import commas, option, quote


class Sheet:
    """A `Grid` over one sheet. Lines are the row numbers that a spreadsheet shows."""

    sep: str | None = None
    quoted = False

    def __init__(self, content: bytes, options: FileOptions, notes: list[str]) -> None:
        try:
            with warnings.catch_warnings():
                # openpyxl warns about styles and extensions that it would lose on saving.
                warnings.filterwarnings("ignore", module="openpyxl")
                self._rows = _read(content, options, notes)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # A damaged archive fails in zipfile, an XML parser or openpyxl.
            raise InputError(
                f"This is a damaged workbook, or an archive of another kind such as .ods or .zip ({error}). "
                "Save the table as xlsx or CSV."
            ) from error
        self.head = _head(iter(self._rows))

    def body(self, first: int, width: int, numeric: Collection[int], text: Collection[int]) -> pd.DataFrame:
        return tabulate(range(first, len(self._rows) + 1), self._rows[first - 1 :], width)


def _read(content: bytes, options: FileOptions, notes: list[str]) -> list[list[str | float]]:
    from openpyxl import load_workbook
    from openpyxl.cell.read_only import EMPTY_CELL

    with closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book:
        sheet = _choose(book.worksheets, options, notes)
        rows = []
        valueless = set()
        for line, cells in enumerate(_cells(sheet)):
            rows.append([_value(cell) for cell in cells])
            if any(cell.value is None and cell.data_type == "n" and cell is not EMPTY_CELL for cell in cells):
                valueless.add(line)
    if valueless:
        # Programs save formulas without their results. These must not pass for blank cells.
        with closing(load_workbook(io.BytesIO(content), read_only=True)) as book:
            for line, cells in enumerate(_cells(book[sheet.title])):
                for position, cell in enumerate(cells if line in valueless else ()):
                    if cell.data_type == "f" and rows[line][position] == "":
                        rows[line][position] = cell.value if isinstance(cell.value, str) else "=..."
    while rows and not any(cell != "" for cell in rows[-1]):
        rows.pop()
    return rows


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs record too small a range.
    return sheet.iter_rows()


def _value(cell: Any) -> str | float:
    """A cell as text. Fractions stay floats, as no decimal mark is in doubt for them."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        return str(value).strip()
    if value % 1:
        return value
    # Codes such as 007 are often numbers under a format that shows the zeros.
    return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)


def _head(rows: Iterator[list[str | float]]) -> list[Row]:
    numbered = (Row(line, [str(cell) for cell in cells]) for line, cells in enumerate(rows, 1))
    head = list(islice((row for row in numbered if row.filled), HEAD_ROWS))
    width = max((len(row.cells) for row in head), default=0)
    return [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in head]


def _choose(sheets: list[Any], options: FileOptions, notes: list[str]) -> Any:
    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        return sheets[locate("sheet", options.sheet, titles, "sheet")]
    if len(sheets) == 1:
        return sheets[0]
    names = {bare_key(name) for name in options.names or ["total"]}
    tables, named = [], []
    for sheet in sheets:
        head = _head([_value(cell) for cell in cells] for cells in _cells(sheet))
        if sheet.sheet_state == "visible" and any(is_number(cell) for row in head for cell in row.filled):
            tables.append(sheet)
            # A 'Total' beside numbers closes a table; it does not head one.
            headers = (row for row in head if options.names or not any(map(is_number, row.filled)))
            if any(names <= set(map(bare_key, row.filled)) for row in headers):
                named.append(sheet)
    candidates = named or tables
    if len(candidates) != 1:
        raise InputError(
            f"The workbook has the sheets {commas(map(quote, titles))}. Which one holds the totals? "
            f"Choose it, as in {option('sheet', (candidates or sheets)[0].title)}."
        )
    reason = "the columns sought" if named else "numbers"
    notes.append(
        f"Read the sheet {quote(candidates[0].title)}, the only visible one with {reason}; "
        f"{option('sheet')} chooses among {commas(map(quote, titles))}."
    )
    return candidates[0]
