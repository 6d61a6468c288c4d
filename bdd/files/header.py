"""Find where the table starts, and what its columns are called."""

from __future__ import annotations

import re
from collections import Counter
from functools import cache, partial
from itertools import compress, count

from bdd.data.dates.text import is_date
from bdd.data.tables.cells import bare_key, is_missing, is_number, is_suppressed
from bdd.data.tables.frequencies import classes_among
from bdd.data.tables.sums.marks import Mark, word_mark
from bdd.data.tables.table import Row, Table
from bdd.errors import InputError
from bdd.files.grid import Grid
from bdd.files.options import FileOptions
from bdd.wording import lines, option, quote

_LONGEST_PREAMBLE = 100
# Such as '#DIV/0!', '?', 'about 3' and '1O'; then 'maybe 3' and '3 units'.
_BROKEN = re.compile(
    r"#[A-Z/0]+[!?]|=[A-Z\d(].*|\?+|-?inf|(?:[<~]|about|approx\.?|ca?\.|ca|circa)? ?\d[\d.,]* ?[\w*?]?",
    re.IGNORECASE,
)
_WORDY = re.compile(r"\w+\.? \d{1,3}([.,]\d+)?|\d[\d.,]* ?\w+")


def find_table(grid: Grid, options: FileOptions, notes: list[str]) -> Table:
    """Tell the title, the header and the data apart."""
    rows = grid.head
    if not rows:
        raise InputError("The file is empty. Export the data again.")
    numeric = _numeric_columns(rows)
    header: Row | None
    if options.header is None and grid.named:
        header, start = rows[0], 1
    elif options.header is None:
        header, start = _find_header(rows, numeric, options)
    elif options.header == 0:
        header, start = None, 0
    else:
        header = next((row for row in rows if row.line == options.header), None)
        if header is None:
            raise InputError(
                f"{option('header', options.header)} is not among the first lines with text on them. "
                "Pass the line that holds the column names, counting from 1."
            )
        start = rows.index(header) + 1
    above = [row for row in rows[:start] if row is not header]
    if above:
        notes.append(
            f"Skipped {lines(row.line for row in above)} above the table, "
            f"starting {quote(' '.join(above[0].filled))}."
        )
    units = not grid.named and start < len(rows) - 1 and _holds_units(rows[start], rows[start + 1], numeric)
    if header is not None and units:
        notes.append(
            f"Skipped line {rows[start].line}, which holds units: {quote(' '.join(rows[start].filled))}."
        )
        header = header._replace(line=rows[start].line)
        start += 1
    sample = rows[start:]
    if not sample:
        raise InputError(
            f"There are no rows of numbers below {quote(' '.join(rows[-1].filled))} on line {rows[-1].line}. "
            "Export the data again."
        )
    if header is None:
        notes.append(f"Found no header, so line {sample[0].line} is read as data.")
        names = [""] * Counter(len(row.cells) for row in sample).most_common(1)[0][0]
        first = sample[0].line if above else 1
    else:
        names = [" ".join(cell.split()) for cell in header.cells]
        if _has_row_names(names, sample, grid.quoted):
            names.insert(0, "")
        first = header.line + 1 + sum(cell.count("\n") for cell in header.cells)
    return Table(names, sample, partial(grid.body, first, len(names)), grid.sep)


def _numeric_columns(rows: list[Row]) -> list[int]:
    counts: Counter[int] = Counter()
    numeric = cache(is_number)
    for row in rows[: 2 * _LONGEST_PREAMBLE]:
        counts.update(compress(count(), map(numeric, row.cells)))
    most = max(counts.values(), default=0)
    return [position for position, times in counts.items() if 2 * times >= most]


def _find_header(rows: list[Row], numeric: list[int], options: FileOptions) -> tuple[Row | None, int]:
    """The header if there is one, and the index of the row after it, or of the first row of data."""
    is_data = [any(is_number(row.cell(position)) for position in numeric) for row in rows]
    # A log whose rows are to be counted need not hold a single number.
    dated = [n for n, row in enumerate(rows) if any(map(is_date, row.cells))] if not numeric else []
    if dated:
        # A date that stands alone above the header belongs to the title.
        start = next((n for n in dated[:-1] if n + 1 in dated), dated[0])
        return (rows[start - 1] if start else None), start
    named = _named_header(rows, is_data, options)
    if named is not None:
        return rows[named], named + 1
    if not any(is_data):
        return rows[0], 1
    start = is_data.index(True)
    headless = start == 0 or len(rows[start - 1].filled) < len(rows[start].filled)
    if _is_pandas_header(rows[start:]) or (headless and _numbers_are_names(rows[start:], options)):
        return rows[start], start + 1
    # A first row with a missing or mistyped value is still data, and must not vanish as a header or a title.
    while start and _resembles_data(rows[start - 1], numeric, rows[: start - 1]):
        start -= 1
    fullest = max(range(start), key=lambda index: (len(rows[index].filled), index), default=None)
    if fullest is not None:
        row, below = rows[fullest], rows[start:]
        # A lone cell is a title if it stands apart, or above several columns of which none is row names.
        apart = " " in row.filled[0] and rows[fullest + 1].line > row.line + 1
        narrow = len(below[0].filled) == 1 or (len(below[0].filled) == 2 and _counts_up(below))
        if len(row.filled) > 1 or (narrow and not apart):
            return row, fullest + 1
    _refuse_numeric_header(rows[start:], numeric, options)
    return None, start


def _named_header(rows: list[Row], is_data: list[bool], options: FileOptions) -> int | None:
    """The row that holds the most of the names sought."""
    asked = {bare_key(name) for name in options.names}
    best, best_score = None, (0, 0)
    for index, row in enumerate(rows[:_LONGEST_PREAMBLE]):
        keys = set(map(bare_key, set(row.filled)))
        # A wide table may have numbers for names, but a 'Total' beside numbers is a sum.
        found = keys & (asked - {"total"} if is_data[index] else asked | {"total"})
        above = sum(is_data[:index])
        if above and (len(row.filled) == 1 or above >= sum(is_data[index + 1 :])):
            continue
        score = (len(found), len(row.filled))
        if found and score > best_score and (len(row.filled) > 1 or _is_narrow(rows[index + 1 :])):
            best, best_score = index, score
    return best


def _is_narrow(rows: list[Row]) -> bool:
    """Whether a header of one name could belong to these rows."""
    return (
        not rows
        or len(rows[0].filled) == 1
        or (len(rows[0].filled) == 2 and any(map(is_number, rows[0].cells)))
    )


def _resembles_data(row: Row, numeric: list[int], above: list[Row]) -> bool:
    """Whether a row without a sound number is still more like data than like a header or a title."""
    cells = [row.cell(position) for position in numeric if row.cell(position)]
    below_header = bool(above) and above[-1].line == row.line - 1 and len(above[-1].filled) >= len(row.filled)
    if below_header and len(row.filled) > 1 and sum(map(is_date, row.cells)) == 1:
        return True
    return bool(cells) and all(
        is_missing(cell)
        or _BROKEN.fullmatch(cell)
        or (below_header and (_WORDY.fullmatch(cell) or _is_withheld(cell)))
        for cell in cells
    )


def _is_withheld(cell: str) -> bool:
    """A lone letter is more likely a column's name, and one in brackets its unit."""
    return is_suppressed(cell) and not re.fullmatch(r"\(?\w+\)?", cell)


def _counts_up(rows: list[Row]) -> bool:
    """Whether the first column numbers the rows."""
    return any(all(row.cell(0) == str(n) for n, row in enumerate(rows[:20], origin)) for origin in (0, 1))


def _is_pandas_header(rows: list[Row]) -> bool:
    """An unnamed Series or DataFrame is saved with the header ',0,1,...'."""
    cells = rows[0].cells
    return (
        len(cells) > 1
        and cells == ["", *map(str, range(len(cells) - 1))]
        and all(r.cell(0) for r in rows[1:])
    )


def _numbers_are_names(rows: list[Row], options: FileOptions) -> bool:
    """Whether the first row of numbers names periods, series, or classes such as 0, 1, 2."""
    if len(rows) < 2:
        return False
    # As in 'part,2023,2024,Total', where the last stands above numbers.
    if any(
        word_mark(rows[0].cell(p))[0] == Mark.SUM and is_number(cell) for p, cell in enumerate(rows[1].cells)
    ):
        return True
    if options.layout == "columns":
        return sum(map(is_date, rows[0].cells)) < sum(map(is_date, rows[1].cells))
    classes = classes_among({p: cell for p, cell in enumerate(rows[0].cells) if is_number(cell)})
    if classes is None:
        return False
    unasked = not (options.stated_layout or options.ignore or {"total", "cumulative"} & set(options.roles))
    counts_up = len(classes.totals) > 2 and classes.totals == list(range(len(classes.totals)))
    return options.layout == "frequencies" or (unasked and counts_up)


def _refuse_numeric_header(rows: list[Row], numeric: list[int], options: FileOptions) -> None:
    def years(row: Row) -> list[bool]:
        return [re.fullmatch(r"(19|20)\d\d", row.cell(position)) is not None for position in numeric]

    def small(row: Row) -> bool:
        return all(len(row.cell(position)) < 3 for position in numeric)

    if options.stated_layout == "wide" or (
        len(rows) > 2 and all(years(rows[0])) and all(map(small, rows[1:]))
    ):
        raise InputError(
            f"Line {rows[0].line} holds numbers: {quote(' '.join(rows[0].filled))}. Are they column names "
            f"or data? Pass {option('header', rows[0].line)} for names, or {option('header', 0)} for data."
        )


def _holds_units(row: Row, below: Row, numeric: list[int]) -> bool:
    if any(is_number(cell) or is_date(cell) for cell in row.filled):
        return False
    dashes = "-+" if len(row.cells) > 1 else "---+"
    if all(re.fullmatch(rf"[(\[].*[)\]]|{dashes}", cell) for cell in row.filled):
        return True
    # A row of data would have its labels, so words above the numbers alone are their units.
    labels = [position for position, cell in enumerate(below.cells) if cell and position not in numeric]
    units = all(
        cell == "-" or not (is_missing(cell) or re.search(r"(?<![\w^])\d", cell)) for cell in row.filled
    )
    return units and bool(labels) and not any(row.cell(p) and not is_date(below.cell(p)) for p in labels)


def _has_row_names(names: list[str], sample: list[Row], quoted: bool) -> bool:
    """R's write.table gives the row names no header, which leaves the header one cell short."""
    numbered = len(sample) > 4 and _counts_up(sample)
    longer = all(len(row.cells) == len(names) + 1 and row.cells[-1] for row in sample)
    return longer and len({row.cell(0) for row in sample}) == len(sample) and (quoted or numbered)
