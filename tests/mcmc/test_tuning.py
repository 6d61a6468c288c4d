import numpy as np
import pytest

from bdd.data.observations import observe
from bdd.law.sizes import Sizes
from bdd.mcmc.problem import build_problem
from bdd.mcmc.tuning import tune
from bdd.native.loops import double_precision
from bdd.priors import Smooth, Sparse


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "rate", "spared"), [(Smooth(), 0.1, True), (Smooth(), 3, False), (Sparse(), 0.1, False)]
)
def test_dear_moves_are_spared_only_where_imputation_mixes_by_itself(prior, rate, spared):
    sizes = Sizes.up_to(3000, pool_above=16)
    nu = rate * (weight := sizes.width * sizes.mean**-1.8) / weight.sum()
    rng = np.random.default_rng(0)
    jumps = rng.choice(sizes.jumps, (3000, 20), p=sizes.expand(nu) / rate)
    totals = (jumps * (np.arange(20) < rng.poisson(rate, (3000, 1)))).sum(axis=1)
    problem = build_problem(observe([3000, *totals[totals < 4000]]), sizes)
    with double_precision():
        records = {"log_nu": np.log(nu)[None], "hyper": prior.initial(nu, False)}
        tuning = tune(problem, problem, prior, records, 1.0)
    assert (tuning.schedule.length < len(sizes) / 4) == spared
    assert (tuning.updates > 1) == spared
