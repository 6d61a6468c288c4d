"""The arguments of one fit, whatever holds them, as plain columns with their labels, dates and doubts."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.tables import names
from bdd.data.tables.doubts import FIT, lists_classes, shown
from bdd.data.tables.frames import as_pandas, has_labels
from bdd.data.tables.frequencies import are_counts
from bdd.data.tables.memory import as_numbers, judge, named_total
from bdd.data.tables.table import HEAD_ROWS
from bdd.errors import InputError
from bdd.wording import commas, count

Labels = dict[str, Any]
"""Any of: ``source``, ``total`` and ``exposure`` (text), ``columns`` (text by role), ``notes`` (a list)."""


@dataclass
class Intake:
    """What was passed, before its values are checked.

    Attributes
    ----------
    parts
        The exposure, frequency and censored flags, each None if there are none.
    table, total
        The rows that are observations, if they came with labels, and the name of their column of totals.
    others
        The table's columns that play no part.
    """

    totals: Any
    parts: dict[str, Any]
    table: pd.DataFrame | None = None
    total: Hashable = None
    others: pd.DataFrame | None = None
    labels: Labels = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)


def take(totals: Any, **given: Any) -> Intake:
    """Judge a table or a labelled column. Lists and arrays say nothing of themselves, so pass unjudged."""
    doubts: list[str] = []
    source = as_pandas(totals)
    parts = {role: _aligned(role, value, totals, source, doubts) for role, value in given.items()}
    names_given = {"exposure": getattr(as_pandas(given.get("exposure")), "name", None)}
    if not isinstance(source, pd.DataFrame | pd.Series):
        return Intake(source, parts, labels=_labels({}, names_given, []), doubts=doubts)
    notes: list[str] = []
    if isinstance(source, pd.Series):
        table, total = source.to_frame("total" if source.name is None else source.name), None
        table.attrs = source.attrs
    else:
        table, total = source, named_total(source)
    if table.shape[1] == 1:
        total = table.columns[0]
    elif total is None:
        total = _only_numbers(table, notes)
    _refuse_twice(table, total, parts)
    if (
        parts.get("frequency") is None
        and table.shape[1] == 1
        and _counts_its_index(table[total], notes, doubts)
    ):
        parts = {role: _plain(value) for role, value in parts.items()} | {
            "frequency": table[total].to_numpy()
        }
        labels = _labels({}, names_given | {"total": table.index.name}, notes)
        return Intake(pd.Series(table.index.to_numpy(), table.index), parts, labels=labels, doubts=doubts)

    verdict = judge(table, total, parts, FIT)
    roles = {role: name for role, name in verdict.roles.items() if name != total}
    if verdict.kept is not None and all(_pairs_with(value, table) for value in parts.values()):
        parts = {role: _rows_of(value, verdict.kept) for role, value in parts.items()}
        table = table[verdict.kept]
    others = {name: column for name, column in table.items() if name not in (total, *roles.values())}
    return Intake(
        table[total],
        parts | {role: table[name] for role, name in roles.items()},
        table,
        total,
        pd.DataFrame(others, copy=False) if others else None,
        _labels(table.attrs, names_given | roles | {"total": total}, notes + verdict.notes),
        [*doubts, *map(_text, verdict.doubts)],
    )


def _only_numbers(table: pd.DataFrame, notes: list[str]) -> Hashable:
    """The only column that could hold the totals."""
    found = [
        name
        for name, column in table.items()
        if not names.role_of(name) and not names.names_order(name) and as_numbers(column) is not None
    ]
    if len(found) == 1:
        notes.append(f"Took {shown(found[0])} as the totals: no other column could hold them.")
        return found[0]
    advice = "Pass the column that holds the totals, such as frame['claims']."
    if len(found) == 2 and (names.names_count(found[1]) or lists_classes(*table[found].to_numpy(float).T)):
        advice += f" If this is a frequency table, pass {FIT.using(total=found[0], frequency=found[1])}."
    elif len(found) > 2:
        advice += " If each row or column is a series, use bdd.fit_many with layout='wide' or 'columns'."
    raise InputError(
        f"totals is a table with columns {commas(map(repr, table.columns))}, none of them named 'total'. "
        + advice
    )


def _refuse_twice(table: pd.DataFrame, total: Hashable, parts: dict[str, Any]) -> None:
    for role, value in parts.items():
        if value is None or role not in table or role == total:
            continue
        if not (isinstance(value, pd.Series) and value.equals(table[role])):
            raise InputError(f"{role} is given twice: as an argument and as a column of the table. Drop one.")


def _counts_its_index(column: pd.Series, notes: list[str], doubts: list[str]) -> bool:
    """Whether a column surely says how often each total in its index occurred, as `value_counts` does."""
    index = column.index
    if not 1 < len(index) <= HEAD_ROWS or index.nlevels > 1 or (index.name and names.names_order(index.name)):
        return False
    classes, counts = as_numbers(index), as_numbers(column)
    called = names.names_count(column.name)
    if (
        classes is None
        or counts is None
        or not index.is_unique
        or not are_counts(np.append(np.abs(classes), counts))
    ):
        return False
    shaped = lists_classes(classes, counts)
    ranked = column.name == "count" and (np.diff(counts) <= 0).all() and counts[0] > counts[-1] > 0
    # An index without a name may only number the rows.
    own = index.name is not None or (called and not isinstance(index, pd.RangeIndex))
    if column.name == "count" and own and shaped and classes.min() == 0:
        notes.append("Read as a frequency table: the index holds the totals, and the values count them.")
        return True
    # Two or three classes have no shape to go by.
    few = column.name == "count" and len(index) < 4 and classes.min() == 0 and counts.min() > 0
    if (shaped and (own or called)) or (own and (ranked or few)):
        doubts.append(
            f"These {count(len(index), 'value')} look like counts of the totals in their index, as from "
            "value_counts(), but each was read as the total of one period. If they are counts, pass "
            "counts.index as the totals and frequency=counts, and if not, counts.to_numpy()."
        )
    return False


def _aligned(role: str, value: Any, totals: Any, source: Any, doubts: list[str]) -> Any:
    """A column in the order of the totals, if both label their rows. Two Series must agree already."""
    column = as_pandas(value)
    if isinstance(value, pd.Series) and isinstance(totals, pd.Series | pd.DataFrame):
        return value
    if not isinstance(column, pd.Series) or not isinstance(source, pd.Series | pd.DataFrame):
        return column if has_labels(value) else _plain(column)
    ours, theirs = source.index, column.index
    if len(ours) != len(theirs) or not (has_labels(totals) and has_labels(value)) or ours.equals(theirs):
        return column.to_numpy()
    if ours.is_unique and theirs.is_unique and (order := theirs.get_indexer(ours)).min() >= 0:
        return column.to_numpy()[order]
    if not isinstance(ours, pd.RangeIndex) and not isinstance(theirs, pd.RangeIndex):
        unlike = int((ours.to_numpy(object) != theirs.to_numpy(object)).sum())
        doubts.append(
            f"{role} and the totals have different labels in {count(unlike, 'row')}, but were paired by "
            f"position. Give them the same labels, or if the order is right, pass {role} with .to_numpy()."
        )
    return column.to_numpy()


def _plain(value: Any) -> Any:
    return value.to_numpy() if isinstance(value, pd.Series) else value


def _pairs_with(value: Any, table: pd.DataFrame) -> bool:
    """If not, the check of the values says so, and should speak of the rows as they were given."""
    if isinstance(value, pd.Series):
        return value.index.equals(table.index)
    return not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0 or len(value) == len(table)


def _rows_of(value: Any, kept: np.ndarray) -> Any:
    if isinstance(value, pd.Series) or np.ma.isMaskedArray(value):
        return value[kept]
    value = list(value) if hasattr(value, "__next__") else value
    return np.asarray(value)[kept] if np.ndim(value) and len(value) == len(kept) else value


def _labels(attrs: dict[Hashable, Any], columns: dict[str, Any], notes: list[str]) -> Labels:
    """What the data say about themselves: a file's name, headers and notes, and the names of columns."""
    labels: Labels = {}
    # Anyone may write to attrs, so only the shapes that `bdd.read` gives are taken.
    if isinstance(attrs.get("source"), str):
        labels["source"] = _text(attrs["source"])
    if isinstance(attrs.get("columns"), dict):
        labels["columns"] = {_text(role): _text(name) for role, name in attrs["columns"].items()}
    lists = {
        key: list(map(_text, attrs[key])) for key in ("notes", "doubts") if isinstance(attrs.get(key), list)
    }
    if "notes" in lists or notes:
        every = [*lists.get("notes", []), *notes]
        labels["notes"] = [_text(note) for note in every if note not in lists.get("doubts", [])]
    for role in ("total", "exposure"):
        name = columns.get(role)
        name = labels.get("columns", {}).get(name, name) if isinstance(name, str) else ""
        if name.strip() and name.casefold() != role:
            labels[role] = _text(name)
    return labels


def _text(value: Any) -> str:
    """Text that UTF-8 can hold: a file name may carry bytes that are no characters."""
    return str(value).encode(errors="backslashreplace").decode()
