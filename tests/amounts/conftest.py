"""Posteriors of real sizes with chosen draws. No sampler runs."""

import numpy as np
import pytest

import bdd
from bdd.data.observations import observe
from bdd.mcmc.amounts.kernel import SIZE_LEVELS
from bdd.mcmc.diagnostics import diagnose
from bdd.mcmc.sampling import Draws, monitored
from bdd.mcmc.settings import settle
from bdd.results.record import Fit


def _chosen(basis, share, rate, totals=(0, 1.5), exposure=None, error=0.0, **rows):
    rate = np.array(rate, dtype=float, ndmin=1)
    share = np.broadcast_to(share, (len(rate), len(basis)))
    variables = {
        "rate": rate,
        "mean_size": share @ basis.moment(1),
        "size_quantile": basis.quantile(share, SIZE_LEVELS),
        "jump_prob": share,
        "roughness": np.ones(len(rate)),
    }
    variables = {name: values[None] for name, values in variables.items()}
    stats = {"log_prior": -rate[None], "numerical_error": np.full((1, len(rate)), error)}
    draws = Draws(basis, variables, stats, diagnose(monitored(**variables)), "moments", 0, 1, "length")
    data = observe(totals, exposure, real=True, **rows)
    return bdd.Posterior(Fit(data, settle(seed=1, chains=1, sizes="continuous"), draws))


@pytest.fixture(scope="session")
def chosen():
    return _chosen
