"""Learned scales as functions of standard normal coordinates, by their approximate posterior quantiles."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtri

from bdd.mcmc.diagnostics import Floats
from bdd.native.loops import at, padded
from bdd.rates.design import Block

KNOTS = np.linspace(-4, 4, 33)
_GAP = KNOTS[1] - KNOTS[0]
_LOG_SCALES = np.linspace(-20, 5, 51)  # around the prior's mean


class Scales(NamedTuple):
    """Each log tau is linear in its coordinate w between `KNOTS`, and beyond them."""

    count: Any
    prior_mean: Any  # (scales,)
    prior_shape: Any  # (scales,)
    quantiles: Any  # (scales, knots) of log tau
    curl: Any  # (scales, knots - 1) the slope that log(d log tau / dw) would have without its steps

    @classmethod
    def of(cls, blocks: list[Block], quantiles: list[Floats], room: int) -> Scales:
        table = np.array([*quantiles, *[KNOTS] * (room - len(quantiles))])
        curl = np.gradient(np.log(np.diff(table)), _GAP, axis=1)
        curl[:, [0, -1]] = 0
        mean, shape = padded(np.reshape([(b.scale, b.shape) for b in blocks], (-1, 2)) * 1.0, room, 1).T
        return cls(np.int64(len(quantiles)), mean, shape, table, curl)

    def at(self, k: Array, w: Array) -> tuple[Array, Array, Array]:
        """The k-th log tau, its slope in w, and its `curl`."""
        piece = jnp.clip((w - KNOTS[0]) / _GAP, 0, len(KNOTS) - 2).astype(int)
        low, slope = self._line(k, piece)
        return low + slope * (w - KNOTS[0] - piece * _GAP), slope, at(at(self.curl, k), piece)

    def coordinate(self, k: Array, log_scale: Array) -> Array:
        piece = jnp.sum(at(self.quantiles, k)[1:-1] <= log_scale)
        low, slope = self._line(k, piece)
        return KNOTS[0] + piece * _GAP + (log_scale - low) / slope

    def _line(self, k: Array, piece: Array) -> tuple[Array, Array]:
        low, high = (at(at(self.quantiles, k), piece + end) for end in (0, 1))
        return low, (high - low) / _GAP


def scale_quantiles(pull: Floats, information: Floats, block: Block) -> Floats:
    """Of log tau at `KNOTS`, for modes whose log-likelihood is ``pull * c - information * c**2 / 2``."""
    grid = np.log(block.scale) + _LOG_SCALES
    for points in (40, 120, 2):  # closing in on the mass
        square = np.exp(2 * grid)[:, None]
        terms = pull**2 * square / (1 + information * square) - np.log1p(information * square)
        log_density = terms.sum(axis=1) / 2 + block.shape * (grid - np.exp(grid) / block.scale)
        density, places = np.exp(log_density - log_density.max()), grid
        held = np.flatnonzero(density > 1e-7)
        grid = np.linspace(grid[max(held[0] - 1, 0)], grid[min(held[-1] + 1, len(grid) - 1)], points)
    below = (np.cumsum(density) - density / 2) / density.sum()
    # The added slope keeps the map strictly rising even where the mass lies at an end of the grid.
    return np.interp(KNOTS, ndtri(np.clip(below, 1e-12, 1 - 1e-12)), places) + 1e-3 * KNOTS
