"""Whole fits against posteriors that were computed in other ways."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import betaln

import bdd
from bdd.mcmc.diagnostics import diagnose
from support import external

pytestmark = [pytest.mark.xla, pytest.mark.slow]

LIMIT = 4.0
TOTALS = np.array([0, 0, 0, 1, 2, 2, 3, 4, 0, 2, 0, 6])
EXPOSURE = np.array([0.5, 1, 1, 0.5, 1, 1.5, 1, 1.5, 0.5, 1, 1, 1.5])


def quadrature(likelihood, a=0.01, c=2.0):
    """Posterior means of nu_1, nu_2 and of nu_2 > 0.01 under the sparse prior, on a grid in log nu."""
    step = 0.05
    log_nu = np.log(0.01) + step * (np.arange(-300, 170) + 0.5)
    nu, gamma = np.exp(log_nu), np.exp(np.linspace(-14, 4, 300))[:, None]
    # With beta integrated out, nu / gamma is beta prime. The first node also stands for all below it.
    mass = stats.betaprime.pdf(nu / gamma, a, c) * nu / gamma * step
    mass[:, 0] += np.exp(a * (log_nu[0] - step / 2 - np.log(gamma[:, 0])) - betaln(a, c)) / a
    weight = (mass * gamma * np.exp(-gamma)).T @ mass * likelihood(nu[:, None], nu[None, :])
    weight /= weight.sum()
    return np.array([weight.sum(axis=1) @ nu, weight.sum(axis=0) @ nu, weight.sum(axis=0) @ (nu > 0.01)])


def mass(total, exposure, ones, twos):
    pmf = stats.poisson.pmf
    return sum(pmf(total - 2 * k, exposure * ones) * pmf(k, exposure * twos) for k in range(total // 2 + 1))


def assert_agrees(posterior, expected):
    nu = posterior._fit.draws.variables["nu"]
    draws = np.dstack([nu, nu[..., 1] > 0.01])
    error = draws.std(axis=(0, 1)) / np.sqrt(diagnose(draws).ess_bulk)
    assert np.all(error < 0.01)
    assert np.all(np.abs(draws.mean(axis=(0, 1)) - expected) < LIMIT * error + 1e-6)


@pytest.mark.filterwarnings("ignore:Mass piles up")
@pytest.mark.parametrize(("kernel", "draws"), [("collapsed", 10_000), ("diophantine", 150_000)])
def test_both_kernels_agree_with_quadrature(kernel, draws):
    expected = quadrature(
        lambda *nu: np.prod([mass(*row, *nu) for row in zip(TOTALS, EXPOSURE, strict=True)], axis=0)
    )
    assert 0.1 < expected[2] < 0.9, "the second size must be in doubt for this to test much"
    posterior = bdd.fit(TOTALS, EXPOSURE, max_jump=2, kernel=kernel, draws=draws, seed=0, progressbar=False)
    assert_agrees(posterior, expected)


@pytest.mark.filterwarnings("ignore:Mass piles up")
def test_censored_totals_agree_with_quadrature():
    def likelihood(*nu):
        rows = [
            1 - sum(mass(z, exposure, *nu) for z in range(3)) if total >= 3 else mass(total, exposure, *nu)
            for total, exposure in zip(TOTALS, EXPOSURE, strict=True)
        ]
        return np.prod(np.maximum(rows, 0), axis=0)

    posterior = bdd.fit(
        np.minimum(TOTALS, 3),
        EXPOSURE,
        censored=TOTALS >= 3,
        max_jump=2,
        draws=10_000,
        seed=0,
        progressbar=False,
    )
    assert_agrees(posterior, quadrature(likelihood))


@pytest.mark.filterwarnings("ignore:Mass piles up")
def test_recorded_counts_agree_with_quadrature():
    events = np.array([0, -1, 0, 1, -1, 2, -1, -1, -1, -1, 0, 4])
    censored = np.isin(np.arange(12), [0, 5, 11])
    totals = np.where(np.arange(12) == 11, 4, TOTALS)

    def row(total, exposure, count, at_least, ones, twos):
        if count < 0:
            return mass(total, exposure, ones, twos)
        pmf = stats.poisson.pmf
        allowed = [k for k in range(count + 1) if count + k == total or (at_least and count + k > total)]
        return sum(pmf(count - k, exposure * ones) * pmf(k, exposure * twos) for k in allowed)

    rows = list(zip(totals, EXPOSURE, events, censored, strict=True))
    expected = quadrature(lambda *nu: np.prod([row(*each, *nu) for each in rows], axis=0))
    assert 0.05 < expected[2] < 0.95, "the second size must be in doubt for this to test much"
    columns = {"censored": censored, "events": np.where(events < 0, np.nan, events)}
    posterior = bdd.fit(totals, EXPOSURE, **columns, max_jump=2, draws=10_000, seed=0, progressbar=False)
    assert_agrees(posterior, expected)


def test_signed_totals_agree_with_quadrature_over_skellam():
    totals, counts = np.array([-2, -1, 0, 1]), np.array([2, 9, 18, 3])

    def likelihood(down, up):
        jumps = np.arange(150)[:, None, None]
        masses = [
            (stats.poisson.pmf(jumps, up) * stats.poisson.pmf(jumps - z, down)).sum(axis=0) for z in totals
        ]
        assert masses[0][350, 380] == pytest.approx(stats.skellam.pmf(-2, up[0, 380], down[350, 0]))
        return np.prod([m**count for m, count in zip(masses, counts, strict=True)], axis=0)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bdd.FitWarning)
        posterior = bdd.fit(totals, frequency=counts, min_jump=-1, draws=10_000, seed=0, progressbar=False)
    assert_agrees(posterior, quadrature(likelihood))
    assert posterior._fit.draws.stats["truncation_error"].mean() < 1e-5


def test_many_exposures_agree_with_quadrature():
    rng = np.random.default_rng(0)
    exposure = rng.uniform(0.1, 2, 300)
    exposure /= exposure.mean()
    totals = rng.poisson(np.outer(exposure, [0.6, 0.06])) @ [1, 2]

    def likelihood(*nu):
        with np.errstate(divide="ignore"):
            log = sum(np.log(mass(*row, *nu)) for row in zip(totals, exposure, strict=True))
        return np.exp(log - log.max())

    posterior = bdd.fit(totals, exposure, max_jump=2, draws=5000, seed=0, progressbar=False)
    assert posterior._fit.draws.stats["surrogate_acceptance_rate"].mean() > 0.8
    assert_agrees(posterior, quadrature(likelihood))


# For each nu under the sparse prior: its mean, the Monte Carlo error of that, and its sd. They come from four
# long chains of an independent sampler in Numba, with R-hat < 1.001 and bulk ESS > 10,000.
BUNDLED = {
    "horse_kicks": [
        (0.60521, 0.00023, 0.0554),
        (0.00047349, 1.5e-05, 0.00381),
        (0.00014383, 4.8e-06, 0.0012),
        (9.5709e-05, 3.5e-06, 0.000849),
    ],
    "plants": [
        (0.27557, 0.00016, 0.036),
        (0.20626, 0.00015, 0.0343),
        (0.10428, 0.00012, 0.0283),
        (0.008171, 0.0001, 0.0198),
        (0.004444, 5.6e-05, 0.0123),
        (0.033465, 0.00011, 0.0205),
        (0.0040439, 4.9e-05, 0.00958),
        (0.0016752, 2.4e-05, 0.00509),
        (0.00023688, 5.8e-06, 0.00137),
        (5.3739e-05, 1.9e-06, 0.000459),
        (0.00022004, 4.8e-06, 0.00111),
        (4.6349e-05, 1.6e-06, 0.000384),
    ],
}


@pytest.mark.filterwarnings("ignore:Mass piles up")
@pytest.mark.parametrize("name", [*BUNDLED, "A1", "A2", "A3", "B1", "B2", "C"])
def test_defaults_reproduce_the_reference_posteriors(name):
    if name in BUNDLED:
        columns = [getattr(bdd.datasets, name)()]
        mean, mcse, sd = np.transpose(BUNDLED[name])
        reference = {"max_jump": len(mean), "mean": mean, "mcse": mcse, "sd": sd}
    else:
        columns = pd.read_csv(external(f"authors/testdata_{name}.csv"), header=None).to_numpy().T
        reference = json.loads(external("reference_posteriors.json").read_text())[f"testdata_{name}"]
    posterior = bdd.fit(*columns, max_jump=reference["max_jump"], seed=0, progressbar=False)
    table = posterior.summary().iloc[1:]
    error = np.hypot(reference["mcse"], reference["sd"] / np.sqrt(table["ess"]))
    assert posterior.converged
    assert np.all(np.abs(table["mean"] - reference["mean"]) < LIMIT * error)
