"""Observations and sizes as the padded arrays that the compiled kernels take.

Exposures are in units of their mean, the scale on which priors are stated.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from bdd.data.observations import Observations
from bdd.errors import InputError
from bdd.law.sizes import Sizes
from bdd.mcmc.exposures import Tabled, table_cost, tabulate
from bdd.mcmc.recorded import Known, Recorded, build_recorded
from bdd.mcmc.recursion import BLOCK, Side, side_of
from bdd.native.loops import bucket, padded
from bdd.priors.base import Bins

MAX_RECURSION = 50_000_000  # the sum, over distinct exposures, of the largest total at each


class Cells(NamedTuple):
    """Weighted totals, in groups of equal exposure. One recursion serves a group."""

    groups: Any  # how many there are
    exposure: Any  # (groups,)
    top: Any  # (groups,) the total up to which the recursion runs
    start: Any  # (groups + 1,) each group's first cell
    total: Any  # (cells,)
    weight: Any  # (cells,)
    censored: Any  # (cells,), or None if no cell is
    counted: Any = None  # (cells,) whether `total` is a recorded number of events; only for a varying rate

    @property
    def steps(self) -> int:
        """The cost of one likelihood, in steps of the recursion."""
        return _steps(self.top[: int(self.groups)], int(self.start[int(self.groups)]))


def _steps(top: NDArray[np.int64], cells: int) -> int:
    return int(top.sum()) + 6 * len(top) + 2 * cells


class Noise(NamedTuple):
    """A Gamma factor of mean 1 on each observation's rate, whose variance moves with nu along a line."""

    base: Any
    slope: Any  # (bins,)
    prior_mean: Any  # of its sd, whose prior is exponential

    def variance(self, nu: Array) -> Array:
        return self.base + jnp.sum(self.slope * nu)

    def log_prior(self, nu: Array) -> Array:
        """The variance's log density; NaN where it is negative."""
        sd = jnp.sqrt(self.variance(nu))
        return -sd / self.prior_mean - jnp.log(sd)


class Problem(NamedTuple):
    bins: Bins
    up: Side
    down: Side | None  # None unless there are negative sizes
    exposure: Any  # summed over all observations
    cells: Cells | Tabled
    surrogate: Cells | None  # a cheap stand-in for many distinct exposures
    noise: Noise | None = None  # only in the surrogate of a varying rate, whose exact zeros then have cells
    recorded: Recorded | None = None

    @property
    def truncated(self) -> bool:
        """Whether some one-sided totals are unobserved, and summed over up to `Cells.top`."""
        return self.down is not None or self.screen.censored is not None

    @property
    def screen(self) -> Cells:
        """The cells on which moves are tried."""
        cells = self.cells if self.surrogate is None else self.surrogate
        assert isinstance(cells, Cells)
        return cells

    @property
    def lossy(self) -> bool:
        """Whether a sum may be cut off, as is the table of many exposures, and so has an error to report."""
        recorded = self.recorded is not None and self.recorded.censored is not None
        return self.truncated or recorded or self.surrogate is not None


def bins_of(sizes: Sizes) -> Bins:
    room = bucket(len(sizes), BLOCK)
    arrays: Any = (
        np.int64(len(sizes)),
        padded(sizes.mean, room, 1),
        padded(sizes.width.astype(float), room, 1),
    )
    return Bins(*arrays)


def build_problem(data: Observations, sizes: Sizes, reach: int = 0, table: bool = True) -> Problem:
    """Lay out a fit. Unobserved one-sided totals may exceed the observed ones of their group by `reach`.

    Many exposures get one table in place of a recursion each, if that is quicker and `table` allows it.
    """
    known, recorded = Known.of(data), build_recorded(data, sizes, reach)
    counted = np.bincount(known.cell, known.weight, len(data.totals)).astype(
        float
    )  # int if none is known.astype(np.int64)
    # "Zero or more" says nothing. An exact zero only adds its exposure, unless jumps can cancel.
    weight = (data.frequency - counted) * (data.informative & ~(data.censored & (data.totals == 0)))
    keep = (weight > 0) & ((data.totals != 0) | sizes.signed)
    exposure = data.exposure / data.mean_exposure
    columns = exposure[keep], data.censored[keep], data.totals[keep], weight[keep]
    top = _groups(columns[0], np.abs(columns[2]) + reach * (columns[1] | sizes.signed))[1]
    steps, highest = _steps(top, int(keep.sum())), int(top.max(initial=0))
    largest = max(highest, int(sizes.last[-1]), -int(sizes.first[0]))
    length = bucket(max(largest, 0 if recorded is None else int(recorded.top.max())) + 1, 128)
    bins, up, down = (
        bins_of(sizes),
        side_of(sizes, 1, length),
        side_of(sizes, -1, length) if sizes.signed else None,
    )
    surrogate = None
    if len(top) > 3:
        surrogate = _grouped(*_on_grid(*columns), sizes.signed, reach)
        surrogate = surrogate if 2 * surrogate.steps < steps else None
    cells: Cells | Tabled
    if table and surrogate is not None and not sizes.signed and table_cost(*columns, up, highest) < steps:
        cells = tabulate(columns, bins, up, reach)
    else:
        _refuse_long_recursions(_groups(columns[0], np.abs(columns[2]))[1])
        cells = _grouped(*columns, sizes.signed, reach)
    summed = np.float64((weight + counted) @ exposure)
    return Problem(bins, up, down, summed, cells, surrogate, recorded=recorded)


def _groups(exposure: NDArray[np.float64], needed: NDArray[np.int64]) -> tuple[NDArray[np.int64], ...]:
    """The first cell at each exposure, and the largest total that is `needed` there."""
    start = np.flatnonzero(np.diff(exposure, prepend=-1.0))
    return start, np.maximum.reduceat(needed, start) if len(start) else needed


def _refuse_long_recursions(top: NDArray[np.int64]) -> None:
    if top.sum() > MAX_RECURSION:
        raise InputError(
            f"The largest totals at the {len(top):,} distinct exposures sum to {top.sum():,}, and for totals "
            f"this large or signed the limit is {MAX_RECURSION:,}. Round the exposures to fewer digits, so "
            "that rows share them."
        )


def _grouped(
    exposure: NDArray[np.float64],
    censored: NDArray[np.bool_],
    total: NDArray[np.int64],
    weight: NDArray[np.float64],
    signed: bool,
    reach: int,
) -> Cells:
    """Group cells that are sorted by exposure."""
    start, top = _groups(exposure, np.abs(total) + reach * (censored | signed))
    room = bucket(len(total) + 1, 1024, factor=8)
    return Cells(
        np.int64(len(start)),
        padded(exposure[start], room),
        padded(top, room),
        padded(start, room, len(total)),
        padded(total, room),
        padded(weight, room),
        padded(censored, room) if censored.any() else None,
    )


def grid_spacing(observations: float) -> float:
    """In log exposure. The error of interpolation varies across the posterior by sqrt(n) * spacing**4."""
    return min(0.7, 1.5 * observations**-0.125)


def _on_grid(
    exposure: NDArray[np.float64],
    censored: NDArray[np.bool_],
    total: NDArray[np.int64],
    weight: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.bool_], NDArray[np.int64], NDArray[np.float64]]:
    """Share each cell among the three nearest exposures of a geometric grid.

    The shares interpolate the log-likelihood quadratically in log exposure.
    """
    spacing = grid_spacing(weight.sum())
    position = np.log(exposure) / spacing
    node = np.rint(position).astype(np.int64)
    x = position - node
    low, span, first = total.min(), np.ptp(total) + 1, node.min() - 1
    key = ((node - first) * 2 + censored) * span + total - low
    keys, index = np.unique(np.concatenate([key - 2 * span, key, key + 2 * span]), return_inverse=True)
    shares = np.concatenate([x * (x - 1) / 2, 1 - x**2, x * (x + 1) / 2]) * np.tile(weight, 3)
    grid = np.exp((keys // (2 * span) + first) * spacing)
    return grid, keys // span % 2 == 1, keys % span + low, np.bincount(index, shares).astype(float)
