"""How many draws an expensive result can use and still take seconds.

Work is estimated from the problem's size, in rough nanoseconds. It is never timed, so results repeat.
"""

from __future__ import annotations

import numpy as np

from bdd.law.sizes import Sizes
from bdd.law.tables import Floats, Ints

BUDGET = 3e9
FEWEST_DRAWS = 100


def spaced(draws: int, most: float) -> Ints:
    """The positions of all of so many draws, or of `most` of them at even steps through every chain."""
    count = int(min(max(most, 1), draws))
    return (2 * np.arange(count) + 1) * draws // (2 * count)


def affordable(draws: int, cost: float, fewest: int = FEWEST_DRAWS) -> Ints:
    """The positions of the draws that fit into the budget at `cost` each."""
    return spaced(draws, max(BUDGET / cost, fewest))


def subset_note(used: int, of: int) -> tuple[str, ...]:
    """The sentence that a result owes its reader if it left draws out."""
    return (f"To save time, this uses {used:,} evenly spaced draws of the {of:,}.",) if used < of else ()


def probability_cost(totals: Ints, exposure: Floats, nu: Floats, sizes: Sizes, *, tails: bool) -> float:
    """The work of `log_probability` on these cells for one draw. `tails` says whether some are censored."""
    exposures, group = np.unique(exposure, return_inverse=True)
    length = np.ones(len(exposures))
    np.maximum.at(length, group, np.abs(totals) + 1.0)
    lookups = 60.0 * len(totals)
    if sizes.signed:
        mean, reach = nu.mean(axis=0), 2 * np.abs(sizes.jumps).max() + 16
        margin = exposures * (mean @ np.abs(sizes.mean)) / 2 + 6 * np.sqrt(exposures * (mean @ sizes.mean**2))
        length += margin + reach
        length *= 3  # two signs, and a second try where the margin fell short
        lookups += 10 * float(length[group].sum())
    recursions = float(np.sum(5 * (length + 10) * (len(sizes) + 10) + length**2 / 40))
    if not (sizes.signed or tails):  # one table may then serve all exposures
        recursions = min(recursions, (length.max() + 10) ** 3 + float(np.abs(totals).sum()))
    return lookups + recursions


def counting_cost(totals: Ints, mean: Floats, noise: Floats | None, sizes: Sizes, *, tails: bool) -> float:
    """The same where each cell has a law of its own, with this mean number of events."""
    dispersion = 0.0 if noise is None else float(np.mean(noise**2))
    terms = 12 + mean + 8 * np.sqrt(mean) + 32 * dispersion * mean
    if not (tails or sizes.signed):
        terms = np.minimum(terms, totals + 1)
    length = np.abs(totals).max() + (terms.max() * len(sizes.jumps) if sizes.signed else 0)
    pieces = len(sizes.jumps) if sizes.signed else len(sizes) + 10
    return float(100 * len(totals) + 25 * terms.sum() + 1.5 * terms.max() * length * pieces)
