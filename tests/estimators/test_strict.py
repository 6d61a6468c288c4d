"""The pure functions and the law under strict promotion. That acts in tracing, so nothing is compiled."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

from bdd import CompoundPoisson, log_pmf
from bdd.estimators import core

KEY, SIZES, TOTALS = np.zeros(2, np.uint32), np.arange(1, 4), np.array([0, 1, 5])


def square(nu, y):
    return ((nu - y) ** 2).sum()


def minimize(v, s, solver):
    return core.minimize(square, jax.hessian(square), v, v.astype(float), solver=solver)


def described(law, v):
    totals = v.reshape((1,) * len(law.batch_shape) + (-1,))[..., 0]
    return (
        law.sample(KEY, (2,)),
        law.log_prob(totals),
        law.log_prob(3),
        law.cdf(totals),
        law.mean,
        law.variance,
    )


# Each takes a vector of three and a scalar, and passes them wherever a vector or a scalar can go.
CALLS = {
    "panjer": lambda v, s: core.panjer(v, exposure=s, n=s, rate=s, max_jump=s).nu,
    "panjer, clipped": lambda v, s: core.panjer(v, variant="clipped").nu,
    "panjer_forward": lambda v, s: core.panjer_forward(v),
    "panjer_covariance": lambda v, s: (core.panjer_covariance(v), core.panjer_covariance(v, n=s, lam=s)),
    "cdf_variance": lambda v, s: (core.cdf_variance(v), core.cdf_variance(v, n=s, lam=s)),
    "poisson_test": lambda v, s: core.poisson_test(v, n=s, mean=s),
    "monotone": lambda v, s: core.monotone(v, "maximum"),
    "chf": lambda v, s: core.chf(v, v, v, exposure=s, weights=v, start=v, max_steps=s),
    "chf, unequal": lambda v, s: core.chf(v, SIZES, v, exposure=v),
    "ecf": lambda v, s: core.ecf(v, v, v),
    "smooth": lambda v, s: (core.smooth(v, v, v, s), core.smooth(s, v, v, s)),
    "cof": lambda v, s: core.cof(v, SIZES, exposure=s, refinement=s, start=v),
    "cof, traced": lambda v, s: core.cof(v[:2], v, order=s, lowest=s, pairs=v, length=16),
    "pair_masses": lambda v, s: core.pair_masses(v),
    "truncation_bound": lambda v, s: core.truncation_bound(v, s),
    "self_decomposable": lambda v, s: core.self_decomposable(v, v, s, weights=v),
    "log_ecf": lambda v, s: core.log_ecf(v, v),
    "step_cumulant": lambda v, s: core.step_cumulant(v),
    "bootstrap_cutoff": lambda v, s: core.bootstrap_cutoff(v, v, np.ones((2, 3), np.complex64), s),
    "stationary_density": lambda v, s: core.stationary_density(v, v, v, s),
    "ou_intensity": lambda v, s: core.ou_intensity(v, s),
    "gamma_ou_path": lambda v, s: core.gamma_ou_path(KEY, 4, s, s, s, s),
    "inverse_gaussian_ou_path": lambda v, s: core.inverse_gaussian_ou_path(KEY, 4, s, s, s, s),
    "nnls": lambda v, s: core.nnls(jnp.outer(v, jnp.tile(v, 9)), v, max_steps=s),
    "minimize": lambda v, s: (minimize(v, s, "gauss-newton"), minimize(v, s, "steepest")),
    "log_pmf": lambda v, s: (log_pmf(TOTALS, v, s), log_pmf(v, v, v), log_pmf(TOTALS, v, TOTALS)),
    "log_pmf, batches": lambda v, s: log_pmf(np.arange(300), jnp.tile(v, (2, 1, 1)), np.arange(300)),
    "log_pmf, signed": lambda v, s: log_pmf(v, v, s, min_jump=-1),
    "CompoundPoisson": lambda v, s: described(CompoundPoisson(v, s, validate_args=True), v),
    "signed": lambda v, s: described(CompoundPoisson(v, v, min_jump=-1, validate_args=True), v),
    "bounded": lambda v, s: described(CompoundPoisson.from_jumps(v, dist.Categorical(np.ones(4) / 4), s), v),
    "unbounded": lambda v, s: described(CompoundPoisson.from_jumps(s, dist.Poisson(2.0), v, max_total=5), v),
}


@pytest.fixture(autouse=True)
def _strict():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


def test_every_pure_function_is_listed():
    assert {name for name in core.__all__ if name.islower()} <= set(CALLS)


@pytest.mark.parametrize("name", CALLS)
def test_values_of_integers(name):
    found = jax.eval_shape(CALLS[name], np.ones(3, np.int16), np.int32(2))
    assert any(jnp.issubdtype(leaf.dtype, jnp.inexact) for leaf in jax.tree.leaves(found))


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_gradients_in_mixed_precision(name):
    def total(v, s):
        leaves = jax.tree.leaves(CALLS[name](v, s))
        return sum(jnp.real(leaf).astype(float).sum() for leaf in leaves)

    with jax.enable_x64(True):
        by_v, by_s = jax.eval_shape(jax.grad(total, (0, 1)), np.ones(3, np.float32), np.float64(2))
    assert (by_v.shape, by_v.dtype, by_s.dtype) == ((3,), np.float32, np.float64)
