"""Derivatives of `log_pmf`, at the boundary too."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bdd.law.pmf import log_pmf

pytestmark = pytest.mark.slow


def log_likelihood(nu, exposure, totals, min_jump=None):
    return log_pmf(totals, nu, exposure, min_jump=min_jump).sum()


gradient = jax.jit(jax.grad(log_likelihood, (0, 1)), static_argnames="min_jump")


def test_gradient_at_a_rate_of_zero():
    assert_allclose(jax.grad(lambda nu: log_pmf(3, nu))(jnp.array([1, 0, 0.5])), [-0.25, 0.5, 0.5], atol=1e-6)


def test_gradient_at_zero_exposure():
    by_nu, by_exposure = gradient(jnp.array([1, 0, 0.5]), 0.0, 0)
    assert (by_nu == 0).all()
    assert by_exposure == -1.5


def test_an_impossible_total_leaves_no_nan_in_the_gradient():
    by_nu, by_exposure = gradient(jnp.array([0, 1, 0.0]), 1.0, 3)
    assert (by_nu == 0).all()
    assert by_exposure == 0


def test_a_slope_too_steep_for_float32_does_not_spoil_the_others():
    by_nu, by_exposure = gradient(jnp.zeros(40).at[0].set(1), 1.0, 100)
    assert_allclose([by_nu[0], by_exposure], 99, rtol=1e-5)


@pytest.mark.parametrize(
    ("totals", "exposure", "nu", "min_jump"),
    [
        (np.array([0, 1, 5, 5, 40]), 1.5, [0.7, 0.2, 0.4], None),
        (np.array([1100, 1200, 5000]), 1.0, [400.0, 400.0], None),
        (np.arange(300) % 17, np.linspace(0.5, 2, 300), [0.7, 0.2, 0.4], None),
        (np.array([-20, -1, 0, 3, 25]), 2.0, [0.3, 0.5, 0.1, 0.6, 0.2], -2),
    ],
)
def test_gradient_agrees_with_finite_differences(totals, exposure, nu, min_jump):
    nu = np.array(nu)

    def plain(nu, scale=1):
        return log_likelihood(nu, scale * exposure, totals, min_jump)

    with jax.enable_x64(True):
        by_nu, by_exposure = jax.device_get(gradient(nu.copy(), exposure, totals.copy(), min_jump))
    expected = [(plain(nu + step) - plain(nu - step)) / (2 * step.sum()) for step in np.diag(1e-5 * nu)]
    assert_allclose(by_nu, expected, rtol=1e-6)
    assert_allclose(np.sum(by_exposure * exposure), (plain(nu, 1 + 1e-5) - plain(nu, 1 - 1e-5)) / 2e-5, 1e-6)


def test_signed_gradient_and_hessian_where_one_side_is_off():
    # P(1) = exp(-a - b) (b + a b^2 / 2 + a^2 b^3 / 12 + ...), for the rates a of size -1 and b of size 1.
    def series(nu):
        a, b = nu
        return jnp.log(b + a * b**2 / 2 + a**2 * b**3 / 12) - a - b

    def slopes(function):
        return jax.jit(jax.jacfwd(jax.value_and_grad(function)))(jnp.array([0.0, 2.0]))

    for found, expected in zip(slopes(lambda nu: log_pmf(1, nu, min_jump=-1)), slopes(series), strict=True):
        assert_allclose(found, expected, atol=1e-6)


def test_higher_derivatives_with_traced_totals_and_a_rate_of_zero():
    def closed_form(nu, _):
        return jnp.log(nu[0] ** 3 / 6 + nu[0] * nu[1] + nu[2]) - nu.sum()

    def third(function):
        return jax.jit(jax.jacrev(jax.hessian(function)))(jnp.array([0, 1, 0.5]), 3)

    assert_allclose(third(lambda nu, total: log_pmf(total, nu)), third(closed_form), rtol=1e-5, atol=1e-5)
