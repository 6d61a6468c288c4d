"""The grid of jump sizes on which CoF and ChF place their measure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdd.data.columns import column
from bdd.data.observations import Observations
from bdd.data.scalars import number
from bdd.errors import InputError
from bdd.estimators.runtime import bucket, padded, quantile

MAX_POINTS = 2048
COARSER = "Pass a larger spacing, or bound the sizes with min_jump and max_jump."
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Grid:
    """Sizes ``multiples * spacing``, where the multiples are consecutive whole numbers other than 0."""

    multiples: NDArray[np.int64]
    spacing: float

    @classmethod
    def choose(cls, data: Observations, jumps: Any, spacing: Any, min_jump: Any, max_jump: Any) -> Grid:
        """The user's grid, with whatever was left open taken from the data."""
        if jumps is not None:
            if any(setting is not None for setting in (spacing, min_jump, max_jump)):
                raise InputError("jumps is the whole grid. Drop it, or drop spacing, min_jump and max_jump.")
            return cls._given(jumps)
        spacing = _default_spacing(data) if spacing is None else number("spacing", spacing, above=0)
        low, high = min(data.totals.min(), 0) / spacing, max(data.totals.max(), 0) / spacing
        first, last = np.floor(low + _ROUNDING), np.ceil(high - _ROUNDING)
        if min_jump is not None:
            first = np.ceil(number("min_jump", min_jump) / spacing - _ROUNDING)
        if max_jump is not None:
            last = np.floor(number("max_jump", max_jump) / spacing + _ROUNDING)
        where = f"Sizes from {first * spacing + 0:g} to {last * spacing:g} in steps of {spacing:g}"
        if not last - first <= MAX_POINTS or not max(abs(first), abs(last)) < 2**40:
            raise InputError(f"{where} need too fine a grid; the limit is {MAX_POINTS:,} points. {COARSER}")
        multiples = np.arange(int(first), int(last) + 1)
        if not multiples.any():
            raise InputError(f"{where} leave the grid empty. Widen the range, or pass a smaller spacing.")
        return cls(multiples[multiples != 0], spacing)

    @classmethod
    def _given(cls, jumps: Any) -> Grid:
        checked = column("jumps", jumps)
        sizes = checked.values.astype(np.float64)
        checked.refuse(sizes == 0, "but a jump of size 0 cannot be seen", "Leave it out.")
        gaps = np.diff(sizes, prepend=-np.inf)
        checked.refuse(gaps <= 0, "which is not above the size before it", "Sort them, without repeats.")
        if len(sizes) > MAX_POINTS:
            raise InputError(f"jumps has {len(sizes):,} sizes; the limit is {MAX_POINTS:,}. Pass fewer.")
        spacing = float(f"{min(gaps.min(), np.abs(sizes).min()):.12g}")
        multiples = np.rint(sizes / spacing)
        # Across zero, neighbours are two steps apart.
        skips = np.diff(multiples - (multiples > 0), prepend=np.nan) > 1
        checked.refuse(
            skips | (np.abs(sizes / spacing - multiples) > 1e-4),
            f"so the sizes are not consecutive multiples of {spacing:g}",
            "Pass a regular grid such as [-1, 1, 2, 3], or use spacing, min_jump and max_jump.",
        )
        return cls(multiples.astype(np.int64), spacing)

    @property
    def jumps(self) -> NDArray[Any]:
        """The sizes: integers if the spacing is one."""
        if self.spacing.is_integer() and self.spacing * np.abs(self.multiples).max() < 2**53:
            return self.multiples * int(self.spacing)
        return self.multiples * self.spacing

    def pad(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """One value for each size, filled with zeros to a length that similar grids share."""
        return padded(values, bucket(len(self.multiples), 32))

    def holds(self, values: NDArray[np.float64]) -> bool:
        """Whether all `values` are multiples of the spacing, up to rounding."""
        steps = values / self.spacing
        return bool(np.all(np.abs(steps - np.rint(steps)) < 1e-6))

    def checked_start(self, start: Any) -> NDArray[np.float64]:
        rates = column("start", start)
        if len(rates.values) != len(self.multiples):
            raise InputError(
                f"start has {len(rates.values):,} rates, but the grid has {len(self.multiples):,} sizes, "
                f"from {self.jumps[0]:g} to {self.jumps[-1]:g}. Pass one rate for each size."
            )
        rates.refuse(rates.values < 0, "which is negative", "Pass rates of zero or more.")
        return rates.values.astype(np.float64)


def _default_spacing(data: Observations) -> float:
    moved = data.totals != 0
    sizes = np.abs(data.totals[moved])
    if np.all(sizes == np.floor(sizes)) and sizes.max() <= 2**53:
        return float(np.gcd.reduce(sizes.astype(np.int64)))
    return quantile(sizes, data.frequency[moved], 0.5) / 4
