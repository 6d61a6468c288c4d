"""Split text into rows of cells, one row at a time."""

from __future__ import annotations

import importlib.util
import io
from collections.abc import Iterator
from functools import cache
from itertools import chain
from typing import Any

from bdd.data.tables.table import Row
from bdd.errors import InputError
from bdd.files.limits import MAX_LINE_BYTES
from bdd.wording import option, quote

NO_SEPARATOR = "\x1f"
_END = "\x1e"


class OpenQuoteError(InputError):
    """The text ended inside a quoted cell."""


def split_rows(data: bytes, sep: str | None, first: int = 1) -> Iterator[Row]:
    """Every row of `data`, whose first line is number `first`."""
    csv = _private_csv()
    # An open quote swallows the rest of the file, and with it the closing marker.
    text = chain(map(bytes.decode, io.BytesIO(data)), [_END])
    reader = csv.reader(text, delimiter=sep or NO_SEPARATOR, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            yield Row(line, list(map(str.strip, cells)))
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(
            f'Line {line} opens a quote (") that is still open after {MAX_LINE_BYTES >> 20} MiB, the limit '
            "for a cell. Close it or remove it."
        ) from error
    raise OpenQuoteError(f'Line {line} opens a quote (") that never closes. Close it or remove it.')


def table_rows(data: bytes, sep: str | None, first: int, width: int, broken: list[int]) -> list[Row]:
    """Rows that must fit in `width` columns. `broken` gains the line of each that runs over several."""
    rows = list(split_rows(data, sep, first))
    for row in rows:
        if any(row.cells[width:]):
            raise InputError(
                f"Line {row.line} has {len(row.cells)} cells, but the table has {width}: "
                f"{quote((sep or '').join(row.cells))}. Put quotes around a value that contains "
                f"{sep!r}, or pass the true separator with {option('sep')}."
            )
    broken.extend(row.line for row in rows if "\n" in "".join(row.cells))
    return rows


@cache
def _private_csv() -> Any:
    """A second instance of the csv module, whose limit on a cell can be raised without touching anyone's."""
    spec: Any = importlib.util.find_spec("_csv")
    csv = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(csv)
    csv.field_size_limit(MAX_LINE_BYTES)
    return csv
