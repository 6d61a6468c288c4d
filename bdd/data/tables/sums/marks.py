"""How far each row's labels suggest that it is no observation. Labels are evidence; arithmetic decides."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache

import numpy as np
import pandas as pd

from bdd.data.dates.months import month_number
from bdd.data.tables.cells import plain
from bdd.data.tables.table import ELIDED, HEAD_ROWS

_SUM = (
    "total|totals|totale|totaal|totalt|totaux|sum|summe|summa|suma|soma|somme|gesamt|insgesamt|zusammen|"
    "ergebnis|razem|celkem|yhteensä|toplam|összesen|итог|итого|всего|合計|合计|总计|小計|합계"
)
SUM_WORDS = _SUM.split("|")
_WHOLE_SUM = re.compile(
    rf"(?:sub-?|grand ?|gesamt|eind|zwischen|sous-)?(?:{_SUM})(?: (?:général|general|geral|\(.*\)))? ?:?"
)
_PART_SUM = re.compile(rf".{{1,40}} (?:sub-?)?(?:{_SUM}) ?:?|(?:sub-?|sous-)?(?:{_SUM})\W+[a-z]{{0,4}} ?\d.*")
_HINT = re.compile(rf"(?:{_SUM})\b|^(?:all|alle|overall|ensemble|combined)\b")
STATISTICS = {
    "mean": "mean|average|avg|mittelwert|durchschnitt|moyenne|media|promedio|média|gemiddelde|среднее",
    "median": "median|médiane|mediana|mediaan",
    "max": "max|maximum|máximo|massimo|highest|largest|peak",
    "min": "min|minimum|mínimo|minimo|lowest|smallest",
    "count": "count|n|anzahl",
    "sd": r"sd|std|st(?:d|andard)?\.? ?dev(?:iation)?(?:\.?[ps])?|standardabweichung|écart.type",
    "variance": "var|variance|varianz",
}
_STATISTIC = re.compile(
    "|".join(rf"(?P<{name}>{words})\.?(?: ?:| \d+)?" for name, words in STATISTICS.items())
)
# Of a column with more distinct labels than this, only the ends are read. So many rows prove a sum unaided.
_MOST_LABELS = 10_000


class Mark(IntEnum):
    """From the least suspect label to the most."""

    IN_SEQUENCE = 0  # a date or number of its own, like those of the other rows
    PLAIN = 1
    ODD = 2  # 'Q1' among months
    HINT = 3  # a blank, 'All' or 'Total loss'
    STATISTIC = 4
    PART_SUM = 5  # 'North total', or one of several rows called 'Total'
    SUM = 6


@dataclass
class Marks:
    """What the labels of a table say.

    Attributes
    ----------
    kind : (rows,)
        Each row's `Mark`.
    detail : (rows,)
        For an odd row, a number for the form of its label. For a statistic, its place in `STATISTICS`.
    groups
        For each column whose labels repeat, a code for each row.
    named
        Whether some column names the rows in words.
    """

    kind: np.ndarray
    detail: np.ndarray
    groups: list[np.ndarray] = field(default_factory=list)
    named: bool = False

    def __getitem__(self, rows: np.ndarray | slice) -> Marks:
        return Marks(self.kind[rows], self.detail[rows], [codes[rows] for codes in self.groups], self.named)

    def suspect(self, rows: np.ndarray, kind: np.ndarray, detail: np.ndarray) -> None:
        higher = kind > self.kind[rows]
        self.kind[rows[higher]], self.detail[rows[higher]] = kind[higher], detail[higher]


def read_marks(rows: int, labels: Iterable[pd.Series], figures: Iterable[pd.Series] = ()) -> Marks:
    """Judge the columns of `labels`. In columns of `figures`, only blanks and words for sums say anything."""
    marks = Marks(np.full(rows, Mark.PLAIN, np.int8), np.zeros(rows, np.int8))
    in_sequence = np.zeros(rows, bool)
    for is_label, columns in ((True, labels), (False, figures)):
        for column in columns:
            if isinstance(column.dtype, pd.PeriodDtype) or column.dtype.kind in "biufmM":
                codes, ordinary = _numbered(column, marks, is_label)
            else:
                codes, ordinary = _worded(column, marks, is_label)
            if is_label and codes is not None and rows > 1:
                changes = codes[1:] != codes[:-1]
                in_sequence |= ordinary & np.append(True, changes) & np.append(changes, True)
                if not changes.all() or _repeats(codes):
                    marks.groups.append(codes)
    marks.kind[in_sequence & (marks.kind == Mark.PLAIN)] = Mark.IN_SEQUENCE
    return marks


def word_mark(label: str) -> tuple[Mark, int]:
    """What a label says by its words alone, and which statistic it names."""
    text = plain(label).casefold()
    if named := _STATISTIC.fullmatch(text):
        return Mark.STATISTIC, list(STATISTICS).index(str(named.lastgroup))
    if text and not _HINT.search(text):
        return Mark.PLAIN, 0
    return Mark.SUM if _WHOLE_SUM.fullmatch(text) else Mark.PART_SUM if _PART_SUM.fullmatch(
        text
    ) else Mark.HINT, 0


def names_margin(title: str) -> bool:
    """Whether a column is called a sum or a mean, which no period is, whether or not it adds up."""
    return (mark := word_mark(title)) == (Mark.STATISTIC, 0) or mark[0] >= Mark.PART_SUM


def _repeats(codes: np.ndarray) -> bool:
    """Whether the first label comes again."""
    return bool((codes[1:] == codes[0]).any())


def _numbered(column: pd.Series, marks: Marks, is_label: bool) -> tuple[np.ndarray | None, np.ndarray]:
    empty = column.isna().to_numpy()
    if 2 * empty.sum() < len(empty):
        rows = np.flatnonzero(empty)
        marks.suspect(rows, np.full(len(rows), Mark.HINT), np.zeros(len(rows)))
    if not is_label or column.dtype.kind == "b":
        return None, empty
    if hasattr(column.array, "asi8"):
        return column.array.asi8, ~empty
    return (column.to_numpy(float, na_value=np.inf) if empty.any() else column.to_numpy()), ~empty


def _worded(column: pd.Series, marks: Marks, is_label: bool) -> tuple[np.ndarray | None, np.ndarray]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, cells = column.cat.codes.to_numpy(), column.cat.categories
    else:
        try:
            codes, cells = pd.factorize(column)
        except TypeError:  # Lists and the like are no labels.
            return None, np.zeros(len(column), bool)
    # The code of a missing label is -1, which picks the last entry of each of these tables.
    times = np.roll(np.bincount(np.add(codes, 1, dtype=np.intp), minlength=len(cells) + 1), -1)
    read = np.flatnonzero(times[:-1])
    if len(read) > _MOST_LABELS:
        read = np.unique(np.concatenate([codes[:HEAD_ROWS], codes[-HEAD_ROWS:]]))
        read = read[read >= 0]
    texts = dict(zip(read.tolist(), map(str, cells[read]), strict=True)) | {len(cells): ""}
    elided = [code for code, text in texts.items() if text == ELIDED]
    kind, detail = np.full(len(times), Mark.PLAIN, np.int8), np.zeros(len(times), np.int8)
    for code, text in texts.items():
        kind[code], detail[code] = word_mark(text)
    kind[(kind == Mark.SUM) & (times > 1)] = Mark.PART_SUM
    if 2 * times[kind > Mark.PLAIN].sum() > len(codes):
        # What most rows say is ordinary: blanks in a column of remarks, or 'Total' as the name of a measure.
        for mark in np.unique(kind):
            kind[(kind == mark) & (2 * times[kind == mark].sum() > len(codes))] = Mark.PLAIN
    ordinary = np.zeros(len(times), bool)
    if is_label:
        known = {
            code: text for code, text in texts.items() if kind[code] == Mark.PLAIN and code not in elided
        }
        _compare_forms(known, times, kind, detail, ordinary)
        marks.named |= len(known) > 2 and not ordinary.any()
    if (times[kind > Mark.PLAIN]).any():
        rows = np.flatnonzero((kind > Mark.PLAIN)[codes])
        marks.suspect(rows, kind[codes[rows]], detail[codes[rows]])
    if elided:
        marks.kind[ordinary[codes] & (marks.kind == Mark.PLAIN)] = Mark.IN_SEQUENCE
    return None if elided else codes, ordinary[codes]


def _compare_forms(
    texts: dict[int, str], times: np.ndarray, kind: np.ndarray, detail: np.ndarray, ordinary: np.ndarray
) -> None:
    """Where most labels are dates or numbers of one form, those of another form are odd."""
    codes = np.array(list(texts), int)
    form, forms = pd.factorize(np.array([_form(text) for text in texts.values()], object))
    shares = np.bincount(form, times[codes])
    if 2 * shares.max(initial=0) <= shares.sum() or not re.search("[9YM]", forms[shares.argmax()]):
        return
    rank = np.argsort(np.argsort(-shares, kind="stable"))[form]
    ordinary[codes[rank == 0]] = True
    kind[codes[rank > 0]], detail[codes[rank > 0]] = Mark.ODD, np.minimum(rank[rank > 0], 100)


def _form(text: str) -> str:
    """'M Y' for 'Jan 2024', 'q9' for 'Q1' and 'a 9' for 'week 1'."""
    return re.sub(r"\d+|[^\W\d_]+\.?", lambda found: _token(found[0]), text.strip())


@lru_cache(4096)
def _token(text: str) -> str:
    if text[0].isdecimal():
        return "Y" if len(text) == 4 and text[:2] in ("19", "20") else "9"
    return "M" if month_number(text) else text.casefold() if len(text) < 3 else "a"
