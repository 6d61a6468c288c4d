"""A prior that holds the rates close to a curve. It serves only as a part of `Auto`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from bdd.priors.smooth import Smooth


@dataclass(frozen=True, kw_only=True)
class Tight(Smooth):
    """`Smooth` with a scatter of about 11% around the curve, which in return is free to form a hump.

    Alone, its intervals are far too narrow wherever the sizes follow no such curve.
    """

    name: ClassVar[str] = "tight"
    median_a: ClassVar[float] = 80.0
    log_a_sd: float = 1.2
    s_sd: float = 4.0
    t_sd: float = 1.2
