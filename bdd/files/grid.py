"""What text files and sheets have in common: numbered rows of cells."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from bdd.data.tables.table import Row, categorical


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
