"""Fits that the tests of the results share, and posteriors with chosen draws."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bdd
from bdd.data.observations import observe
from bdd.mcmc.diagnostics import diagnose
from bdd.mcmc.sampling import Draws, monitored
from bdd.mcmc.settings import settle
from bdd.results.record import Fit


def _fit(totals, exposure=None, **options):
    with warnings.catch_warnings(action="ignore", category=bdd.FitWarning):
        return bdd.fit(totals, exposure, **{"seed": 1, "progressbar": False} | options)


def _given(nu, sizes, totals=(0, 1), exposure=None, frequency=None, censored=None, labels=None, **options):
    nu = np.array(nu, dtype=float, ndmin=2)[None]
    rate = nu.sum(axis=-1)
    variables = {"nu": nu, "rate": rate, "jump_prob": nu / rate[..., None]}
    variables |= {"beta": np.ones_like(nu), "gamma": np.ones_like(rate)}
    sample = Draws(sizes, variables, {"events": rate}, diagnose(monitored(nu=nu)), "moments", 0, 1, "length")
    data = observe(totals, exposure, frequency, censored, signed=sizes.signed)
    ends = {"min_jump": int(sizes.first[0]), "max_jump": int(sizes.last[-1])}
    settings = settle(seed=1, chains=1, **ends | options)
    return bdd.Posterior(Fit(replace(data, labels=labels or {}), settings, sample))


@pytest.fixture(scope="session")
def fit():
    """`bdd.fit` with a seed, and without a bar or warnings."""
    return _fit


@pytest.fixture(scope="session")
def with_draws():
    """A posterior that has the draws `nu`. No sampler runs, so any shape of problem costs no compilation."""
    return _given


@pytest.fixture(scope="session")
def kicks():
    return _fit(bdd.datasets.horse_kicks())


@pytest.fixture(scope="session")
def plants():
    return _fit(pd.Series(bdd.datasets.plants(), name="Plants"))
