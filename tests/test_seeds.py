"""Every call that draws random numbers judges a seed alike."""

import jax
import numpy as np
import pandas as pd
import pytest

import bdd
from bdd import estimators

KICKS = bdd.datasets.horse_kicks()
PROCESS = estimators.GammaOU(3, 2, 0.5)
VALUES = np.random.default_rng(0).gamma(3, 0.5, 100)
QUIET = {"progressbar": False}
CALLS = {
    "simulate": lambda seed: bdd.simulate([1e6], np.ones(3), seed),
    "sample": lambda seed: PROCESS.sample(3, seed=seed),
    "bootstrap": lambda seed: estimators.panjer(KICKS).bootstrap(5, seed=seed).draws,
    "path": lambda seed: PROCESS.simulate(3, seed=seed),
    "fitted law": lambda seed: estimators.self_decomposable(VALUES, seed=seed).sample(3, seed=seed),
    "block bootstrap": lambda seed: estimators.ou(VALUES, seed=seed).bootstrap(2, seed=seed).draws,
    "fit": lambda seed: bdd.fit(KICKS, chains=1, draws=4, seed=seed, **QUIET).summary()["mean"],
    "fit_many": lambda seed: bdd.fit_many(pd.DataFrame({"a": 1, "total": KICKS}), "a", seed=seed, **QUIET)[
        "mean"
    ],
}
pytestmark = pytest.mark.filterwarnings("ignore::bdd.FitWarning")


@pytest.mark.parametrize(
    "name", [*list(CALLS)[:3], *(pytest.param(n, marks=pytest.mark.slow) for n in list(CALLS)[3:])]
)
def test_one_rule(name):
    call = CALLS[name]
    one, key = np.asarray(call(1)), np.asarray(call(jax.random.key(1)))
    for same in (1.0, True):
        np.testing.assert_array_equal(call(same), one)
    np.testing.assert_array_equal(call(jax.random.PRNGKey(1)), key)
    assert not np.array_equal(call(jax.random.key(2)), key)
    rng = np.random.default_rng(1)
    assert not np.array_equal(call(rng), call(rng))
    for bad in (-1, 1.5, "1"):
        with pytest.raises(bdd.InputError, match=r"seed=.* is not allowed.*JAX key"):
            call(bad)


@pytest.mark.parametrize("seed", [1, True, 2**70, [1, 2], np.random.SeedSequence(1), np.int8(1)])
def test_what_numpy_takes_gives_numpy_s_numbers(seed):
    assert bdd.simulate([1e6], 1, seed) == np.random.default_rng(seed).poisson(1e6)
    assert PROCESS.sample(1, seed=seed) == np.random.default_rng(seed).gamma(3, 0.5)
