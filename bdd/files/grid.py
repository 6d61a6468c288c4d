"""What text files, sheets and Parquet files have in common: numbered rows of cells."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bdd.data.tables.table import Row, categorical


class Grid(Protocol):
    """A text file, a sheet or a Parquet file.

    Attributes
    ----------
    head
        The first rows that are not blank, from which the layout is worked out.
    sep
        The character between cells. None unless this is a text file of several columns.
    quoted
        Whether the file opens with a quote, as R's files do.
    named
        Whether the format keeps names apart from data, so that line 1 is known to be the header.
    """

    head: list[Row]
    sep: str | None
    quoted: bool
    named: bool

    def body(
        self, first: int, width: int, numeric: Collection[int], text: Collection[int], time: int | None = None
    ) -> pd.DataFrame:
        """The rows from line `first` on, indexed by line, with `width` columns labelled by position.

        Columns are categorical, so that each distinct cell is interpreted once. Blank cells are ''.
        As short cuts, a column of plain numbers that is not `text` may come as numbers with NaN for blanks,
        typed dates may come as dates, and a column that is neither `numeric` nor `text` may be elided.
        The times of day in the column `time` may come as zero, and in ``attrs["past"]`` as microseconds.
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


def as_cell(value: Any) -> str | float:
    """A typed value as text. Fractions stay floats, as no decimal mark is in doubt for them."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else value if value == value else ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()
