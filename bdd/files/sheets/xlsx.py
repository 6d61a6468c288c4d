"""Office Open XML workbooks, Transitional and Strict."""

from __future__ import annotations

import posixpath
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from xml.etree import ElementTree

from bdd.files.limits import check_unpacked
from bdd.files.sheets.book import NO_RESULT, Cells, code_width, with_superscripts
from bdd.files.sheets.survey import Survey, amended_rows, open_calamine, reserve, walk, worksheets
from bdd.wording import quote

# What calamine takes for each shared string, besides its text.
_STRING_BYTES = 24


class Xlsx:
    """A `Book`. Tags are matched without their namespace, which is all that Strict changes here."""

    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        self._archive, self._packed = archive, len(content)
        self._names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        main = next(part for kind, part in self._links("").values() if kind == "officeDocument")
        links = self._links(main)
        self._parts = {
            sheet.get("name"): links[link][1]
            for sheet in self._tree(main).iterfind("{*}sheets/{*}sheet")
            for name, link in sheet.items()
            if name.endswith("}id") and link in links
        }
        common = dict(links.values())
        self._widths = self._code_widths(common.get("styles", "xl/styles.xml"))
        self._strings = _SharedStrings(self._packed)
        if part := self._names.get(common.get("sharedStrings", "xl/sharedstrings.xml")):
            walk(archive, part, self._strings.start, self._strings.end, self._strings.text)
            reserve(2 * archive.getinfo(part).file_size)
        self._book = open_calamine(content)
        self._surveys: dict[str, Survey] = {}
        self.visible = worksheets(self._book)

    def rows(self, title: str) -> Iterator[Cells]:
        if title not in self._surveys:
            cells = _Cells(self._strings, self._widths)
            walk(self._archive, self._names[self._parts[title]], cells.start, cells.end, cells.text)
            cells.survey.check(f"The sheet {quote(title)}", self._packed)
            self._surveys[title] = cells.survey
        return amended_rows(self._book, title, self._surveys[title])

    def _tree(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(self._names[part]))

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and path of each part that this one refers to, by the reference's id."""
        folder, name = posixpath.split(part)
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/").lower(),
            )
            for link in self._tree(posixpath.join(folder, "_rels", f"{name}.rels"))
        }

    def _code_widths(self, part: str) -> dict[str, int]:
        """The styles that pad a number with zeros, and to how many digits."""
        if part not in self._names:
            return {}
        styles = self._tree(part)
        formats = {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/*")}
        used = (formats.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/*"))
        return {str(style): width for style, width in enumerate(map(code_width, used)) if width}


class _Text:
    """Gathers the runs of a string, which may be rich text, as the parser meets them."""

    def __init__(self) -> None:
        self.runs: list[tuple[str, bool]] = []
        self._tag = ""
        self._raised = self._phonetic = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = tag
        if tag == "vertAlign":
            self._raised = attributes.get("val") == "superscript"
        elif tag == "rPh":
            self._phonetic = True
        elif tag in ("r", "is", "si"):
            self._raised = self._phonetic = False

    def text(self, text: str) -> None:
        if self._tag == "t" and not self._phonetic:
            self.runs.append((text, self._raised))


class _SharedStrings(_Text):
    """The length of each shared string, and the true text of those with a footnote mark."""

    def __init__(self, packed: int) -> None:
        super().__init__()
        self.lengths: list[int] = []
        self.amended: dict[int, str] = {}
        self._packed = packed

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        super().start(_local(tag), attributes)
        if "uniqueCount" in attributes:
            check_unpacked(_STRING_BYTES * int(attributes["uniqueCount"]), self._packed)

    def end(self, tag: str) -> None:
        self._tag = ""
        if _local(tag) == "si":
            if (text := with_superscripts(self.runs)) is not None:
                self.amended[len(self.lengths)] = text
            self.lengths.append(sum(len(text) for text, _ in self.runs))
            self.runs = []


class _Cells(_Text):
    """Surveys a sheet as the parser meets its cells."""

    def __init__(self, strings: _SharedStrings, widths: dict[str, int]) -> None:
        super().__init__()
        self.survey = Survey()
        self._strings, self._widths = strings, widths
        self._row = self._column = 0
        self._cell: dict[str, str] = {}
        self._value = ""
        self._formula: str | None = None
        self._filled = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = tag = _local(tag)
        if tag == "c":
            place = attributes.get("r")
            letters = place.rstrip("0123456789") if place else ""
            self._column = _column_number(letters) if place else self._column + 1
            self._row = int(place[len(letters) :]) if place else self._row
            self._cell, self._value, self._formula, self._filled = attributes, "", None, False
        elif tag in ("v", "is"):
            self._filled, self._raised, self._phonetic, self.runs = True, False, False, []
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "f":
            self._filled, self._formula = True, ""
        else:
            super().start(tag, attributes)

    def text(self, text: str) -> None:
        if self._tag == "v":
            self._value += text
        elif self._tag == "f":
            self._formula = f"{self._formula}{text}"
        else:
            super().text(text)

    def end(self, tag: str) -> None:
        self._tag = ""
        if self._filled and _local(tag) == "c":
            survey = self.survey
            survey.stored += 1
            if self._row > survey.rows:
                survey.rows = self._row
            if self._column > survey.columns:
                survey.columns = self._column
            if (text := self._amendment()) is not None:
                survey.amended[self._row - 1][self._column - 1] = text

    def _amendment(self) -> str | None:
        kind, value = self._cell.get("t", "n"), self._value
        if kind == "n":
            if not value:
                # Programs save formulas without their results. These must not pass for blank cells.
                return None if self._formula is None else f"={self._formula}" if self._formula else NO_RESULT
            width = self._widths.get(self._cell.get("s", "0"))
            return str(int(float(value))).zfill(width) if width and float(value).is_integer() else None
        if kind == "s" and value:
            self.survey.text += self._strings.lengths[int(value)]
            return self._strings.amended.get(int(value))
        if kind == "inlineStr":
            return with_superscripts(self.runs)
        if kind == "d":  # Strict workbooks may spell dates out.
            return value.replace("T", " ").removesuffix("Z").removesuffix(".000").removesuffix(" 00:00:00")
        return value if kind == "e" else None


@lru_cache(1 << 8)
def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


@lru_cache(1 << 14)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
