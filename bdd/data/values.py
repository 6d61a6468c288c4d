"""What the values of totals, exposures, frequencies and censoring flags may be."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdd.data.columns import Column
from bdd.errors import InputError

WHAT_EXPOSURE_IS = "An exposure is a length of time, an area or a dose: correct it."
_SAME_EXPOSURE = 1e-9  # differences of equally spaced times agree only up to rounding


def same_exposure(exposure: NDArray[Any], other: float) -> NDArray[np.bool_]:
    """Which exposures equal `other`, up to the rounding in differences of times."""
    return np.abs(exposure - other) <= _SAME_EXPOSURE * other


def checked_totals(totals: Column, signed: bool, max_total: int | None, real: bool) -> NDArray[Any]:
    # Only a fit limits the totals, and only it has that option.
    as_amounts = " Or fit them as amounts, with sizes='continuous'." * (max_total is not None and not signed)
    if real:
        values = totals.values.astype(np.int64 if totals.values.dtype.kind == "i" else np.float64, copy=False)
    else:
        values = totals.whole("Totals are counts: express them in a unit that makes them whole." + as_amounts)
    low, high = values.min().item(), values.max().item()
    if low < 0 and not signed:
        totals.refuse(
            values < 0,
            "which is negative",
            "Amounts must be zero or more: correct it, or fit refunds apart from payments."
            if real
            else "Correct it, or allow negative jump sizes with min_jump, such as min_jump=-3.",
        )
    if max_total is not None and max(high, -low) > max_total:
        divisor = 1 if real else int(np.gcd.reduce(values))
        totals.refuse(
            np.abs(values) > max_total,
            f"beyond the limit of {max_total:,}",
            (
                f"Every total is a multiple of {divisor:,}: divide by that."
                if divisor > 1 and np.count_nonzero(values) > 1
                else "Count in a coarser unit, or replace it by a smaller value and mark the row as censored."
            )
            + as_amounts,
        )
    if real and max_total is None and not signed:
        extreme = (values > 1e100) | ((values > 0) & (values < 1e-100))
        totals.refuse(extreme, "which is too extreme to compute with", "Express the amounts in another unit.")
    return values


def checked_frequency(frequency: Column) -> NDArray[np.int64]:
    remedy = "A frequency is the number of observations that share the row."
    counts = frequency.whole(remedy)
    frequency.refuse(counts < 0, "which is negative", remedy)
    if not counts.any():
        raise InputError("frequency is 0 in every row, so the data are empty. Pass at least one observation.")
    if counts.sum(dtype=float) > 2**53:
        raise InputError("frequency sums to more than 2**53, too many to count exactly. Check the column.")
    return counts.copy()


def checked_censored(censored: Column) -> NDArray[np.bool_]:
    flags = censored.values == 1
    censored.refuse(
        ~flags & (censored.values != 0),
        "which is neither true nor false",
        "Pass True (or 1) where the row means 'this total or more', and False (or 0) elsewhere.",
    )
    return flags


def checked_exposure(
    exposure: Column, totals: Column, counts: NDArray[np.int64] | None
) -> NDArray[np.float64]:
    values = exposure.values.astype(np.float64, copy=False)
    exposure.refuse(values < 0, "which is negative", WHAT_EXPOSURE_IS)
    extreme = (values > 1e100) | ((values > 0) & (values < 1e-100))
    exposure.refuse(extreme, "which is too extreme to compute with", "Express exposures in another unit.")
    observed = np.True_ if counts is None else counts > 0
    totals.refuse(
        (values == 0) & (totals.values != 0) & observed,
        "but its exposure is zero, in which no event can happen",
        "Drop the row, or give it a positive exposure (add any background level to every exposure).",
    )
    if not (used := (values > 0) & observed).any():
        raise InputError("exposure is zero in every row, so nothing was observed. Pass positive exposures.")
    first = values[used.argmax()]
    ends = np.array([values.min(where=used, initial=first), values.max(where=used, initial=first)])
    return np.where(used, first, values) if ends[0] < ends[1] and same_exposure(ends, first).all() else values
