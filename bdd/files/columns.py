"""Gather a column of a large table piece by piece, with no Python step for each cell."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bdd.data.tables.cells import is_missing, is_number
from bdd.data.tables.table import categorical
from bdd.files.grid import as_cell

ELIDED = "..."
SUM_WORDS = ("tota", "sum", "somme", "gesamt", "razem", "итого", "всего", "合計", "合计", "总计", "합계")
_SUM_WORD = re.compile("|".join(map(re.escape, SUM_WORDS)), re.IGNORECASE)
_FEW = 1 << 12


def rarely_repeats(sample: Sequence[object]) -> bool:
    return 4 * len(set(sample)) > len(sample)


class NumberColumn:
    """Plain numbers in an array, and beside it the few cells that are something else.

    Parameters
    ----------
    mark
        The decimal mark. With None, fractions stay text.
    sample
        The text of the first cells that are in filled rows.
    compact
        Whether float32 is worth its hazards, where it is exact.
    """

    def __init__(self, mark: str | None, sample: Sequence[str], compact: bool) -> None:
        self.odd: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._mark, self._sample, self._compact = mark, sample, compact
        self._pieces: list[np.ndarray] = []
        self._length = 0

    def add(self, cells: np.ndarray) -> np.ndarray | None:
        """Take numbers or text. Returns which cells hold words, if any may."""
        words = None
        if cells.dtype.kind == "O":
            codes, distinct = pd.factorize(cells)
            texts = [cell if isinstance(cell, str) else str(cell) for cell in distinct]
            # Code -1 is a blank, and takes the last entry.
            values = np.append(pd.to_numeric(self._with_points(texts), errors="coerce"), np.nan)
            odd = np.append(~np.isfinite(values[:-1]), False)
            rows = np.flatnonzero(odd[codes])
            found = np.array(texts, object)[odd[:-1]]
            if len(rows):
                self.odd.append((self._length + rows, np.cumsum(odd)[codes[rows]] - 1, found))
            cells = np.where(odd, np.nan, values)[codes]
            if len(found) <= _FEW:
                odd[odd] = [not (is_missing(cell) or is_number(cell)) for cell in found]
                words = odd[codes]
        self._pieces.append(narrowed(cells, self._compact))
        self._length += len(cells)
        return words

    def whole(self) -> np.ndarray | pd.Categorical:
        values = np.concatenate(self._pieces)
        self._pieces.clear()
        if not self.odd:
            return values.astype(float)
        codes, numbers = pd.factorize(values)
        texts = categorical(np.concatenate([[""], *(found for _, _, found in self.odd)], dtype=object))
        codes[codes < 0] = len(numbers)
        offset = 1
        for rows, among, found in self.odd:
            codes[rows] = len(numbers) + texts.codes[offset + among].astype(int)
            offset += len(found)
        categories = np.concatenate([self._written(numbers), texts.categories], dtype=object)
        return pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object))

    def _with_points(self, texts: list[str]) -> np.ndarray:
        """The texts, changed so that just those that are plain numbers under the mark read as Python's."""
        if self._mark != ".":
            swap = {ord("."): "?", ord(","): "." if self._mark else "?"}
            texts = [text.translate(swap) for text in texts]
        return np.array(texts, object)

    def _written(self, numbers: np.ndarray) -> np.ndarray:
        """The first numbers as the file wrote them, which may show what an odd '1.200' means."""
        shown = numbers.astype(float).astype(object)
        texts = list(set(self._sample))
        spelling = dict(zip(pd.to_numeric(self._with_points(texts), errors="coerce"), texts, strict=True))
        shown[:_FEW] = [spelling.get(value) or as_cell(value) for value in shown[:_FEW]]
        return shown


class TextColumn:
    """Text as a categorical. `elided` says that only the cells that might mark a row out are needed."""

    def __init__(self, elided: bool) -> None:
        self.elided = elided
        self._codes: list[np.ndarray] = []
        self._distinct: list[np.ndarray] = []

    def add(self, cells: np.ndarray, keep: np.ndarray) -> None:
        """Take text, with '' for blanks. The cells where `keep` holds are never elided."""
        if self.elided:
            rows = np.flatnonzero(keep | (cells == "") | _hold_sum_words(cells))
            codes = np.zeros(len(cells), np.int32)
            codes[rows], distinct = pd.factorize(cells[rows])
            codes[rows] += 1
            distinct = np.concatenate([[ELIDED], distinct], dtype=object)
        else:
            codes, distinct = pd.factorize(cells)
        self._codes.append(narrowed(codes, False))
        self._distinct.append(distinct)

    def whole(self) -> pd.Categorical:
        merged = categorical(np.concatenate(self._distinct))
        starts = np.cumsum([0, *map(len, self._distinct)])
        codes = [merged.codes[start:][codes] for start, codes in zip(starts, self._codes, strict=False)]
        return pd.Categorical.from_codes(np.concatenate(codes), dtype=merged.dtype)


def narrowed(values: np.ndarray, compact: bool) -> np.ndarray:
    """The same numbers in less memory."""
    if values.dtype.kind == "i" and len(values):
        # A type that holds -n - 1 holds n too.
        return values.astype(np.min_scalar_type(min(values.min(), -1 - values.max(), -1)))
    with np.errstate(over="ignore", under="ignore"):
        if compact and ((short := values.astype(np.float32)) == values)[values == values].all():
            return short
    return values.astype(float, copy=False)


def _hold_sum_words(cells: np.ndarray) -> np.ndarray:
    joined = "\n".join(cells).lower()
    if not any(word in joined for word in SUM_WORDS):
        return np.zeros(len(cells), bool)
    return np.fromiter(map(bool, map(_SUM_WORD.search, cells)), bool, len(cells))
