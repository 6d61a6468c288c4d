"""Text files: find the separator, then split the rows."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import pandas as pd

from bdd.data.tables.cells import is_number, key, number
from bdd.data.tables.margins import SUM_LABEL
from bdd.data.tables.table import HEAD_ROWS, Row, blank, blank_rows
from bdd.errors import InputError
from bdd.files.grid import tabulate
from bdd.files.options import FileOptions
from bdd.wording import lines, option, quote

# Below this size the csv module is as quick as pandas.
LARGE = 1 << 16
_NO_SEPARATOR = "\x1f"
_END = "\x1e"
_INVISIBLE = "\N{ZERO WIDTH SPACE}".encode()
_SNIFFED_ROWS = 100
_PROBED_BYTES = 1 << 16


class Delimited:
    """A `Grid` over UTF-8 text."""

    def __init__(self, data: bytes, options: FileOptions, notes: list[str]) -> None:
        self._notes = notes
        self._decimal = options.decimal
        self.quoted = data.startswith(b'"')
        self.sep = options.sep
        if declared := re.match(rb'"?sep=([\t ,;|:])"?[,;\t]*(?=\n)', data, re.IGNORECASE):
            self.sep = self.sep or declared[1].decode()
            data = data[declared.end() :]
        self.sep = self.sep or _find_separator(data, options) or _separator_behind_quotes(data)
        self._data = data
        self.head = list(islice((row for row in _rows(data, self.sep) if row.filled), HEAD_ROWS))

    def body(self, first: int, width: int, numeric: Collection[int], text: Collection[int]) -> pd.DataFrame:
        stream = io.BytesIO(self._data)
        for _ in range(first - 1):
            stream.readline()
        data = stream.read()
        if width == 1 and b'""' in data:
            # pandas and the csv module write a blank in a lone column as "", to tell it from an empty line.
            data = re.sub(rb'(?m)^""$', _INVISIBLE, data)
        if len(data) >= LARGE:
            for types in self._column_types(first, width, numeric, text):
                # Whatever pandas cannot parse, the slower path below either reads or explains.
                with suppress(ValueError):
                    frame = self._parse(data, *types)
                    return frame.set_axis(self._line_numbers(data, first, width, len(frame)))
            for _ in self._checked_rows(data, first, width):
                pass  # Fail, if at all, before holding millions of rows.
        rows = list(self._checked_rows(data, first, width))
        return tabulate([row.line for row in rows], [row.cells for row in rows], width)

    def _column_types(
        self, first: int, width: int, numeric: Collection[int], text: Collection[int]
    ) -> list[tuple[list[str], str]]:
        """The dtypes and decimal mark to try, quickest first.

        Categories are slow for a column whose values rarely repeat. If such a column holds plain numbers
        it is parsed as floats, and if it is not needed only its first byte is kept.
        """
        sample = [row for row in self.head if row.line >= first]
        columns = [{row.cell(position) for row in sample} - {""} for position in range(width)]
        mark = self._decimal or self._evident_mark(set().union(*(columns[position] for position in numeric)))
        closing = [
            cell.strip('" ') for cell in re.split(r"[\n\t,;|]", self._data[-4096:].decode(errors="ignore"))
        ]
        labelled = any(SUM_LABEL.fullmatch(cell) for cell in chain(closing, *columns))
        safe = ["category"] * width
        quick = list(safe)
        for position, cells in enumerate(columns):
            varied = 4 * len(cells) > len(sample)
            if position in numeric:
                fractions = any(mark in cell for cell in cells) if mark else False
                quick[position] = "float64" if mark and (varied or fractions) else "category"
            elif varied and position not in text and not labelled:
                quick[position] = "S1"
        return [(quick, mark or "."), (safe, ".")] if quick != safe else [(safe, ".")]

    def _evident_mark(self, cells: set[str]) -> str | None:
        fitting = ([mark for mark in ".," if number(cell, mark) is not None] for cell in cells)
        marks = {found[0] for found in fitting if len(found) == 1}
        if not marks and self.sep == ",":
            return "."
        return marks.pop() if len(marks) == 1 else None

    def _parse(self, data: bytes, types: list[str], mark: str) -> pd.DataFrame:
        # One column more than the table has catches rows that are too long.
        width = len(types)
        sep = self.sep or _NO_SEPARATOR
        header = sep.join(map(str, range(width + 1))).encode()
        # With floats alone, a row of NA could not be told from an empty one.
        missing = ["", "NA", "NaN", "nan"] if "category" in types else [""]
        frame = pd.read_csv(
            io.BytesIO(header + b"\n" + (sep * width).encode() + b"\n" + data),
            sep=sep,
            engine="c",
            dtype={str(position): kind for position, kind in enumerate([*types, "S1"])},
            decimal=mark,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values={str(position): missing for position, kind in enumerate(types) if kind == "float64"},
        ).iloc[1:]
        frame.columns = range(width + 1)
        if (frame.pop(width).to_numpy() != b"").any():
            raise ValueError("a row is too long")
        for position, kind in enumerate(types):
            if kind == "S1":
                filled = frame[position].to_numpy() != b""
                frame[position] = pd.Categorical.from_codes(filled.view(np.int8), ["", "..."])
        if types[0] == "S1" and (blank_rows(frame.iloc[:, 1:]) & ~blank(frame[0])).any():
            raise ValueError("a cell that stands alone may be a remark, so its text is needed")
        return frame

    def _line_numbers(self, data: bytes, first: int, width: int, rows: int) -> pd.Index:
        if rows == data.count(b"\n") + 1:
            return pd.RangeIndex(first, first + rows, name="line")
        return pd.Index(
            np.fromiter((row.line for row in self._checked_rows(data, first, width)), int), name="line"
        )

    def _checked_rows(self, data: bytes, first: int, width: int) -> Iterator[Row]:
        broken = []
        for row in _rows(data, self.sep, first):
            if any(row.cells[width:]):
                raise InputError(
                    f"Line {row.line} has {len(row.cells)} cells, but the table has {width}: "
                    f"{quote((self.sep or '').join(row.cells))}. Put quotes around a value that contains "
                    f"{self.sep!r}, or pass the true separator with {option('sep')}."
                )
            if "\n" in "".join(row.cells):
                broken.append(row.line)
            yield row
        if broken:
            self._notes.append(f"A quoted cell runs over several lines, from {lines(broken)}.")


def _rows(data: bytes, sep: str | None, first: int = 1) -> Iterator[Row]:
    # An open quote swallows the rest of the file, and with it the closing marker.
    text = chain(map(bytes.decode, io.BytesIO(data)), [_END])
    reader = csv.reader(text, delimiter=sep or _NO_SEPARATOR, skipinitialspace=True)
    line = first
    with suppress(csv.Error):
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            yield Row(line, [cell.strip() for cell in cells])
            line = first + reader.line_num
    raise InputError(f'Line {line} opens a quote (") that never closes. Close it or remove it.')


def _find_separator(data: bytes, options: FileOptions) -> str | None:
    """The separator that cuts the most rows to one width, with numbers in them. None for a lone column."""
    split = {sep: _sniff(data, sep) for sep in ("\t", ";", ",", "|", " ", None)}
    scores = {sep: _regular_rows(rows) for sep, rows in split.items() if sep is not None}
    # Titles and names are full of spaces, so the space must win clearly.
    if 2 * scores[" "] <= len(split[" "]):
        scores[" "] = 0
    sep = max(scores, key=lambda sep: scores[sep] / (2 if sep == " " else 1))
    if not scores[sep]:
        return next(
            (sep for sep in "\t;,|" if split[sep] and all(len(r.cells) > 1 for r in split[sep])), None
        )
    if sep not in ", ":
        return sep
    # These two also occur inside numbers: is '1,5' one cell or two?
    whole = [row.cells[0] for row in split[None]]
    numbers = sum(map(is_number, whole))
    names = {key(name) for name in options.names or ["total"]}
    words = [row for row in split[sep] if not any(map(is_number, row.cells))]
    if 2 * numbers < len(whole) - len(words):
        return sep
    if sep == "," and any(len(row.filled) > 1 for row in words):
        return sep
    one_name = any(key(cell) in names for cell in whole)
    return None if one_name or numbers > scores[sep] or options.decimal == sep else sep


def _separator_behind_quotes(data: bytes) -> str | None:
    """A lone column that quotes only its numbers with commas was saved as comma-separated."""
    probe = data[:_PROBED_BYTES]
    quoted, bare = re.search(rb'(?m)^"-?\d+,\d+[^"]*"$', probe), re.search(rb"(?m)^-?\d+$", probe)
    return "," if quoted and bare else None


def _sniff(data: bytes, sep: str | None) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):  # Under a wrong separator, quotes need not pair up.
        rows.extend(islice((row for row in _rows(data, sep) if row.filled), _SNIFFED_ROWS))
    return rows


def _regular_rows(rows: Iterable[Row]) -> int:
    split = [row for row in rows if len(row.cells) > 1]
    widths = Counter(len(row.cells) for row in split if any(map(is_number, row.cells)))
    if not widths:
        return 0
    width = widths.most_common(1)[0][0]
    return sum(len(row.cells) == width for row in split)
