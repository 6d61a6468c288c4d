"""Each program recovers a known truth under NUTS."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from numpyro.handlers import scope, seed, trace
from numpyro.infer.util import log_density
from scipy import stats

import bdd
from models import boroughs, families, hierarchical, regression, sampling

nuts = functools.partial(sampling.nuts, chains=1, draws=400)


def assert_recovers(run, truth, precision):
    """Within four posterior standard deviations, which are themselves below `precision`."""
    table = sampling.summary(run, truth)
    assert (table["r_hat"] < 1.05).all(), table
    assert (table["sd"] < precision).all(), table
    assert ((table["mean"] - table["truth"]).abs() < 4 * table["sd"]).all(), table


@pytest.mark.slow
@pytest.mark.lenient
@pytest.mark.parametrize("program", [hierarchical, regression], ids=["hierarchical", "regression"])
def test_recovers_its_truth(program, capsys):
    run = nuts(program.model, *program.simulated())
    assert_recovers(run, program.TRUTH, precision=0.2)
    sampling.show(run, program.TRUTH)
    assert "[2]" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.lenient
def test_boroughs_from_a_file(tmp_path, monkeypatch, capsys):
    runs = []
    monkeypatch.setattr(boroughs, "nuts", lambda *data: runs.append(nuts(*data)) or runs[0])
    boroughs.simulated().to_csv(tmp_path / "days.csv", index=False)
    boroughs.main([str(tmp_path / "days.csv")])
    assert_recovers(runs[0], boroughs.TRUTH, precision=0.15)
    assert "Mean L1 error" in capsys.readouterr().out


def test_borough_errors_count_every_size_and_every_day():
    frame = pd.DataFrame({"borough": ["a", "a", "b"], "total": [4, 0, 0], "sizes": ["3 1", None, None]})
    assert boroughs.count_days(frame).to_dict("list") == {"a": [1, 0, 0, 0, 1], "b": [1, 0, 0, 0, 0]}
    nu = pd.DataFrame({1: [0.4, 0.2], 2: [0.05, 0]}, index=["a", "b"])
    assert_allclose(boroughs.errors(frame, nu)["L1 error"], [0.1 + 0.05 + 0.5, 0.2])


@pytest.mark.parametrize(
    ("text", "message"), [("borough,total\na,1\na,-2\n", "row 1 is -2"), ("x,total\na,1\n", "'borough'")]
)
def test_boroughs_refuses_a_bad_file(text, message, tmp_path, capsys):
    (tmp_path / "days.csv").write_text(text)
    with pytest.raises(SystemExit):
        boroughs.main([str(tmp_path / "days.csv")])
    assert message in capsys.readouterr().err


SIZES = np.arange(1, 81)
# The true parameters, and the Lévy measure that they stand for.
FAMILIES = {
    "Neyman type A": ({"rate": 0.8, "excess": 4.0}, 0.8 * stats.poisson.pmf(SIZES, 4)),
    "Pólya-Aeppli": ({"rate": 1.5, "excess": 2.0}, 1.5 * 0.5 ** (SIZES + 1)),
    "Hermite": ({"singles": 0.5, "pairs": 0.9}, [0.5, 0.9]),
    "negative binomial": ({"shape": 1.2, "excess": 1.5}, 1.2 * 0.6**SIZES / SIZES),
}


TOTALS = {family: bdd.simulate(nu, np.ones(1000), seed=0) for family, (_, nu) in FAMILIES.items()}


@pytest.fixture(scope="module")
def runs():
    """A run for each (family fitted, true family). They are independent, and share one compilation."""
    pairs = [*zip(FAMILIES, FAMILIES, strict=True), ("Pólya-Aeppli", "Neyman type A")]

    def together():
        for number, (fitted, true) in enumerate(pairs):
            scope(families.model, str(number))(TOTALS[true], fitted)

    run = nuts(together, dense=True)
    return {
        pair: run._replace(samples={name: run.samples[f"{number}/{name}"] for name in FAMILIES[pair[0]][0]})
        for number, pair in enumerate(pairs)
    }


@pytest.mark.slow
@pytest.mark.lenient
@pytest.mark.parametrize("family", FAMILIES)
def test_family_recovers_its_truth(family, runs):
    assert_recovers(runs[family, family], FAMILIES[family][0], precision=0.3)


@pytest.mark.slow
@pytest.mark.lenient
@pytest.mark.arviz
def test_loo_prefers_the_true_family_and_the_nonparametric_fit_to_a_wrong_family(runs):
    right, wrong = "Neyman type A", "Pólya-Aeppli"
    posterior = bdd.fit(TOTALS[right], seed=0, progressbar=False)
    table = families.compare(TOTALS[right], {name: runs[name, right] for name in (right, wrong)}, posterior)
    gap = table["elpd_diff"].abs()
    assert gap[wrong] > 4 * table.loc[wrong, "dse"]
    assert max(gap[right], gap["nonparametric"]) < gap[wrong] / 4


PROGRAMS = {
    "hierarchical": (hierarchical.model, hierarchical.simulated()),
    "regression": (regression.model, regression.simulated()),
    "boroughs": (boroughs.model, (np.ones((5, 3), int), 4)),
} | {family: (families.model, (TOTALS[family], family)) for family in FAMILIES}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_model_has_a_gradient_under_strict_promotion(name):
    model, data = PROGRAMS[name]

    def latent():
        sites = trace(seed(model, 0)).get_trace(*data).values()
        return {s["name"]: s["value"] for s in sites if s["type"] == "sample" and not s["is_observed"]}

    point = jax.eval_shape(latent)
    gradient = jax.eval_shape(jax.grad(lambda values: log_density(model, data, {}, values)[0]), point)
    assert jax.tree.map(np.shape, gradient) == jax.tree.map(np.shape, point) != {}
