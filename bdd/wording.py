"""Numbers, lists and options as they stand in sentences and in printed tables."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable
from numbers import Integral

import pandas as pd

_LONGEST_QUOTE = 60


def number(value: float, digits: int = 3) -> str:
    """A number to `digits` significant digits, without an exponent unless it is tiny.

    Examples
    --------
    >>> number(12345.6), number(0.61), number(2.5e-7)
    ('12,346', '0.610', '2.5e-07')
    """
    if not math.isfinite(value):
        return ""
    if abs(value) < 1e-4:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def amount(value: float, digits: int = 4) -> str:
    """A total or a size: in full if it is held as an integer, and else without needless zeros.

    Examples
    --------
    >>> amount(12345), amount(1128.12), amount(2.5), amount(0.0)
    ('12,345', '1,128', '2.5', '0')
    """
    if isinstance(value, Integral):
        return f"{value:,}"
    text = number(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def brief(value: float) -> str:
    """An amount for a tick or a class, where room is short.

    Examples
    --------
    >>> brief(542_278_918), brief(1200), brief(0.25)
    ('542.3M', '1,200', '0.25')
    """
    if abs(value) >= 1e9:
        return f"{value:.4g}".replace("e+0", "e").replace("e+", "e")
    return f"{amount(value / 1e6)}M" if abs(value) >= 1e6 else amount(float(value))


def percent(share: float) -> str:
    """A probability that the user chose, such as 95% or 99.5%."""
    return f"{100 * share:.10g}%"


def chance(share: float) -> str:
    """An estimated probability, which is never rounded to certainty.

    Examples
    --------
    >>> chance(0.456), chance(0.00152), chance(0.9999), chance(1e-9)
    ('46%', '0.15%', 'over 99%', 'under 0.01%')
    """
    return "over 99%" if share > 0.99 else "under 0.01%" if share < 1e-4 else f"{100 * share:.2g}%"


def listing(items: Iterable[object], most: int = 8, last: str = " and ") -> str:
    """Items joined as in a sentence.

    Examples
    --------
    >>> listing(["a", "b", "c"]), listing(["a", "b", "c", "d"], most=2)
    ('a, b and c', 'a, b and 2 more')
    """
    shown = list(items)
    if len(shown) > most + 1:
        shown, last = [*shown[:most], f"{len(shown) - most:,} more"], " and "
    return last.join(filter(None, [", ".join(map(str, shown[:-1])), *map(str, shown[-1:])]))


def commas(items: Iterable[object]) -> str:
    return listing(items, last=", ")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def lines(numbers: Iterable[int]) -> str:
    shown = list(numbers)
    return f"{'line' if len(shown) == 1 else 'lines'} {commas(shown)}"


def option(name: str, value: object = None) -> str:
    """An option as Python spells it, with its value if there is one to suggest."""
    return f"{name}=" if value is None else f"{name}={value!r}"


def quote(text: object) -> str:
    """A user's text, shortened, with control characters made visible."""
    shown = str(text)
    return repr(shown if len(shown) <= _LONGEST_QUOTE else shown[: _LONGEST_QUOTE - 3] + "...")


def rates_as_text(table: pd.DataFrame, scale: float) -> pd.DataFrame:
    """Four digits at the size of `scale`. Many rates are like 1e-160, which reads better as 0."""
    decimals = max(3 - math.floor(math.log10(scale)), 0)
    formats = {"ess": "{:.0f}", "r_hat": "{:.3f}"}
    return table.apply(lambda column: column.map(formats.get(column.name, f"{{:.{decimals}f}}").format))


def as_text(headline: str, table: str, notes: Iterable[str]) -> str:
    """The layout that every result's text repr shares."""
    return "\n".join([headline, table, *(f"Note: {note}" for note in notes)])


def as_html(headline: str, table: pd.DataFrame, notes: Iterable[str]) -> str:
    """The same for a notebook."""
    remarks = "".join(f"<p><b>Note:</b> {html.escape(note)}</p>" for note in notes)
    return f"<div><p>{html.escape(headline)}</p>{table.to_html(border=0)}{remarks}</div>"
