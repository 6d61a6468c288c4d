import numpy as np
import pytest
from scipy import stats

import bdd
from bdd.law.draws import mass_table
from bdd.law.sizes import Sizes
from bdd.priors import Dirichlet, Smooth, Sparse
from bdd.priors.tight import Tight
from benchmarks.prior_draws import draw_prior

NARROW = Tight(log_level_sd=0.3, s_sd=0.3, t_sd=0.1, skew_sd=0.3)  # or the density test has no power
PRIORS = [Sparse(a=0.3), Smooth(log_a_sd=0.7), Dirichlet(), NARROW]
SIZES = Sizes.up_to(8, -1, pool_above=2)


@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior.name)
def test_prior_draws_match_an_independent_sampler(prior):
    rng = np.random.default_rng(0)
    ours = prior.draw(rng, SIZES, 1500)[0]
    theirs = np.array([draw_prior(prior, SIZES.mean, rng, SIZES.width)[0] for _ in range(1500)])
    for project in (lambda x: x[:, 0], lambda x: x[:, -1] - x[:, 1], lambda x: x.max(axis=1)):
        assert stats.ks_2samp(project(ours), project(theirs)).pvalue > 0.001


@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior.name)
def test_the_prior_density_is_that_of_its_draws(prior):
    """Stein's identity: under a density p, E[(x - c) d log p / dx] = -1 for each coordinate x."""
    log_nu, hyper = prior.draw(np.random.default_rng(0), SIZES, 40_000)

    def density(name, step):
        first = np.arange(len(SIZES)) == 0
        if name == "nu":
            at, moved = log_nu[:, 0], (log_nu + step * first, hyper)
        elif name == "beta":
            at, moved = (
                np.log(hyper[name][:, 0]),
                (log_nu, hyper | {name: hyper[name] * np.exp(step * first)}),
            )
        elif name in ("s", "t", "skew"):
            at, moved = hyper[name], (log_nu, hyper | {name: hyper[name] + step})
        else:
            at, moved = np.log(hyper[name]), (log_nu, hyper | {name: hyper[name] * np.exp(step)})
        return at, sum(prior.log_terms(*moved, SIZES).values())

    for name in ("nu", *hyper):
        (at, above), (_, below) = density(name, 1e-5), density(name, -1e-5)
        terms = (at - at.mean()) * (above - below) / 2e-5
        assert abs(terms.mean() + 1) < 4 * stats.sem(terms) < 0.6, name


@pytest.mark.arviz
@pytest.mark.parametrize("exposure", [0.8, 30])
def test_replicas_follow_the_law_of_each_draw(with_draws, exposure):
    nu = np.full(len(SIZES), 0.2)
    posterior = with_draws([nu, 2 * nu], SIZES, np.zeros(4000), exposure)
    replicas = posterior.add_predictions().posterior_predictive["total"].values[0]
    for rates, totals in zip([nu, 2 * nu], replicas, strict=True):
        cdf = mass_table([rates], SIZES, exposure, -100, 900)[0].cumsum()
        found = np.searchsorted(np.sort(totals), np.arange(-100, 901), side="right") / len(totals)
        assert np.abs(found - cdf).max() < stats.kstwo.isf(0.001, len(totals))
    np.testing.assert_array_equal(posterior.add_predictions().posterior_predictive["total"][0], replicas)


@pytest.mark.arviz
def test_prior_draws_are_in_the_unit_of_the_exposure(with_draws):
    days, weeks = (with_draws([[1.0]] * 9, Sizes.up_to(1), [0, 2], e).add_predictions() for e in (7, 1))
    np.testing.assert_allclose(7 * days.prior["rate"], weeks.prior["rate"])


@pytest.mark.arviz
def test_a_censored_frequency_table_is_written_out_and_saved(with_draws, tmp_path):
    posterior = with_draws([[2.0]] * 50, Sizes.up_to(1), [0, 1, 2], None, [1, 2, 3], [0, 0, 1])
    posterior.add_predictions()
    posterior.save(tmp_path / "fit.nc")
    loaded = bdd.load(tmp_path / "fit.nc")
    for idata in posterior.idata, loaded.idata:
        assert idata.observed_data["total"].values.tolist() == [0, 1, 1, 2, 2, 2]
        assert idata.posterior_predictive["total"].max() == 2
        assert "2 or more" in idata.posterior_predictive.attrs["censoring"]
    assert loaded.events()["frequency"].tolist() == [1, 2, 3]


@pytest.mark.slow
@pytest.mark.arviz
@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated:FutureWarning")  # in ArviZ 1 itself
@pytest.mark.parametrize("prior", ["sparse", "dirichlet"])
def test_arviz_runs_its_checks(fit, prior):
    import arviz as az

    posterior = fit([0, 1, 2, 3, 4], frequency=[54, 33, 11, 1, 1], prior=prior, draws=200)
    idata = posterior.add_predictions()
    if old := az.__version__.startswith("0."):
        az.plot_ppc(idata, num_pp_samples=5)
        az.plot_dist_comparison(idata, var_names=["rate"])
        pit = az.loo_pit(idata, y="total")
        pulls = [
            az.psens(idata, component=part, var_names=["rate", "nu"]) for part in ("prior", "likelihood")
        ]
    else:
        az.plot_ppc_rootogram(idata)
        az.plot_prior_posterior(idata, var_names=["rate"])
        pit = az.loo_pit(idata)["total"]
        pulls = [az.psense(idata, group=part, var_names=["rate", "nu"]) for part in ("prior", "likelihood")]
    assert np.corrcoef(pit, idata.observed_data["total"])[0, 1] > 0.7
    assert az.loo(idata).se == pytest.approx(posterior.loo().se * (1 if old else np.sqrt(100 / 99)), rel=1e-3)
    prior_pull, data_pull = (float(pull["rate"]) for pull in pulls)
    assert min(prior_pull, data_pull) > 0
    if prior == "dirichlet":  # its Gamma(1, 0.1) prior on the rate weighs as one event against sixty
        assert prior_pull < data_pull
