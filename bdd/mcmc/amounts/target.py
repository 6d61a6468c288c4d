"""The likelihood at some resolution: what it costs, how far it errs, and its curvature."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from bdd.errors import InputError
from bdd.law.amounts.plan import FEWEST_NODES, MOST_NODES, Accuracy, accuracy_for, lagrange, work
from bdd.law.tables import Floats
from bdd.mcmc.amounts.model import (
    Latent,
    Model,
    expected_events,
    laws_of,
    log_target,
    model_of,
    target_and_gradient,
    unknowns,
)
from bdd.mcmc.amounts.survey import Cells, Survey
from bdd.mcmc.amounts.sweep import Tuning
from bdd.rates.design import Design

ERROR_GOAL = 0.1  # the sd, over the posterior, of the numerical error of the whole log-likelihood
_MOST_WORK, _AFFORDABLE = 1e8, 1e7  # nanoseconds for one likelihood; no refinement passes the second
_COARSEST, _LEAST_SPACING = Accuracy(FEWEST_NODES, 0), 0.25
_FLOOR = 0.05  # events that a component is taken to hold, at least, in the metric


@dataclass(frozen=True, eq=False)
class Target:
    """With a `spacing`, cells of unknown events are interpolated between the exposures of a grid."""

    cells: Cells
    found: Survey
    design: Design | None
    latent: Latent
    accuracy: Accuracy = _COARSEST
    spacing: float = 0.0

    def suited_to(self, expected: Floats, noise: float) -> Target:
        """The quickest that is fine enough if the cells expect about this many events."""
        if not (self.cells.totals > 0).any():
            return self
        choices = [replace(self, accuracy=_accuracy(self.cells, expected, self.design, noise), spacing=0.0)]
        if (laws := laws_of(self.cells, self.design)) is not None and laws.max() > 20:
            rate, grid = np.median(expected / self.cells.exposure), on_grid(self.cells, self.found.rate, 1.0)
            choices.append(
                replace(self, accuracy=_accuracy(grid, rate * grid.exposure, self.design, noise), spacing=1.0)
            )
        best = min(choices, key=lambda choice: choice.work * (1.25 if choice.spacing else 1))
        if best.work > _MOST_WORK:
            raise InputError(
                f"{np.sum(self.cells.totals > 0):,} distinct totals with this many events are too slow to "
                "fit as amounts. Fit a sample of the rows, or use rate= with fewer rows."
            )
        return best

    @cached_property
    def model(self) -> Model:
        cells = on_grid(self.cells, self.found.rate, self.spacing) if self.spacing else self.cells
        return model_of(cells, self.found, self.design, self.accuracy)

    @cached_property
    def on_device(self) -> tuple[Model, Latent]:
        return jax.device_put((self.model, self.latent))

    @property
    def work(self) -> float:
        """Rough nanoseconds for one evaluation."""
        plan, non_zeros = self.model.plan, 0 if self.model.design is None else self.model.design[0].size
        curves = 0 if plan.rung is None else len(plan.rung)
        return (
            work(self.accuracy, len(plan.window), curves, len(plan.place)) + plan.smooth.size + 3 * non_zeros
        )

    def natural(self, z: Floats) -> Floats:
        return self.latent.centre + z @ self.latent.effect.T

    def expected(self, z: Floats) -> tuple[Floats, float]:
        """The events that each of `cells` expects, and the noise."""
        now = unknowns(self.natural(z), self.model, np)
        if self.model.design is None:
            return np.exp(now.log_rate) * self.cells.exposure, now.noise or 0.0
        expected = np.empty(len(self.cells.totals))
        expected[self.model.cell] = expected_events(now, self.model, np)
        return expected, now.noise or 0.0

    def value_and_gradient(self, z: Floats) -> tuple[float, Floats]:
        value, gradient = target_and_gradient(self.natural(z), self.on_device[0])
        return float(value), np.asarray(gradient) @ self.latent.effect

    def tuning(self, natural: Floats, gain: float = 0.0) -> Tuning:
        """From the curvature at `natural`, which differences of the gradient give."""
        shifts = np.vstack([np.zeros(len(natural)), 1e-5 * np.eye(len(natural))])
        gradients = np.array([target_and_gradient(natural + shift, self.on_device[0])[1] for shift in shifts])
        gradients = np.nan_to_num(gradients, posinf=0, neginf=0)
        hessian = (gradients[0] - gradients[1:]) / 1e-5
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        curvature, effect = vectors * np.abs(values) @ vectors.T, self.latent.effect
        bare = np.flatnonzero(effect[:, self.latent.precision == 0].any(axis=1))
        curvature[bare, bare] += 0.1
        # A share depends on its log odds less their mean, and one that is nil now may soon count.
        count = self.found.basis.triangles
        share = unknowns(natural, self.model, np).share[:count]
        relative = (np.eye(count) - share / share.sum()) @ effect[1 : 1 + count]
        pull = (gradients[0] + curvature @ (natural - self.latent.centre)) @ effect
        curvature = effect.T @ curvature @ effect
        return Tuning(curvature, pull, curvature + _FLOOR * relative.T @ relative, np.float64(gain))

    def error(self, z: Floats) -> float:
        """The sd, over these draws, of what finer forms add to the log-likelihood. A constant is harmless."""
        return float(np.linalg.norm([error for _, error in self._finer(z)]))

    def refined(self, z: Floats) -> Target:
        """Finer where that matters for these draws, as far as is affordable."""
        for finer, error in self._finer(z):
            allowed = finer.accuracy.nodes <= MOST_NODES and not 0 < finer.spacing < _LEAST_SPACING
            if error > ERROR_GOAL and allowed and finer.work < _AFFORDABLE:
                return finer.refined(z)
        return self

    def _finer(self, z: Floats) -> Iterator[tuple[Target, float]]:
        (nodes, events), naturals = self.accuracy, self.natural(z[np.linspace(0, len(z) - 1, 8).astype(int)])
        finer = [replace(self, accuracy=Accuracy(2 * nodes, events))]
        finer += [replace(self, accuracy=Accuracy(nodes, events * 3 // 2))] * bool(events)
        finer += [replace(self, spacing=self.spacing / 2)] * bool(self.spacing)
        own = np.array([log_target(natural, self.model, np) for natural in naturals])
        for other in finer:
            yield other, float(np.std([log_target(natural, other.model, np) for natural in naturals] - own))


def _accuracy(cells: Cells, expected: Floats, design: Design | None, noise: float) -> Accuracy:
    some, laws = cells.totals > 0, laws_of(cells, design)
    return accuracy_for(
        cells.totals[some], expected[some], cells.events[some], None if laws is None else laws[some], noise
    )


def on_grid(cells: Cells, rate: float, spacing: float) -> Cells:
    """Share each positive total of unknown events among the four nearest exposures of a grid.

    The log density is smooth in the log of the expected events L, on a scale of 1 while they are few and of
    1 / sqrt(L) once they are many. The shares interpolate it by a cubic.
    """
    moved = (cells.totals > 0) & (cells.events < 0)
    if not moved.any():
        return cells
    log_mean = np.log(rate * cells.exposure[moved])
    fine = np.linspace(log_mean.min() - 2, log_mean.max() + 2, 2000)
    steps = (fine / 0.6 + np.exp(fine / 2) / 0.7) / spacing
    position = np.interp(log_mean, fine, steps)
    nodes = np.floor(position)[:, None] + np.arange(-1, 3)
    shared = cells.select(np.repeat(np.flatnonzero(moved), 4))
    shared = shared._replace(
        exposure=np.exp(np.interp(nodes.ravel(), steps, fine)) / rate,
        weight=shared.weight * lagrange(position - nodes[:, 0]).ravel(),
    )
    columns: Any = zip(cells.select(~moved), shared, strict=True)
    return Cells(*(np.concatenate(pair) for pair in columns))
