"""Dates that stand in several columns, such as a year and a month."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.dates.months import month_number

UNIT_NAMES = {
    "year": r"year|yr|jahr|ann[eé]e|a[nñ]n?o|jaar",
    "quarter": r"quarter|qtr|quartal|trimestre",
    "month": r"month|monat|mois|mes|mese|maand",
    "week": r"week|wk|woche|kw|semaine|semana",
    "day": r"day|dayofmonth|tag|jour|d[ií]a|giorno|dag",
    "hour": r"hour|stunde|heure|hora",
}
_FORMS = {
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "week"): "{}-W{}",
    ("year", "month"): "{}M{}",
    ("year", "quarter"): "{}Q{}",
}
_RANGES = {"year": (1000, 2999), "quarter": (1, 4), "month": (1, 12), "week": (1, 53), "day": (1, 31)}


def date_parts(samples: Iterable[tuple[Any, Iterable[Any]]], last: Any = None) -> list[Any]:
    """Of columns with these names and first cells, those that make up a date, from the year to any `last`."""
    found: dict[str, Hashable] = {}
    for name, cells in samples:
        if (unit := unit_named(name) or "") in _RANGES and None not in (
            _number(unit, cell) for cell in cells
        ):
            found.setdefault(unit, name)
    whole = ([found[unit] for unit in units] for units in _FORMS if set(units) <= set(found))
    return next((names for names in whole if last is None or names[-1] == last), [])


def joined(columns: dict[Any, pd.Series]) -> pd.Series:
    """The `date_parts` as one column of text."""
    units = tuple(str(unit_named(name)) for name in columns)
    codes, cells = pd.MultiIndex.from_arrays([column.array for column in columns.values()]).factorize()
    texts = [_FORMS[units].format(*map(_number, units, parts)) for parts in cells]
    merged, distinct = pd.factorize(np.array(texts, object))
    return pd.Series(pd.Categorical.from_codes(merged[codes], distinct), next(iter(columns.values())).index)


def unit_named(name: Any) -> str | None:
    """The unit of time that a column with just this name counts."""
    bare = re.sub(r"^iso|(no|nr|num|number|id|index)$", "", re.sub(r"[\W_]", "", str(name).casefold()))
    return next((unit for unit, words in UNIT_NAMES.items() if re.fullmatch(words, bare)), None)


def _number(unit: str, cell: Any) -> int | None:
    match = re.fullmatch(r"[QWM]?(\d{1,4})(?:\.0)?", str(cell).strip(), re.IGNORECASE)
    value = int(match[1]) if match else month_number(str(cell)) if unit == "month" else None
    return value if value is not None and _RANGES[unit][0] <= value <= _RANGES[unit][1] else None
