"""CoF: convolution fitting."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from bdd.data.observations import Observations
from bdd.data.scalars import choice, whole_number
from bdd.errors import InputError
from bdd.estimators.calls import checked, exact_observations, run
from bdd.estimators.cone import SOLVERS
from bdd.estimators.estimate import crowding_notes
from bdd.estimators.lindo import cof_core as core
from bdd.estimators.lindo.grid import Grid, GridEstimate, GridLoss
from bdd.estimators.support import Solution
from bdd.law.tables import Floats
from bdd.native.cache import Kept
from bdd.native.loops import bucket, padded

_MAX_LENGTH = 2**22
_REFINEMENT = 8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CofEstimate(GridEstimate):
    """The result of `cof`."""

    order: int

    @property
    def truncation_bound(self) -> float:
        """The most that the omitted terms can shift the fitted distribution function, at the fitted rate."""
        return _bound(self.order, self.rate * self.exposure)


@checked("core.cof(counts, jumps), where counts[z] is the number of totals equal to z,")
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

    The result's ``truncation_bound`` limits that bias. Use order 1 only as a start, and distrust order 2. A
    high order costs little.

    See Also
    --------
    bdd.estimators.core.cof : the same under `jit`, `vmap` and `grad`.

    Examples
    --------
    >>> fit = cof([0, 1, 2, 3, 4], frequency=[109, 65, 22, 3, 1])
    >>> fit.nu.round(3).tolist(), round(fit.truncation_bound, 2)
    ([0.607, 0.003, 0.0, 0.0], 0.06)
    """
    order = whole_number("order", order, least=1)
    choice("solver", solver, SOLVERS)
    data = exact_observations("x", x, exposure, frequency)
    data.require_equal_exposure("CoF", "Use bdd.estimators.chf or bdd.fit.")
    grid = Grid.choose(data, jumps, spacing, min_jump, max_jump)
    problem = Lattice(data, grid, order)
    if start is not None:
        start = grid.checked_start(start)
    else:
        start = problem.first_order() if order > 1 else np.zeros(1)
    fields = problem.fit(start, solver)
    # A low order hides its own bias by fitting too low a rate, so the share of zeros is consulted too.
    mean_jumps = max(fields["rate"] * data.mean_exposure, -math.log(data.zeros / data.n or 1))
    notes = data.doubts + crowding_notes(data, mean_jumps / data.mean_exposure)
    if _bound(order, mean_jumps) > 1:
        notes += (
            f"At about {mean_jumps:.2g} jumps an observation, CoF of order {order} can be badly biased. "
            "Raise the order, or use bdd.estimators.chf.",
        )
    return CofEstimate(method=f"CoF {order}", notes=notes, order=order, **fields)


def _bound(order: int, mean_jumps: float) -> float:
    return float(run(_truncation_bound, order, mean_jumps))


@Kept
def _truncation_bound(order: Array, mean_jumps: Array) -> Array:
    return core.truncation_bound(order, mean_jumps)


class Lattice(GridLoss):
    """The data counted on a lattice: the grid itself if they lie on it, and otherwise a finer one."""

    def __init__(self, data: Observations, grid: Grid, order: int) -> None:
        steps = data.totals / grid.spacing
        refinement = 1 if np.all(np.abs(steps - np.rint(steps)) < 1e-6) else _REFINEMENT
        points, jumps = np.rint(steps * refinement), grid.multiples * refinement
        lowest, highest = points.min(), points.max()
        reach = max(-lowest, highest, order * int(np.abs(jumps).max()))
        length = math.inf if reach > _MAX_LENGTH else core.transform_length(lowest, highest, jumps, order)
        if length > _MAX_LENGTH:
            raise InputError(
                f"Data from {data.totals.min():g} to {data.totals.max():g} in steps of {grid.spacing:g} "
                f"are too spread out for {order:,} convolutions. Pass a larger spacing, or a lower order."
            )
        self._length = bucket(int(length), 1024)
        placing = {"jumps": grid.pad(jumps), "lowest": int(lowest), "refinement": refinement}
        self._settings = placing | {"order": order, "exposure": data.mean_exposure}
        super().__init__(
            data, grid, np.bincount((points - lowest).astype(np.int64), data.frequency), self._length
        )

    def fit_each(self, weights: NDArray[Any], start: Floats, solver: str, **changes: Any) -> Solution:
        counts = padded(weights, self._length // 2, axis=1)
        settings = self._settings | changes | {"start": self.grid.pad(start)}
        return run(_cof_each, counts, settings, solver=solver)

    def first_order(self) -> Floats:
        """The rates of order 1. That problem is convex, so it needs no start itself."""
        return np.asarray(self.fit_each(self.frequency[None], np.zeros(1), "gauss-newton", order=1).nu[0])


@partial(Kept, static_argnames=("solver",))
def _cof_each(counts: Array, settings: dict[str, Any], solver: str) -> Solution:
    return lax.map(partial(core.cof, solver=solver, length=2 * counts.shape[1], **settings), counts)
