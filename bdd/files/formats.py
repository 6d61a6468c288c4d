"""Tell the formats apart by their content, and open each as a grid."""

from __future__ import annotations

from typing import Any

from bdd.errors import InputError
from bdd.files.archives import unpack
from bdd.files.delimited import Delimited
from bdd.files.grid import Grid
from bdd.files.options import FileOptions
from bdd.files.parquet import Parquet
from bdd.files.source import as_utf8, load
from bdd.files.workbook import WORKBOOK_MARKS, Sheet
from bdd.wording import option


def open_grid(source: Any, options: FileOptions, notes: list[str]) -> tuple[Grid, bool]:
    """The file's cells, and whether its encoding had to be assumed."""
    content = load(source)
    if isinstance(content, bytes):
        content = unpack(content, notes)
        if content.startswith(WORKBOOK_MARKS):
            return Sheet(content, options, notes), False
        # A text file could start with a column called PAR1, but not with the byte that opens a page.
        if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or content[4:5] == b"\x15"):
            _refuse_sheet("a Parquet file", options)
            return Parquet(content), False
    _refuse_sheet("a text file", options)
    data, assumed = as_utf8(content, options, notes)
    return Delimited(data, options, notes), assumed


def _refuse_sheet(kind: str, options: FileOptions) -> None:
    if options.sheet is not None:
        raise InputError(f"This is {kind}, which has no sheets. Drop {option('sheet')}.")
