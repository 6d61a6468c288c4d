"""Workbooks of any format: choose the sheet, then take its cells."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Collection, Iterable
from itertools import islice

import pandas as pd

from bdd.data.tables.cells import bare_key, is_number
from bdd.data.tables.table import HEAD_ROWS, Row, locate
from bdd.errors import InputError
from bdd.files.archives import ZIP_MARK
from bdd.files.grid import tabulate
from bdd.files.limits import check_unpacked
from bdd.files.options import FileOptions
from bdd.files.sheets.book import Book, Cells
from bdd.files.sheets.ods import Ods
from bdd.files.sheets.xls import Xls
from bdd.files.sheets.xlsx import Xlsx
from bdd.wording import commas, option, quote

WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")


class Sheet:
    """A `Grid` over one sheet. Lines are the row numbers that a spreadsheet shows."""

    sep: str | None = None
    quoted = False
    named = False

    def __init__(self, content: bytes, options: FileOptions, notes: list[str]) -> None:
        try:
            book = _open(content)
            self._rows = list(map(_trimmed, book.rows(_choose(book, options, notes))))
        except (InputError, MemoryError, KeyboardInterrupt, SystemExit, ImportError):
            raise
        except BaseException as error:  # Damage shows in any of four libraries. A Rust panic is no Exception.
            raise InputError(
                f"This is a damaged workbook ({error!s:.200}). Copy or save it again."
            ) from error
        while self._rows and not self._rows[-1]:
            self._rows.pop()
        self.head = _head(self._rows)

    def body(
        self, first: int, width: int, numeric: Collection[int], text: Collection[int], time: int | None = None
    ) -> pd.DataFrame:
        return tabulate(range(first, len(self._rows) + 1), self._rows[first - 1 :], width)


def _open(content: bytes) -> Book:
    if not content.startswith(ZIP_MARK):
        return Xls(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = [part for part in archive.infolist() if part.filename.lower().endswith((".xml", ".rels"))]
    check_unpacked(sum(part.file_size for part in parts), sum(part.compress_size for part in parts))
    names = {name.lower().replace("\\", "/") for name in archive.namelist()}
    if "mimetype" in names and b"opendocument.spreadsheet" in archive.open("mimetype").read(100):
        return Ods(content, archive)
    if "xl/workbook.bin" in names:
        raise InputError("This is a binary workbook (.xlsb). Save it as xlsx or CSV.")
    if any(name.startswith(("word/", "ppt/", "mimetype")) for name in names):
        raise InputError("This is a document, and not a workbook. Save the table as xlsx or CSV.")
    return Xlsx(content, archive)


def _trimmed(cells: Cells) -> Cells:
    end = len(cells)
    while end and cells[end - 1] == "":
        end -= 1
    return cells if end == len(cells) else cells[:end]


def _head(rows: Iterable[Cells]) -> list[Row]:
    numbered = (Row(line, [str(cell) for cell in cells]) for line, cells in enumerate(rows, 1) if cells)
    head = list(islice(numbered, HEAD_ROWS))
    width = max((len(row.cells) for row in head), default=0)
    return [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in head]


def _choose(book: Book, options: FileOptions, notes: list[str]) -> str:
    titles = list(book.visible)
    if options.sheet is not None:
        return titles[locate("sheet", options.sheet, titles, "sheet")]
    if len(titles) == 1:
        return titles[0]
    names = {bare_key(name) for name in options.names or ["total"]}
    tables, named = [], []
    for title in filter(book.visible.get, titles):
        try:
            head = _head(map(_trimmed, book.rows(title)))
        except InputError:  # A sheet past the limits need not stop another from being read.
            tables.append(title)
            continue
        if any(is_number(cell) for row in head for cell in row.filled):
            tables.append(title)
            # A 'Total' beside numbers closes a table; it does not head one.
            headers = (row for row in head if options.names or not any(map(is_number, row.filled)))
            if any(names <= set(map(bare_key, row.filled)) for row in headers):
                named.append(title)
    candidates = named or tables
    if len(candidates) != 1:
        raise InputError(
            f"The workbook has the sheets {commas(map(quote, titles))}. Which one holds the totals? "
            f"Choose it, as in {option('sheet', (candidates or titles)[0])}."
        )
    reason = "the columns sought" if named else "numbers"
    notes.append(
        f"Read the sheet {quote(candidates[0])}, the only visible one with {reason}; "
        f"{option('sheet')} chooses among {commas(map(quote, titles))}."
    )
    return candidates[0]
