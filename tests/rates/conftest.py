"""Two fits with known truth, which share one compiled shape."""

import numpy as np
import pandas as pd
import pytest

import bdd

NU = np.array([0.8, 0.3, 0.1])
WEEK = np.array([1, 1, 1, 1, 1, 2, 0.5])


def simulated(days, seed):
    """The rate doubles from the first day to the last, has a weekly cycle, and is 1.6 times with promo."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2023-01-02", periods=days, name="date")
    table = pd.DataFrame({"promo": rng.random(days) < 0.3, "heat": rng.normal(15, 4, days)}, dates)
    table["shop"] = rng.choice(["north", "south", "<b>$x$"], days)
    relative = 2 ** np.linspace(0, 1, days) * WEEK[dates.day_of_week] * 1.6 ** table["promo"]
    relative /= relative.mean()
    return table.assign(rate=NU.sum() * relative, total=bdd.simulate(NU, relative, seed=seed))


@pytest.fixture(scope="session")
def days():
    return simulated(500, 1)


@pytest.fixture
def other_days():
    return [simulated(500, seed) for seed in range(20)]


@pytest.fixture(scope="session")
def options():
    return {"prior": "smooth", "max_jump": 6, "seed": 1, "progressbar": False}


@pytest.fixture(scope="session")
def full(days, options):
    return bdd.fit(days, rate="auto + promo + heat + (1 | shop)", **options)


@pytest.fixture(scope="session")
def timed(days, options):
    return bdd.fit(days["total"], rate="auto", **options)
