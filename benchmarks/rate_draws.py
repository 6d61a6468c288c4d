"""Designs built by hand, and draws from the model of a varying rate, independently of its sampler."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bdd.law.sizes import Sizes
from bdd.rates.design import NOISE_SCALE, Block, Design

Term = tuple[Any, Block]


def walk(rows: int, knots: int, scale: float) -> Term:
    """A random walk from zero over the rows, straight between its knots, with a learned scale."""
    position = np.linspace(0, knots, rows)[:, None]
    steps = np.eye(knots) - np.eye(knots, k=-1)
    matrix = np.maximum(1 - np.abs(position - np.arange(1, knots + 1)), 0)
    return matrix, Block("walk", knots * steps.T @ steps, scale, learned=True, shape=3.0)


def groups(level: NDArray[np.int64], scale: float) -> Term:
    matrix = sparse.csr_array((np.ones(len(level)), (np.arange(len(level)), level)))
    return matrix, Block("groups", sparse.eye_array(matrix.shape[1], format="csr"), scale, learned=True)


def covariate(values: Any, scale: float) -> Term:
    return np.asarray(values, float)[:, None], Block("covariate", np.eye(1), scale, learned=False)


def design_of(*terms: Term, noise: bool = False) -> Design:
    matrix = sparse.hstack([sparse.csr_array(matrix) for matrix, _ in terms], format="csr")
    return Design(matrix, tuple(block for _, block in terms), noise)


def draw_rate_model(design: Design, rng: np.random.Generator) -> dict[str, Any]:
    """Coefficients, learned scales and any noise, from their prior."""
    coefficient: list[float] = []
    learned: list[float] = []
    for block in design.blocks:
        scale = rng.gamma(block.shape, block.scale / block.shape) if block.learned else block.scale
        learned += [scale] * block.learned
        root = np.linalg.cholesky(sparse.csr_array(block.precision).toarray())
        coefficient.extend(scale * np.linalg.solve(root.T, rng.normal(size=len(root))))
    drawn = {"coefficient": np.array(coefficient), "scale": np.array(learned)}
    return drawn | ({"noise": np.array(rng.exponential(NOISE_SCALE))} if design.noise else {})


def effective_exposure(design: Design, coefficient: Any, exposure: Any) -> NDArray[np.float64]:
    relative = np.exp(design.matrix @ coefficient)
    return exposure * relative / np.average(relative, weights=exposure)


def draw_jumps(
    design: Design, drawn: dict[str, Any], nu: Any, sizes: Sizes, exposure: Any, rng: np.random.Generator
) -> NDArray[np.int64]:
    """For each row, the number of jumps of each single size."""
    effective = effective_exposure(design, drawn["coefficient"], exposure)
    if design.noise:
        effective *= rng.gamma(drawn["noise"] ** -2, drawn["noise"] ** 2, len(effective))
    return rng.poisson(np.outer(effective, sizes.expand(nu)))


def draw_totals(
    design: Design, drawn: dict[str, Any], nu: Any, sizes: Sizes, exposure: Any, rng: np.random.Generator
) -> NDArray[np.int64]:
    return draw_jumps(design, drawn, nu, sizes, exposure, rng) @ sizes.jumps
