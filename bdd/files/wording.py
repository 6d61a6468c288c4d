"""Phrases for messages, with options spelled as the caller would type them."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_LONGEST_QUOTE = 60
_LONGEST_LIST = 8


@contextmanager
def command_line() -> Iterator[None]:
    """Within this block, messages say ``--total claims`` and not ``total='claims'``."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def option(name: str, value: object = None) -> str:
    """An option, with its value if there is one to suggest."""
    if not _ON_COMMAND_LINE.get():
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return f"--no-{flag}" if value is False else f"--{flag}"
    return f"--{flag} {shlex.quote(str(value))}"


def quote(text: object) -> str:
    """A user's text, shortened, with control characters made visible."""
    shown = str(text)
    return repr(shown if len(shown) <= _LONGEST_QUOTE else shown[: _LONGEST_QUOTE - 3] + "...")


def listing(items: Iterable[object]) -> str:
    """The first few items, and how many more there are."""
    shown = list(items)
    more = len(shown) - _LONGEST_LIST
    return ", ".join(map(str, shown[:_LONGEST_LIST])) + (f" and {more:,} more" if more > 0 else "")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def lines(numbers: Iterable[int]) -> str:
    shown = list(numbers)
    return f"{'line' if len(shown) == 1 else 'lines'} {listing(shown)}"
