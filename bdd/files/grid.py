"""What text files and sheets have in common: numbered rows of cells."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

HEAD_ROWS = 500


class Row(NamedTuple):
    """A row's stripped cells, and the line on which it starts."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


class Grid(Protocol):
    """A text file or a sheet.

    Attributes
    ----------
    head
        The first rows that are not blank, from which the layout is worked out.
    sep
        The character between cells. None for a sheet, or a text file of one column.
    quoted
        Whether the file opens with a quote, as R's files do.
    """

    head: list[Row]
    sep: str | None
    quoted: bool

    def body(self, first: int, width: int, numeric: Collection[int], text: Collection[int]) -> pd.DataFrame:
        """The rows from line `first` on, indexed by line, with `width` columns labelled by position.

        Columns are categorical, so that each distinct cell is interpreted once. Blank cells are ''.
        As a short cut, a `numeric` column may come as floats, and one that is neither `numeric` nor
        `text` may only tell blank cells from filled ones.
        """


def tabulate(lines: Sequence[int], rows: Sequence[Sequence[str | float]], width: int) -> pd.DataFrame:
    """Rows of any length in the form that `Grid.body` returns."""
    columns = {
        position: categorical(
            np.array([row[position] if position < len(row) else "" for row in rows], object)
        )
        for position in range(width)
    }
    return pd.DataFrame(columns, index=pd.Index(lines, dtype=np.int64, name="line"))


def categorical(values: np.ndarray) -> pd.Categorical:
    """Unlike the constructor, this does not sort, so text and numbers may mix."""
    codes, distinct = pd.factorize(values)
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object))


def distinct(cells: pd.Series) -> tuple[list[str | float], np.ndarray]:
    """The distinct cells of a categorical column, and each row's position among them."""
    return cells.cat.categories.tolist(), cells.cat.codes.to_numpy()


def blank(cells: pd.Series) -> np.ndarray:
    """Which cells of a column hold nothing but spaces."""
    if cells.dtype.kind == "f":
        return np.isnan(cells.to_numpy())
    values, codes = distinct(cells)
    return np.array([isinstance(value, str) and not value.strip() for value in values], bool)[codes]


def blank_rows(body: pd.DataFrame) -> np.ndarray:
    empty = np.ones(len(body), bool)
    for column in body:
        empty &= blank(body[column])
        if not empty.any():
            break
    return empty


def row_at(body: pd.DataFrame, position: int) -> Row:
    cells = (body[column].iloc[position] for column in body)
    return Row(int(body.index[position]), ["" if pd.isna(cell) else str(cell).strip() for cell in cells])
