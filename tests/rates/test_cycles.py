"""The test for calendar cycles, on residuals whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from bdd.results.checks.cycles import cycles

DAYS = pd.date_range("2021-01-01", periods=730)


@pytest.mark.parametrize("rate", [0.1, 2])
def test_false_alarms_are_no_more_frequent_than_stated(rate):
    counts = np.random.default_rng(0).poisson(rate, (300, 730))
    p_values = np.array([cycle.p_value for row in counts for cycle in cycles(row - row.mean(), DAYS)])
    assert len(p_values) >= 300
    assert (p_values < 0.05).mean() < 0.05 + 2 * np.sqrt(0.05 * 0.95 / len(p_values))


def test_a_busy_month_is_named():
    counts = np.random.default_rng(0).poisson(np.where(DAYS.month == 8, 2, 1))
    found = min(cycles(counts - counts.mean(), DAYS))
    assert (found.by, found.highest, found.p_value < 0.001) == ("month of the year", "in August", True)
