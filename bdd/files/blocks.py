"""Large text files, through pandas' parser a block at a time, so that an odd row slows only its own block."""

from __future__ import annotations

import io
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from bdd.data.tables.table import HEAD_ROWS
from bdd.files.columns import NumberColumn, TextColumn, blanks
from bdd.files.rows import NO_SEPARATOR, OpenQuoteError, table_rows

BLOCK_BYTES = 1 << 20
# pandas takes a fixed time for each column of each block, so wide tables get larger blocks.
_WIDEST_BLOCK = 16
_COLUMNS_PER_BLOCK = 120
_NO_MARK = "\x01"
_NOT_AVAILABLE = ["NA", "NaN", "nan"]


class BlockReader:
    """Reads `data` from the byte `start`, which is on line `first`, into `columns`.

    Attributes
    ----------
    broken
        The lines on which a cell starts that runs over several.
    """

    def __init__(
        self,
        data: bytes,
        start: int,
        first: int,
        sep: str | None,
        mark: str | None,
        columns: Sequence[NumberColumn | TextColumn],
    ) -> None:
        self.broken: list[int] = []
        self._sep, self._mark, self._columns = sep, mark, columns
        self._lines: list[pd.Index] = []
        usual = size = BLOCK_BYTES * min(1 + len(columns) // _COLUMNS_PER_BLOCK, _WIDEST_BLOCK)
        while start < len(data):
            end = data.find(b"\n", start + size) + 1 or len(data)
            block = data[start:end] if data[end - 1] == ord("\n") else data[start:] + b"\n"
            # Without quotes each line is a row, which spares counting them.
            count = block.count(b"\n") if b'"' in block else None
            try:
                lines, cells = self._split(block, first, count)
            except OpenQuoteError:
                if end == len(data):
                    raise
                size = 2 * (end - start)  # The cut fell inside a quoted cell.
                continue
            self._add(cells, closing=len(data) - end < usual // 4)
            self._lines.append(lines)
            start, first, size = end, first + (count or len(lines)), usual

    def odd_cells(self) -> Iterator[str]:
        """What stands in the numeric columns besides plain numbers."""
        for column in self._columns:
            for _, _, texts in column.odd if isinstance(column, NumberColumn) else ():
                yield from texts

    def frame(self) -> pd.DataFrame:
        index = self._lines[0].append(self._lines[1:]).rename("line")
        return pd.DataFrame(dict(enumerate(column.whole() for column in self._columns)), index, copy=False)

    def _split(self, block: bytes, first: int, count: int | None) -> tuple[pd.Index, list[np.ndarray]]:
        """The line of each row of a block of `count` lines, and the cells of each column."""
        cells = self._parse(block, _NOT_AVAILABLE)
        if cells and _all_blank(cells).any():
            cells = self._parse(block, [])  # A row of NA is not an empty row.
        if cells and count in (None, len(cells[0])):
            return pd.RangeIndex(first, first + len(cells[0])), cells
        # Whatever pandas cannot parse or number, the csv module either reads or explains.
        width = len(self._columns)
        rows = table_rows(block, self._sep, first, width, self.broken)
        return pd.Index([row.line for row in rows]), cells or [
            np.array([row.cell(position) for row in rows], object) for position in range(width)
        ]

    def _parse(self, block: bytes, missing: list[str], overlong: Collection[int] = ()) -> list[np.ndarray]:
        """The columns, or none if pandas cannot parse the block or a row is too long.

        `missing` are further spellings of a blank number, and `overlong` the text columns to take as strings.
        """
        width = len(self._columns)
        sep = self._sep or NO_SEPARATOR
        types = {
            position: np.dtype(object) if position in overlong else column.dtype
            for position, column in enumerate(self._columns)
            if isinstance(column, TextColumn)
        }
        fixed = [position for position, kind in types.items() if kind.kind == "S"]
        # Bytes are never taken for missing, and one list for all columns is much the quicker.
        absent = ["", *missing]
        by_column = {str(position): absent for position in range(width) if position not in types}
        # One column more than the table has catches long rows. The zeros keep True and False as text.
        lead = f"{sep.join(map(str, range(width + 1)))}\n{sep.join('0' * (width + 1))}\n"
        try:
            frame = pd.read_csv(
                io.BytesIO(lead.encode() + block),
                sep=sep,
                engine="c",
                dtype={str(position): kind for position, kind in types.items()} | {str(width): "S1"},
                decimal=self._mark or _NO_MARK,
                skipinitialspace=b" " in block,  # pandas is quicker without.
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=absent if len(fixed) == len(types) else by_column,
                low_memory=False,
            )
        except (ValueError, OverflowError):
            return []
        *cells, beyond = (column.to_numpy()[1:] for _, column in frame.items())
        if not blanks(np.asarray(beyond, "S1")).all():
            return []
        for position in fixed:
            cells[position] = np.ascontiguousarray(cells[position], types[position])
        # A cell that fills its width may have been cut.
        full = [p for p in fixed if cells[p].view(np.uint8)[types[p].itemsize - 1 :: types[p].itemsize].any()]
        return self._parse(block, missing, full) if full else cells

    def _add(self, cells: list[np.ndarray], closing: bool) -> None:
        pairs = list(zip(self._columns, cells, strict=True))
        # Titles, remarks and sums are at the ends, or have words for numbers, or stand alone in their row.
        keep = _all_blank([cell for column, cell in pairs if not getattr(column, "elided", False)])
        keep[: 0 if self._lines else HEAD_ROWS] = True
        keep[-HEAD_ROWS if closing else len(keep) :] = True
        for column, cell in pairs:
            if isinstance(column, NumberColumn) and (words := column.add(cell)) is not None:
                keep |= words
        for column, cell in pairs:
            if isinstance(column, TextColumn):
                column.add(cell, keep)


def _all_blank(columns: list[np.ndarray]) -> np.ndarray:
    """The rows that are blank in each of these columns."""
    empty = np.ones(len(columns[0]), bool)
    for cells in sorted(columns, key=lambda cells: cells.dtype.kind == "O"):
        empty &= blanks(cells)
        if not empty.any():
            break
    return empty
