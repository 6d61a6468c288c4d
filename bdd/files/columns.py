"""Gather a column of a large table piece by piece, with no Python step for each cell."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from bdd.data.tables.cells import is_missing, is_number, number, plain
from bdd.data.tables.sums.marks import SUM_WORDS
from bdd.data.tables.table import ELIDED, categorical
from bdd.files.grid import as_cell

_SUM_WORD = re.compile("|".join(map(re.escape, SUM_WORDS)), re.IGNORECASE)
# Only ASCII letters are lowered in bytes.
_SUM_BYTES = {form(word).encode().lower() for word in SUM_WORDS for form in (str.lower, str.title, str.upper)}
_FEW = 1 << 12
_MANY = 100_000
_WIDEST = 256
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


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
        if self.odd and len(values) > _MANY:
            values = self._settle(values)
        if not self.odd:
            return values
        codes, numbers = pd.factorize(values)
        texts = categorical(np.concatenate([[""], *(found for _, _, found in self.odd)], dtype=object))
        codes[codes < 0] = len(numbers)
        offset = 1
        for rows, among, found in self.odd:
            codes[rows] = len(numbers) + texts.codes[offset + among].astype(int)
            offset += len(found)
        categories = np.concatenate([self._written(numbers), texts.categories], dtype=object)
        return pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object))

    def _settle(self, values: np.ndarray) -> np.ndarray:
        """Read the odd cells too if they are few and in no doubt, like a Total of 1,234,567."""
        texts = [plain(text) for _, _, found in self.odd for text in found[: _FEW + 1]]
        if not self._mark or len(texts) > _FEW:
            return values
        other = "," if self._mark == "." else "."
        for text in texts:
            value = number(text, self._mark)
            if not is_missing(text) and (
                value is None or value < 0 or number(text, other) not in (None, value)
            ):
                return values
        values = values.astype(float)
        for rows, among, found in self.odd:
            values[rows] = np.array([number(plain(text), self._mark) for text in found], float)[among]
        self.odd.clear()
        return values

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
    """Text as a categorical.

    Parameters
    ----------
    elided
        Whether only the cells that might mark a row out are needed.
    longest
        How many bytes the longest cell seen so far has.

    Attributes
    ----------
    dtype
        Best for `add`. Bytes of a fixed width spare a Python string for each cell.
    """

    def __init__(self, elided: bool, longest: int = 0) -> None:
        self.elided = elided
        self.dtype = np.dtype(f"S{8 * (1 + (longest + 5) // 8)}" if longest < _WIDEST else object)
        self._codes: list[np.ndarray] = []
        self._distinct: list[np.ndarray] = []

    def add(self, cells: np.ndarray, keep: np.ndarray) -> None:
        """Take bytes or strings, which are empty for blanks. Cells where `keep` holds are never elided."""
        if self.elided:
            rows = np.flatnonzero(keep | blanks(cells) | _hold_sum_words(cells))
            kept, distinct = _factorize(cells[rows])
            distinct = np.insert(distinct, 0, ELIDED)
            codes = np.zeros(len(cells), np.min_scalar_type(len(distinct)))
            codes[rows] = kept + 1
        else:
            codes, distinct = _factorize(cells)
        self._codes.append(codes.astype(np.min_scalar_type(len(distinct))))
        self._distinct.append(distinct)

    def whole(self) -> pd.Categorical:
        mixed = len({piece.dtype for piece in self._distinct}) > 1
        pieces = list(map(_decoded, self._distinct)) if mixed else self._distinct
        merged, distinct = _factorize(np.concatenate(pieces))
        merged = narrowed(merged, False)
        starts = np.cumsum([0, *map(len, pieces)])
        codes = [merged[start:].take(codes) for start, codes in zip(starts, self._codes, strict=False)]
        return pd.Categorical.from_codes(np.concatenate(codes), pd.Index(_decoded(distinct), dtype=object))


def blanks(cells: np.ndarray) -> np.ndarray:
    """Which of these numbers, bytes or strings are blank."""
    if cells.dtype.kind == "S":
        return cells.view(np.uint8)[:: cells.itemsize] == 0
    return pd.isna(cells) | (cells == "") if cells.dtype.kind == "O" else pd.isna(cells)


def narrowed(values: np.ndarray, compact: bool) -> np.ndarray:
    """The same numbers in less memory."""
    if values.dtype.kind == "i" and len(values):
        # A type that holds -n - 1 holds n too.
        return values.astype(np.min_scalar_type(min(values.min(), -1 - values.max(), -1)))
    with np.errstate(over="ignore", under="ignore"):
        if compact and ((short := values.astype(np.float32)) == values)[values == values].all():
            return short
    return values.astype(float, copy=False)


def _factorize(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`pandas.factorize`. Bytes are hashed eight at a time, and the result is checked."""
    if cells.dtype.kind == "S" and len(cells):
        words = cells.view(np.uint64).reshape(len(cells), -1)
        hashes = words[:, 0].copy()
        for word in words.T[1:]:
            hashes ^= hashes >> np.uint64(29)
            hashes *= _SCRAMBLE
            hashes += word
        codes, found = pd.factorize(hashes, size_hint=_FEW)
        rows = np.empty(len(found), np.int64)
        rows[codes] = np.arange(len(cells))
        if np.array_equal(words[rows].take(codes, axis=0), words):
            return codes, cells[rows]
    codes, distinct = pd.factorize(cells.astype(object, copy=False))
    return codes, distinct.astype(cells.dtype, copy=False)


def _decoded(cells: np.ndarray) -> np.ndarray:
    return cells if cells.dtype.kind == "O" else np.array([cell.decode() for cell in cells.tolist()], object)


def _hold_sum_words(cells: np.ndarray) -> np.ndarray:
    if cells.dtype.kind == "O":
        return np.fromiter(map(bool, map(_SUM_WORD.search, cells)), bool, len(cells))
    found = np.zeros(len(cells), bool)
    joined = cells.tobytes().lower()
    # A single byte is searched for many times faster than a word, and labels have few different ones.
    holds = cache(joined.__contains__)
    for word in _SUM_BYTES:
        if all(map(holds, word)) and word in joined:
            found |= np.strings.find(np.frombuffer(joined, cells.dtype), word) >= 0
    return found
