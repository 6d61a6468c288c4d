"""`bdd inspect`: show what a file is read as."""

from __future__ import annotations

import textwrap
from typing import Any

import click
import numpy as np
import pandas as pd

from bdd.cli.flags import json_flag
from bdd.cli.output import bullets, echo_json
from bdd.cli.reading import Source, reads_file, series_columns

_LABELS = {
    "n": "observations",
    "series": "series",
    "missing": "missing",
    "censored": "censored",
    "zeros": "zeros",
    "sum": "sum",
    "min": "smallest",
    "max": "largest",
    "mean": "mean",
    "variance": "variance",
    "exposure": "exposure",
}
_SHOWN_ROWS = 5


@click.command()
@reads_file
@json_flag
def inspect(source: Source, as_json: bool) -> None:
    """Show what FILE is read as, without fitting.

    FILE is text, a workbook or Parquet, or - for standard input. A COLUMN is a name, whatever its case and
    spacing, or a position counted from 1. Columns called total, exposure, frequency and censored need no
    option.

    \b
    Examples:
      bdd inspect sales.csv
      bdd inspect policies.xlsx --total claims --exposure years
      bdd inspect plants.csv --total plants --frequency plots
      bdd inspect meter.csv --cumulative reading --time date
      bdd inspect parts.csv --by part
      bdd inspect cells.csv --layout frequencies --exposure dose
      cat totals.txt | bdd inspect - --json
    """
    frame = source.read()
    figures = describe(frame)
    if as_json:
        echo_json(figures | frame.attrs)
    else:
        click.echo(_as_text(frame, figures))


def describe(frame: pd.DataFrame) -> dict[str, Any]:
    """Figures over the observations, so that a row counts as often as its frequency says.

    A censored total counts at its lower bound. Rows with a missing value count only under ``missing``.
    """
    by = series_columns(frame)
    complete = frame.drop(columns=[*by, "events"], errors="ignore").notna().all(axis=1).to_numpy()
    rows = frame if complete.all() else frame[complete]
    weights = rows["frequency"].to_numpy(float) if "frequency" in rows else np.ones(len(rows))
    totals = rows["total"].to_numpy(float)
    seen = totals[weights > 0]
    n = weights.sum()
    with np.errstate(over="ignore", invalid="ignore"):
        mean = weights @ totals / n if n else None
        figures = {
            "n": n,
            "sum": weights @ totals,
            "max": seen.max() if seen.size else None,
            "exposure": (weights * rows["exposure"].to_numpy()).sum() if "exposure" in rows else n,
            "min": seen.min() if seen.size else None,
            "mean": mean,
            "variance": weights @ (totals - mean) ** 2 / (n - 1) if n > 1 else None,
            "zeros": weights[totals == 0].sum(),
            "censored": weights[rows["censored"].to_numpy() == 1].sum() if "censored" in rows else 0,
            "missing": len(frame) - len(rows),
            "series": frame.groupby(by, sort=False).ngroups if by else 1,
        }
    return {name: _plain_number(value) for name, value in figures.items()}


def _plain_number(value: Any) -> int | float | None:
    if value is None or not np.isfinite(value):
        return None
    # Fifteen digits hide the rounding that makes a sum depend on the order of its terms.
    return int(value) if value % 1 == 0 and abs(value) < 2**53 else float(f"{value:.15g}")


def _as_text(frame: pd.DataFrame, figures: dict[str, Any]) -> str:
    routine = {"series": 1, "missing": 0, "censored": 0}
    shown = {
        label: f"{value:,}"
        if isinstance(value, int)
        else f"{value:,.6g}"
        if abs(value) < 1e5
        else f"{value:,.1f}"
        for name, label in _LABELS.items()
        if (value := figures[name]) is not None and value != routine.get(name)
    }
    columns = {name: f"from {header!r}" for name, header in frame.attrs["columns"].items()}
    parts = [frame.attrs["source"], _aligned(shown), "\nColumns", _aligned(columns), "\nFirst rows"]
    parts.append(textwrap.indent(frame.head(_SHOWN_ROWS).reset_index().to_string(index=False), "  "))
    doubts = frame.attrs["doubts"]
    notes = [note for note in frame.attrs["notes"] if note not in doubts]
    return "\n".join(parts + bullets("Notes", notes) + bullets("Warnings", doubts))


def _aligned(entries: dict[str, str]) -> str:
    width = max(map(len, entries))
    return "\n".join(f"  {label:<{width}}  {text}" for label, text in entries.items())
