"""LOO, and the comparisons with other priors and with the frequentist estimates."""

import warnings

import numpy as np
import pytest
from scipy import stats

import bdd
from bdd.law.sizes import Sizes
from bdd.results import budget


def conjugate(with_draws, totals, exposure, frequency=None):
    """Poisson totals under a Gamma(1, 1) prior, whose leave-one-out law is negative binomial."""
    weight = np.ones(len(totals)) if frequency is None else np.array(frequency)
    shape, rate = 1 + weight @ totals, 1 + weight @ exposure
    draws = stats.gamma.ppf((np.arange(4000) + 0.5) / 4000, shape) / rate
    draws = np.random.default_rng(0).permutation(draws)
    exact = stats.nbinom.logpmf(totals, shape - totals, 1 - exposure / rate)
    return with_draws(draws[:, None], Sizes.up_to(1), totals, exposure, frequency), weight @ exact


@pytest.mark.parametrize("scale", [1, 10**7])
def test_loo_matches_the_exact_answer_at_any_sample_size(with_draws, scale):
    frequency = np.array([22, 13, 4, 1, 0]) * scale
    posterior, exact = conjugate(with_draws, np.arange(5), np.ones(5), frequency)
    found = posterior.loo()
    assert found.elpd == pytest.approx(exact, abs=0.02, rel=1e-6)
    assert found.p == pytest.approx(1, abs=0.15)
    assert (found.unreliable, len(found.pointwise)) == (0, 4)


def test_loo_says_when_it_used_some_of_the_draws(with_draws, monkeypatch):
    rng = np.random.default_rng(0)
    exposure = rng.uniform(0.1, 2, 3000)
    posterior, exact = conjugate(with_draws, rng.poisson(exposure), exposure)
    monkeypatch.setattr(budget, "BUDGET", 1e8)
    found = posterior.loo()
    assert f"{found.draws} evenly spaced draws of the 4,000" in repr(found)
    # The log-likelihood of a one-parameter model has posterior variance 1/2, and LOO counts it twice.
    assert found.elpd == pytest.approx(exact, abs=4 * np.sqrt(2 / found.draws))


@pytest.mark.arviz
def test_loo_agrees_with_arviz(fit):
    import arviz as az

    posterior = fit(np.append(bdd.datasets.horse_kicks()[::4], 9))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        theirs = az.loo(posterior.add_log_likelihood(), pointwise=True)
    ours = posterior.loo()
    cell = posterior._fit.data.row_cell
    terms = np.asarray(theirs.loo_i if hasattr(theirs, "loo_i") else theirs.elpd_i)
    # The generations choose the length of the tail differently, which moves an unreliable term.
    np.testing.assert_allclose(ours.pointwise["elpd"][cell[:-1]], terms[:-1], atol=0.01)
    assert ours.pointwise["pareto_k"].iloc[-1] > 0.7 < float(theirs.pareto_k[-1])
    assert ours.se == pytest.approx(theirs.se, rel=0.05)
    assert "Pareto k exceeds 0.7 for 1 of 51" in repr(ours)


def test_priors_are_refitted_and_ranked(plants, fit):
    comparison = plants.compare_priors(progressbar=False)
    assert list(comparison.posteriors) == ["sparse", "smooth", "dirichlet"]
    assert comparison.posteriors["sparse"] is plants
    smooth = fit(bdd.datasets.plants(), prior="smooth")
    assert comparison.posteriors["smooth"].summary().equals(smooth.summary())
    assert comparison.loo.index[0] == "smooth"
    gap = plants.loo().elpd - smooth.loo().elpd
    assert comparison.loo.loc["sparse", "difference"] == pytest.approx(gap)
    each = [np.repeat(p.loo().pointwise["elpd"], p.loo().pointwise["frequency"]) for p in (plants, smooth)]
    assert comparison.loo.loc["sparse", "difference_se"] == pytest.approx(
        np.subtract(*each).std() * 500**0.5, 0.01
    )
    assert "nu[4]" in comparison.differing
    assert not {"rate", "nu[1]", "nu[12]"} & set(comparison.differing)
    assert "nu[4]" in comparison.verdict
    assert len(comparison.plot().get_legend().get_texts()) == 3
    assert "<table" in comparison._repr_html_()


def test_priors_that_agree_are_said_to(fit):
    posterior = fit([0, 1, 2, 3, 4], frequency=[109, 65, 22, 3, 1], max_jump=1)
    comparison = posterior.compare_priors(["smooth", "sparse", bdd.priors.Smooth()], progressbar=False)
    assert list(comparison.posteriors) == ["sparse", "smooth"]
    assert comparison.differing == ()
    assert repr(comparison).startswith("No prior predicts the totals clearly better")


@pytest.mark.parametrize("priors", ["flat", [], "sparse", 3])
def test_bad_priors_are_refused(kicks, priors):
    with pytest.raises(bdd.InputError, match="prior"):
        kicks.compare_priors(priors)


def test_estimates_stand_beside_the_posterior(plants):
    table = plants.compare_estimates()
    assert list(table) == ["mean", "lower", "upper", "truncated Panjer", "ChF", "CoF 3"]
    assert table["mean"].equals(plants.summary()["mean"])
    assert table.loc["rate", "truncated Panjer"] == pytest.approx(-np.log(274 / 500))
    np.testing.assert_allclose(table["ChF"].iloc[1:], bdd.estimators.chf(bdd.datasets.plants()).nu, atol=1e-6)


def test_given_estimates_are_summed_over_bins(with_draws):
    estimate = bdd.estimators.panjer(bdd.datasets.plants())
    sizes = Sizes.up_to(6, pool_above=4)
    table = with_draws(np.ones(5), sizes).compare_estimates([estimate, estimate])
    assert table.loc["nu[5..6]", "truncated Panjer (2)"] == pytest.approx(estimate.nu[4:6].sum())
    assert f"{estimate.nu[6:].sum():.3g} on sizes that the fit does not have" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        ({"totals": [0, 2], "censored": [0, 1]}, "censored"),
        ({"totals": [0, 0]}, "not all of them zero"),
        ({"totals": [0, 2], "exposure": [1, 2]}, "equal exposures"),
        ({"totals": [1, 2]}, "totals of zero"),
    ],
)
def test_estimates_that_do_not_apply_are_explained(with_draws, data, reason):
    sizes = Sizes.up_to(200, pool_above=4)
    table = with_draws(np.full(len(sizes), 0.01), sizes, **data).compare_estimates()
    assert list(table) == ["mean", "lower", "upper"]
    assert reason in table.attrs["notes"][0]
