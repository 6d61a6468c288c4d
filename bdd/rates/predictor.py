"""A formula with all that it learned from the rows, ready to be applied to those or to others."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bdd.errors import InputError
from bdd.law.tables import Floats
from bdd.rates.auto import automatic
from bdd.rates.clock import Clock
from bdd.rates.collinear import refuse_collinear
from bdd.rates.design import Block, Design
from bdd.rates.formula import PLAIN, Call, Product, parse
from bdd.rates.groups import Groups, Weekday
from bdd.rates.regression import Regression
from bdd.rates.rows import Rows
from bdd.rates.season import Season
from bdd.rates.smooth import Smooth
from bdd.rates.term import MOST_COLUMNS, Contrast, Term
from bdd.rates.trend import Trend

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TERMS: dict[str, type[Term]] = {
    **dict.fromkeys(PLAIN, Regression),
    "smooth": Smooth,
    "trend": Trend,
    "season": Season,
    "weekday": Weekday,
    "|": Groups,
}
"""The term that each function of a formula stands for."""

_AUTO, _NOISE = (Call("", "auto"),), (Call("noise", None),)


@dataclass(frozen=True)
class Predictor:
    """The terms of a log rate, and whether each observation has a random factor besides."""

    terms: tuple[Term, ...] = ()
    noise: bool = False

    @property
    def varies(self) -> bool:
        return bool(self.terms) or self.noise

    @property
    def formula(self) -> str:
        return " + ".join([term.name for term in self.terms] + ["noise()"] * self.noise) or "1"

    @cached_property
    def labels(self) -> list[str]:
        return [label for term in self.terms for label in term.labels]

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        return tuple(block for term in self.terms for block in term.blocks())

    @cached_property
    def learned(self) -> list[str]:
        """The names of the terms whose scale is learned, in the order of their draws."""
        return [block.name for block in self.blocks if block.learned]

    @property
    def clock(self) -> Clock | None:
        """The clock of the first term that has one."""
        return next(filter(None, (term.time for term in self.terms)), None)

    def placed(self) -> Iterator[tuple[Term, slice]]:
        """Each term with the positions of its coefficients."""
        edges = np.cumsum([0, *(len(term.labels) for term in self.terms)])
        return zip(self.terms, map(slice, edges[:-1], edges[1:]), strict=True)

    def matrix(self, rows: Rows) -> csr_array:
        from scipy.sparse import csr_array, hstack

        return hstack([csr_array((len(rows), 0)), *(term.matrix(rows) for term in self.terms)], format="csr")

    def effects(self, coefficients: Floats) -> list[Contrast]:
        """From draws of shape (draws, columns)."""
        return [found for term, own in self.placed() for found in term.contrasts(coefficients[:, own])]

    def remarks(self, rows: Rows) -> tuple[str, ...]:
        """The rules that new rows call upon, in case that is a slip."""
        return tuple(remark for term in self.terms if rows.new for remark in term.remarks(rows))

    def design(self, rows: Rows) -> Design | None:
        """None for a steady rate."""
        if not self.varies:
            return None
        return Design(self.matrix(rows), self.blocks, self.noise)


def learn(formula: Any, rows: Rows) -> Predictor:
    """Read a formula, and fit its levels, knots and scales to the rows.

    Examples
    --------
    >>> import pandas as pd
    >>> days = pd.date_range("2024-01-01", periods=90)
    >>> rows = Rows(pd.DataFrame({"promo": days.day < 8}), np.ones(90, dtype=int), days)
    >>> learn("auto + promo", rows).formula
    'trend() + weekday() + promo'
    """
    products = _with_auto(parse(formula), rows)
    terms = [TERMS[calls[0].function].learn(calls, products, rows) for calls in products if calls != _NOISE]
    widths = {term.name: len(term.labels) for term in terms if not isinstance(term, Groups)}
    if sum(widths.values()) > MOST_COLUMNS:
        raise InputError(
            f"rate has {sum(widths.values()):,} coefficients, and the limit is {MOST_COLUMNS:,}. The "
            "largest term "
            f"is {max(widths, key=widths.__getitem__)}. Merge rare levels, or pool them with (1 | group)."
        )
    refuse_collinear(terms, rows)
    return Predictor(tuple(terms), _NOISE in products)


def _with_auto(products: list[Product], rows: Rows) -> list[Product]:
    """Among other terms, ``auto`` gives way to a column of that name, and to terms like its own."""
    if _AUTO not in products or (len(products) > 1 and "auto" in rows):
        return products
    given = {(calls[0].function, calls[0].period) for calls in products}
    place = products.index(_AUTO)
    added: list[Product] = [(call,) for call in automatic(rows) if (call.function, call.period) not in given]
    return products[:place] + added + products[place + 1 :]
