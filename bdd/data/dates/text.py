"""The forms in which one date is written."""

from __future__ import annotations

import datetime
import re
from typing import NamedTuple

from bdd.data.dates.months import month_number
from bdd.data.dates.period import DAY, DAYS, HOUR, MINUTE, MONTHS, QUARTERS, SECOND, WEEKS, YEARS, Period

_WORD = r"[^\W\d_]{3,12}"
_WEEK = r"(?:w|wk|kw|cw|week|woche|semaine|semana|sem|settimana|vecka|uge|uke|viikko)\.? ?"
_QUARTER = r"(?:q|qtr|quarter|quartal|t|trim|trimestre|k|kv|kw\.|kwartaal)\.? ?"
_NTH = r"(?:st|nd|rd|th|er|º)?"
_GAP = r"[-./, ']*(?:(?:de|del|of) )?"
_NAME_OF_DAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |[^\W\d_]{2,12}\.?, )?"
_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"


def _forms(*patterns: str) -> list[re.Pattern[str]]:
    return [re.compile(pattern, re.IGNORECASE) for pattern in patterns]


# 'first' and 'second' are a day and a month in either order, and 'part' is a month or a week.
_FORMS = _forms(
    rf"{_YEAR}([-/.]) ?(?P<month>\d\d?)\2 ?(?P<day>\d\d?)\.?",
    rf"{_NAME_OF_DAY}(?P<first>\d\d?)([-/.]) ?(?P<second>\d\d?)\2 ?{_ANY_YEAR}",
    rf"{_YEAR}-(?P<month>\d\d)-(?P<day>\d\d)/(?P<until_year>\d{{4}})-(?P<until_month>\d\d)-(?P<until>\d\d)",
    rf"{_YEAR}[-/](?P<part>\d\d?)",
    rf"(?P<part>\d\d?)/{_YEAR}",
    rf"{_YEAR}[- ]?m(?P<month>\d\d?)",
    rf"{_YEAR}[-/_ ]?{_WEEK}(?P<week>\d\d?)(?:-(?P<weekday>[1-7]))?",
    rf"{_WEEK}(?P<week>\d\d?)[-/, ]+{_YEAR}",
    rf"{_YEAR}[-/_ ]?{_QUARTER}(?P<quarter>[1-4])",
    rf"{_QUARTER}(?P<quarter>[1-4])[-/, ]+{_YEAR}",
    rf"q(?P<quarter>[1-4])[-/ ']+{_ANY_YEAR}",
    rf"(?P<quarter>[1-4])(?:st|nd|rd|th|er|e|\.)? ?(?:q|qtr|quarter|quartal|trimestre)[-/ ]*{_ANY_YEAR}",
    rf"{_NAME_OF_DAY}(?P<day>\d\d?){_NTH}{_GAP}(?P<name>{_WORD}){_GAP}{_ANY_YEAR}(?: ?\w\.)?",
    rf"(?P<name>{_WORD}){_GAP}{_YEAR}",
    rf"{_NAME_OF_DAY}(?P<name>{_WORD}){_GAP}(?P<day>\d\d?){_NTH}[-/, ]+{_ANY_YEAR}",
    rf"{_YEAR}{_GAP}(?P<name>{_WORD})(?:{_GAP}(?P<day>\d\d?))?\.?",
    rf"(?P<name>{_WORD})[-./, ']*(?P<short>\d\d?)",
)
# Alone these pass for numbers, so they are dates only in a column that is known to hold times.
_NUMBER_FORMS = _forms(
    r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)",
    r"(?P<year>(?:19|20)\d\d)(?P<part>[0-5]\d)",
    rf"(?P<part>\d\d)[-.]{_YEAR}",
    r"(?P<year>[12]\d{3})",
)
_HOUR_LAST = re.compile(r"(?:(.*?)(?:[T ,]+|,? at ))?(\d\d?)")
_ZONES = {
    name: hours * HOUR
    for names, hours in {
        "z utc gmt wet": 0,
        "cet mez bst west": 1,
        "cest mesz eet": 2,
        "eest": 3,
        "edt": -4,
        "est cdt": -5,
        "cst mdt": -6,
        "mst pdt": -7,
        "pst": -8,
    }.items()
    for name in names.split()
}
_AFTER_HOUR = re.compile(
    rf"([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?|uhr|h)? ?({'|'.join(_ZONES)})? ?"
    r"(?:([-+])(\d\d?):?(\d\d)?)?(?:\[[\w/+-]+\])?",
    re.IGNORECASE,
)
_REWRITES = (
    (re.compile(r"(?<=\d{4}) (\d\d?)[.h](\d\d)(?:\.\d\d)?$"), r" \1:\2"),  # 31.1.2024 14.30
    (re.compile(r" (\d\d:\d\d:\d\d(?: [A-Z+\d-]+)?) (\d{4})$"), r" \2 \1"),  # Jan 31 14:30:00 2024
)
_NUMBERED = re.compile(
    r"(?:[a-z]{1,2}|week|month|day|year|period|quarter)?[ _.]?\d+(?:[-_/. ]?[mqw]?\d+){0,2}", re.IGNORECASE
)
_SPACES_AND_DASHES = str.maketrans(
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
    | dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
)
_LONGEST = 80
# As in spreadsheets and strptime, two-digit years from this one on are in the 1900s.
_PIVOT = 69
_EPOCH = datetime.date(1970, 1, 1)

Fields = dict[str, int]


class Style(NamedTuple):
    """How a column's dates are read where one alone does not show it."""

    dayfirst: bool | None = None  # 01/02/2024 is in February
    weeks: bool = False  # 2024-02 is the second week
    short_years: bool = False  # Jan-24 is January 2024


class Clock(NamedTuple):
    """What follows the hour. All but `half` are in microseconds."""

    past: int
    half: str  # 'a' or 'p' on a clock of twelve hours
    offset: int | None


def tidy(text: str) -> str:
    return " ".join((text if text.isascii() else text.translate(_SPACES_AND_DASHES)).split())


def clock_last(text: str) -> str:
    """The text with any time of day at its end, and written with colons."""
    for pattern, usual in _REWRITES:
        text = pattern.sub(usual, text)
    return text


def fields(text: str, *, numbers: bool = False) -> Fields | None:
    """The numbers in a `tidy` date that has no time of day, by their parts. None if it is no date."""
    for form in (_FORMS + _NUMBER_FORMS if numbers else _FORMS) if len(text) < _LONGEST else ():
        if match := form.fullmatch(text):
            found = {part: value for part, value in match.groupdict().items() if value}
            month = month_number(found.pop("name")) if "name" in found else 0
            if month is None:
                continue
            parts = {part: int(value) for part, value in found.items()} | ({"month": month} if month else {})
            if len(found.get("year", "")) == 2:
                parts["year"] = _full_year(parts["year"])
            return parts
    return None


def _full_year(year: int) -> int:
    return year + (1900 if year >= _PIVOT else 2000)


def first_moment(parts: Fields, style: Style) -> tuple[int, Period] | None:
    """When the date begins, and the period that it names. None if there is no such date."""
    parts = dict(parts)
    if "first" in parts:
        parts["day"], parts["month"] = (parts["first"], parts["second"])[:: 1 if style.dayfirst else -1]
    if "part" in parts:
        parts["week" if style.weeks else "month"] = parts["part"]
    if "short" in parts and style.short_years:
        parts["year"] = _full_year(parts["short"])
    try:
        if "week" in parts:
            date = datetime.date.fromisocalendar(parts["year"], parts["week"], parts.get("weekday", 1))
        else:
            month = parts.get("month", 3 * parts.get("quarter", 1) - 2)
            date = datetime.date(parts["year"], month, parts.get("day", 1))
        if "until" in parts:  # how pandas writes a week
            last = datetime.date(parts["until_year"], parts["until_month"], parts["until"])
            start, length = (date - _EPOCH).days * DAY, ((last - date).days + 1) * DAY
            return (start, Period(length, length, start % length)) if length > 0 else None
    except (KeyError, ValueError):
        return None
    grains = {
        "day": DAYS,
        "weekday": DAYS,
        "week": WEEKS,
        "month": MONTHS,
        "quarter": QUARTERS,
        "year": YEARS,
    }
    return (date - _EPOCH).days * DAY, next(grain for part, grain in grains.items() if part in parts)


def split_hour(head: str) -> tuple[str, int] | None:
    """The date, if any, and the hour in the `tidy` text before a time's first colon."""
    match = _HOUR_LAST.fullmatch(head) if len(head) < _LONGEST else None
    return (match[1] or "", int(match[2])) if match and int(match[2]) <= 24 else None


def clock(tail: str) -> Clock | None:
    """The `tidy` text after a time's first colon."""
    match = _AFTER_HOUR.fullmatch(tail)
    if match is None:
        return None
    minutes, seconds, fraction, half, zone, sign, hours_ahead, minutes_ahead = match.groups("")
    past = int(minutes) * MINUTE + int(seconds or 0) * SECOND + int(f"{fraction:0<6.6}")
    ahead = int(hours_ahead or 0) * HOUR + int(minutes_ahead or 0) * MINUTE
    offset = (-ahead if sign == "-" else ahead) if sign else _ZONES.get(zone.lower())
    return Clock(past, half.lower(), offset) if ahead < DAY else None


def is_date(cell: str, *, bare_clock: bool = True) -> bool:
    """Whether text has the form of a date, with or without a time of day.

    Examples
    --------
    >>> [is_date(cell) for cell in ("31. März 2024", "2024-W05", "Q1 2024", "1/31/24 2:30 PM", "2024")]
    [True, True, True, True, False]
    """
    head, colon, tail = clock_last(tidy(cell)).partition(":")
    if not colon:
        return fields(head) is not None
    split = split_hour(head)
    if split is None or clock(tail) is None:
        return False
    return fields(split[0], numbers=True) is not None if split[0] else bare_clock


def is_period(name: str) -> bool:
    """Whether a column name stands for a period: '2024-01', 'Mär', 'week 3', 'X1998.01'."""
    text = tidy(name)
    if len(text) >= _LONGEST:
        return False
    week = re.fullmatch(rf"{_WEEK}\d\d?", text, re.IGNORECASE)
    return bool(is_date(text) or month_number(text) or week or _NUMBERED.fullmatch(text))
