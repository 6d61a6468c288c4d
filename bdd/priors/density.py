"""The prior of continuous sizes: a log density that bends little, but may have kinks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bdd.law.amounts.basis import Basis
from bdd.law.tables import Floats

DEGREES = 3  # of freedom of the kinks' Student law
LOG_RATE_SD, LOG_ROUGHNESS_SD = 3.0, 1.25
_SLOPE_SD, _CURVATURE, _CURVATURE_SD, _EDGE_FREEDOM = 2.0, 0.8, 0.5, 10.0
_ATOM_ODDS, _ATOM_SD = -2.0, 3.0


class Innovations(NamedTuple):
    """The log odds of the components are ``centre + effect @ z``, for independent z of scale `spread`."""

    centre: Floats  # (components,)
    effect: Floats  # (components, innovations)
    spread: Floats
    kink: np.ndarray  # which are Student's, and have the roughness as a further scale; the others are normal


@dataclass(frozen=True)
class Density:
    """The slope of the log density of log size drifts downwards, as a lognormal's does, and has kinks.

    From one knot to the next the slope changes by -curvature * width + roughness * sqrt(width) * t, where t
    is Student's. So the density is a power law wherever kinks offset the drift, and can have edges and humps.
    """

    name: ClassVar[str] = "density"

    def innovations(self, basis: Basis) -> Innovations:
        """The slope is normal at the typical size. The edge has more freedom to kink."""
        basis = basis.standard()
        count, atoms, edge = basis.triangles, len(basis.atoms), basis.edge
        place = np.log(basis.peaks[:count])
        if (
            edge and edge + 1 < count
        ):  # its lower neighbour is close only so that the density can fall at once
            place[:edge] -= np.maximum(place[edge + 1] - 2 * place[edge] + place[edge - 1], 0)
        pivot = int(np.clip(np.searchsorted(place, 0), 1, count - 1))
        away, inner = place - place[pivot], np.arange(1, count - 1)
        # A kink turns the part of the curve that lies beyond it, as seen from the pivot.
        kinks = np.maximum(np.where(inner >= pivot, 1, -1) * (place[:, None] - place[inner]), 0)
        width = (place[2:] - place[:-2]) / 2
        bend = -kinks @ width
        effect = np.zeros((len(basis), count + atoms))
        effect[:count, :count] = np.column_stack([away, bend, kinks])
        effect[count:, count:] = np.eye(atoms)
        centre = np.log(basis.areas / basis.peaks[:count]) + _CURVATURE * bend
        freedom = np.sqrt(width) * np.where(inner == edge, _EDGE_FREEDOM, 1)
        return Innovations(
            np.append(centre, np.full(atoms, _ATOM_ODDS)),
            effect,
            np.concatenate([[_SLOPE_SD, _CURVATURE_SD], freedom, np.full(atoms, _ATOM_SD)]),
            np.isin(np.arange(count + atoms), inner + 1),
        )

    def draw(self, rng: np.random.Generator, basis: Basis, count: int) -> dict[str, Floats]:
        """So many draws of the rate in a mean exposure, of each component's share, and of the roughness."""
        _, effect, spread, kink = prior = self.innovations(basis)
        roughness, shape = rng.lognormal(0, LOG_ROUGHNESS_SD, count), (count, len(spread))
        z = spread * np.where(
            kink, roughness[:, None] * rng.standard_t(DEGREES, shape), rng.normal(size=shape)
        )
        share = np.array([shares(odds, basis.triangles, np) for odds in prior.centre + z @ effect.T])
        return {"rate": rng.lognormal(0, LOG_RATE_SD, count), "jump_prob": share, "roughness": roughness}

    def log_density(self, basis: Basis, log_rate: Floats, z: Floats, roughness: Floats) -> Floats:
        """Of the log rate, the innovations (..., innovations) and the log roughness, up to a constant."""
        _, _, spread, kink = self.innovations(basis)
        square = (z / spread / np.where(kink, roughness[..., None], 1)) ** 2
        terms = np.where(kink, (DEGREES + 1) * np.log1p(square / DEGREES), square).sum(axis=-1)
        terms += (log_rate / LOG_RATE_SD) ** 2 + (np.log(roughness) / LOG_ROUGHNESS_SD) ** 2
        return -terms / 2 - kink.sum() * np.log(roughness)


def shares(log_odds: Any, triangles: int, xp: Any) -> Any:
    """Triangles have odds among themselves, and atoms against them all. `xp` is NumPy or jax.numpy."""

    def normalised(log_odds: Any) -> Any:
        odds = xp.exp(log_odds - log_odds.max())
        return odds / odds.sum()

    parts = normalised(xp.append(0.0, log_odds[triangles:]))
    return xp.append(parts[0] * normalised(log_odds[:triangles]), parts[1:])
