"""The intensity of paths that were rounded or measured with noise, against the known truth."""

import numpy as np
import pytest
from scipy import signal

import bdd
from bdd.estimators import InverseGaussianOU, ou
from bdd.estimators.jongbloed.decay import review
from bdd.estimators.jongbloed.ou import block_weights

N = 1000
SPOILED = {
    "two decimals": (lambda x, rng: x.round(2), "rounded to multiples of 0.01"),
    "quarters": (lambda x, rng: np.ceil(4 * x) / 4, "rounded to multiples of 0.25"),
    "1% noise": (lambda x, rng: x * rng.normal(1, 0.01, N), "measurement noise"),
    "added noise": (lambda x, rng: x + rng.uniform(0, 0.2, N), "measurement noise"),
}


def gamma_path(decay, rng):
    """Gamma(3, 2) values, simulated apart from the package."""
    times = rng.uniform(0, N, rng.poisson(3 * decay * N))
    added = np.bincount(times.astype(int), rng.exponential(0.5, len(times)) * np.exp(-decay * (times % 1)), N)
    added[0] = rng.gamma(3, 0.5)
    return signal.lfilter([1], [1, -np.exp(-decay)], added)


def steepest(path):
    return -np.diff(np.log(path)).min()


@pytest.mark.slow
@pytest.mark.parametrize("kind", SPOILED)
def test_a_spoiled_path_gives_the_truth_and_names_the_cause(kind):
    rng, (spoil, cause) = np.random.default_rng(0), SPOILED[kind]
    with pytest.warns(bdd.FitWarning, match=cause):
        fit = ou(spoil(gamma_path(0.05, rng), rng), step=0.5)
    row = fit.bootstrap(100, seed=1).summary().loc["intensity"]
    assert abs(fit.intensity - 0.1) < 4 * row["se"]
    # Slight damage leaves far more than the clean path's autocorrelation knows, and heavy damage as much.
    assert row["se"] < (0.2 if kind in ("two decimals", "1% noise") else 1.5) * np.sqrt(2 * 0.05 / N) / 0.5
    assert row["lower"] < fit.intensity < row["upper"]


@pytest.mark.parametrize(
    ("decay", "kind"), [(0.05, "1% noise"), (0.05, "two decimals"), (0.3, "added noise")]
)
def test_the_regression_s_intervals_cover(decay, kind):
    rng, runs, covered, naive = np.random.default_rng(1), 50, 0, []
    for _ in range(runs):
        path = SPOILED[kind][0](gamma_path(decay, rng), rng)
        regression, _ = review(path, steepest(path))
        draws = regression.resampled(block_weights(rng, N, 8 * regression.lag, 200))
        covered += np.quantile(draws, 0.025) < decay < np.quantile(draws, 0.975)
        naive.append((steepest(path) - decay) / draws.std())
    assert covered / runs > 0.95 - 3 * np.sqrt(0.95 * 0.05 / runs)
    assert np.median(naive) > 4  # so narrow that the steepest fall lies far outside


@pytest.mark.parametrize("decay", [0.002, 0.05, 1, 4])
@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_clean_paths_keep_their_steepest_fall(decay, precision):
    rng = np.random.default_rng(2)
    for _ in range(20):
        path = gamma_path(decay, rng).astype(precision).astype(float)
        assert review(path, steepest(path)) == (None, ())


def test_what_the_regression_cannot_mend_is_named():
    rng = np.random.default_rng(3)
    growing = np.exp(np.linspace(0, 3, N) + rng.normal(0, 0.01, N))
    coarse, short = np.ceil(2 * gamma_path(3, rng)) / 2, gamma_path(0.005, rng).round(2)
    for path, message in (growing, "a trend"), (coarse, "multiples of 0.5"), (short, "spans only"):
        assert message in review(path, steepest(path))[1][0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bdd.FitWarning")
def test_no_interval_has_zero_width():
    rng = np.random.default_rng(4)
    # Of ten clean paths, this has the autocorrelation that is highest for its decay.
    clean = max((gamma_path(0.05, rng) for _ in range(10)), key=lambda x: np.corrcoef(x[1:], x[:-1])[0, 1])
    gap = gamma_path(0.1, rng) / np.where(np.arange(N) == 500, 5, 1)
    for path in clean, gap, InverseGaussianOU(2, 1).simulate(N, seed=1):
        row = ou(path).bootstrap(20, seed=1).summary(0.5).loc["intensity"]
        assert 0 < row["lower"] < row["upper"]
