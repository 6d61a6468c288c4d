"""The timestamps of a large log, with no Python string for each."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from bdd.data.dates.period import HOUR, MINUTE, SECOND
from bdd.files.columns import TextColumn

_ZERO = ord("0")
_TWELVE_HOURS = re.compile(r"\d ?[ap]\.?m", re.IGNORECASE)
# The worth of each digit by its distance from the first colon, as in 14:30:59.123456, and its largest value.
_HOURS = ((-1, HOUR, 9), (-2, 10 * HOUR, 2))
_MINUTES = ((1, 10 * MINUTE, 5), (2, MINUTE, 9))
_SECONDS = ((4, 10 * SECOND, 5), (5, SECOND, 9))
_FRACTION = tuple((7 + place, SECOND // 10 ** (place + 1), 9) for place in range(9))


class StampColumn(TextColumn):
    """Text whose times of day are set to zero and kept as numbers, so that what is left of it repeats.

    Attributes
    ----------
    past
        For each piece, the microseconds that were taken off each cell.
    """

    def __init__(self, sample: Sequence[str]) -> None:
        super().__init__(False, max(len(cell.encode()) for cell in sample))
        self.past: list[np.ndarray] = []
        self._hours = () if any(map(_TWELVE_HOURS.search, sample)) else _HOURS

    def add(self, cells: np.ndarray, keep: np.ndarray) -> None:
        past = np.zeros(len(cells), np.int64)
        if cells.dtype.kind == "S":
            cells = cells.copy()
            letters = cells.view(np.uint8).reshape(len(cells), -1)
            colons = np.strings.find(cells, b":")
            for colon in np.flatnonzero(np.bincount(colons + 1)[3:]) + 2:
                rows = slice(None) if (colons == colon).all() else colons == colon
                part = letters[rows]
                past[rows] = self._take_clock(part, int(colon))
                letters[rows] = part
        self.past.append(past)
        super().add(cells, keep)

    def _take_clock(self, letters: np.ndarray, colon: int) -> np.ndarray:
        past = np.zeros(len(letters), np.int64)

        def take(digits: Sequence[tuple[int, int, int]], valid: np.ndarray) -> np.ndarray:
            for distance, worth, largest in digits:
                if colon + distance >= letters.shape[1] or not valid.any():
                    break
                column = letters[:, colon + distance]
                digit = column - np.uint8(_ZERO)
                valid = valid & (digit <= largest)
                digit *= valid
                column -= digit
                past[:] += digit * np.int64(worth)
            return valid

        def follows(distance: int, letter: str) -> np.ndarray:
            return letters[:, min(colon + distance, letters.shape[1] - 1)] == ord(letter)

        # An hour past 23 stays as it is, for the parser to judge.
        tens, ones = letters[:, colon - 2], letters[:, colon - 1]
        take(self._hours, (tens < ord("2")) | (tens > ord("9")) | ((tens == ord("2")) & (ones < ord("4"))))
        minutes = take(_MINUTES, np.ones(len(letters), bool))
        take(_FRACTION, take(_SECONDS, minutes & follows(3, ":")) & follows(6, "."))
        return past
