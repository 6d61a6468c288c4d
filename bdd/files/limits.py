"""How large a file may be. Each limit is checked before the memory that it guards is taken."""

from __future__ import annotations

from bdd.errors import InputError

MAX_COLUMNS = 50_000
MAX_LINE_BYTES = 16 << 20
MAX_UNPACKED_BYTES = 1 << 30
# Small files may pack as well as they like. Large tables of real data pack 5 to 50 times.
FREE_UNPACKED_BYTES = 128 << 20
MAX_PACKING = 200
# Likewise a small table may be as empty as it likes. This is a sheet's full height, 32 columns wide.
FREE_EXTENT = 1 << 25
MAX_SPARSENESS = 10


def check_columns(columns: int, where: str) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{where} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Save the table with a row "
            "for each observation."
        )


def check_lines(data: bytes) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"Line {line} is longer than the limit of {_size(MAX_LINE_BYTES)}. Save the table with a "
                "line for each observation."
            )
        start = end + 1


def check_unpacked(unpacked: int, packed: int) -> None:
    """Refuse `packed` bytes that grow to `unpacked` bytes, if that is too many."""
    if unpacked > MAX_UNPACKED_BYTES:
        limit = _size(MAX_UNPACKED_BYTES)
    elif unpacked > max(FREE_UNPACKED_BYTES, MAX_PACKING * packed):
        limit = f"{_size(FREE_UNPACKED_BYTES)} and {MAX_PACKING} times its own size"
    else:
        return
    raise InputError(
        f"It unpacks to more than {limit}, which is the limit. If the table really is that large, save it "
        "as plain CSV, or load it with pandas."
    )


def check_extent(rows: int, columns: int, stored: int, where: str) -> None:
    """Refuse a vast table that is nearly all gaps or copies: the file spells out only `stored` cells."""
    if rows * columns > max(FREE_EXTENT, MAX_SPARSENESS * stored):
        raise InputError(
            f"{where} reaches row {rows:,} and column {columns:,}, but holds little. The limit for that is "
            f"{FREE_EXTENT:,} cells. Delete the stray cells, or copy the table to a new file."
        )


def _size(count: int) -> str:
    return f"{count >> 20:,} MiB"
