"""An independent reference: convolve the Poisson laws of the single sizes, with no recursion."""

import numpy as np
from hypothesis import strategies as st
from scipy import special, stats

rates = st.one_of(st.floats(0.01, 3), st.sampled_from([0.0, 1e-200, 1e-12]))


def convolved(totals, nu, sizes, censored=False, reach=220):
    """Log P(total = z), or log P(total >= z), from the paths that stay within `reach` of zero."""
    grid = np.arange(-reach, reach + 1)
    mass = np.where(grid == 0, 0.0, -np.inf)
    for rate, size in zip(nu, sizes, strict=True):
        counts = np.arange(reach // abs(size) + 1)[:, None]
        source = grid - counts * size
        before = np.where(np.abs(source) <= reach, mass[np.clip(source + reach, 0, 2 * reach)], -np.inf)
        mass = special.logsumexp(before + stats.poisson.logpmf(counts, rate), axis=0)
    tail = np.logaddexp.accumulate(mass[::-1])[::-1]
    return np.where(censored, tail[np.asarray(totals) + reach], mass[np.asarray(totals) + reach])


def fit_p_value(sample, log_mass):
    """The chi-squared test of a sample against a mass function, with the rare totals as one class."""
    sample = np.asarray(sample)
    grid = np.arange(sample.min(), sample.max() + 1)
    expected = len(sample) * np.exp(np.asarray(log_mass(grid), dtype=float))
    counts = np.bincount(sample - sample.min())
    assert (expected[counts > 0] > 0).all()
    counts, expected = counts[expected > 20], expected[expected > 20]
    return stats.chisquare(*(np.r_[x, len(sample) - x.sum()] for x in (counts, expected))).pvalue
