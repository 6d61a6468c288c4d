"""The coordinates of the Hamiltonian moves, for a likelihood that is exactly Gaussian."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, sparse, stats

from bdd.data.observations import observe
from bdd.mcmc.counts.rows import Distinct
from bdd.mcmc.varying.approximation import Approximator
from bdd.mcmc.varying.hamiltonian import coordinates, potential
from bdd.mcmc.varying.scales import KNOTS, scale_quantiles
from bdd.native.loops import double_precision, padded
from bdd.rates.design import Block
from benchmarks.rate_draws import covariate, design_of, groups, walk

ROWS = np.arange(280)


@jax.jit
def _potential(frame, u, w, hessian, pull):
    value, gradient, point = potential(
        frame, u, w, lambda b: (b @ (pull - hessian @ b / 2), pull - hessian @ b, b)
    )
    return value, gradient, point, jnp.concatenate(coordinates(frame, point.coefficient, point.scale))


def setting(levels):
    """A design, the approximation of a quadratic log-likelihood, and that likelihood's terms."""
    design = design_of(walk(280, 9, 0.5), covariate(ROWS % 2, 2.0), groups(ROWS % levels, 0.3))
    rows, rng = Distinct.of(observe(ROWS), design.matrix), np.random.default_rng(levels)
    anchor, score, weight = rng.normal(size=10 + levels) / 5, rng.normal(size=280), rng.uniform(1, 3, 280)
    score -= score.mean()
    found = Approximator(rows, design.blocks)(anchor, weight / weight.mean(), score, weight)
    centred = rows.matrix.toarray() - np.average(rows.matrix.toarray(), axis=0, weights=weight)
    hessian = centred.T @ (centred * weight[:, None])
    return design, found, hessian, score @ centred + hessian @ anchor


def evaluator(frame, hessian, pull):
    room = len(frame.pull)
    hessian, pull = padded(padded(hessian, room), room, axis=1), padded(pull, room)

    def evaluate(position):
        with double_precision():
            return jax.tree.map(
                np.asarray, _potential(frame, position[:room], position[room:], hessian, pull)
            )

    return evaluate


def some_position(frame, w):
    u = np.random.default_rng(0).normal(size=frame.modes)
    return np.concatenate([padded(u, len(frame.pull)), padded(np.array(w, float), 8)])


LEVELS = pytest.mark.parametrize("levels", [56, 70], ids=["dense", "wide"])


@LEVELS
def test_at_the_middle_scales_the_coordinates_are_standard_normal(levels):
    design, found, hessian, pull = setting(levels)
    frame = found.frame()
    position = some_position(frame, [0, 0])
    _, gradient, _, recovered = evaluator(frame, hessian, pull)(position)
    assert gradient[:-8] == pytest.approx(position[:-8], abs=1e-8)
    assert recovered == pytest.approx(position, abs=1e-8)
    scale, mean, _ = found.draw()
    assert mean == pytest.approx(np.linalg.solve(hessian + prior_precision(design, scale), pull), abs=1e-8)


def prior_precision(design, learned):
    scales = zip(design.blocks, [learned[0], design.blocks[1].scale, learned[1]], strict=True)
    return linalg.block_diag(
        *(sparse.csr_array(block.precision).toarray() / scale**2 for block, scale in scales)
    )


@LEVELS
def test_the_gradient_is_the_potentials(levels):
    _, found, hessian, pull = setting(levels)
    frame = found.frame()
    evaluate, position = evaluator(frame, hessian, pull), some_position(frame, [-1.6, 0.9])
    # The steps of the scales' map are left out of a difference this short.
    expected = evaluate(position)[1]
    expected = expected + np.concatenate([0 * frame.pull, padded(frame.scales.curl[[0, 1], [9, 19]], 8)])
    for k in [0, 7, 30, frame.modes - 1, len(frame.pull), len(frame.pull) + 1]:
        step = 1e-5 * (np.arange(len(position)) == k)
        difference = (evaluate(position + step)[0] - evaluate(position - step)[0]) / 2e-5
        assert difference == pytest.approx(expected[k], abs=1e-5)


@pytest.mark.parametrize("shape", [1.0, 3.0])
def test_a_scale_without_data_has_the_quantiles_of_its_prior(shape):
    inner, block = np.abs(KNOTS) <= 3, Block("walk", np.eye(5), 0.3, learned=True, shape=shape)
    expected = np.log(stats.gamma(shape, scale=0.3 / shape).ppf(stats.norm.cdf(KNOTS[inner])))
    assert scale_quantiles(np.zeros(5), np.zeros(5), block)[inner] == pytest.approx(expected, abs=0.03)
