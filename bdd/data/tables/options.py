"""What the caller says about a table's meaning, checked before the table is opened."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from bdd.data.dates.tally import Request
from bdd.errors import InputError
from bdd.wording import commas, option

Choice = str | int
ROLES = ("total", "cumulative", "time", "exposure", "frequency", "censored", "events")
BLANK_RULES = ("drop", "zero", "all-zero")
LAYOUTS = ("long", "wide", "columns", "frequencies")
SUM_RULES = ("drop", "keep")
_ALLOWED = {
    "layout": LAYOUTS,
    "sums": SUM_RULES,
    "blank": BLANK_RULES,
    "decimal": (".", ","),
    "wide": (True, False),
    "dayfirst": (True, False),
}


@dataclass(frozen=True)
class Options:
    """Arguments of `bdd.read`. `roles` maps the roles that the caller assigned to their columns."""

    roles: dict[str, Choice]
    by: list[Choice]
    ignore: list[Choice]
    keep: list[str]
    wide: bool | None
    layout: str | None
    sums: str | None
    blank: str | None
    period: Any
    start: Any
    end: Any
    closed: Any
    unit: Any
    dayfirst: bool | None
    footer: int | None
    decimal: str | None

    def __post_init__(self) -> None:
        check_allowed(vars(self))
        if self.layout is not None and self.wide not in (None, self.layout == "wide"):
            raise InputError(f"{option('wide', self.wide)} does not go with {self.layout_option}. Drop one.")
        self._check_running_total()

    @property
    def stated_layout(self) -> str | None:
        return self.layout or (None if self.wide is None else "wide" if self.wide else "long")

    @property
    def request(self) -> Request:
        return Request(self.period, self.start, self.end, self.closed)

    @property
    def sums_periods(self) -> bool:
        """Whether the caller wants a row for each period, and not the rows as they are."""
        asked = "time" in self.roles or self.request.given
        return asked and "cumulative" not in self.roles and not self.request.by_row

    @property
    def layout_option(self) -> str:
        """The layout as the caller stated it."""
        return option("layout", self.layout) if self.layout else option("wide", self.wide)

    @property
    def names(self) -> list[str]:
        """The names that the caller expects in the header. Digits may be positions, so are left out."""
        choices = [*self.roles.values(), *self.by, *self.ignore]
        return [choice for choice in choices if isinstance(choice, str) and not choice.strip().isdecimal()]

    def _check_running_total(self) -> None:
        if "cumulative" in self.roles:
            for role in ("total", "exposure", "frequency", "censored", "events"):
                if role in self.roles:
                    raise InputError(
                        f"{option(role)} does not go with {option('cumulative')}, whose steps between "
                        "times are the totals and exposures. Drop one."
                    )
            for name in ("period", "end", "closed"):
                if getattr(self, name) is not None:
                    raise InputError(
                        f"{option(name)} does not go with {option('cumulative')}, whose intervals are those "
                        f"between its times. Drop it; {option('unit')} sets the unit of their exposure."
                    )
        elif self.unit is not None:
            raise InputError(
                f"{option('unit')} is for a running total: name its column with {option('cumulative')}. "
                f"To sum dated rows into periods, pass {option('period')} in its place."
            )


def check_allowed(options: Mapping[str, Any]) -> None:
    """Check those of the `options` that take one of a few values."""
    for name, allowed in _ALLOWED.items():
        if not isinstance(value := options.get(name), Hashable) or value not in (None, *allowed):
            refuse(name, value, f"one of {commas(map(repr, allowed))}")


def refuse(name: str, value: Any, wanted: str) -> None:
    raise InputError(f"{option(name, value)} is not allowed. Pass {wanted}.")


def choice(name: str, value: Any) -> Choice:
    """Check that `value` can stand for one column or sheet."""
    if isinstance(value, str):
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    raise InputError(
        f"{option(name)} takes a name, or a position counted from 1, not a {type(value).__name__}."
    )


def choices(name: str, value: Any) -> list[Choice]:
    """No column, one or several, as a list."""
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return [choice(name, item) for item in (value if several else [value])]
