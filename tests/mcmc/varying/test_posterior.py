"""Whole runs with a design. They share one compilation: a Dirichlet prior, noise, and under 64 rows."""

import re

import numpy as np
import pytest
from scipy import integrate, sparse, stats

from bdd.data.observations import observe
from bdd.errors import InputError
from bdd.mcmc.chain import Team
from bdd.mcmc.diagnostics import diagnose
from bdd.mcmc.driver import open_chains
from bdd.mcmc.sampling import monitored, prepare, sample
from bdd.mcmc.settings import settle
from bdd.mcmc.varying.sweep import advance
from bdd.native.loops import double_precision
from bdd.priors import Dirichlet
from bdd.rates.design import NOISE_SCALE, Block, Design
from benchmarks.rate_draws import covariate, design_of, groups

slow = pytest.mark.slow
# A frequency table of two groups, with a row of no exposure and an empty class.
TOTALS = np.array([0, 1, 2, 3, 0, 1, 2, 3, 4, 6, 0, 5])
FREQUENCY = np.array([12, 5, 2, 1, 3, 3, 3, 2, 2, 1, 4, 0])
EXPOSURE = np.array([1.5] * 4 + [3] * 6 + [0, 1])
GROUP = np.array([0] * 4 + [1] * 6 + [0, 1])
DATA, DESIGN = observe(TOTALS, EXPOSURE, FREQUENCY), design_of(groups(GROUP, 0.5), noise=True)


def run(data=DATA, design=DESIGN, threads=False, **options):
    settings = settle(**{"prior": Dirichlet(concentration=1), "max_jump": 2, "seed": 0} | options)
    return sample(data, settings, design=design, threads=threads)


def by_quadrature():
    """Posterior means of the rate, the share of size 2, the groups' contrast, their scale and the noise."""
    middles = (np.arange(32) + 0.5) / 32
    rate, share, contrast, root = np.ix_(0.1 + 2.4 * middles, middles, 4 * middles - 1.7, 1.7 * middles)
    noise, unit, level = root**2, DATA.mean_exposure, np.array([0, 1])

    def over_scales(power):
        """The prior mass of each cell of the contrast, as the density has a pole at zero."""

        def density(scale, x):
            edges = stats.norm.cdf([x - 1 / 16, x + 1 / 16], scale=2**0.5 * scale)
            return scale**power * (edges[1] - edges[0]) * np.exp(-scale / 0.5)

        return np.vectorize(lambda x: integrate.quad(density, 0, 15, (x,), points=[abs(x)])[0])(contrast)

    density = np.exp(-0.1 * rate - noise / NOISE_SCALE) * root * over_scales(0)
    weights = np.bincount(GROUP, FREQUENCY * EXPOSURE) / (FREQUENCY @ EXPOSURE)
    mean = weights[0] + weights[1] * np.exp(contrast)
    for total, frequency, exposure, group in list(zip(TOTALS, FREQUENCY, EXPOSURE, GROUP, strict=True))[:10]:
        expected = rate * exposure / unit * np.exp(contrast * level[group]) / mean
        number = stats.nbinom(noise**-2, 1 / (1 + noise**2 * expected))
        mass = sum(number.pmf(r) * stats.binom.pmf(total - r, r, share) for r in range(total + 1))
        density = density * mass**frequency
    values = [rate / unit, share, contrast, over_scales(1) / over_scales(0), noise]
    return np.array([(density * value).sum() for value in values]) / density.sum()


@slow
def test_the_posterior_is_that_of_quadrature():
    found = run(draws=6000).variables
    contrast = np.diff(found["coefficient"])[..., 0]
    values = np.dstack([found["rate"], found["jump_prob"][..., 1], contrast, found["scale"], found["noise"]])
    error = values.std(axis=(0, 1)) / np.sqrt(diagnose(values).ess_bulk)
    assert np.abs((values.mean(axis=(0, 1)) - by_quadrature()) / error).max() < 4


@slow
def test_everything_is_monitored_and_threads_change_nothing():
    found = run()
    assert found.converged
    assert found.variables["coefficient"].shape == (4, 1000, 2)
    assert len(found.diagnostics.r_hat) == 1 + 2 + 2 + 1 + 1
    assert np.array_equal(found.diagnostics, diagnose(monitored(**found.variables)))
    assert np.array_equal(monitored(**run(threads=True).variables), monitored(**found.variables))


@slow
def test_a_frequency_table_is_its_rows():
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(len(TOTALS)), FREQUENCY))
    spelled = run(
        observe(TOTALS[rows], EXPOSURE[rows]), design_of(groups(GROUP[rows], 0.5), noise=True), draws=9
    )
    assert monitored(**spelled.variables) == pytest.approx(monitored(**run(draws=9).variables))


@slow
@pytest.mark.parametrize("other", [0, 3], ids=["as are all", "beside a busy one"])
def test_a_level_with_only_zeros(other):
    busy = np.arange(40) % 2
    found = run(
        observe(busy * np.random.default_rng(0).poisson(other, 40)), design_of(covariate(busy, 5), noise=True)
    )
    assert found.converged
    assert np.isfinite(monitored(**found.variables)).all()
    assert (np.quantile(found.flat("coefficient"), 0.01) > 2) == bool(other)


@slow
def test_noise_alone_and_a_block_that_no_row_uses():
    assert run(design=Design(sparse.csr_array((len(TOTALS), 0)), (), noise=True)).converged
    found = run(
        design=Design(sparse.csr_array((len(TOTALS), 3)), (Block("unused", np.eye(3), 0.4, True),), True)
    )
    assert found.flat("scale").mean() == pytest.approx(
        0.4, abs=4 * 0.4 / found.diagnostics.ess_bulk[-2] ** 0.5
    )


@slow
@pytest.mark.xla
def test_the_work_space_is_not_copied_within_a_sweep():
    settings = settle(prior=Dirichlet(concentration=1), max_jump=2, seed=0)
    _, kernel, states, _ = prepare(DATA, settings, DESIGN)
    with open_chains(kernel, states, False, False) as chains, double_precision():
        chains.warm_up(0)
        arguments = Team.of(states), kernel.model, kernel.proposals, np.int64(1), np.int64(1)
        program = advance.__wrapped__.jitted.lower(arguments, {}, prior=settings.prior).compile().as_text()
    bodies = set(re.findall(r"body=(%[\w.\-]+)", program))
    loops = [part for part in program.split("\n\n") if part.split(" ")[0] in bodies]
    assert any("f64[16384]" in loop for loop in loops)
    assert not any(re.search(r"f64\[16384\]\S* copy\(", loop) for loop in loops)


@pytest.mark.parametrize(
    ("options", "named"),
    [({"kernel": "diophantine"}, "kernel='diophantine'"), ({"min_jump": -1}, "min_jump")],
)
def test_what_cannot_be_combined_is_refused_by_name(options, named):
    with pytest.raises(InputError, match=f"rate cannot be combined with .*{named}"):
        run(**options)


def test_more_draws_of_the_coefficients_than_a_fit_may_keep_are_refused():
    with pytest.raises(InputError, match="draws of 900 coefficients"):
        run(observe(np.ones(900, int)), design_of(groups(np.arange(900), 1)), draws=50_000)


def test_a_table_beyond_the_limit_is_refused():
    with pytest.raises(InputError, match="rate cannot be combined with totals up to 19,000"):
        run(observe([18_000, 19_000]), design_of(covariate([0, 1], 1)))
