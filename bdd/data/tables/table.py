"""The plain table, and ways to look into it."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from bdd.data.dates.text import is_date
from bdd.data.tables.cells import bare_key, is_missing, is_number, key
from bdd.data.tables.frequencies import Classes
from bdd.data.tables.options import Choice
from bdd.errors import InputError
from bdd.wording import commas, option, quote

HEAD_ROWS = 500
ELIDED = "..."  # in a large table, a cell that is not needed, and only known not to be blank


class Row(NamedTuple):
    """A row's stripped cells, and the line on which it starts."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """A plain table: named columns of cells, which mean nothing yet.

    Attributes
    ----------
    names
        A name for each column, '' where it has none.
    sample
        The first rows of data.
    body
        Gives all rows, indexed by line, when told which columns are needed as numbers, as text and as times.
    sep
        The character that stood between cells, if any: a hint to the decimal mark.
    """

    names: list[str]
    sample: list[Row]
    body: Callable[[Collection[int], Collection[int], int | None], pd.DataFrame]
    sep: str | None

    def title(self, position: int) -> str:
        return self.names[position] or f"column {position + 1}"

    def shown(self, position: int) -> str:
        return quote(self.names[position]) if self.names[position] else self.title(position)

    def choice(self, position: int) -> Choice:
        """What a user would type to choose this column."""
        name = self.names[position]
        return name if name and self.names.count(name) == 1 else position + 1

    def cells(self, position: int) -> list[str]:
        return [row.cell(position) for row in self.sample if row.cell(position)]

    def may_hold_numbers(self, position: int) -> bool:
        if any(is_number(cell) for row in self.sample if (cell := row.cell(position))):
            return True
        return all(is_missing(cell) or cell.startswith(("#", "=")) for cell in self.cells(position))

    def holds_dates(self, position: int) -> bool:
        first = self.sample[:50]
        return 2 * sum(is_date(row.cell(position)) for row in first) > len(first)


@dataclass
class Roles:
    """Positions of columns.

    Attributes
    ----------
    single
        The column of each role that one column plays.
    by
        The columns that tell series apart, under the names they get in the result.
    kept
        Further columns that the caller asked for, under the same names.
    layout, across, classes
        Unless the layout is long, the columns of totals; or those of frequencies, and their classes.
    time, time_parts
        The column that dates the rows, unless they are a running total; and all of them, if it takes several.
    numbered, counted
        Whether the times are whole numbers; and whether the rows are counted, for want of totals.
    unused
        Columns that hold something, have no role, and that the caller did not ask to ignore.
    """

    single: dict[str, int] = field(default_factory=dict)
    by: dict[str, int] = field(default_factory=dict)
    kept: dict[str, int] = field(default_factory=dict)
    layout: str = "long"
    across: list[int] = field(default_factory=list)
    classes: Classes | None = None
    time: int | None = None
    time_parts: list[int] = field(default_factory=list)
    numbered: bool = False
    counted: bool = False
    unused: list[int] = field(default_factory=list)

    @property
    def values(self) -> list[int]:
        """The columns that the totals come from."""
        if self.counted and self.time is not None:
            return [self.time]
        return self.across or [self.single["total" if "total" in self.single else "cumulative"]]

    @property
    def many(self) -> bool:
        """Whether the table holds several series."""
        return bool(self.by) or self.layout == "columns"

    @property
    def numeric(self) -> list[int]:
        return [
            *([] if self.counted else self.values),
            *(self.single[role] for role in ("exposure", "frequency", "events") if role in self.single),
            *([self.time] if self.numbered and self.time is not None else []),
        ]

    @property
    def text(self) -> list[int]:
        return [
            *self.by.values(),
            *self.kept.values(),
            *(self.single[role] for role in ("time", "period", "clock", "censored") if role in self.single),
            *(self.time_parts or ([] if self.stamps is None else [self.stamps])),
        ]

    @property
    def stamps(self) -> int | None:
        """The column of times, if they are text."""
        return None if self.numbered else self.time

    def take(self, role: str, position: int) -> None:
        self.single[role] = position
        self.unused.remove(position)


def locate(name: str, choice: Choice, titles: list[str], noun: str = "column") -> int:
    """The position that the option `name` chooses among `titles`: by name if it can, else counting from 1."""
    if isinstance(choice, str):
        for form in (str.strip, key, bare_key):
            found = [
                position for position, title in enumerate(titles) if title and form(title) == form(choice)
            ]
            if len(found) == 1 and (form is not bare_key or bare_key(choice) == key(choice)):
                return found[0]
            if len(found) > 1:
                raise InputError(
                    f"{option(name, choice)} matches the {noun}s {commas(p + 1 for p in found)}. "
                    f"Choose by position, as in {option(name, found[0] + 1)}."
                )
    if str(choice).strip().isdecimal() and 1 <= int(choice) <= len(titles):
        return int(choice) - 1
    if not any(titles):
        raise InputError(
            f"{option(name, choice)} matches no {noun}, and no header was found. Pass a position from 1 to "
            f"{len(titles)}, or the header's line with {option('header')}."
        )
    raise InputError(
        f"{option(name, choice)} matches no {noun}. Pass one of {commas(quote(t) for t in titles if t)}, "
        f"or a position from 1 to {len(titles)}."
    )


def categorical(values: np.ndarray) -> pd.Categorical:
    """Unlike the constructor, this does not sort, so text and numbers may mix."""
    codes, distinct = pd.factorize(values)
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object))


def distinct(cells: pd.Series) -> tuple[list[str | float], np.ndarray]:
    """The distinct cells of a column of categories or dates, and each row's position among them."""
    if cells.dtype.kind == "M":
        codes, dates = pd.factorize(cells, use_na_sentinel=False)
        return ["" if date is pd.NaT else str(date).removesuffix(" 00:00:00") for date in dates], codes
    return cells.cat.categories.tolist(), cells.cat.codes.to_numpy()


def blank(cells: pd.Series) -> np.ndarray:
    """Which cells of a column hold nothing but spaces."""
    return cells.isna().to_numpy() if is_typed(cells) else matching(cells, lambda cell: not cell)


def holds_numbers(cells: pd.Series) -> bool:
    """Whether a column came as plain numbers, and not as categories."""
    return cells.dtype.kind in "iuf"


def is_typed(cells: pd.Series) -> bool:
    """Whether a column came as numbers or dates, and so holds no text."""
    return cells.dtype.kind in "iufM"


def texts_among(cells: pd.Series) -> dict[int, str]:
    """The categories that are text, by their code. The others are floats, of which there may be millions."""
    values = cells.cat.categories.tolist()
    return {code: value for code, value in enumerate(values) if isinstance(value, str)}


def matching(cells: pd.Series, test: Callable[[str], object]) -> np.ndarray:
    """Which cells of a column are text that passes `test`, without its outer spaces."""
    found = [] if is_typed(cells) else [k for k, text in texts_among(cells).items() if test(text.strip())]
    if not found:
        return np.zeros(len(cells), bool)
    passes = np.zeros(len(cells.cat.categories), bool)
    passes[found] = True
    return passes[cells.cat.codes.to_numpy()]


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
