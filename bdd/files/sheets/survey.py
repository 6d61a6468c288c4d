"""Sheets in zipped XML: calamine reads the values, after a survey of what it would lose or choke on.

calamine returns error cells and formulas without a result as blanks, joins a footnote mark to its number,
and ignores number formats. It also lays a sheet out as one dense array, and ends the process if that fails.
"""

from __future__ import annotations

import io
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, repeat
from typing import Any
from xml.parsers import expat

import numpy as np

from bdd.files.grid import as_cell
from bdd.files.limits import check_columns, check_extent, check_unpacked
from bdd.files.sheets.book import Cells

# What calamine takes for each place of a sheet, and besides for each cell that holds something.
_PLACE_BYTES, _CELL_BYTES = 32, 80


@dataclass
class Survey:
    """One sheet.

    Attributes
    ----------
    rows, columns
        How far its values reach.
    stored
        How many cells the file spells out.
    text
        The length of its text, once shared and repeated cells are written out.
    amended
        By row and then column, from 0, the text of the cells that calamine gets wrong.
    """

    rows: int = 0
    columns: int = 0
    stored: int = 0
    text: int = 0
    amended: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))

    def check(self, where: str, packed: int) -> None:
        check_extent(self.rows, self.columns, self.stored, where)
        check_columns(self.columns, where)
        check_unpacked(self.text, packed)

    @property
    def memory(self) -> int:
        return _PLACE_BYTES * self.rows * self.columns + _CELL_BYTES * self.stored + 2 * self.text


def reserve(size: int) -> None:
    """Raise MemoryError where calamine would abort. The pages are never touched, so this costs nothing."""
    np.empty(size, np.uint8)


def open_calamine(content: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(io.BytesIO(content))


def worksheets(book: Any) -> dict[str, bool]:
    """`Book.visible` of a calamine workbook."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    return {
        sheet.name: sheet.visible == SheetVisibleEnum.Visible
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def amended_rows(book: Any, title: str, survey: Survey) -> Iterator[Cells]:
    """`Book.rows` of a calamine workbook."""
    reserve(survey.memory)
    sheet = book.get_sheet_by_name(title)
    # calamine starts at the first row, but leaves out the empty columns on the left.
    margin: Cells = [""] * sheet.start[1] if sheet.start else []
    convert = lru_cache(1 << 12, typed=True)(as_cell)
    rows: Iterator[list[Any]] = chain(sheet.iter_rows() if sheet.start else (), repeat([]))
    for row, values in zip(range(survey.rows), rows, strict=False):
        cells = [*margin, *map(convert, values)] if values.count("") < len(values) else []
        for column, text in survey.amended.get(row, {}).items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text
        yield cells


def walk(
    archive: zipfile.ZipFile,
    part: str,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Stream an XML part through the handlers. A part that is damaged or cut short raises."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    with archive.open(part) as file:
        while piece := file.read(1 << 22):
            parser.Parse(piece)
    parser.Parse(b"", True)
