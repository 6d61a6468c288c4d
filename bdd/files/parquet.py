"""Parquet files, whose columns keep their types."""

from __future__ import annotations

import json
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.tables.table import ELIDED, HEAD_ROWS, Row, categorical
from bdd.errors import InputError
from bdd.files.columns import TextColumn, narrowed, rarely_repeats
from bdd.files.grid import as_cell
from bdd.files.limits import check_columns, check_unpacked

# A cell that the file stores in a few bits takes at least this many bytes once it is read.
_CELL_BYTES = 4


class Parquet:
    """A `Grid` over a Parquet file. Lines are those of the same table as CSV: the names are on line 1."""

    sep: str | None = None
    quoted = False
    named = True

    def __init__(self, content: bytes) -> None:
        try:
            import pyarrow as pa
        except ImportError as error:
            raise InputError(
                "This is a Parquet file, which needs pyarrow. Install it with "
                "pip install 'bdd-decompound[parquet]'."
            ) from error
        try:
            names, self._columns = _read(content)
            firsts = ([str(as_cell(value)) for value in _values(c[: HEAD_ROWS - 1])] for c in self._columns)
            rows = [names, *map(list, zip(*firsts, strict=True))]
        except (InputError, MemoryError):
            raise
        except (pa.ArrowException, OSError, ValueError, LookupError, TypeError, OverflowError) as error:
            raise InputError(f"This is a damaged Parquet file ({error}). Copy or save it again.") from error
        self.head = [Row(line, cells) for line, cells in enumerate(rows, 1) if line == 1 or any(cells)]

    def body(
        self, first: int, width: int, numeric: Collection[int], text: Collection[int], time: int | None = None
    ) -> pd.DataFrame:
        if first < 2:
            raise InputError("A Parquet file always has column names. Drop header=.")
        numeric, text = set(numeric), set(text)
        columns = {
            position: _convert(column[first - 2 :], position in numeric, position in text, width > 100)
            for position, column in enumerate(self._columns[:width])
        }
        index = pd.RangeIndex(first, len(self._columns[0]) + 2, name="line")
        return pd.DataFrame(columns, index, copy=False)


def _read(content: bytes) -> tuple[list[str], list[Any]]:
    """The names and columns, with a stored pandas index in front."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    metadata = pq.read_metadata(pa.BufferReader(content))
    check_columns(metadata.num_columns, "The table")
    # The columns' own metadata would say more, but pyarrow aborts where that is damaged.
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    size = sum(group.total_byte_size for group in groups)
    check_unpacked(max(size, _CELL_BYTES * rows * metadata.num_columns), len(content))
    # As dictionaries, long texts that repeat are held once, as they are in the file.
    texts = [column.path for column in metadata.schema if column.physical_type == "BYTE_ARRAY"]
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=texts, page_checksum_verification=True)
    schema = file.schema_arrow
    # Lists and records can play no part, and may be of any size, so they stay unread.
    flat = [
        field.name
        for field in schema
        if not pa.types.is_nested(getattr(field.type, "storage_type", field.type))
    ]
    table = file.read(None if len(flat) == len(schema) else flat)
    table.validate(full=True)
    if table.num_rows != rows:
        raise ValueError(f"it has {table.num_rows:,} of its {rows:,} rows")
    columns = [
        (field.name, _plain(field, column)) for field, column in zip(table.schema, table.columns, strict=True)
    ]
    for position, name in enumerate(schema.names if len(flat) < len(schema) else ()):
        if name not in flat:
            columns.insert(position, (name, pa.chunked_array([pa.repeat(ELIDED, rows)])))
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    columns.sort(key=lambda column: column[0] not in index)
    for level in index:
        # A range is stored as its ends, and means something only if it was given a name.
        if isinstance(level, dict) and level.get("name") is not None:
            labels = range(level["start"], level["stop"], level["step"])
            if len(labels) == table.num_rows:
                columns.insert(0, (str(level["name"]), pa.chunked_array([np.asarray(labels)])))
    names = [re.sub(r"^__index_level_\d+__$", "", name).strip() for name, _ in columns]
    return names, [column for _, column in columns]


def _plain(field: Any, column: Any) -> Any:
    """The column as numbers, timestamps, text or some other scalar."""
    import pyarrow as pa

    kind = field.type
    # pandas stores periods as whole numbers under an extension type, which pyarrow may or may not know yet.
    extra = field.metadata or {}
    if isinstance(kind, pa.BaseExtensionType) and kind.extension_name != "arrow.uuid":
        if kind.extension_name == "pandas.period":
            extra = {b"ARROW:extension:metadata": kind.__arrow_ext_serialize__()}
        kind = kind.storage_type
        column = pa.chunked_array([chunk.storage for chunk in column.chunks], kind)
    if b'"freq"' in (period := extra.get(b"ARROW:extension:metadata", b"")):
        ordinals = column.fill_null(pd.NaT.value).to_numpy()
        periods = pd.PeriodIndex.from_ordinals(ordinals, freq=json.loads(period)["freq"])
        return pa.chunked_array([pa.array(periods.to_timestamp())])
    if pa.types.is_dictionary(kind) and not _is_text(kind.value_type):
        kind = kind.value_type
        column = column.cast(kind)
    return column.cast(pa.timestamp("s")) if pa.types.is_date(kind) else column


def _is_text(kind: Any) -> bool:
    return re.search("string|binary", str(kind)) is not None


def _values(column: Any) -> list[Any]:
    """Python values, in which numbers are in no doubt about their decimal mark."""
    import pyarrow as pa

    values = column.to_pylist()
    if pa.types.is_decimal(column.type):
        return [
            value if value is None else int(value) if value == int(value) else float(value)
            for value in values
        ]
    return [value.decode(errors="replace") if isinstance(value, bytes) else value for value in values]


def _convert(column: Any, numeric: bool, text: bool, compact: bool) -> Any:
    import pyarrow as pa

    kind, types = column.type, pa.types
    if types.is_timestamp(kind) and text:
        return column.to_pandas().array
    if types.is_decimal(kind) and not text:
        # Arrow's direct cast can be off in the last digit.
        return column.cast(pa.string()).cast(pa.float64()).to_numpy()
    if (types.is_integer(kind) or types.is_floating(kind)) and not text:
        return narrowed(column.to_numpy(), compact)
    if types.is_null(kind):
        return categorical(np.full(len(column), "", object))
    if isinstance(kind, pa.BaseExtensionType):
        column = pa.chunked_array([[None if value is None else str(value) for value in column.to_pylist()]])
    encoded = column.dictionary_encode().unify_dictionaries().combine_chunks()
    codes = encoded.indices.cast("int32").fill_null(-1).to_numpy()
    unused = not (numeric or text) and len(encoded.dictionary) > 20 * HEAD_ROWS
    if unused and rarely_repeats(codes[:HEAD_ROWS].tolist()):
        return _elided(encoded.dictionary, codes)
    merged = categorical(np.array([*map(as_cell, _values(encoded.dictionary)), ""], object))
    return pd.Categorical.from_codes(merged.codes[codes], dtype=merged.dtype)


def _elided(dictionary: Any, codes: np.ndarray) -> pd.Categorical:
    ends = np.zeros(len(codes), bool)
    ends[:HEAD_ROWS] = ends[-HEAD_ROWS:] = True
    if "string" in str(dictionary.type):
        texts = np.append(dictionary.to_numpy(zero_copy_only=False), "")
    else:
        texts = np.array([ELIDED] * len(dictionary) + [""], object)
        shown = np.unique(codes[ends & (codes >= 0)])
        texts[shown] = [str(as_cell(value)) for value in _values(dictionary.take(shown))]
    column = TextColumn(elided=True)
    column.add(texts[codes], ends)
    return column.whole()
