"""From a column of cells to dates."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.dates.parse import names_weeks
from bdd.data.dates.stamps import as_dates
from bdd.data.dates.text import Style, is_date
from bdd.data.tables.cells import is_missing, plain
from bdd.data.tables.table import distinct
from bdd.data.tables.values import Cells
from bdd.errors import InputError
from bdd.wording import option

UNREADABLE = "That cannot be read as a date. Write it like 2024-01-31 or 2024-01-31 14:30."
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])?")
_YEAR_WEEK = re.compile(r"(19|20)\d\d(0[1-9]|[1-4]\d|5[0-3])")


def holds_dates(column: Cells) -> bool:
    """Whether the times of a running total are dates, and not plain numbers."""
    texts = [plain(str(cell)) for cell in column.cells.iloc[:100] if not is_missing(str(cell))]
    forms = [_COMPACT]
    if names_weeks(column.title[0]) or len({text[:4] for text in texts}) > 1:
        forms.append(_YEAR_WEEK)
    return any(map(is_date, texts)) or (bool(texts) and any(all(map(f.fullmatch, texts)) for f in forms))


def read_dates(column: Cells, start: Any, dayfirst: bool | None, notes: list[str]) -> tuple[pd.Series, Any]:
    """The column and `start` as dates. Those without an offset count as UTC."""
    typed = column.cells.dtype.kind == "M"
    if typed and start is None:
        column.refuse(column.cells.isna().to_numpy(), UNREADABLE)
        dates = as_dates(column.cells)
        return pd.Series(dates.at_instants(dates.instant), index=column.cells.index), None
    cells, codes = distinct(column.cells if typed else column.cells.cat.remove_unused_categories())
    dates = as_dates(
        np.array(cells + [start] * (start is not None), object), Style(dayfirst), column.title[0]
    )
    notes += dates.notes
    column.refuse(dates.missing[codes], UNREADABLE)
    if start is not None and dates.missing[-1]:
        raise InputError(
            f"{option('start', start)} is not a date, as the times are. Write it like 2024-01-31."
        )
    index = dates.at_instants(dates.instant)
    return pd.Series(index[codes], index=column.cells.index), None if start is None else index[-1]
