"""The settings of `read`, checked before the file is opened."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from bdd.errors import InputError
from bdd.files.wording import listing, option

Choice = str | int
ROLES = ("total", "cumulative", "time", "exposure", "frequency", "censored")
BLANK_RULES = ("drop", "zero", "all-zero")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Options:
    """The arguments of `read`. `roles` maps the roles that the caller assigned to their columns."""

    roles: dict[str, Choice]
    by: list[Choice]
    ignore: list[Choice]
    wide: bool | None
    blank: str | None
    start: Any
    unit: Any
    dayfirst: bool | None
    sheet: Choice | None
    header: int | None
    footer: int | None
    sep: str | None
    decimal: str | None
    encoding: str | None

    def __post_init__(self) -> None:
        for name, allowed in (("blank", BLANK_RULES), ("decimal", (".", ","))):
            if getattr(self, name) not in (None, *allowed):
                self._refuse(name, f"one of {listing(map(repr, allowed))}")
        for name in ("wide", "dayfirst"):
            if getattr(self, name) not in (None, True, False):
                self._refuse(name, "True or False")
        for name, meaning in (
            ("header", "a line number, or 0 for no header"),
            ("footer", "a number of rows"),
        ):
            value = getattr(self, name)
            if value is not None and not (_is_integer(value) and value >= 0):
                self._refuse(name, meaning)
        sep = self.sep
        if sep is not None and not (isinstance(sep, str) and len(sep) == 1 and sep in "\t ,;|:~^!&"):
            self._refuse("sep", "'tab', 'space' or one of , ; | : ~ ^ ! &")
        self._check_running_total()

    @property
    def names(self) -> list[str]:
        """The names that the caller expects in the header. Digits may be positions, so are left out."""
        choices = [*self.roles.values(), *self.by, *self.ignore]
        return [choice for choice in choices if isinstance(choice, str) and not choice.strip().isdecimal()]

    def _check_running_total(self) -> None:
        if "cumulative" in self.roles:
            for role in ("total", "exposure", "frequency", "censored"):
                if role in self.roles:
                    raise InputError(
                        f"{option(role)} does not go with {option('cumulative')}, whose steps between "
                        "times are the totals and exposures. Drop one."
                    )
            return
        for name, value in (("time", self.roles.get("time")), ("start", self.start), ("unit", self.unit)):
            if value is not None:
                raise InputError(
                    f"{option(name)} is for a running total: name its column with {option('cumulative')}. "
                    f"If each row already holds the total of one period, drop {option(name)}."
                )

    def _refuse(self, name: str, wanted: str) -> None:
        raise InputError(f"{option(name, getattr(self, name))} is not allowed. Pass {wanted}.")


def choice(name: str, value: Any) -> Choice:
    """Check that `value` can stand for one column or sheet."""
    if isinstance(value, str):
        return value
    if _is_integer(value):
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


def separator(value: Any) -> Any:
    """Accept names for the separators that are awkward to type in a shell."""
    return _SEPARATOR_NAMES.get(value, value) if isinstance(value, str) else value


def _is_integer(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)
