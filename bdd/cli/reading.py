"""The FILE argument and the reading options, shared by every subcommand that reads data."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

import click
import pandas as pd

from bdd.cli.flags import Command, flag_group, respelled
from bdd.data.events import read_as_events
from bdd.data.tables.doubts import Doubt
from bdd.data.tables.options import BLANK_RULES, LAYOUTS, SUM_RULES
from bdd.files.reader import read_columns, read_keeping
from bdd.rates.formula import columns_of


def _column(text: str, *, multiple: bool = False) -> dict[str, Any]:
    return {"metavar": "COLUMN", "help": text, "multiple": multiple}


# Keyed by the argument of `read` that each flag sets.
_OPTIONS: dict[str, dict[str, Any]] = {
    "total": _column("The totals. Default: the column called total, or the only one with numbers."),
    "exposure": _column("The time, area or dose behind each total."),
    "frequency": _column("How many observations share each row."),
    "censored": _column("True where a row means 'this total or more'."),
    "events": _column("The recorded number of events behind each total; blank where unknown."),
    "by": _column("Tells series apart. Repeat it for several columns.", multiple=True),
    "ignore": _column("Leave this column out. Repeat it for several.", multiple=True),
    "wide": {"is_flag": True, "help": "Each row is a series, and each column a period."},
    "layout": {
        "type": click.Choice(LAYOUTS),
        "help": "One column of totals (long), a row for each series (wide), a column for each series "
        "(columns), or counts of the totals 0, 1, 2+ across the columns (frequencies).",
    },
    "sums": {
        "type": click.Choice(SUM_RULES),
        "help": "Also leave out rows and columns that may be sums (drop), or leave out none (keep).",
    },
    "blank": {
        "type": click.Choice(BLANK_RULES),
        "help": "A blank is not observed (drop), or is zero. With all-zero, also at a series' ends.",
    },
    "cumulative": _column("A running total, in place of --total."),
    "time": _column("The dates or times. Without --cumulative, rows are summed into periods."),
    "period": {
        "metavar": "PERIOD",
        "help": "Sum dated rows into periods such as 1h, D, B, W, MS or YS, the empty ones too; with "
        "--total rows, count them. row takes the rows as they are.",
    },
    "start": {
        "metavar": "TIME",
        "help": "The first date observed, or first for each series' own. With --cumulative, when that was 0.",
    },
    "end": {"metavar": "TIME", "help": "The last date observed, or last for each series' own."},
    "closed": {
        "metavar": "TIMES",
        "multiple": True,
        "help": "When nothing could happen: Sun, 18:00-08:00, 2024-12-25, 2024-08-01..2024-08-14; absent for "
        "every period without a row; never. Repeat it, or use commas.",
    },
    "unit": {"metavar": "DURATION", "help": "With --cumulative, one unit of exposure, such as 1h or MS."},
    "dayfirst": {"is_flag": True, "help": "Whether 01/02/2024 is in February."},
    "sheet": {"metavar": "SHEET", "help": "The sheet of a workbook, by name or position."},
    "header": {"type": int, "metavar": "LINE", "help": "The line with the column names, or 0 for none."},
    "footer": {
        "type": int,
        "metavar": "ROWS",
        "help": "Closing rows to leave out. 0 keeps even a 'Total' row.",
    },
    "sep": {"metavar": "CHAR", "help": "The separator, such as ';', tab or space."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "encoding": {"metavar": "NAME", "help": "The text encoding, such as cp1251."},
}


class Source(NamedTuple):
    file: str
    options: dict[str, Any]  # those that were given

    @property
    def many(self) -> bool:
        """Whether the file holds several series."""
        return "by" in self.options or self.options.get("layout") == "columns"

    def read(self, rate: str | None = None) -> pd.DataFrame:
        """With the columns that the formula `rate` names."""
        frame = read_keeping(() if rate is None else columns_of(rate), self.file, **self.options)
        frame.attrs["notes"] = list(map(respelled, frame.attrs["notes"]))
        frame.attrs["doubts"] = [Doubt(respelled(doubt), doubt.rows) for doubt in frame.attrs["doubts"]]
        return frame

    def read_future(self, file: str) -> pd.DataFrame:
        """The rows to forecast, from a file that writes numbers and dates as this one does."""
        shared = ("sep", "decimal", "encoding", "dayfirst")
        return read_columns(file, **{name: self.options[name] for name in shared if name in self.options})


def reads_file(command: Command) -> Command:
    """Give a command FILE and the reading options. It gets them as a `Source`, in its first argument."""

    @functools.wraps(command)
    def run(file: str, reading: dict[str, Any], **arguments: Any) -> Any:
        return command(Source(file, reading), **arguments)

    return click.argument("file")(flag_group("reading", _OPTIONS)(run))


def all_notes(frame: pd.DataFrame | None, later: Iterable[str]) -> list[str]:
    """The notes on the file and the `later` ones, in which its doubts come again, each once."""
    return list(dict.fromkeys([*([] if frame is None else frame.attrs["notes"]), *map(respelled, later)]))


def series_columns(frame: pd.DataFrame) -> list[str]:
    """The columns of a frame from `read` that --by chose."""
    parts = "total", "exposure", "frequency", "censored", read_as_events(frame)
    return [name for name in frame.attrs["columns"] if name not in parts]
