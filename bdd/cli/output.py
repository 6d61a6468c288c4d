"""What the subcommands print and write."""

from __future__ import annotations

import json
import os
import textwrap
from collections.abc import Iterable
from typing import Any

import click
import pandas as pd

from bdd.cli.flags import flag
from bdd.errors import InputError
from bdd.files.atomic import check_writable, checked_path, replacing


def check_outputs(source: str, **paths: str | None) -> None:
    """Before any sampling, refuse files that cannot be written, or would replace the input or each other."""
    taken = {} if source == "-" else {os.path.realpath(checked_path(source)): "the input"}
    for name, path in paths.items():
        if path == "-":
            raise InputError(f"{flag(name)} needs a file name. For standard output, use --json.")
        if path is not None:
            real = os.path.realpath(checked_path(path))
            if real in taken:
                raise InputError(f"{flag(name)} {path} would replace {taken[real]}. Name another file.")
            taken[real] = f"the file of {flag(name)}"
            check_writable(path)


def write_csv(path: str, table: pd.DataFrame) -> None:
    from bdd.report.tables import as_csv

    with replacing(path) as temporary:
        temporary.write_bytes(as_csv(table))


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows with their index, at full precision, and with None for what JSON has no number for."""
    flat = table.reset_index()
    return flat.astype(object).where(flat.notna() & ~flat.isin([float("inf")]), None).to_dict("records")


def echo_json(content: dict[str, Any]) -> None:
    click.echo(json.dumps(content, indent=2, allow_nan=False))


def bullets(heading: str, items: Iterable[str]) -> list[str]:
    """The lines of a list under its heading, or none if it is empty."""
    lines = [
        textwrap.fill(item, 100, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False)
        for item in items
    ]
    return ["", heading, *lines] if lines else []
