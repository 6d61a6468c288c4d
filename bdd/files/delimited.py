"""Text files as a grid."""

from __future__ import annotations

import io
import re
from collections.abc import Collection
from itertools import islice

import numpy as np
import pandas as pd

from bdd.data.tables.cells import is_number, number
from bdd.data.tables.table import HEAD_ROWS, Row
from bdd.files.blocks import BlockReader
from bdd.files.clocks import StampColumn
from bdd.files.columns import NumberColumn, TextColumn, rarely_repeats
from bdd.files.grid import tabulate
from bdd.files.limits import MAX_SPARSENESS, check_columns, check_extent, check_lines
from bdd.files.options import FileOptions
from bdd.files.rows import split_rows, table_rows
from bdd.files.separator import find_separator
from bdd.wording import lines

# Below this size the csv module is as quick as pandas.
LARGE = 1 << 16
_HEAD_LINES = 1 << 20
_INVISIBLE = "\N{ZERO WIDTH SPACE}".encode()


class Delimited:
    """A `Grid` over UTF-8 text."""

    named = False

    def __init__(self, data: bytes, options: FileOptions, notes: list[str]) -> None:
        check_lines(data)
        self._notes = notes
        self._decimal = options.decimal
        self.quoted = data.startswith(b'"')
        self.sep = options.sep
        if declared := re.match(rb'"?sep=([\t ,;|:])"?[,;\t]*(?=\n)', data, re.IGNORECASE):
            self.sep = self.sep or declared[1].decode()
            data = data[declared.end() :]
        self.sep = self.sep or find_separator(data, options)
        self._data = data
        self.head: list[Row] = []
        rows = islice(split_rows(data, self.sep), _HEAD_LINES)
        for row in islice((row for row in rows if any(row.cells)), HEAD_ROWS):
            check_columns(len(row.cells), f"Line {row.line}")
            self.head.append(row)

    def body(
        self, first: int, width: int, numeric: Collection[int], text: Collection[int], time: int | None = None
    ) -> pd.DataFrame:
        data = self._data
        if width > MAX_SPARSENESS:
            check_extent(data.count(b"\n") + 1, width, len(data), "The table")
        if width == 1 and b'""' in data:
            # pandas and the csv module write a blank in a lone column as "", to tell it from an empty line.
            data = re.sub(rb'(?m)^""$', _INVISIBLE, data)
        stream = io.BytesIO(data)
        for _ in range(first - 1):
            stream.readline()
        start = stream.tell()
        broken: list[int] = []
        if len(data) - start < LARGE:
            rows = table_rows(data[start:], self.sep, first, width, broken)
            body = tabulate([row.line for row in rows], [row.cells for row in rows], width)
        else:
            body, broken = self._large(data, start, first, width, set(numeric) - set(text), set(text), time)
        if broken:
            self._notes.append(f"A quoted cell runs over several lines, from {lines(broken)}.")
        return body

    def _large(
        self,
        data: bytes,
        start: int,
        first: int,
        width: int,
        numeric: set[int],
        text: set[int],
        time: int | None,
    ) -> tuple[pd.DataFrame, list[int]]:
        sample = [row for row in self.head if row.line >= first]
        cells = list(
            zip(*(row.cells[:width] + [""] * (width - len(row.cells)) for row in sample), strict=True)
        )
        mark = self._decimal or self._evident_mark(set().union(*(cells[position] for position in numeric)))

        def gatherer(position: int, mark: str | None) -> NumberColumn | TextColumn:
            column = cells[position]
            if position in numeric:
                return NumberColumn(mark, column, compact=width > 100)
            if position == time and any(":" in cell for cell in column):
                return StampColumn(column)
            elided = position not in text and rarely_repeats(column)
            return TextColumn(elided, max(len(cell.encode()) for cell in column))

        def read(mark: str | None) -> tuple[BlockReader, list[NumberColumn | TextColumn]]:
            columns = [gatherer(position, mark) for position in range(len(cells))]
            return BlockReader(data, start, first, self.sep, mark, columns), columns

        reader, columns = read(mark)
        if mark and not self._decimal and any(_contradicts(cell, mark) for cell in reader.odd_cells()):
            # The first rows misled. Left as text, the fractions are weighed against each other later.
            reader, columns = read(None)
        body = reader.frame()
        if time is not None and isinstance(stamps := columns[time], StampColumn):
            body.attrs["past"] = pd.Series(np.concatenate(stamps.past), body.index, copy=False)
        return body, reader.broken

    def _evident_mark(self, cells: set[str]) -> str | None:
        fitting = ([mark for mark in ".," if number(cell, mark) is not None] for cell in cells)
        marks = {found[0] for found in fitting if len(found) == 1}
        if not marks and self.sep == ",":
            return "."
        return marks.pop() if len(marks) == 1 else None


def _contradicts(cell: str, mark: str) -> bool:
    other = "," if mark == "." else "."
    return other in cell and is_number(cell) and number(cell.strip(), mark) is None
