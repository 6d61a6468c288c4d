"""CoF: convolution fitting."""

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
from bdd.data.scalars import choice, whole_number
from bdd.errors import InputError
from bdd.estimators import core
from bdd.estimators.bootstrap import in_batches, resample
from bdd.estimators.core.cone import SOLVERS
from bdd.estimators.core.convolution import transform_length
from bdd.estimators.grid import Grid
from bdd.estimators.measure import GridEstimate, draws, shared_fields
from bdd.estimators.results import announce, crowding_notes
from bdd.estimators.runtime import bucket, exact_observations, padded, refuse_tracers, run

_MAX_LENGTH = 2**22
_REFINEMENT = 8


@dataclass(frozen=True, eq=False)
class Lattice:
    """The data counted on a lattice, and the other arguments of `core.cof`."""

    counts: NDArray[Any]
    jumps: NDArray[np.float64]
    length: int
    settings: dict[str, Any]

    @classmethod
    def of(cls, data: Observations, grid: Grid, order: int) -> Lattice:
        """Data that do not lie on the grid are rounded to a finer lattice."""
        refinement = 1 if grid.holds(data.totals) else _REFINEMENT
        points, jumps = np.rint(data.totals * refinement / grid.spacing), grid.multiples * refinement
        lowest, highest = points.min(), points.max()
        reach = max(-lowest, highest, order * int(np.abs(jumps).max()))
        length = math.inf if reach > _MAX_LENGTH else transform_length(lowest, highest, jumps, order)
        if length > _MAX_LENGTH:
            raise InputError(
                f"Data from {data.totals.min():g} to {data.totals.max():g} in steps of {grid.spacing:g} "
                f"are too spread out for {order:,} convolutions. Pass a larger spacing, or a lower order."
            )
        length = bucket(int(length), 1024)
        counts = np.bincount((points - lowest).astype(np.int64), data.frequency)
        settings = {
            "order": order,
            "exposure": data.mean_exposure,
            "lowest": int(lowest),
            "refinement": refinement,
        }
        return cls(counts, grid.pad(jumps), length, settings)

    def fit(self, start: NDArray[np.float64], solver: str = "gauss-newton", **changes: Any) -> core.Solution:
        counts, start = padded(self.counts, self.length // 2), padded(start, len(self.jumps))
        settings = self.settings | changes
        return run(core.cof, counts, self.jumps, start=start, solver=solver, length=self.length, **settings)

    def first_order(self) -> NDArray[np.float64]:
        """The rates of order 1. That problem is convex, so it needs no start itself."""
        return np.asarray(self.fit(np.zeros(1), order=1).nu)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CofEstimate(GridEstimate):
    """The result of `cof`."""

    order: int
    _lattice: Lattice

    @property
    def truncation_bound(self) -> float:
        """The most that the omitted terms can shift the fitted distribution function, at the fitted rate."""
        return _bound(self.order, self.rate * self.exposure)

    def _replicate(self, rng: np.random.Generator, replicates: int) -> tuple[NDArray[Any], ...]:
        lattice = self._lattice
        start = padded(self.nu, len(lattice.jumps))

        def refit(size: int) -> tuple[NDArray[Any], ...]:
            counts = padded(resample(rng, lattice.counts, size), lattice.length // 2)
            fits = run(_fit_each, counts, lattice.jumps, start, lattice.settings, lattice.length)
            return draws(fits, len(self.nu))

        return in_batches(refit, replicates, lattice.length)


def cof(
    x: Any,
    order: int = 3,
    *,
    exposure: Any = None,
    frequency: Any = None,
    jumps: Any = None,
    spacing: float | None = None,
    min_jump: float | None = None,
    max_jump: float | None = None,
    start: Any = None,
    solver: str = "gauss-newton",
) -> CofEstimate:
    """Estimate the rate of each jump size by convolution fitting (Lindo, Zuyev and Sagitov).

    Cutting the series off at `order` leaves a bias that no amount of data removes. Order 3 suits about one
    jump an observation; more jumps need a higher order. The other arguments are those of `chf`, but all
    rows must share one exposure. Data off the grid are rounded to an eighth of its spacing.

    See Also
    --------
    bdd.estimators.core.cof : the same under `jit`, `vmap` and `grad`.

    Examples
    --------
    >>> fit = cof([0, 1, 2, 3, 4], frequency=[109, 65, 22, 3, 1])
    >>> fit.nu.round(3).tolist(), round(fit.truncation_bound, 2)
    ([0.607, 0.003, 0.0, 0.0], 0.06)
    """
    example = "core.cof(counts, jumps), where counts[z] is the number of totals equal to z,"
    refuse_tracers("cof", example, x, order, exposure, frequency, jumps, spacing, start)
    order = whole_number("order", order, least=1)
    choice("solver", solver, SOLVERS)
    data = exact_observations("x", x, exposure, frequency)
    data.require_equal_exposure("CoF", "Use bdd.estimators.chf or bdd.fit.")
    grid = Grid.choose(data, jumps, spacing, min_jump, max_jump)
    lattice = Lattice.of(data, grid, order)
    if start is not None:
        start = grid.checked_start(start)
    else:
        start = lattice.first_order() if order > 1 else np.zeros(1)
    fields = shared_fields(lattice.fit(start, solver), grid, data)
    # A low order hides its own bias by fitting too low a rate, so the share of zeros is consulted too.
    mean_jumps = max(fields["rate"] * data.mean_exposure, -math.log(data.zeros / data.n or 1))
    notes = crowding_notes(data, mean_jumps)
    if _bound(order, mean_jumps) > 1:
        notes += (
            f"At about {mean_jumps:.2g} jumps an observation, CoF of order {order} can be badly biased. "
            "Raise the order, or use bdd.estimators.chf.",
        )
    return announce(CofEstimate(method=f"CoF {order}", notes=notes, order=order, _lattice=lattice, **fields))


def _bound(order: int, mean_jumps: float) -> float:
    return float(run(core.truncation_bound, order, mean_jumps))


@partial(jax.jit, static_argnames="length")
def _fit_each(
    counts: Array, jumps: Array, start: Array, settings: dict[str, Any], length: int
) -> core.Solution:
    # Under vmap, every refit would run for as long as the slowest.
    return lax.map(lambda row: core.cof(row, jumps, start=start, length=length, **settings), counts)
