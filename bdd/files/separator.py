"""Find the character that stands between the cells of a text file."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from bdd.data.tables.cells import is_number, key
from bdd.data.tables.table import Row
from bdd.errors import InputError
from bdd.files.options import FileOptions
from bdd.files.rows import split_rows

_SNIFFED_ROWS = 100
_SNIFFED_LINES = 1 << 16
_SNIFFED_BYTES = 1 << 20
_PROBED_BYTES = 1 << 16


def find_separator(data: bytes, options: FileOptions) -> str | None:
    return _best_separator(data, options) or _separator_behind_quotes(data)


def _best_separator(data: bytes, options: FileOptions) -> str | None:
    """The separator that cuts the most rows to one width, with numbers in them. None for a lone column."""
    # A hundred rows of a wide table are more than is needed, and slow to split in six ways.
    data = data[: max(data.find(b"\n", _SNIFFED_BYTES), 0) or len(data)]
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
        lines = islice(split_rows(data, sep), _SNIFFED_LINES)
        rows.extend(islice((row for row in lines if any(row.cells)), _SNIFFED_ROWS))
    return rows


def _regular_rows(rows: Iterable[Row]) -> int:
    split = [row for row in rows if len(row.cells) > 1]
    widths = Counter(len(row.cells) for row in split if any(map(is_number, row.cells)))
    if not widths:
        return 0
    width = widths.most_common(1)[0][0]
    return sum(len(row.cells) == width for row in split)
