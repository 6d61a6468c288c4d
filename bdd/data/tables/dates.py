"""From cells to dates, without guessing the order of day and month."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.tables.cells import is_date, is_missing, plain
from bdd.data.tables.table import distinct
from bdd.data.tables.values import Cells
from bdd.errors import InputError
from bdd.wording import option, quote

_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)\b,?(.*)")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])?")
_CLOCK = re.compile(r"\d\d?:\d\d.*")
# As in spreadsheets and strptime, two-digit years from this one on are in the 1900s.
_PIVOT = 69


def holds_dates(column: Cells) -> bool:
    """Whether the times are dates, and not plain numbers."""
    texts = [plain(str(cell)) for cell in column.cells.iloc[:100] if not is_missing(str(cell))]
    return any(map(is_date, texts)) or (bool(texts) and all(map(_COMPACT.fullmatch, texts)))


def read_dates(column: Cells, start: Any, dayfirst: bool | None, notes: list[str]) -> tuple[pd.Series, Any]:
    """The column and `start` as dates in UTC. Dates without a zone count as UTC, so each day has 24 hours."""
    cells, codes = distinct(column.cells.cat.remove_unused_categories())
    texts = [plain(str(cell)) for cell in cells] + ([] if start is None else [plain(str(start))])
    if dayfirst is None:
        dayfirst = _day_comes_first(texts, notes)
    dates = _parse([_year_first(text, dayfirst) for text in texts])
    column.refuse(
        dates.isna()[codes], "That cannot be read as a date. Write it like 2024-01-31 or 2024-01-31 14:30."
    )
    if start is not None and pd.isna(dates[-1]):
        raise InputError(
            f"{option('start', start)} is not a date, as the times are. Write it like 2024-01-31."
        )
    return pd.Series(dates[codes], index=column.cells.index), None if start is None else dates[-1]


def _day_comes_first(texts: list[str], notes: list[str]) -> bool:
    matches = [match for match in map(_YEAR_LAST.fullmatch, texts) if match]
    day_first = next((match[0] for match in matches if int(match[1]) > 12), None)
    month_first = next((match[0] for match in matches if int(match[3]) > 12), None)
    if day_first and month_first:
        raise InputError(
            f"The date {quote(day_first)} has the day first, but {quote(month_first)} has the month first. "
            "Write all dates one way, best like 2024-01-31."
        )
    if proof := day_first or month_first:
        notes.append(
            f"Read dates with the {'day' if day_first else 'month'} first, as {quote(proof)} requires."
        )
    elif doubtful := next((match[0] for match in matches if int(match[1]) != int(match[3])), None):
        raise InputError(
            f"Does the date {quote(doubtful)} start with the day or the month? "
            f"Pass {option('dayfirst', True)} for the day, or {option('dayfirst', False)} for the month."
        )
    return day_first is not None


def _year_first(text: str, dayfirst: bool) -> str:
    """The date in a form that can be read in one way only, or '' if it is none."""
    if match := _YEAR_LAST.fullmatch(text):
        first, _, second, year, rest = match.groups()
        day, month = (first, second) if dayfirst else (second, first)
        century = "" if len(year) == 4 else "19" if int(year) >= _PIVOT else "20"
        return f"{century}{year}-{month:0>2}-{day:0>2}{rest}" if int(month) <= 12 else ""
    if _CLOCK.fullmatch(text):
        return f"1970-01-01 {text}"
    if _COMPACT.fullmatch(text):
        return f"{text[:4]}-{text[4:6]}-{text[6:] or '01'}"
    if re.match(r"\d{4}[-/.](1[3-9]|[2-9]\d)", text):
        return ""
    # 'Jan-24' could be a day or a year.
    complete = re.search(r"\d{4}", text) or len(re.findall(r"\d+", text)) > 1
    return text if complete and is_date(text) else ""


def _parse(texts: list[str]) -> pd.DatetimeIndex:
    dates = pd.Series(pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce").as_unit("us"))
    for position in np.flatnonzero(dates.isna()):
        dates.iloc[position] = pd.to_datetime([texts[position]], format="mixed", utc=True, errors="coerce")[0]
    return pd.DatetimeIndex(dates)
