"""Read a formula into the terms that it names. The grammar has no way to say anything else.

sum     = product ("+" product)*
product = joint ("*" joint)*
joint   = part (":" part)*
part    = "1" | name | function "(" [name] ["," "period" "=" value] ")" | "(" "1" "|" name ")" | "(" sum ")"
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple, NoReturn

from bdd.errors import InputError

PLAIN = ("", "log", "C")
"""The functions that may stand in an interaction. The empty one is a bare column."""

FUNCTIONS = ("log", "C", "smooth", "trend", "season", "weekday", "noise")
_NEED_NO_COLUMN = ("trend", "season", "weekday", "noise")
_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(rf"""{_NAME}|\d+\.?\d*|`[^`]+`|"[^"]*"|'[^']*'|\*\*|\S""")
_MOST_TERMS, _DEEPEST = 200, 20
_HINTS = {
    "~": "Give only the right-hand side: the totals are passed apart.",
    "-": "No term, nor the overall level, can be removed. Put a name with a hyphen in backticks.",
    "0": "The overall level is always fitted.",
    "**": "Compute powers as columns of the table, or use smooth().",
    "^": "Compute powers as columns of the table, or use smooth().",
    "|": "A pooled level is written (1 | group), and pooled slopes are not available.",
}


class Call(NamedTuple):
    """A function of a column. A pooled level has the function ``"|"``."""

    function: str
    column: str | None
    period: str | float | None = None

    def __str__(self) -> str:
        name = quoted(self.column) if self.column else ""
        if self.function in ("", "|"):
            return f"(1 | {name})" if self.function else name
        shown = f'"{self.period}"' if isinstance(self.period, str) else f"{self.period or 0:.15g}"
        period = "" if self.period is None else f"period={shown}"
        return f"{self.function}({', '.join(filter(None, [name, period]))})"


Product = tuple[Call, ...]


def quoted(column: str) -> str:
    """A column's name as a formula spells it."""
    return column if re.fullmatch(_NAME, column) else f"`{column}`"


def parse(text: Any) -> list[Product]:
    """The distinct terms of a formula, each as the calls that it multiplies.

    Examples
    --------
    >>> [":".join(map(str, term)) for term in parse("a*log(`b c`) + (1|shop)")]
    ['a', 'log(`b c`)', 'a:log(`b c`)', '(1 | shop)']
    """
    if not isinstance(text, str) or not text.strip():
        raise InputError(
            f"rate={text!r:.60} is not allowed. Pass 'auto' or a formula, such as 'trend() + promo'."
        )
    parser = _Parser(text)
    terms = parser.sum(0)
    parser.expect("")
    for term in terms:
        for call in term:
            if len(term) > 1 and call.function not in PLAIN:
                parser.refuse(
                    f"{call} cannot be part of an interaction",
                    "Add it with +. For a curve of its own in each group, fit them apart with bdd.fit_many.",
                )
    return [term for term in terms if term]


def columns_of(text: Any, auto: bool = False) -> list[str]:
    """The columns that a formula names. `auto` says whether that word is one of them.

    Examples
    --------
    >>> columns_of("trend() + season(day) + price:C(day)")
    ['day', 'price']
    """
    names = (call.column for term in parse(text) for call in term if auto or call != Call("", "auto"))
    return list(dict.fromkeys(filter(None, names)))


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, ["", *reversed(_TOKEN.findall(text))]

    def refuse(self, problem: str, remedy: str) -> NoReturn:
        raise InputError(f"In rate={self.text!r:.120}, {problem}. {remedy}")

    def unexpected(self) -> NoReturn:
        token = self.tokens[-1]
        usual = "Join terms with +, : or *, and put a name that holds spaces or signs in backticks."
        self.refuse(
            f"{token!r:.40} is out of place" if token else "the end comes too soon", _HINTS.get(token, usual)
        )

    def take(self, token: str) -> bool:
        found = self.tokens[-1] == token
        if found and token:
            self.tokens.pop()
        return found

    def expect(self, token: str) -> None:
        if not self.take(token):
            self.unexpected()

    def distinct(self, terms: list[Product]) -> list[Product]:
        kept: dict[frozenset[Call], Product] = {}
        for term in terms:
            kept.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(kept) > _MOST_TERMS:
            self.refuse(f"there are more than {_MOST_TERMS} terms", "Use fewer.")
        return list(kept.values())

    def sum(self, depth: int) -> list[Product]:
        if depth > _DEEPEST:
            self.refuse(f"brackets nest more than {_DEEPEST} deep", "Use fewer.")
        terms = self.product(depth)
        while self.take("+"):
            terms = self.distinct(terms + self.product(depth))
        return terms

    def product(self, depth: int) -> list[Product]:
        terms = self.joint(depth)
        while self.take("*"):
            others = self.joint(depth)
            terms = self.distinct(terms + others + [a + b for a in terms for b in others])
        return terms

    def joint(self, depth: int) -> list[Product]:
        terms = self.part(depth)
        while self.take(":"):
            others = self.part(depth)
            terms = self.distinct([a + b for a in terms for b in others])
        return terms

    def part(self, depth: int) -> list[Product]:
        if self.take("1"):
            return [()]
        if self.take("("):
            if self.tokens[-2:] == ["|", "1"]:
                del self.tokens[-2:]
                terms: list[Product] = [(Call("|", self.name()),)]
            else:
                terms = self.sum(depth + 1)
            self.expect(")")
            return terms
        name = self.name()
        return [(self.call(name) if self.take("(") else Call("", name),)]

    def name(self) -> str:
        if not re.fullmatch(f"{_NAME}|`[^`]+`", self.tokens[-1]):
            self.unexpected()
        return self.tokens.pop().strip("`")

    def call(self, function: str) -> Call:
        if function not in FUNCTIONS:
            other = (
                "Pass an offset as exposure."
                if function == "offset"
                else "Compute anything else as a column."
            )
            self.refuse(
                f"{function!r:.40} is not a known function", f"There are {', '.join(FUNCTIONS)}. {other}"
            )
        bare = self.tokens[-1] == ")" or self.tokens[-2:] == ["=", "period"]
        column = None if bare else self.name()
        period = (
            self.period()
            if function == "season" and (self.take(",") or self.tokens[-1] == "period")
            else None
        )
        if function == "noise" and column:
            self.refuse("noise() takes no column", "For a level in each group, write (1 | group).")
        if not (column or function in _NEED_NO_COLUMN) or self.tokens[-1] not in (")", ""):
            options = ", and optionally period=" if function == "season" else " and nothing else"
            self.refuse(
                f"{function}() takes the name of one column{options}", "Compute anything else as a column."
            )
        self.expect(")")
        return Call(function, column, period)

    def period(self) -> str | float:
        if not (self.take("period") and self.take("=") and re.fullmatch(r"""\d.*|["'].+""", self.tokens[-1])):
            self.refuse("the option of season() is not understood", 'Write it as period="7D" or period=12.')
        value = self.tokens.pop()
        return float(value) if value[0].isdigit() else value[1:-1]
