"""The prior of a predictor's coefficients, scales and noise, in NumPy: draws from it, and its density."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import xlogy

from bdd.law.tables import Floats
from bdd.rates.design import NOISE_SCALE
from bdd.rates.predictor import Predictor


def draw(predictor: Predictor, rng: np.random.Generator, count: int) -> dict[str, Floats]:
    """`count` draws of each variable that the predictor has."""
    from scipy.linalg import solve_triangular

    coefficients, scales = [], []
    for block in predictor.blocks:
        scale = rng.gamma(block.shape, block.scale / block.shape, count) if block.learned else block.scale
        normal = rng.standard_normal((block.precision.shape[0], count)) * scale
        if isinstance(block.precision, np.ndarray):
            coefficients.append(solve_triangular(np.linalg.cholesky(block.precision).T, normal))
        else:  # a sparse precision is diagonal
            coefficients.append(normal / np.sqrt(block.precision.diagonal())[:, None])
        scales += [scale] * block.learned
    found: dict[str, Any] = {"noise": rng.exponential(NOISE_SCALE, count)} if predictor.noise else {}
    if coefficients:
        found |= {"coefficient": np.vstack(coefficients).T, "scale": np.array(scales).reshape(-1, count).T}
    return found


def log_terms(predictor: Predictor, variables: dict[str, Floats]) -> dict[str, Floats]:
    """For each variable, its log density under each draw, up to a constant.

    A block with a learned scale counts through that scale alone, as is usual when the prior's weight is
    studied: the density of its coefficients is part of the model.
    """
    terms: dict[str, Any] = {"noise": -variables["noise"] / NOISE_SCALE} if predictor.noise else {}
    start = 0
    for block in predictor.blocks:
        own = variables["coefficient"][:, start : (start := start + block.precision.shape[0])]
        if block.learned:
            scale = variables["scale"][:, predictor.learned.index(block.name)]
            name, term = "scale", xlogy(block.shape - 1, scale) - block.shape * scale / block.scale
        else:
            name, term = "coefficient", -(own @ block.precision * own).sum(axis=1) / (2 * block.scale**2)
        terms[name] = terms.get(name, 0) + term
    return terms
