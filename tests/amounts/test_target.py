"""The likelihood that the sampler sees, against Gamma sizes in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, special, stats

from bdd.data.observations import observe
from bdd.law.amounts.basis import Basis
from bdd.law.amounts.plan import Accuracy
from bdd.mcmc.amounts.model import latent_of, log_target
from bdd.mcmc.amounts.survey import cells_of, survey
from bdd.mcmc.amounts.target import ERROR_GOAL, Target
from bdd.priors.density import LOG_RATE_SD
from bdd.rates.design import NOISE_SCALE, Block, Design

BASIS = Basis(np.geomspace(1e-3, 60, 700))


def target_of(rate, design=None, recorded=0):
    rng = np.random.default_rng(0)
    exposure = rng.lognormal(0, 0.5, 150)
    exposure /= exposure.mean()
    events = rng.poisson(rate * exposure)
    totals, known = rng.gamma(2 * events), np.where(np.arange(150) < recorded, events, -1)
    data = replace(observe(totals, exposure, real=True), events=known)
    cells = cells_of(data, by_row=design is not None)
    found = survey(cells)._replace(basis=BASIS, rate_is_seen=True)
    rough = Target(cells, found, design, latent_of(found, design))
    return rough.suited_to(1.5 * rate * cells.exposure, 0.4 * (design is not None)), totals, exposure, known


def gamma_odds(shape):
    return stats.gamma.logpdf(BASIS.peaks, shape, scale=2 / shape) + np.log(BASIS.areas)


def exact(totals, law, shape, known):
    count = np.arange(1500)[:, None]
    sums = np.where(
        count == 0,
        np.where(totals == 0, 0, -np.inf),
        stats.gamma.logpdf(totals, shape * np.maximum(count, 1), scale=2 / shape),
    )
    return special.logsumexp(law.logpmf(count) + sums, b=(known < 0) | (count == known), axis=0).sum()


@pytest.mark.parametrize(("rate", "recorded"), [(0.5, 0), (200, 0), (200, 70), (200, 150), (1, 70)])
def test_unequal_exposures_and_recorded_events(rate, recorded):
    target, totals, exposure, known = target_of(rate, recorded=recorded)
    assert target.spacing or rate < 10 or recorded
    for factor, shape in (1, 2), (1.01, 1.6):
        found = log_target(np.append(np.log(rate * factor), gamma_odds(shape)), target.model, np)
        wanted = exact(totals, stats.poisson(rate * factor * exposure), shape, known)
        assert found == pytest.approx(wanted - (np.log(rate * factor) / LOG_RATE_SD) ** 2 / 2, abs=ERROR_GOAL)


def test_a_design_with_noise():
    x = np.random.default_rng(1).normal(size=(150, 2)) * [1, 0.5]
    design = Design(sparse.csr_array(x * (x > -0.3)), (Block("x", np.eye(2), 1.0, False),), noise=True)
    target, totals, exposure, known = target_of(2, design, recorded=30)
    relative = np.exp(design.matrix @ [0.3, -0.2])
    mean = 2 * exposure * relative / np.average(relative, weights=exposure)
    natural = np.concatenate([[np.log(2)], gamma_odds(2), [0.3, -0.2, np.log(0.4 / NOISE_SCALE)]])
    prior = -((np.log(2) / LOG_RATE_SD) ** 2) / 2 + stats.expon.logpdf(0.4, scale=NOISE_SCALE) + np.log(0.4)
    wanted = exact(totals, stats.nbinom(0.4**-2, 1 / (1 + 0.16 * mean)), 2, known) + prior
    assert log_target(natural, target.model, np) == pytest.approx(wanted, abs=0.01)


def test_too_coarse_a_likelihood_is_noticed_and_refined():
    target = replace(target_of(4)[0], accuracy=Accuracy(128, 6), spacing=0.0)
    naturals = np.array([np.append(np.log(rate), gamma_odds(2)) for rate in np.linspace(3.7, 4.3, 8)])
    # Innovations that are the natural quantities themselves.
    target = replace(target, latent=target.latent._replace(centre=0, effect=np.eye(naturals.shape[1])))
    finer = target.refined(naturals)
    assert finer.error(naturals) < ERROR_GOAL < target.error(naturals)
    assert finer.accuracy.nodes == 128


def test_a_sparse_precision_is_the_same_prior_as_a_dense_one():
    matrix, precision = sparse.csr_array(np.eye(3)[np.arange(150) % 3]), np.diag([1.0, 2, 4])
    found, wanted = (
        target_of(2, Design(matrix, (Block("groups", form, 0.5, True),)))[0].latent
        for form in (sparse.csr_array(precision), precision)
    )
    np.testing.assert_equal(found, wanted)
    np.testing.assert_allclose(found.effect[-3:, -3:] ** 2, np.linalg.inv(precision))
