"""prior="auto" from the outside, and what a call without a prior says."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bdd
from bdd.mcmc import driver
from bdd.mcmc.diagnostics import diagnose
from bdd.mcmc.sampling import monitored
from bdd.priors import Smooth
from bdd.priors.tight import Tight
from bdd.results import mixture

PLANTS = bdd.datasets.plants()
slow = pytest.mark.slow


def fit(totals, exposure=None, **options):
    return bdd.fit(totals, exposure, **{"prior": "auto", "seed": 1, "progressbar": False} | options)


def nu(posterior):
    return posterior._fit.draws.variables["nu"]


def quiet(name, totals, **options):
    with warnings.catch_warnings(action="ignore", category=bdd.FitWarning):
        return fit(totals, prior=Tight() if name == "tight" else name, **options)


@pytest.fixture(scope="module")
def plants():
    return fit(PLANTS)


@pytest.fixture(scope="module")
def kicks():
    return fit(bdd.datasets.horse_kicks())


def test_only_a_call_without_a_prior_says_what_its_prior_assumes(tmp_path):
    default, named = (fit(bdd.datasets.horse_kicks(), prior=prior) for prior in (None, "sparse"))
    assert np.array_equal(nu(default), nu(named))
    assert (default.notes, default.prior_weights) == ((), {"sparse": 1.0})
    assert repr(default).splitlines()[:-1] == repr(named).splitlines()
    assert "a few distinct sizes" in repr(default)
    assert 'prior="auto"' in repr(default).splitlines()[-1]
    assert "auto" in default._repr_html_()
    assert "auto" not in named._repr_html_()
    default.save(tmp_path / "fit.nc")
    assert repr(bdd.load(tmp_path / "fit.nc")) == repr(default)


def test_one_kernel_refuses_a_mixture():
    with pytest.raises(bdd.InputError, match="prior='auto' mixes several runs"):
        bdd.GibbsKernel(PLANTS, prior="auto")


@slow
def test_the_report_names_the_default_or_the_weights(kicks, tmp_path):
    def page(posterior):
        return posterior.report(tmp_path / "page.html", sensitivity=False).read_text()

    default, named = (fit(bdd.datasets.horse_kicks(), prior=prior) for prior in (None, "sparse"))
    assert "The default prior assumes" in page(default)
    assert "The default prior" not in page(named) + page(kicks)
    assert f"sparse {kicks.prior_weights['sparse']:.0%}" in page(kicks)


@slow
@pytest.mark.parametrize(
    ("truth", "n", "better", "worse"),
    [
        ([2 / 3, 0, 0, 2 / 3, 0, 2 / 3], 250, "sparse", "smooth"),
        (0.7 ** np.arange(1, 13) / 2, 500, "smooth", "sparse"),
    ],
)
def test_it_follows_the_prior_that_suits_the_truth(truth, n, better, worse):
    errors, weight = dict.fromkeys(["auto", better, worse], 0.0), 0.0
    for seed in range(4):
        totals = bdd.simulate(truth, np.ones(n), seed=seed)
        fits = {name: quiet(name, totals, max_jump=12, draws=200) for name in errors}
        weight += fits["auto"].prior_weights["sparse"] / 4
        for name, posterior in fits.items():
            errors[name] += np.abs(nu(posterior).mean(axis=(0, 1)) - np.pad(truth, (0, 12))[:12]).sum()
    assert (weight > 0.5) == (better == "sparse")
    assert errors["auto"] < (errors[better] + errors[worse]) / 2


@slow
def test_the_draws_are_those_of_the_parts_in_their_shares():
    mixed = quiet("auto", bdd.datasets.horse_kicks(), draws=900, chains=3, seed=5)
    source = mixed._fit.draws.stats["prior"]
    assert nu(mixed).shape == (3, 900, 4)
    assert sum(mixed.prior_weights.values()) == pytest.approx(1)
    assert sum(weight > 0 for weight in mixed.prior_weights.values()) > 1
    for position, (name, weight) in enumerate(mixed.prior_weights.items()):
        part = nu(quiet(name, bdd.datasets.horse_kicks(), draws=900, chains=3, seed=5))
        for chain in range(3):
            taken = nu(mixed)[chain, source[chain] == position, 0]
            assert abs(len(taken) - 900 * weight) <= 1
            assert np.array_equal(taken, part[chain, np.isin(part[chain, :, 0], taken), 0])
    assert np.array_equal(
        nu(mixed), nu(quiet("auto", bdd.datasets.horse_kicks(), draws=900, chains=3, seed=5))
    )


@slow
@pytest.mark.arviz
@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated:FutureWarning")  # in ArviZ 1 itself
def test_arviz_sees_an_ordinary_converged_posterior():
    import arviz as az

    posterior = fit([0, 1, 2, 3, 4], frequency=[54, 33, 11, 1, 1])
    idata = posterior.add_predictions()
    assert set(idata.posterior.data_vars) == set(idata.prior.data_vars) == {"nu", "rate", "jump_prob"}
    table = az.summary(idata, round_to="none")
    assert np.isfinite(table.to_numpy(float)).all()
    assert posterior.converged
    ours = posterior.summary()
    np.testing.assert_allclose(table.loc[ours.index, "r_hat"], ours["r_hat"], atol=1e-4)
    assert table.loc[ours.index, "ess_bulk"].min() >= 400
    assert np.isfinite(idata.log_prior["nu"]).all()
    az.plot_trace(idata, var_names=["rate"])
    found = az.loo(idata)
    elpd = found.elpd_loo if az.__version__.startswith("0.") else found.elpd
    assert posterior.loo().elpd == pytest.approx(elpd, abs=0.01)


@slow
def test_it_samples_on_where_the_parts_pass_and_their_mixture_does_not(plants, monkeypatch):
    def strict(draws):
        found = diagnose(draws)
        return found._replace(r_hat=found.r_hat + (draws.shape[1] <= nu(plants).shape[1]))

    monkeypatch.setattr(mixture, "diagnose", strict)
    longer = fit(PLANTS)
    assert longer.converged
    assert nu(longer).shape[1] > nu(plants).shape[1]


@slow
@pytest.mark.parametrize(("stuck", "matters"), [("tight", True), ("sparse", False)])
def test_it_converges_only_if_each_part_with_weight_does(plants, stuck, matters, monkeypatch, tmp_path):
    def rounds(data, settings, **options):
        for draws in real(data, settings, **options):
            if settings.prior.name == stuck:
                failed = draws.diagnostics._replace(r_hat=draws.diagnostics.r_hat + 0.1)
                draws = replace(draws, diagnostics=failed, stop="budget")
            yield draws

    real = mixture.sample_in_rounds
    monkeypatch.setattr(mixture, "sample_in_rounds", rounds)
    assert (plants.prior_weights[stuck] > 0) == matters
    if not matters:
        assert fit(PLANTS).converged
        return
    with pytest.warns(bdd.ConvergenceWarning, match="budget ran out.* under the tight prior"):
        posterior = fit(PLANTS)
    assert diagnose(monitored(nu=nu(posterior))).passed.all(), "the mixed draws alone hide it"
    posterior.save(tmp_path / "fit.nc")
    for each in posterior, bdd.load(tmp_path / "fit.nc"):
        assert not each.converged
        assert each.summary()["r_hat"].min() > 1.09
        assert each.notes == posterior.notes


@slow
def test_a_saved_mixture_opens_whole_and_compares_with_single_priors(plants, tmp_path):
    plants.save(tmp_path / "fit.nc")
    loaded = bdd.load(tmp_path / "fit.nc")
    assert list(loaded.prior_weights.items()) == list(plants.prior_weights.items())
    assert repr(loaded) == repr(plants)
    comparison = loaded.compare_priors(["sparse"], progressbar=False)
    assert comparison.loo.index.tolist() == ["auto", "sparse"]
    back = comparison.posteriors["sparse"].compare_priors("auto", progressbar=False).posteriors["auto"]
    assert np.array_equal(nu(back), nu(plants))


@slow
@pytest.mark.parametrize(("sweeps", "tried"), [(600, 1), (1150, 1), (1700, 2)])
def test_ctrl_c_returns_a_mixture_of_what_there_is(monkeypatch, sweeps, tried):
    def interrupt(bar, more):
        done.append(more)
        if sum(done) > sweeps:
            raise KeyboardInterrupt

    done = []
    monkeypatch.setattr(driver.tqdm, "update", interrupt)
    with pytest.warns(bdd.FitWarning) as caught:
        posterior = fit(PLANTS)
    said = " ".join(str(each.message) for each in caught)
    assert "was interrupted" in said
    assert "no time to try" in said
    assert "tight" in said
    assert list(posterior.prior_weights) == ["smooth", "sparse"][:tried]
    assert posterior.summary().loc["rate", "mean"] == pytest.approx(0.6, abs=0.04)


@slow
def test_a_dozen_rows_keep_several_priors_and_say_why(kicks):
    posterior = fit([0, 1, 0, 2, 0, 0, 5, 1, 0, 3, 1, 0])
    assert max(posterior.prior_weights.values()) < 0.8
    assert list(posterior.prior_weights) == ["smooth", "sparse"]
    assert sum(posterior.prior_weights.values()) == pytest.approx(1)
    assert "leave-one-out is unreliable" in posterior.notes[0]
    assert kicks.notes == ()


@slow
def test_all_zeros_leave_room_for_a_rate_that_often_gives_them():
    with pytest.warns(bdd.FitWarning, match="Every total is zero"):
        posterior = fit(np.zeros(30, int))
    assert posterior.summary().loc["rate", "upper"] > np.log(5) / 30  # all zeros once in five


@slow
def test_a_far_outlier_does_not_move_the_common_size_and_is_named():
    totals = np.random.default_rng(0).poisson(0.3, 200)
    posterior = fit(np.append(totals, 16))
    found = posterior.summary().loc["nu[1]"]
    assert abs(found["mean"] - totals.mean()) < found["sd"]
    assert "single observations sway the fit (1 of 201)" in " ".join(posterior.notes)


@slow
def test_exposures_and_censoring_recover_the_truth():
    truth, exposure = 0.5 ** np.arange(1, 5), np.repeat([1.0, 3.0], 300)
    totals = bdd.simulate(truth, exposure, seed=0)
    posterior = fit(np.minimum(totals, 12), exposure, censored=totals >= 12, max_jump=6)
    table = posterior.summary().iloc[1:5]
    assert posterior.converged
    assert (abs(table["mean"] - truth) < 4 * table["sd"]).all()


@slow
def test_fit_many_mixes_each_series_and_keeps_its_folder_apart(tmp_path):
    table = pd.DataFrame({"total": PLANTS, "plot": np.arange(len(PLANTS)) % 2})
    options = {"by": "plot", "seed": 1, "progressbar": False}
    mixed = bdd.fit_many(table, prior="auto", out=tmp_path / "auto", **options)
    assert set(mixed["status"]) == {"ok"}
    assert mixed["r_hat"].max() < 1.01
    pd.testing.assert_frame_equal(bdd.fit_many(table, prior="auto", out=tmp_path / "auto", **options), mixed)
    with pytest.raises(bdd.InputError, match="'auto'"):
        bdd.fit_many(table, out=tmp_path / "auto", **options)
    default = bdd.fit_many(table, out=tmp_path / "paper", **options)
    named = bdd.fit_many(table, prior="sparse", out=tmp_path / "paper", **options)
    pd.testing.assert_frame_equal(default, named)
    size_5 = [each.loc[each["quantity"] == "nu[5]", "lower"] for each in (mixed, default)]
    assert (size_5[0] > size_5[1]).all()


@slow
def test_smooth_priors_share_compiled_code_unless_they_bring_their_own(plants, monkeypatch):
    class Own(Smooth):
        def log_density(self, hyper):
            raise NotImplementedError("its own density")

    def spread(prior):
        return np.log(quiet(prior, PLANTS, draws=200)._fit.draws.variables["a"]).std()

    with pytest.raises(NotImplementedError, match="its own density"):
        spread(Own())
    monkeypatch.setattr("bdd.mcmc.collapsed.sweep", None)  # nothing can be compiled any more
    assert spread(Smooth(log_a_sd=0.05)) == pytest.approx(0.05, rel=0.2)


@slow
def test_signed_and_pooled_sizes_recover_the_truth():
    truth = {-1: 0.3, 1: 0.4, 2: 0.2}
    totals = bdd.simulate(pd.Series(truth), np.ones(400), seed=0, min_jump=-1)
    posterior = fit(totals, min_jump=-2, max_jump=8, pool_above=2)
    table = posterior.summary().loc[[f"nu[{size}]" for size in truth]]
    assert posterior.converged
    assert "pooled" in posterior.notes[0]
    assert (abs(table["mean"] - list(truth.values())) < 4 * table["sd"]).all()
