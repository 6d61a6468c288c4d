"""Tiny numbers underflow by design, so a caller's ``np.errstate(all="raise")`` must change no result."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest

import bdd
from bdd import estimators

KICKS = bdd.datasets.horse_kicks()
TINY = [1e-300, 1.0]
VALUES = np.random.default_rng(0).gamma(3, 0.5, 100)


def plug_in():
    fit = estimators.panjer([0, 1, 200], "plugin", frequency=[10**6, 1, 1], exposure=1e100)
    return fit.nu, fit.jump_prob, fit.covariance(), fit.confint(), fit.bootstrap(5, seed=1).summary()


def binned():
    fit = estimators.jump_cdf([0, 1e-306, 1e3], frequency=[10**6, 1, 1], max_jump=1e6)
    return fit.cdf, fit.confint(), fit.bootstrap(5, seed=1).summary()


def on_a_grid(method):
    fit = method(KICKS * 1e-170)
    return fit.nu, fit.bandwidth, fit.density(1e-170), fit.plot_density().lines[0].get_ydata()


def stationary():
    fit = estimators.ou(np.append(1e-300, VALUES) * 1e-5)
    curves = fit.cumulant(1e-310), fit.density(1e-310), fit.table(), fit.sample(2000, seed=1)
    return fit.intensity, *curves, fit.bootstrap(2, seed=1).summary()


def distribution(law):
    return law.mean, law.variance, law.log_prob(2), law.cdf(2), law.sample(jax.random.key(0))


QUICK = {
    "log_pmf": lambda: [bdd.log_pmf([0, 900, 5], nu, [1e-300, 1, 2]) for nu in (TINY, [[800, 1e-99]] * 3)],
    "signed": lambda: [bdd.log_pmf([-300, 2], TINY, [1e-30, 1], min_jump=-1)],
    "simulate": lambda: [bdd.simulate(TINY, [1e-300, 1], seed=1)],
    "panjer": lambda: [estimators.panjer([0, 1, 400], frequency=[10**6, 1, 1], rate=690).nu],
}
SLOW = {
    "plug-in": plug_in,
    "jump_cdf": binned,
    "chf": lambda: on_a_grid(estimators.chf),
    "cof": lambda: on_a_grid(estimators.cof),
    "ou": stationary,
    "families": lambda: [
        estimators.GammaOU(3, 2).canonical(1e4),
        estimators.InverseGaussianOU(2, 1).levy_density(1e4),
    ],
    "CompoundPoisson": lambda: distribution(bdd.CompoundPoisson(TINY)),
    "from_jumps": lambda: distribution(bdd.CompoundPoisson.from_jumps(1e-300, dist.Poisson(2.0))),
}


@pytest.mark.filterwarnings("ignore::bdd.FitWarning")
@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def test_the_result_is_the_same(name):
    call = (QUICK | SLOW)[name]
    with np.errstate(all="raise"):
        found = call()
        assert set(np.geterr().values()) == {"raise"}
    for one, other in zip(found, call(), strict=True):
        np.testing.assert_array_equal(one, other)
