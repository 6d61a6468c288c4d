"""From cells to numbers, flags and labels."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np
import pandas as pd

from bdd.data.dates.text import is_date
from bdd.data.tables.cells import has_footnote, is_missing, label, number, open_class, plain
from bdd.data.tables.doubts import Doubt
from bdd.data.tables.options import Options
from bdd.data.tables.table import HEAD_ROWS, distinct, holds_numbers, is_typed, texts_among
from bdd.errors import InputError
from bdd.wording import count, option, quote

_MARK_NAMES = {".": "point", ",": "comma"}
_FLAGS = dict.fromkeys(["1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "vrai", "ja", "oui"], 1.0)
_FLAGS |= dict.fromkeys(["0", "0.0", "0,0", "false", "f", "no", "n", "falsch", "faux", "nein", "non"], 0.0)


@dataclass(frozen=True)
class Cells:
    """A column of a table, able to say where each of its cells is.

    Attributes
    ----------
    title
        What to call the column, or for a wide table each of the columns that take turns in `cells`.
    """

    cells: pd.Series
    title: list[str]

    def where(self, bad: np.ndarray) -> str:
        """The place and content of the first cell where `bad` holds, and how many more there are."""
        row = int(bad.argmax())
        cell = self.cells.iloc[row]
        content = "is blank" if pd.isna(cell) or not plain(str(cell)) else f"is {quote(str(cell).strip())}"
        others = int(bad.sum()) - 1
        more = f" (and {count(others, 'more cell')})" if others else ""
        return f"{self.title[row % len(self.title)]} on line {self.cells.index[row]} {content}{more}"

    def refuse(self, bad: np.ndarray, remedy: str) -> None:
        if bad.any():
            raise InputError(f"{self.where(bad)}. {remedy}")


@dataclass(frozen=True)
class Numbers:
    """`values` is NaN where a cell is `blank` or cannot be read. `opened` marks classes such as '7+'."""

    values: np.ndarray
    blank: np.ndarray
    opened: np.ndarray

    @property
    def unreadable(self) -> np.ndarray:
        return np.isnan(self.values) & ~self.blank


class NumberReader:
    """Reads the numeric columns of one table, whose other columns may reveal its decimal mark."""

    def __init__(self, body: pd.DataFrame, sep: str | None, options: Options, notes: list[str]) -> None:
        self._body, self._sep, self._decimal, self._notes = body, sep, options.decimal, notes

    def read(self, column: Cells, *, whole: bool = False) -> Numbers:
        """`whole` says that the column holds counts, which can settle what '1.200' means."""
        if holds_numbers(column.cells):
            values, none = column.cells.to_numpy(), np.zeros(len(column.cells), bool)
            if values.dtype.kind != "f":
                return Numbers(values, none, none)
            endless = np.isinf(values)
            return Numbers(
                np.where(endless, np.nan, values) if endless.any() else values, np.isnan(values), none
            )
        texts, codes = texts_among(column.cells), column.cells.cat.codes.to_numpy()
        point, comma = _floats(column.cells, texts), _floats(column.cells, texts)
        present, opened, blank, bracketed = np.zeros((4, len(point)), bool)
        present[codes] = True
        for code, text in texts.items():
            point[code], comma[code], opened[code] = _readings(text)
            blank[code], bracketed[code] = is_missing(text), text.strip().startswith("(")
        mark = self._decimal or self._find_mark(
            column, np.where(present, [point, comma], np.nan), codes, whole
        )
        values = point if mark == "." else comma
        bracketed &= (values < 0) & present
        if bracketed.any():
            self._notes.append(f"Read brackets as a minus sign: {column.where(bracketed[codes])}.")
        marked = np.zeros(len(values), bool)
        marked[[code for code, text in texts.items() if has_footnote(text)]] = True
        if (marked := marked & present & ~np.isnan(values)).any():
            self._note_footnotes(column, marked[codes], (marked & (values == 10))[codes])
        values = np.where(np.isinf(values), np.nan, values)
        if len(column.title) > 1 and not (np.abs(values) > 2**24).any() and not (values % 1 > 0).any():
            values = values.astype(np.float32)  # Exact for these, and a wide table has very many.
        return Numbers(values[codes], blank[codes], opened[codes])

    def _note_footnotes(self, column: Cells, marked: np.ndarray, tens: np.ndarray) -> None:
        self._notes.append(
            f"Took raised characters for footnote marks, and left them out: {column.where(marked)}."
        )
        # Powers of ten come in series, and a table seldom has footnotes on nothing but tens.
        if tens.sum() > 1 and 2 * tens.sum() > marked.sum():
            text = f"Read as 10 with a footnote: {column.where(tens)}. If these are powers, write them out."
            self._notes.append(Doubt(text, column.cells.index[tens]))

    def _find_mark(self, column: Cells, readings: np.ndarray, codes: np.ndarray, whole: bool) -> str:
        point, comma = readings
        only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
        doubtful = (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
        if only_point.any() and only_comma.any():
            raise InputError(
                f"{column.where(only_point[codes])}, but {column.where(only_comma[codes])}. "
                "Write all numbers with the same decimal mark."
            )
        if not doubtful.any():
            return "," if only_comma.any() else "."
        first = int(doubtful[codes].argmax())
        text, values = (
            str(column.cells.iloc[first]).strip(),
            dict(zip(".,", readings[:, codes[first]], strict=True)),
        )
        marks = {mark for mark, only in ((".", only_point), (",", only_comma)) if only.any()}
        if not marks and whole:
            marks = {
                mark for mark, found in zip(".,", readings, strict=True) if (found[doubtful] % 1 == 0).all()
            }
        if len(marks) != 1:
            marks = self._marks_elsewhere() or ({"."} if self._sep == "," else set())
        if len(marks) != 1:
            raise InputError(
                f"{column.where(doubtful[codes])}. Is that {values['.']:g} or {values[',']:g}? Pass the "
                f"decimal mark: {option('decimal', '.')} for the first, or {option('decimal', ',')} for the "
                "second."
            )
        mark = marks.pop()
        if mark == "," or "," in text:
            self._notes.append(
                f"Took the {_MARK_NAMES[mark]} as the decimal mark, so {quote(text)} on line "
                f"{column.cells.index[first]} is {values[mark]:g}; {option('decimal')} overrides this."
            )
        return mark

    def _marks_elsewhere(self) -> set[str]:
        marks = set()
        for position in self._body:
            cells = self._body[position]
            if not is_typed(cells):
                seen = (cell for cell in islice(cells.cat.categories, HEAD_ROWS) if isinstance(cell, str))
                found = [_readings(cell)[:2] for cell in seen]
                valid = [(not np.isnan(point), not np.isnan(comma)) for point, comma in found]
                # A stray '1,2' in a column of words is no evidence.
                if 2 * sum(map(any, valid)) > len(valid):
                    marks |= {"." if point else "," for point, comma in valid if point != comma}
        return marks


def _floats(cells: pd.Series, texts: dict[int, str]) -> np.ndarray:
    """The categories as floats, with NaN for the `texts`."""
    values = cells.cat.categories.to_numpy(object, copy=True)
    values[list(texts)] = np.nan
    return values.astype(float)


@lru_cache(4096)
def amount(cell: str, mark: str | None = None) -> float:
    """A cell's value, closely enough to recognise a sum or a class. NaN if it is no number.

    Without a likely decimal `mark`, '1.200' is taken to be whole.
    """
    readings = [value for value in _readings(cell.strip())[:2] if abs(value) < 1e300]
    if mark is not None and len(readings) == 2:
        return readings[mark == ","]
    return max(readings, key=float.is_integer, default=np.nan)


def amounts(cells: pd.Series, mark: str | None = None) -> np.ndarray:
    """`amount` of each cell in a column."""
    if holds_numbers(cells):
        return cells.to_numpy(float)
    if len(cells) < len(cells.cat.categories):
        cells = cells.cat.remove_unused_categories()
    texts = texts_among(cells)
    values = _floats(cells, texts)
    values[list(texts)] = [amount(text, mark) for text in texts.values()]
    return values[cells.cat.codes.to_numpy()]


def stacked(columns: list[pd.Series]) -> np.ndarray | pd.Categorical:
    """The cells of several columns, row after row, without an object for each."""
    if all(map(holds_numbers, columns)):
        return np.stack([column.to_numpy() for column in columns]).T.ravel()
    known: dict[str | float, int] = {"": 0}
    parts = []
    for column in columns:
        if holds_numbers(column):
            codes, floats = pd.factorize(column.to_numpy(float))
            cells = floats.tolist()
        else:
            cells, codes = distinct(column)
        # The code of NaN is -1, which picks the blank at the end.
        shared = [*(known.setdefault(cell, len(known)) for cell in cells), 0]
        parts.append(np.array(shared, np.min_scalar_type(-len(known)))[codes])
    return pd.Categorical.from_codes(
        np.stack(parts).T.ravel(), pd.Index(list(known), dtype=object), validate=False
    )


def _readings(cell: str | float) -> tuple[float, float, bool]:
    """A cell's value under a decimal point and under a decimal comma, and whether it is an open class."""
    if not isinstance(cell, str) or cell.isdecimal():
        return float(cell), float(cell), False
    text = plain(cell)
    found = open_class(text)
    text, step = found or (text, 0)
    point, comma = (np.nan if (value := number(text, mark)) is None else value + step for mark in ".,")
    return point, comma, found is not None


def remedy(cell: object, options: Options) -> str:
    """What to do about a cell that should be a number and is not."""
    text = plain(str(cell))
    if text.startswith("="):
        return "That is a formula without its result. Open the file in a spreadsheet program and save it."
    if options.decimal and any(number(text, mark) is not None for mark in ".,"):
        return f"That is not a number under {option('decimal', options.decimal)}."
    if re.fullmatch(r"\d+ ?(-|to) ?\d+|<=? ?\d+", text):
        return "A class must be one total, or open at the top like '7+'. List each total on its own row."
    if is_date(text):
        return "That is a date, not a number. Choose another column, or correct the cell."
    return (
        f"That is not a finite number. Correct it; if the line is no part of the table, "
        f"{option('header')} and {option('footer')} say where the table starts and ends."
    )


def flags(column: Cells) -> Numbers:
    """True and false as 1 and 0. Where only the true cells are marked, a blank is false."""
    cells, codes = distinct(column.cells)
    values = np.array([_FLAGS.get(plain(str(cell)).lower(), np.nan) for cell in cells])[codes]
    blank = np.array([is_missing(str(cell)) for cell in cells])[codes]
    if not (values == 0).any():
        empty = np.array([not str(cell).strip() for cell in cells])[codes]
        values[empty], blank[empty] = 0, False
    return Numbers(values, blank, np.zeros(len(values), bool))


def labels(column: Cells) -> pd.Categorical:
    """Text as it stands, but for differences that nobody can see."""
    cells, codes = distinct(column.cells)
    merged, names = pd.factorize(np.array([label(str(c)) for c in cells], object))
    return pd.Categorical.from_codes(merged[codes], names)
