"""Excel 97-2003 workbooks. xlrd reads them, as calamine would return their error cells as blanks."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any

from bdd.errors import InputError
from bdd.files.grid import as_cell
from bdd.files.sheets.book import Cells, code_width, with_superscripts

_SUPERSCRIPT = 1


class Xls:
    """A `Book`. The format itself ends at 65,536 rows and 256 columns."""

    def __init__(self, content: bytes) -> None:
        import xlrd

        try:
            self._book = xlrd.open_workbook(
                file_contents=content, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
            )
        except xlrd.XLRDError as error:
            # A newer workbook with a password is wrapped in this older container.
            if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in content:
                raise InputError("The workbook has a password. Save a copy without one.") from error
            raise
        self.visible = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}
        formats = (self._book.format_map.get(style.format_key) for style in self._book.xf_list)
        self._widths = [code_width(getattr(found, "format_str", None) or "") for found in formats]

    def rows(self, title: str) -> Iterator[Cells]:
        sheet = self._book.sheet_by_name(title)
        for row in range(sheet.nrows):
            yield [
                self._value(cell, sheet.rich_text_runlist_map.get((row, column)))
                for column, cell in enumerate(sheet.row(row))
            ]

    def _value(self, cell: Any, fonts: list[tuple[int, int]] | None) -> str | float:
        """`fonts` says at which character each font of a rich text starts."""
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return as_cell(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            except OverflowError:
                return "#VALUE!"
            return as_cell(moment.time() if 0 <= cell.value < 1 else moment)
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return str(int(cell.value)).zfill(self._widths[cell.xf_index])
        if fonts:
            fonts = [(0, self._book.xf_list[cell.xf_index].font_index), *fonts]
            ends = [start for start, _ in fonts[1:]] + [len(cell.value)]
            runs = [
                (cell.value[start:end], self._book.font_list[font].escapement == _SUPERSCRIPT)
                for (start, font), end in zip(fonts, ends, strict=True)
            ]
            return with_superscripts(runs) or as_cell(cell.value)
        return as_cell(cell.value)
