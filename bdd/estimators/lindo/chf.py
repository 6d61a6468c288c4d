"""ChF: characteristic function fitting, for equal or unequal exposures."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from bdd.data.observations import Observations
from bdd.data.scalars import choice
from bdd.errors import InputError
from bdd.estimators.calls import ROUNDING, checked, exact_observations, run
from bdd.estimators.cone import SOLVERS
from bdd.estimators.estimate import crowding_notes
from bdd.estimators.lindo.chf_core import CHUNK, ecf_fitter, grouped_ecf
from bdd.estimators.lindo.cof import Lattice
from bdd.estimators.lindo.grid import Grid, GridEstimate, GridLoss
from bdd.estimators.support import Solution
from bdd.law.tables import Floats
from bdd.native.cache import Kept
from bdd.native.loops import bucket, padded

_MAX_ELEMENTS = 2**24


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChfEstimate(GridEstimate):
    """The result of `chf`. `nodes` are the points at which characteristic functions were compared."""

    nodes: Floats


@checked("core.chf(x, fit.jumps, fit.nodes), where fit = bdd.estimators.chf(data),")
def chf(
    x: Any,
    *,
    exposure: Any = None,
    frequency: Any = None,
    jumps: Any = None,
    spacing: float | None = None,
    min_jump: float | None = None,
    max_jump: float | None = None,
    start: Any = None,
    solver: str = "gauss-newton",
) -> ChfEstimate:
    """Estimate the rate of each jump size from the characteristic function (Lindo, Zuyev and Sagitov).

    This is the most general estimator: sizes may be negative or continuous, and exposures unequal.

    Parameters
    ----------
    x : (rows,)
        The totals or increments, or a table as `bdd.fit` takes it.
    exposure
        A value for each row, or one for all.
    frequency : (rows,)
        How many observations share each row.
    jumps : (sizes,)
        The grid of sizes: consecutive multiples of one step, without 0. Or describe it by the next three.
    spacing
        The step of the grid. The default is the greatest common divisor of whole numbers, and otherwise a
        quarter of the median size of the non-zero values. Pass it for data on any other lattice.
    min_jump, max_jump
        The ends of the grid. By default it covers the data and zero.
    start : (sizes,)
        Rates to start from; by default those of CoF of order 1. Where zeros are scarce, a start that
        matches the mean and variance is tried too, and the better fit is kept.
    solver
        "gauss-newton", or "steepest" for the paper's slower steepest descent.

    See Also
    --------
    bdd.estimators.core.chf : the same under `jit`, `vmap` and `grad`.

    Notes
    -----
    The default grid has at most 2,048 points. With continuous sizes, ``rate`` leaves out the jumps that are
    too small for it; moments such as ``fit.nu @ fit.jumps**2`` are more stable. With unequal exposures, each
    observation is compared with the characteristic function for its own exposure, so ``loss`` includes their
    scatter and is larger.

    On a busy machine, linear algebra threads can slow grids of more than 64 points badly. Set
    ``OPENBLAS_NUM_THREADS=1`` before starting Python.

    Examples
    --------
    >>> fit = chf([0, 1, 2, 3, 4], frequency=[109, 65, 22, 3, 1])
    >>> fit.jumps.tolist(), fit.nu.round(3).tolist()
    ([1, 2, 3, 4], [0.599, 0.011, 0.0, 0.0])
    """
    choice("solver", solver, SOLVERS)
    data = exact_observations("x", x, exposure, frequency)
    grid = Grid.choose(data, jumps, spacing, min_jump, max_jump)
    problem = _Waves(data, grid)
    first = Lattice(data, grid, 1).first_order() if start is None else grid.checked_start(start)
    fields = problem.fit(first, solver)
    if start is None and crowding_notes(data, fields["rate"]):
        # CoF of order 1 finds about one jump an observation at most. From there, many can be out of reach.
        other = problem.fit(_match_moments(data, grid), solver)
        fields = other if other["loss"] < 0.99 * fields["loss"] else fields
    notes = data.doubts + crowding_notes(data, fields["rate"])
    return ChfEstimate(method="ChF", notes=notes, nodes=problem.nodes, **fields)


def _match_moments(data: Observations, grid: Grid) -> Floats:
    """Rates at one size, or at the smallest of each sign, with about the data's mean and variance."""
    steps, exposure = data.totals / grid.spacing, data.frequency @ data.exposure
    mean = data.frequency @ steps / exposure
    variance = data.frequency @ (steps - mean * data.exposure) ** 2 / exposure
    sizes = grid.multiples
    if sizes[0] < 0 < sizes[-1]:
        return np.where(np.abs(sizes) == 1, np.maximum(variance + mean * sizes, 0) / 2, 0)
    nearest = sizes[np.abs(mean * sizes - variance).argmin()]
    return np.where(sizes == nearest, max(mean / nearest, 0), 0)


class _Waves(GridLoss):
    """Cells grouped by exposure, and the grid and nodes, all padded to lengths that similar data share."""

    def __init__(self, data: Observations, grid: Grid) -> None:
        jumps = grid.pad(grid.jumps)
        wanted = 2 * np.ptp([0, data.totals.min(), data.totals.max(), *jumps]) / grid.spacing
        if not wanted * len(jumps) <= _MAX_ELEMENTS:
            raise InputError(
                f"Data from {data.totals.min():g} to {data.totals.max():g} are too spread out for "
                f"{len(grid.multiples):,} sizes in steps of {grid.spacing:g}. Pass a larger spacing."
            )
        count = max(64, math.ceil(wanted - ROUNDING))
        # Beyond pi / spacing the model's function only repeats itself, so the window is tied to the grid.
        self.nodes = (np.arange(count) + 0.5) * np.pi / (grid.spacing * count)
        nodes = padded(self.nodes, bucket(count, 64))
        exposure, group = np.unique(data.exposure, return_inverse=True)
        if len(exposure) * len(nodes) > _MAX_ELEMENTS:
            raise InputError(
                f"{len(exposure):,} distinct exposures are too many; on this grid the limit is "
                f"{_MAX_ELEMENTS // len(nodes):,}. Round the exposures to three significant digits."
            )
        cells = bucket(len(group), 64, factor=4) if len(group) <= CHUNK else bucket(len(group), CHUNK)
        groups = 1 if len(exposure) == 1 else bucket(len(exposure), 16)
        exposure = padded(exposure, groups, fill=exposure[0])
        self._arrays = padded(data.totals, cells), padded(group, cells), exposure, jumps, nodes
        rows = 1 if groups == 1 else groups + min(cells, CHUNK)
        super().__init__(data, grid, data.frequency, cells + 2 * rows * len(nodes))

    def fit_each(self, weights: NDArray[Any], start: Floats, solver: str) -> Solution:
        weights = padded(weights, len(self._arrays[0]), axis=1)
        return run(_chf_each, self._arrays, weights, self.grid.pad(start), solver=solver)


@partial(Kept, static_argnames=("solver",))
def _chf_each(arrays: tuple[Array, ...], weights: Array, start: Array, solver: str) -> Solution:
    values, group, exposure, jumps, nodes = arrays
    observed = jax.vmap(lambda row: grouped_ecf(values, nodes, row, group, len(exposure)))(weights)
    fit = ecf_fitter(jumps, nodes, exposure, solver=solver)
    # Under vmap, every refit would run for as long as the slowest.
    return lax.map(lambda data: fit(*data, start), observed)
