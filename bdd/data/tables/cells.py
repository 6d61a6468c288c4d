"""What a single cell of text can mean."""

from __future__ import annotations

import re
import unicodedata

# Spreadsheets' and statistics packages' ways to write "no value", in lower case.
MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", ".", "-", "--"})

# How statistical offices withhold a figure: '[c]', '(D)', '..', ':', '*', 'x', '<5'.
_SUPPRESSED = re.compile(
    r"[\[(][a-z]{1,4}[\])]|\.{2,}|…|:\s?[a-z]?|\*+|[xXcCsSdD/^‡†]|<=? ?\d+|1 ?- ?[2-9]|n\.?p\.?"
    r"|supp(?:ressed)?\.?|confidential|withheld|redacted|masked",
    re.IGNORECASE,
)
_PLAIN = str.maketrans(
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
    | dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
    | {"\u2019": "'", "\u2265": ">="}
)
_INVISIBLE = str.maketrans("", "", "\u200b\u200e\u200f\u2060\ufeff\xad")
# Raised digits, brackets and letters. A raised sign belongs to a power, and is not among them.
RAISED = "[¹²³⁰ⁱ⁴-⁹⁽⁾ⁿʰ-ʸˡ-ˣᵃ-ᵛᶜᶠᶻ]"
_FOOTNOTE = re.compile(rf"^(?:{RAISED}[,*]?)+ ?(?=\d)|(?<=[\d+)]) ?(?:{RAISED}[,* ]?){{1,12}}$")
_CURRENCY = re.compile(r"^([-+(]?)[$€£¥₹] ?| ?[$€£¥₹](?=\)?$)")
_NEGATIVE = re.compile(r"\( ?([\d.,][^()]*?) ?\)|([\d.,].*?) ?-")
_OPEN_CLASS = re.compile(
    r"(?:>=|at least) ?(?P<a>.+)|(?P<b>.+?) ?(?:\+|(?:or|and|&) (?:more|over|above|up|greater|higher))"
    r"|(?:>|more than|over|above) ?(?P<beyond>.+)",
    re.IGNORECASE,
)


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    # Groups of two before the last group of three are the Indian lakh and crore.
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    ungrouped = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{ungrouped}|(?:{grouped})(?:[{mark}]\d*)?)")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def plain(text: str) -> str:
    """Text with keyboard forms for typographic signs and spaces, and no footnote mark on a number."""
    return text.strip() if text.isascii() else _FOOTNOTE.sub("", text.translate(_PLAIN).strip())


def has_footnote(cell: str) -> bool:
    return not cell.isascii() and _FOOTNOTE.search(cell.translate(_PLAIN).strip()) is not None


def key(name: str) -> str:
    """A column name without its case, spaces and the marks that programs put in their place."""
    return re.sub(r"[\s_.#\"'\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def bare_key(name: str) -> str:
    """`key`, without a closing unit in brackets: 'Exposure (years)' is 'exposure'."""
    return re.sub(r"(?<=.)[(\[].*[)\]]$", "", key(name))


def number(text: str, mark: str) -> float | None:
    """The value of `plain` text whose decimal mark is `mark`, or None if it is no number."""
    if not _NUMBER[mark].fullmatch(text):
        text = _CURRENCY.sub(r"\1", text)
        if negative := _NEGATIVE.fullmatch(text):
            text = "-" + (negative[1] or negative[2])
        if not _NUMBER[mark].fullmatch(text):
            return None
    try:
        return float(text.translate(_TO_PYTHON[mark]))
    except ValueError:
        return None


def open_class(text: str) -> tuple[str, int] | None:
    """For a class such as '7+' or '>6', its number and what to add to reach the least total in it."""
    match = _OPEN_CLASS.fullmatch(text)
    if match is None:
        return None
    return match["a"] or match["b"] or match["beyond"], int(match["beyond"] is not None)


def is_number(cell: str) -> bool:
    """Whether the cell is a number or an open class, under either decimal mark."""
    if cell.isdecimal():
        return True
    text = plain(cell)
    if found := open_class(text):
        text = found[0]
    return number(text, ".") is not None or number(text, ",") is not None


def is_suppressed(cell: str) -> bool:
    return _SUPPRESSED.fullmatch(plain(cell)) is not None


def label(cell: str) -> str:
    """A name as it looks: with one kind of space, nothing invisible, and one way to store an accent."""
    return " ".join(unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).split())


def is_missing(cell: str) -> bool:
    return plain(cell).lower() in MISSING
