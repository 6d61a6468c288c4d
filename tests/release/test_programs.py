"""Programs written against version 0.1, from its README and manual. Add to this file, but never edit it."""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bdd
from bdd import estimators
from bdd.cli import main
from bdd.estimators import core

QUIET = {"seed": 1, "progressbar": False}
KICKS = bdd.datasets.horse_kicks()
pytestmark = pytest.mark.filterwarnings("ignore::bdd.FitWarning")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_fit_and_its_results():
    posterior = bdd.fit(bdd.datasets.plants(), **QUIET)
    assert isinstance(posterior, bdd.Posterior)
    assert posterior.converged
    assert posterior.summary(0.9).loc["rate", "mean"] == pytest.approx(-np.log(274 / 500), abs=0.04)
    assert posterior.check().passed
    forecast = posterior.predict(10)
    low, high = forecast.interval(0.9)
    assert (
        low < forecast.mean < high <= forecast.quantile([0.95, 0.995])[1] < forecast.expected_shortfall(0.995)
    )
    assert forecast.cdf(30) + forecast.sf(30) == pytest.approx(1)
    assert posterior.events()["mean"][0] == 0
    axes = posterior.plot(truth={1: 0.3, 2: 0.2, 3: 0.1}, estimates=False)
    for kind in ("jump_prob", "rootogram", "trace"):
        assert posterior.plot(axes, kind=kind, estimates=False) is axes
    assert len(posterior.compare_estimates([estimators.panjer(bdd.datasets.plants(), "plugin")]).columns) == 4
    assert posterior.idata.posterior["nu"].dims == ("chain", "draw", "jump")
    posterior.save("plants.nc")
    assert bdd.load("plants.nc").predict(10).mean == forecast.mean


def test_the_default_prior_is_the_sparse_one():
    default = bdd.fit(KICKS, **QUIET).summary()
    for prior in ("sparse", bdd.priors.Sparse(a=0.01, c=2.0)):
        pd.testing.assert_frame_equal(bdd.fit(KICKS, prior=prior, **QUIET).summary(), default)
    frame = pd.DataFrame({"part": "a", "total": KICKS})
    pd.testing.assert_frame_equal(
        bdd.fit_many(frame, "part", **QUIET), bdd.fit_many(frame, "part", prior="sparse", **QUIET)
    )
    pd.DataFrame({"total": KICKS}).to_csv("kicks.csv", index=False)
    printed = json.loads(CliRunner().invoke(main, "fit kicks.csv --seed 1 --json").stdout)
    assert [row["mean"] for row in printed["summary"]] == default["mean"].tolist()


def test_the_forms_of_data():
    expected = bdd.fit(KICKS, **QUIET).summary()["mean"]
    forms = [KICKS.tolist(), KICKS.astype(float), jnp.array(KICKS), pd.Series(KICKS, name="deaths")]
    fits = [bdd.fit(form, **QUIET) for form in (*forms, pd.DataFrame({"total": KICKS}))]
    fits.append(bdd.fit([0, 1, 2, 3, 4], 1.0, frequency=[109, 65, 22, 3, 1], censored=[0] * 5, **QUIET))
    assert all(fit.summary()["mean"].equals(expected) for fit in fits)
    assert bdd.fit(KICKS, seed=np.random.default_rng(0), progressbar=False).converged
    meter = bdd.increments([0, 2, 3, 7, 8], [100, 103, 103, 107, 109])
    assert meter[["total", "exposure"]].to_numpy().tolist() == [[3, 2], [0, 1], [4, 4], [2, 1]]
    with pytest.raises(ValueError, match="min_jump"):
        bdd.fit([0, -1])


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "Motor claims\n\nPolicy;Claims;Years\nA;0;0,5\nB;3;1\nC;1;0,25\nTotal;4;1,75\n",
            {"total": "claims", "exposure": "years"},
            {"total": [0, 3, 1], "exposure": [0.5, 1, 0.25]},
        ),
        (
            "plants,plots\n0,274\n1,71\n2,58\n3+,97\n",
            {"total": "plants", "frequency": "plots"},
            {"total": [0, 1, 2, 3], "frequency": [274, 71, 58, 97], "censored": [0, 0, 0, 1]},
        ),
        (
            "date,sold\n08/01/2024,3\n15/01/2024,3\n29/01/2024,10\n",
            {"cumulative": "sold", "start": "2024-01-01", "unit": "7D"},
            {"total": [3, 0, 7], "exposure": [1, 1, 2]},
        ),
        (
            "part,2024-01,2024-02,2024-03\n007,,1,0\n012,2,0,5\n",
            {"by": "part"},
            {"part": ["007"] * 2 + ["012"] * 3, "total": [1, 0, 2, 0, 5]},
        ),
        ("date,sold\n2024-01-01,1\n2024-01-02,0\n2024-01-03,4\n", {}, {"total": [1, 0, 4]}),
    ],
)
def test_reading(text, options, expected):
    Path("data.csv").write_text(text)
    assert bdd.read("data.csv", **options)[list(expected)].to_dict("list") == expected


def test_commands():
    Path("kicks.csv").write_text("deaths,years\n0,109\n1,65\n2,22\n3,3\n4,1\n")
    Path("parts.csv").write_text("part,2024-01,2024-02,2024-03,2024-04\n007,,1,0,2\n012,2,0,3,0\n")
    table = "kicks.csv --total deaths --frequency years"
    for line, status in {
        f"inspect {table}": 0,
        f"fit {table} --seed 1 --predict 10 --quantile 0.95 -o kicks.nc": 0,
        "report kicks.nc --title Kicks --no-sensitivity": 0,
        "fit parts.csv --seed 1 --by part --predict 1 --quantile 0.95 --out run --csv rates.csv": 0,
        f"fit {table} --seed 1 --draws 10": 3,
        "fit missing.csv": 2,
    }.items():
        assert CliRunner().invoke(main, line).exit_code == status, line
    assert "Kicks" in Path("kicks.html").read_text(encoding="utf-8")
    assert Path("run/run.json").exists()


def test_estimators():
    plugin = estimators.panjer([0, 1, 2, 3, 4], "plugin", frequency=[109, 65, 22, 3, 1])
    assert plugin.rate == pytest.approx(0.60697, abs=1e-5)
    assert plugin.plot(intervals=plugin.confint(0.95)).has_data()
    assert 0.05 < estimators.poisson_test(KICKS).pvalue < 1
    fit = estimators.chf(KICKS)
    assert fit.status is estimators.Status.OK
    assert fit.rate == pytest.approx(0.61, abs=0.02)
    assert estimators.cof(KICKS, order=3).truncation_bound > 0
    assert list(estimators.panjer(KICKS).bootstrap(20, seed=1).draws)[:2] == ["rate", "nu[1]"]
    path = estimators.GammaOU(shape=3, rate=2, intensity=0.5).simulate(200, step=1.0, seed=1)
    process = estimators.ou(path, step=1.0)
    assert process.intensity == pytest.approx(0.5)
    assert process.density(1.0) > 0 < process.sample(10, seed=1).min()

    with jax.enable_x64(True):
        solution = core.chf(KICKS, fit.jumps, fit.nodes, weights=np.ones(200), start=fit.nu)
        assert solution.status == core.Status.OK
        assert float(solution.rate) == pytest.approx(fit.rate)
        assert float(core.panjer(np.bincount(KICKS)).rate) == pytest.approx(plugin.rate)
        assert np.asarray(core.panjer_forward(np.array([1.0, 0.0]))) == pytest.approx(
            np.array([1, 1, 0.5]) / np.e
        )


def test_the_law():
    import sympy

    assert bdd.log_pmf([0, 3, 1], [0.8, 0.4], exposure=[0.5, 2, 1.25]).sum() == pytest.approx(-3.825695907)
    assert bdd.simulate([0.2, 0.2, 0.6], np.ones(5), seed=1, min_jump=-1).shape == (5,)
    gradient = jax.jit(jax.grad(lambda nu, totals: bdd.log_pmf(totals, nu).sum()))
    np.testing.assert_allclose(gradient(jnp.array([1.0, 0.0, 0.5]), 3), [-0.25, 0.5, 0.5], rtol=1e-5)
    assert float(bdd.CompoundPoisson([0.5, 0.25], 2.0).log_prob(0)) == -1.5
    a, b = sympy.symbols("a b")
    assert bdd.symbolic.cumulant(2, [a, b]) == a + 4 * b
