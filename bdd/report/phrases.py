"""The parts that findings share: a claim with its detail, and intervals in words."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bdd.law.tables import Floats
from bdd.wording import chance, number, percent


class Finding(NamedTuple):
    claim: str
    detail: str


def limits(draws: Floats, prob: float) -> Floats:
    return np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2])


def between(draws: Floats, prob: float) -> str:
    lower, upper = limits(draws, prob)
    # Enough digits to tell the ends of a narrow interval apart.
    digits = 3 if upper == lower else int(np.clip(2 + math.log10(abs(upper) / (upper - lower) + 1), 3, 8))
    return f"{percent(prob)} interval {number(lower, digits)} to {number(upper, digits)}"


def of_events(shares: Floats, prob: float) -> str:
    lower, upper = limits(shares, prob)
    return f"{chance(shares.mean())} of events ({percent(prob)} interval {chance(lower)} to {chance(upper)})"
