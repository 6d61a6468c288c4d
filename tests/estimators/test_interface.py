"""What all estimators share: refusals, results, and behaviour under JAX transformations."""

import dataclasses
import pickle
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bdd
from bdd.data.observations import observe
from bdd.estimators import GammaOU, Status, chf, cof, jump_cdf, ou, panjer, poisson_test, self_decomposable
from bdd.estimators.calls import checked, quantile

KICKS = bdd.datasets.horse_kicks()
PATH = [1.0, 3, 2, 2.5, 1.5]
EVERY = [panjer, poisson_test, jump_cdf, cof, chf, ou, self_decomposable]


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, np.nan, 2], "row 1 is nan"),
        ([1, 2, np.inf], "row 2 is inf"),
        ([], "empty"),
        ([2], "one observation"),
        (pd.DataFrame({"total": [1, 5], "censored": [False, True]}), "row 1 is 5.*censored.*bdd.fit"),
        ([0, 0, 0], "zero in every row|all positive"),
    ],
)
def test_unusable_data(method, data, message):
    with pytest.raises(bdd.InputError, match=message):
        method(data)


@pytest.mark.parametrize(
    ("method", "data", "settings", "message"),
    [
        (panjer, [3, 4, 5, 4, 3, 5], {}, "is zero.*estimators.chf"),
        (jump_cdf, [0.3, 0.4], {}, "is zero.*estimators.chf"),
        (poisson_test, [3, 4], {}, "0 zeros.*bdd.fit"),
        (panjer, [0, 2.5, 1], {}, "row 1 is 2.5.*jump_cdf"),
        (panjer, pd.Series([0, -1], ["a", "b"]), {}, r"row b \(position 1\) is -1.*estimators.chf"),
        (jump_cdf, [0, -1], {}, "row 1 is -1.*estimators.chf"),
        *[(m, [0, 1, 2], {"exposure": [1, 1, 2]}, "row 2 is 2.*estimators.chf") for m in EVERY[:4]],
        (panjer, [0, 1], {"exposure": 0}, "exposure is zero"),
        (panjer, [0, 1], {"variant": "best"}, "'truncated', 'clipped', 'plugin'"),
        (panjer, [0, 10**9], {}, "smaller max_jump"),
        (panjer, [0, 1], {"rate": 0}, "rate=0"),
        (jump_cdf, [0, 1], {"spacing": 1e-9}, "larger spacing"),
        (jump_cdf, [0, 1], {"repair": True}, "repair=True"),
        (cof, [0, 1], {"order": 0}, "order=0"),
        (cof, [0, 1], {"order": 10**9}, "lower order"),
        (chf, [0, 1], {"solver": "newton"}, "'steepest'"),
        (chf, [0, 1], {"spacing": -1}, "spacing=-1"),
        (chf, [0, 1], {"jumps": []}, "empty"),
        (chf, [0, 1], {"max_jump": 0.5}, "grid empty"),
        (chf, [0, 1], {"jumps": [0, 1]}, "size 0"),
        (chf, [0, 1], {"jumps": [2, 1]}, "row 1 is 1.*Sort"),
        (chf, [0, 1], {"jumps": [1, 2, 4]}, "row 2 is 4.*consecutive"),
        (chf, [0, 1], {"jumps": [1.5, 2.5]}, "consecutive"),
        (chf, [0, 1], {"jumps": [1], "spacing": 1}, "whole grid"),
        (chf, [0, 1, 2], {"start": [1, -1]}, "row 1 is -1"),
        (chf, [0, 1, 2], {"start": [1]}, "2 sizes"),
        (chf, [0, 1, 10**6], {}, "larger spacing"),
        (chf, [0, 1, 10**9], {"max_jump": 3}, "too spread out"),
        (ou, [1, 0, 2], {}, "row 1 is 0.*estimators.chf"),
        (ou, [2, 2, 2], {}, "equal 2"),
        (ou, [1, 2, 2, 2, 2, 3], {}, "equal 2"),
        (ou, [1, 2, 3, 4], {}, "never falls.*self_decomposable"),
        (ou, PATH, {"step": 0}, "step=0"),
        (ou, PATH, {"step": [1, 1, 2, 1]}, "row 2 is 2.*self_decomposable"),
        (ou, pd.DataFrame({"total": PATH, "frequency": 2}), {}, "needs a path"),
        (ou, PATH, {"knots": [0, 1]}, "not positive"),
        (ou, PATH, {"knots": [2, 2]}, "not above"),
        (ou, [1, 9, 1, 9], {"cutoff": 1}, "smaller cutoff"),
    ],
)
def test_refusals_name_a_remedy(method, data, settings, message):
    with pytest.raises(bdd.InputError, match=message):
        method(data, **settings)


def test_refusals_by_results_and_processes():
    fit = panjer(KICKS)
    for call, message in (
        (fit.confint, "bootstrap"),
        (lambda: fit.bootstrap(1), "replicates=1"),
        (lambda: fit.bootstrap(seed=-1), "seed=-1"),
        (lambda: fit.bootstrap(10).summary(95), "prob=95"),
        (lambda: fit.plot(intervals=fit.table()), "lower and upper"),
        (lambda: GammaOU(1, 1).canonical([1, 0]), "row 1 is 0"),
        (lambda: GammaOU(0, 1), "shape=0"),
        (lambda: GammaOU(1e9, 1).simulate(10), "too many"),
    ):
        with pytest.raises(bdd.InputError, match=message):
            call()


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize("transform", [jax.jit, jax.grad, jax.vmap])
def test_tracing_a_friendly_call_points_to_the_core(method, transform):
    with pytest.raises(bdd.InputError, match=r"bdd\.estimators\.core"):
        transform(method)(np.ones((2, 3)))


def test_fixed_data_can_be_fitted_inside_jit_and_under_strict_settings():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        assert jax.jit(lambda scale: scale * chf(KICKS).rate)(2.0) == pytest.approx(2 * 0.609545)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize("method", [panjer, cof, chf])
@pytest.mark.slow
def test_jump_results(method):
    fit = method(KICKS)
    assert (type(fit.nu), fit.nu.dtype, type(fit.rate), fit.jumps.dtype.kind) == (
        np.ndarray,
        float,
        float,
        "i",
    )
    assert fit.table().loc[1, "nu"] == fit.nu[0]
    assert repr(fit).startswith(f"{fit.method}, n = 200: rate 0.6")
    assert "<table" in fit._repr_html_()
    table = fit.bootstrap(50, seed=1).summary()
    assert table.index.tolist() == ["rate", "nu[1]", "nu[2]", "nu[3]", "nu[4]"]
    assert table.equals(pickle.loads(pickle.dumps(fit)).bootstrap(50, seed=1).summary())
    assert not table.equals(fit.bootstrap(50, seed=2).summary())
    ax = fit.plot(intervals=table)
    assert ax.lines[-1].get_ydata().tolist() == fit.nu.tolist()
    assert (
        ax.collections[0].get_segments()[0][:, 1].tolist() == table.loc["nu[1]", ["lower", "upper"]].tolist()
    )


@pytest.mark.slow
def test_curve_plots():
    fit = jump_cdf(KICKS / 3, spacing=0.1)
    assert fit.plot(intervals=fit.confint()).lines[-1].get_ydata()[1:].tolist() == fit.table()["cdf"].tolist()
    x, y = chf(KICKS).plot_density().lines[0].get_data()
    assert np.trapezoid(y, x) == pytest.approx(1, abs=1e-3)


def test_an_early_stop_warns_and_shows():
    stopped = dataclasses.replace(chf(KICKS), status=Status.NOT_CONVERGED)
    with pytest.warns(bdd.ConvergenceWarning, match="ChF: the solver stopped"):
        checked("")(lambda: stopped)()
    assert "not converged" in repr(stopped)


def test_warnings_point_at_the_caller():
    with pytest.warns(bdd.FitWarning) as caught:
        fit = panjer([0] + [1] * 30)
    assert [(warning.filename, str(warning.message)) for warning in caught] == [(__file__, *fit.notes)]


@given(st.lists(st.tuples(st.floats(-9, 9), st.integers(1, 4)), min_size=1), st.floats(0, 1))
def test_weighted_quantile(cells, prob):
    values, frequency = map(np.array, zip(*cells, strict=True))
    assert quantile(values, frequency, prob) == pytest.approx(
        np.quantile(values.repeat(frequency), prob), abs=1e-9
    )


@pytest.mark.slow
def test_import_is_light():
    code = "import sys, bdd.estimators; print({'sympy', 'matplotlib', 'scipy.stats'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.slow
@pytest.mark.parametrize("method", EVERY[:5])
def test_doubts_about_the_totals_become_warnings(method, monkeypatch):
    doubted = dataclasses.replace(observe(KICKS, real=True), doubts=("Some rows may be missing.",))
    method(doubted)  # a fit's data, whose doubts the fit has reported
    monkeypatch.setattr("bdd.estimators.calls.observe", lambda *_, **__: doubted)
    with pytest.warns(bdd.FitWarning, match="rows may be missing") as caught:
        result = method(KICKS)
    assert [warning.filename for warning in caught] == [__file__]
    assert method is poisson_test or result.notes == doubted.doubts
