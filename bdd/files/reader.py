"""`read`: from bytes to a plain table, and from that to what it means."""

from __future__ import annotations

import dataclasses
import datetime
import os
from collections.abc import Callable, Iterable, Sequence
from typing import IO, Any, Literal

import pandas as pd

from bdd.data.scalars import whole_number
from bdd.data.tables.assemble import plain_columns
from bdd.data.tables.meaning import interpret
from bdd.data.tables.options import ROLES, choice, choices
from bdd.errors import InputError
from bdd.files.formats import open_grid
from bdd.files.header import find_table
from bdd.files.options import SEPARATOR_NAMES, FileOptions
from bdd.files.source import refuse_garbled, source_name


def read(
    source: str | os.PathLike[str] | IO[Any],
    *,
    total: str | int | None = None,
    exposure: str | int | None = None,
    frequency: str | int | None = None,
    censored: str | int | None = None,
    by: str | int | Sequence[str | int] | None = None,
    ignore: str | int | Sequence[str | int] | None = None,
    wide: bool | None = None,
    blank: Literal["drop", "zero", "all-zero"] | None = None,
    cumulative: str | int | None = None,
    time: str | int | None = None,
    start: str | float | datetime.date | None = None,
    unit: str | datetime.timedelta | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    footer: int | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    layout: Literal["long", "wide", "columns", "frequencies"] | None = None,
    sums: Literal["drop", "keep"] | None = None,
    period: Any = None,
    end: str | float | datetime.date | None = None,
    closed: Any = None,
    events: str | int | None = None,
) -> pd.DataFrame:
    r"""Read totals from a text file, a workbook or Parquet, ready for `bdd.fit` or `bdd.fit_many`.

    What the file itself shows is worked out and noted. Where it can be read in two ways, the error
    names the option that settles it. Columns and sheets are chosen by name, whatever the case and
    spacing, or by position, counting from 1.

    Parameters
    ----------
    source
        A path, ``"-"`` for standard input, or an open file. It may be the only file in a zip or tar
        archive, or packed with gzip, bzip2 or xz.
    total
        The column of totals. By default the one called total, or the only one with numbers.
        A class such as ``7+`` is read as censored.
    exposure, frequency, censored
        These columns. By default those with these names, if there are any. A column called frequency or freq
        is taken only if it is whole, lists no class twice, and is no rate such as claims / exposure.
    events
        The column with the recorded number of events behind each total, blank where that is unknown. It is
        never taken unasked. The result has it as ``events``, and hands it to a fit.
    by
        The column or columns that tell series apart. A cell that is blank or no number is then kept as
        NaN, so that it stops only its own series. Names are text, with leading zeros intact, and those that
        differ only in their spaces are one series. Beyond two million rows they are categorical.
    ignore
        Columns to leave out, whatever they are called.
    wide
        Whether each row is a series and each column a period. By default it is so if `by` is given and
        the columns are named like periods.
    layout
        ``"long"`` for one column of totals; ``"wide"`` as above; ``"columns"`` if each column is a series; or
        ``"frequencies"`` if columns such as 0, 1, 2+ or C0, C1, C2 count how often each total occurred.
    sums
        Rows and columns that surely sum up others are left out. ``"drop"`` also leaves out those that may,
        and ``"keep"`` leaves out none.
    blank
        What a blank or NA means: ``"drop"`` not observed, ``"zero"`` zero. Blanks at the ends of a
        series are not observed, unless this is ``"all-zero"``.
    time, period, start, end, closed
        Any of these sums dated rows into periods, the empty ones too, as `bdd.per_period` does. By default
        `time` is the only column of dates, and `period` their spacing. Rows are counted if no one column
        holds totals, or with ``total="rows"``. ``period="row"`` takes the rows as they are.
    cumulative
        The column of a running total, in place of `total`. Its steps become the totals, and those of `time`
        the exposures. `start` is then the time at which it was zero; by default, counting starts from the
        first row. Rows are sorted by time, and dates without a zone count as UTC.
    unit
        For the dates of a running total, one unit of exposure, such as ``"1h"`` or ``"MS"`` for months. By
        default one day.
    dayfirst
        Whether 01/02/2024 is in February. By default a date such as 14/02/2024 decides.
    sheet
        The sheet of a workbook. By default the only visible one with the columns sought, or with numbers.
    header
        The line that holds the column names, or 0 if there is none.
    footer
        How many closing rows to leave out. 0 keeps even rows that look like sums.
    sep, decimal, encoding
        The separator, the decimal mark and the text encoding. By default the separator is found among tab,
        ``;``, ``,``, ``|`` and spaces, and the file's other numbers decide the mark. If they cannot, it is a
        point in a comma-separated file, and is asked for in any other.

    Returns
    -------
    DataFrame
        Indexed by the file's line numbers. It has the `by` columns as text, ``series`` for a table with a
        column for each, ``period`` for that or a wide table,
        ``total``, and where present ``exposure``, ``frequency`` and ``censored``. Totals are integers if
        all are whole, else floats. ``attrs`` holds ``"source"``, the file's name; ``"columns"``, the
        header behind each column; ``"notes"``, sentences on what was skipped, inferred or ignored; and
        ``"doubts"``, those of the notes that `bdd.fit` will warn of, each with the option that settles it.
        ``attrs["time"]`` names any column of dates, and hands them to a fit. Rows that were summed into
        periods are numbered from 0, and have the columns of `bdd.per_period`.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in more than one way.

    Notes
    -----
    Empty rows are skipped with a note. In a file of one column they may be empty cells, and ``blank="zero"``
    reads them so. A sum is sure at odds of about 65,000 to 1, and doubted from 1,000 to 1; a row with a date
    or number of its own is at most doubted. Millions of distinct numbers with thousands separators or
    currency signs are slow, as they are converted one by one.

    Examples
    --------
    >>> import io
    >>> frame = read(io.StringIO("Plants;Plots\n0;274\n1;71\n2+;155"), total="plants", frequency="plots")
    >>> frame.reset_index()
       line  total  frequency  censored
    0     2      0        274     False
    1     3      1         71     False
    2     4      2        155      True
    >>> frame.attrs["columns"]
    {'total': 'Plants', 'frequency': 'Plots'}
    """
    return read_keeping((), **locals())


def read_keeping(keep: Iterable[str], source: Any, **arguments: Any) -> pd.DataFrame:
    """`read`, which also returns those of the columns `keep` that the file has: as numbers, dates or text."""
    return _read(interpret, keep, source, arguments)


def read_columns(source: Any, **arguments: Any) -> pd.DataFrame:
    """All columns of a file that holds no totals, such as the rows to forecast."""
    return _read(plain_columns, (), source, arguments)


def _read(
    meaning: Callable[..., pd.DataFrame], keep: Iterable[str], source: Any, arguments: dict[str, Any]
) -> pd.DataFrame:
    given: dict[str, Any] = {
        field.name: arguments.get(field.name) for field in dataclasses.fields(FileOptions)
    }
    given |= {
        "roles": {role: choice(role, arguments[role]) for role in ROLES if arguments.get(role) is not None},
        "by": choices("by", given["by"]),
        "ignore": choices("ignore", given["ignore"]),
        "keep": list(keep),
        "sheet": None if given["sheet"] is None else choice("sheet", given["sheet"]),
        "sep": SEPARATOR_NAMES.get(str(given["sep"]), given["sep"]),
    }
    for place in ("header", "footer"):
        given[place] = None if given[place] is None else whole_number(place, given[place], least=0)
    options = FileOptions(**given)
    name = source_name(source)
    notes: list[str] = []
    try:
        grid, encoding_assumed = open_grid(source, options, notes)
        frame = meaning(find_table(grid, options, notes), options, notes)
        for key in frame.columns[: len(options.by)] if encoding_assumed else ():
            refuse_garbled(frame[key].unique())
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    except MemoryError:
        raise InputError(f"{name}: The table does not fit in memory. Split it into several files.") from None
    frame.attrs["source"] = name
    # pandas 2 remembers the columns that were looked at, with the attrs of that moment. A copy forgets them.
    return frame.copy(deep=False)
