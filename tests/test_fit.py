"""`bdd.fit` as a user meets it."""

import subprocess
import sys
import warnings
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

import bdd
from bdd.data.observations import observe
from bdd.mcmc import collapsed, driver
from bdd.mcmc.sampling import prepare
from bdd.mcmc.settings import settle
from support import external

PLANTS = bdd.datasets.plants()


def fit(*args, **options):
    return bdd.fit(*args, **{"seed": 0, "progressbar": False} | options)


def nu(posterior):
    return posterior._fit.draws.variables["nu"]


@pytest.fixture(scope="module")
def plants():
    return fit(PLANTS)


def test_the_summary(plants):
    table = plants.summary(prob=0.9)
    assert plants.converged is True
    assert plants.notes == ()
    assert table.index.tolist() == ["rate", *(f"nu[{k}]" for k in range(1, 13))]
    assert list(table) == ["mean", "sd", "median", "lower", "upper", "ess", "r_hat"]
    assert table.loc["nu[2]", ["lower", "upper"]].tolist() == pytest.approx(
        np.quantile(nu(plants)[..., 1], [0.05, 0.95])
    )
    assert "converged" in repr(plants)
    assert "<table" in plants._repr_html_()
    with pytest.raises(bdd.InputError, match="prob=95"):
        plants.summary(95)


@pytest.mark.arviz
def test_arviz_takes_the_result_as_it_is(plants):
    import arviz as az

    idata = plants.idata
    assert idata.posterior["nu"].dims == ("chain", "draw", "jump")
    assert set(idata.posterior.data_vars) == {"nu", "rate", "jump_prob", "beta", "gamma"}
    theirs = az.summary(idata, var_names=["rate", "nu"], round_to="none")
    for column in ("mean", "r_hat"):
        np.testing.assert_allclose(theirs[column].astype(float), plants.summary()[column], rtol=1e-6)
    assert az.plot_trace(idata, var_names=["rate"]) is not None
    assert not hasattr(idata, "log_likelihood")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the cap, and ArviZ on the Poisson fit's outliers
        fits = {"any size": fit(PLANTS, draws=500), "poisson": fit(PLANTS, max_jump=1, draws=500)}
        ranking = az.compare({name: each.add_log_likelihood() for name, each in fits.items()})
    assert ranking.index.tolist() == ["any size", "poisson"]


def test_a_seed_repeats_a_run_whatever_the_bar_and_the_cores(plants, capsys, monkeypatch):
    monkeypatch.setattr(driver, "cores", lambda: 1)
    assert np.array_equal(nu(fit(PLANTS, progressbar=True)), nu(plants))
    assert "Sampling" in capsys.readouterr().err
    assert len({chain.tobytes() for chain in nu(plants)}) == 4
    unseeded = fit(PLANTS, seed=None)
    assert capsys.readouterr().err == ""
    assert np.array_equal(nu(unseeded), nu(fit(PLANTS, seed=unseeded.seed)))
    assert not np.array_equal(nu(unseeded), nu(plants))


def test_order_and_frequency_tables_do_not_matter(plants):
    assert np.array_equal(nu(fit(PLANTS[::-1])), nu(plants))
    assert np.array_equal(nu(fit(range(15), frequency=np.bincount(PLANTS, minlength=15))), nu(plants))


def test_days_and_seconds_give_the_same_answer():
    days = np.resize([0.5, 1, 3], len(PLANTS))
    in_days, in_seconds = fit(PLANTS, days).summary(), fit(PLANTS, days * 86400).summary()
    error = in_days["sd"] * np.sqrt(1 / in_days["ess"] + 1 / in_seconds["ess"])
    assert np.all(np.abs(in_seconds["mean"] * 86400 - in_days["mean"]) < 4 * error)
    # Scaling by a power of two involves no rounding, so there even the draws agree.
    assert np.array_equal(nu(fit(PLANTS, days * 65536)) * 65536 > 0.1, nu(fit(PLANTS, days)) > 0.1)


def test_the_callers_jax_settings_do_not_matter(plants):
    with jax.enable_x64(True), jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        assert np.array_equal(nu(fit(PLANTS)), nu(plants))


@pytest.mark.slow
def test_a_fresh_process_keeps_its_settings_and_loads_little():
    script = """
import sys, jax, numpy, pandas
jax.numpy.ones(2).block_until_ready()
before = dict(jax.config.values), numpy.geterr(), numpy.random.get_state()[1].tobytes()
import bdd, warnings
bdd.fit  # SciPy adds filters for its own warnings as it is imported
filters = list(warnings.filters)
assert bdd.fit(bdd.datasets.plants(), progressbar=False).summary().shape == (13, 7)
assert before == (dict(jax.config.values), numpy.geterr(), numpy.random.get_state()[1].tobytes())
assert filters == warnings.filters
print(*sorted({"arviz", "numpyro", "sympy", "matplotlib", "xarray"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr


def test_a_loop_over_data_sets_neither_compiles_nor_reuses_old_data(plants):
    compiled, arrays = collapsed.advance.__wrapped__.slots.cache_info().misses, len(jax.live_arrays())
    for rate in np.linspace(0.3, 2, 8):
        totals = np.random.default_rng(0).poisson(rate, int(400 * rate))
        found = fit(totals).summary().loc["rate"]
        assert abs(found["mean"] - totals.mean()) < 4 * found["sd"]
    assert collapsed.advance.__wrapped__.slots.cache_info().misses == compiled
    assert len(jax.live_arrays()) <= arrays


@pytest.mark.parametrize(("totals", "max_jump"), [([0] * 20, 3), ([0] * 12, None)])
def test_only_zeros(totals, max_jump):
    with pytest.warns(bdd.FitWarning, match="sizes are unknown"):
        posterior = fit(totals, max_jump=max_jump)
    variables = posterior._fit.draws.variables
    assert posterior.converged
    assert all(np.isfinite(values).all() for values in variables.values())
    np.testing.assert_allclose(variables["jump_prob"].sum(axis=-1), 1)


def test_a_single_non_zero():
    assert fit([0] * 11 + [5]).summary()["mean"].iloc[1:].idxmax() == "nu[5]"


def test_no_zeros_and_one_size_raise_no_alarm():
    posterior = fit([3, 4, 5, 4, 3, 5], max_jump=1)
    assert posterior.converged
    assert posterior.summary().loc["rate", "mean"] == pytest.approx(4, abs=0.4)


def test_totals_with_a_common_divisor():
    assert fit([0, 6, 12, 0, 6, 18], max_jump=16).summary()["median"].iloc[1:].idxmax() == "nu[6]"


def test_a_least_size():
    assert fit([0, 2, 3, 5, 0], min_jump=2).summary().index[1] == "nu[2]"


def test_one_chain_gets_one_note_and_no_warning():
    posterior = fit(PLANTS, chains=1)
    assert posterior.converged
    assert len(posterior.notes) == 1


@pytest.mark.parametrize(("draws", "tune"), [(1, 0), (30, None), (30, 1)])
def test_a_fixed_length_that_is_too_short_warns(draws, tune):
    with pytest.warns(bdd.ConvergenceWarning, match="Ask for more draws") as caught:
        posterior = fit(PLANTS, draws=draws, tune=tune)
    assert caught[0].filename == __file__
    assert nu(posterior).shape == (4, draws, 12)
    assert posterior.converged is False
    assert "NOT CONVERGED" in repr(posterior)


def test_a_long_run_thins_and_ends_with_its_budget(monkeypatch):
    monkeypatch.setattr(driver, "MOST_DRAWS", 1200)
    monkeypatch.setattr(driver, "BUDGET", 8e8)
    monkeypatch.setattr("bdd.mcmc.diagnostics.MIN_ESS", 10**6)
    with pytest.warns(bdd.ConvergenceWarning, match="budget ran out"):
        posterior = fit(PLANTS)
    assert posterior._fit.draws.thin >= 4
    assert 600 <= nu(posterior).shape[1] <= 1200


def test_ctrl_c_returns_the_draws_so_far(plants, monkeypatch):
    def interrupt(bar, sweeps):
        done.append(sweeps)
        if sum(done) > 600:
            raise KeyboardInterrupt

    done = []
    monkeypatch.setattr(driver.tqdm, "update", interrupt)
    with pytest.warns(bdd.FitWarning, match="interrupted"):
        posterior = fit(PLANTS)
    assert np.array_equal(nu(posterior), nu(plants)[:, :512])


def test_no_cap_is_silent():
    with pytest.warns(bdd.FitWarning, match="cap max_jump=1"):
        fit(PLANTS, max_jump=1)
    with pytest.warns(bdd.FitWarning, match="piles up at the cap max_jump=4"):
        fit(bdd.simulate([0.5, 0, 0, 0.1, 0.1, 0.1, 0.1], np.ones(300), seed=0), max_jump=4)


def test_a_high_rate_says_what_the_data_cannot_tell():
    totals = bdd.simulate([30, 5], np.ones(100), seed=0)
    with pytest.warns(bdd.FitWarning, match="little beyond the mean and variance"):
        posterior = fit(totals, max_jump=4)
    mean = nu(posterior) @ np.arange(1, 5)
    assert abs(mean.mean() - totals.mean()) < 4 * mean.std()


def test_a_hundred_million_observations_converge_on_the_truth():
    truth = np.array([2.5, 0, 1.25, 0, 1.25])
    mass = np.exp(bdd.log_pmf(np.arange(120), truth))
    counts = np.random.default_rng(0).multinomial(10**8, mass / mass.sum())
    posterior = fit(np.arange(120), frequency=counts, max_jump=8)
    table = posterior.summary().iloc[1:6]
    assert posterior.converged
    assert table["sd"].max() < 0.02
    assert np.all(np.abs(table["mean"] - truth) < 4 * table["sd"])


@pytest.mark.arviz
@pytest.mark.slow
def test_an_outlier_gets_pooled_sizes():
    posterior = fit([*PLANTS, 240])
    draws = posterior.idata.posterior
    assert posterior.converged
    assert "17..24, 25..32" in posterior.notes[0]
    assert (int(draws["jump"][-1]), int(draws["jump_last"][-1])) == (193, 240)
    assert posterior.summary().loc["nu[193..240]", "mean"] == pytest.approx(1 / 501, rel=0.3)


def test_pooling_that_hides_a_lattice_warns():
    with pytest.warns(bdd.FitWarning, match="multiple of 50"):
        fit([0, 50, 100, 0, 200, 50])


@pytest.mark.parametrize(
    ("totals", "options", "start"),
    [
        (PLANTS, {}, "Panjer inversion"),
        (PLANTS + 1, {}, "moments"),
        ([0, 1, 5], {"exposure": [1, 2, 3]}, "moments"),
        ([0, 0], {}, "moments"),
        (PLANTS, {"init": bdd.estimators.panjer(PLANTS, "plugin")}, "init"),
        (PLANTS, {"init": SimpleNamespace(jumps=[-3.5, 2.2, 99], nu=[0.1, 0.5, -1])}, "init"),
    ],
)
def test_chains_start_dispersed_around_an_estimate(totals, options, start):
    exposure = options.pop("exposure", None)
    sizes, _, states, found = prepare(observe(totals, exposure), settle(seed=0, **options))
    log_nu = np.array([state.log_nu[: len(sizes)] for state in states])
    assert found == start
    assert np.isfinite(log_nu).all()
    assert np.ptp(log_nu, axis=0).min() > 0.1


def test_even_a_wrong_start_reaches_the_same_posterior(plants):
    table = fit(PLANTS, init=SimpleNamespace(jumps=[11], nu=[50])).summary()
    error = plants.summary()["sd"] * np.sqrt(1 / table["ess"] + 1 / plants.summary()["ess"])
    assert np.all(np.abs(table["mean"] - plants.summary()["mean"]) < 4 * error)


@pytest.mark.parametrize(
    ("totals", "options", "message"),
    [
        ([0, 10**12], {}, "row 1 is 1000000000000, beyond the limit of 20,000.*censored"),
        ([30_000, 50_000], {}, "multiple of 10,000"),
        ([0, -1], {}, "min_jump"),
        ([0, 1], {"max_jump": 0}, "max_jump=0"),
        ([0, 1], {"max_jump": 2.5}, "max_jump=2.5"),
        ([0, 1], {"max_jump": 10**9}, "beyond the limit"),
        ([0, 1], {"min_jump": 0}, "min_jump=0"),
        ([0, 9], {"min_jump": 5, "max_jump": 4}, "exceeds max_jump"),
        ([0, 3, 5], {"min_jump": 3, "max_jump": 4}, "add up to the total 5"),
        ([0, 900], {"pool_above": 500}, "Lower pool_above"),
        ([0, 1], {"prior": "flat"}, "'sparse', 'smooth', 'dirichlet'"),
        ([0, 1], {"kernel": "nuts"}, "'collapsed', 'diophantine'"),
        ([0, 1], {"init": "zero"}, "bdd.estimators"),
        ([0, 1], {"chains": 0}, "chains=0"),
        ([0, 1], {"chains": 10**7}, "chains"),
        ([0, 1], {"draws": True}, "draws=True"),
        ([0, 1], {"draws": 10**10}, "fewer draws"),
        ([0, 1], {"seed": -1}, "seed=-1"),
        ([3, 4], {"censored": True}, "Every total is censored"),
        ([-1, 4], {"censored": [0, 1], "min_jump": -1}, "cannot be combined"),
    ],
)
def test_bad_options_are_refused(totals, options, message):
    with pytest.raises(bdd.InputError, match=message):
        fit(totals, **options)


def test_too_many_exposures_for_their_totals_are_refused():
    with pytest.raises(bdd.InputError, match=r"distinct exposures.*Round"):
        fit(np.full(10_000, 10_000), np.linspace(1, 2, 10_000))


def test_priors_check_their_hyperparameters():
    with pytest.raises(bdd.InputError, match=r"Sparse: a=0"):
        bdd.priors.Sparse(a=0)


@pytest.mark.slow
def test_the_smooth_prior_on_recorded_collisions():
    errors = []
    for _, days in pd.read_csv(external("real/road_casualties_daily.csv")).groupby("borough"):
        recorded = np.bincount(
            [int(size) for day in days["sizes"].dropna() for size in day.split()], minlength=40
        )[1:] / len(days)
        mean = (
            fit(days["total"], max_jump=min(15, days["total"].max()), prior="smooth")
            .summary()["mean"]
            .iloc[1:]
        )
        errors.append(np.abs(np.pad(mean, (0, 39 - len(mean))) - recorded).sum())
    assert np.mean(errors) <= 0.08
