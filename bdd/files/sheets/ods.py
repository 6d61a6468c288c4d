"""OpenDocument spreadsheets."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator

from bdd.errors import InputError
from bdd.files.limits import check_extent, check_unpacked
from bdd.files.sheets.book import NO_RESULT, Cells, with_superscripts
from bdd.files.sheets.survey import Survey, amended_rows, open_calamine, reserve, walk, worksheets
from bdd.wording import quote

_CELL_TAGS = ("table:table-cell", "table:covered-table-cell")
# Comments and drawings hang on a cell, but are no part of its value.
_ATTACHED = ("office:annotation", "draw:", "table:shapes")
_RAISED = re.compile(r"super|0*[1-9]")
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
_AMENDMENT_BYTES = 100


class Ods:
    """A `Book`. calamine loads every sheet as it opens the file, so all are surveyed first."""

    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        if b"encryption-data" in archive.read("META-INF/manifest.xml"):
            raise InputError("The workbook has a password. Save a copy without one.")
        cells = _Cells(len(content))
        for part in ("styles.xml", "content.xml"):
            if part in archive.namelist():
                walk(archive, part, cells.start, cells.end, cells.text)
        self._surveys = cells.surveys
        surveys = self._surveys.values()
        columns = max((survey.columns for survey in surveys), default=0)
        places = sum(survey.rows * survey.columns for survey in surveys)
        check_extent(places // (columns or 1), columns, sum(s.stored for s in surveys), "The workbook")
        check_unpacked(sum(survey.text for survey in surveys), len(content))
        # Formulas are laid out in a second array.
        reserve(2 * sum(survey.memory for survey in surveys))
        self._book = open_calamine(content)
        self.visible = worksheets(self._book)

    def rows(self, title: str) -> Iterator[Cells]:
        return amended_rows(self._book, title, self._surveys[title])


class _Cells:
    """Surveys the sheets as the parser meets their cells, each of which may stand for many."""

    def __init__(self, packed: int) -> None:
        self.surveys: dict[str, Survey] = {}
        self._packed = packed
        self._survey = Survey()
        self._where = self._style = ""
        self._raised_styles: set[str] = set()
        self._row = self._rows = self._column = self._attached = 0
        self._cell: dict[str, str] = {}
        self._runs: list[tuple[str, bool]] = []
        self._raised: list[bool] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._attached or tag.startswith(_ATTACHED):
            self._attached += 1
        elif tag in _CELL_TAGS:
            self._cell, self._runs = attributes, []
        elif tag in ("text:p", "text:span"):
            self._raised.append(attributes.get("text:style-name") in self._raised_styles)
        elif tag == "text:s":
            self._survey.text += int(attributes.get("text:c", 1))
            self.text(" ")
        elif tag == "table:table-row":
            self._rows, self._column = int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag == "table:table":
            title = attributes.get("table:name", "")
            self._survey = self.surveys.setdefault(title, Survey())
            self._where, self._row = f"The sheet {quote(title)}", 0
        elif tag == "style:style":
            self._style = attributes.get("style:name", "")
        elif _RAISED.match(attributes.get("style:text-position", "")):
            self._raised_styles.add(self._style)

    def text(self, text: str) -> None:
        if self._raised and not self._attached:
            self._runs.append((text, any(self._raised)))

    def end(self, tag: str) -> None:
        if self._attached:
            self._attached -= 1
        elif tag in _CELL_TAGS:
            columns = int(self._cell.get("table:number-columns-repeated", 1))
            if self._runs or "office:value-type" in self._cell or "table:formula" in self._cell:
                self._count(columns)
            self._column += columns
        elif tag in ("text:p", "text:span"):
            self._raised.pop()
        elif tag == "table:table-row":
            self._row += self._rows
        elif tag == "table:table":
            self._survey.check(self._where, self._packed)

    def _count(self, columns: int) -> None:
        survey = self._survey
        shown = "".join(text for text, _ in self._runs).strip()
        amendment = self._amendment(shown)
        survey.stored += 1
        survey.rows = self._row + self._rows
        survey.columns = max(survey.columns, self._column + columns)
        length = len(shown or self._cell.get("office:string-value", ""))
        survey.text += self._rows * columns * (length + (0 if amendment is None else _AMENDMENT_BYTES))
        if amendment is not None:
            check_unpacked(survey.text, self._packed)
            for row in range(self._row, survey.rows):
                survey.amended[row] |= dict.fromkeys(range(self._column, self._column + columns), amendment)

    def _amendment(self, shown: str) -> str | None:
        kind = self._cell.get("office:value-type")
        if _ERROR.fullmatch(shown) or self._cell.get("calcext:value-type") == "error":
            return shown or "#ERROR!"
        if kind == "float":
            padded = re.fullmatch(r"0\d+", shown) and float(shown) == float(self._cell["office:value"])
            return shown if padded else None
        if kind is None:
            return with_superscripts(self._runs) or shown or NO_RESULT
        return with_superscripts(self._runs) if kind == "string" else None
