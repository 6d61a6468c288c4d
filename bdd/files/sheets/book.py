"""What the workbook formats have in common."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Protocol

from bdd.data.tables.cells import is_number

Cells = list[str | float]
NO_RESULT = "=..."
_RAISED = str.maketrans("0123456789+-()abcdefghijklmnoprstuvwxyz", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ")


class Book(Protocol):
    """A workbook.

    Attributes
    ----------
    visible
        The titles of the worksheets in their order, and whether each is shown.
    """

    visible: dict[str, bool]

    def rows(self, title: str) -> Iterator[Cells]:
        """Every row of a sheet from the first, each from column A, as `grid.as_cell` gives its values."""


def code_width(number_format: str) -> int:
    """How many digits a format such as 000 shows. Codes such as 007 are often numbers under one."""
    return len(number_format) if re.fullmatch("00+", number_format) else 0


def with_superscripts(runs: Iterable[tuple[str, bool]]) -> str | None:
    """Text from runs that are raised or not, if a plain join would change a number or hide a footnote.

    12 with the footnote 3 becomes '12³', and not 123.
    """
    runs = list(runs)
    level = "".join(text for text, raised in runs if not raised).strip()
    if not any(raised and text.strip() for text, raised in runs):
        return None
    if level and not (runs[0][1] or level[-1].isdigit() or is_number(level)):
        return None
    return "".join(text.lower().translate(_RAISED) if raised else text for text, raised in runs).strip()
