"""The shoulders that a trend gets around a covariate that is a stretch of time."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdd
from bdd.data.observations import observe
from bdd.rates.covariates import observe_with_rate, rows_of
from bdd.rates.episodes import Shoulder
from bdd.rates.plain import from_plain, to_plain

DAY = np.arange(1001)
STRIKE = (DAY >= 400) & (DAY < 420)
AROUND = (Shoulder(399.5, -20.0), Shoulder(419.5, 20.0))


def learned(formula, **columns):
    table = pd.DataFrame({"day": DAY} | columns)
    return observe_with_rate(partial(observe), np.zeros(len(table), int), formula, table)


@pytest.mark.parametrize(
    ("term", "x", "expected"),
    [
        ("x", STRIKE, AROUND),
        ("x", ~STRIKE, AROUND),
        ("log(x)", 3 + 1e6 * STRIKE, AROUND),
        ("x", np.select([STRIKE & (DAY < 405), STRIKE], ["part", "full"], "none"), AROUND),
        ("x", (DAY >= 300) & (DAY < 700), (Shoulder(299.5, -50.0), Shoulder(699.5, 50.0))),
        ("x", STRIKE | (DAY > 990), AROUND),
        ("x", DAY >= 400, ()),
        ("x", DAY % 50 == 20, ()),
        ("x", np.sin(DAY), ()),
        ("(1 | x)", STRIKE, ()),
    ],
)
def test_only_a_stretch_that_ends_is_an_episode(term, x, expected):
    assert learned(f"trend(day) + {term}", x=x)[1].terms[0].shoulders == expected


def test_a_group_without_the_episode_makes_shoulders_needless():
    both = {"day": np.tile(DAY, 2)}
    assert learned("trend(day) + x", **both, x=np.tile(STRIKE, 2))[1].terms[0].shoulders == AROUND
    assert learned("trend(day) + x", **both, x=np.append(STRIKE, DAY < 0))[1].terms[0].shoulders == ()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 900), st.integers(1, 99), st.randoms(use_true_random=False))
def test_shoulders_add_variance_beside_an_episode_and_nowhere_else(start, length, random):
    day = np.random.default_rng(random.getrandbits(32)).permutation(DAY)
    inside, variances = (day >= start) & (day < start + length), []
    for formula in "trend(day)", "trend(day) + x":
        data, predictor = learned(formula, day=day, x=inside)
        matrix = predictor.terms[0].matrix(rows_of(data)).toarray()
        variances.append((matrix @ np.linalg.inv(predictor.blocks[0].precision) * matrix).sum(axis=1))
    reach, away = min(length, 50), np.maximum(start - day, day - (start + length - 1)) - 0.5
    expected = 4 * reach / 1000 * np.where(inside, 0, np.maximum(1 - away / reach, 0)) ** 2
    np.testing.assert_allclose(variances[1] - variances[0], expected, atol=1e-9)
    assert from_plain(json.loads(json.dumps(to_plain(predictor)))) == predictor


@pytest.mark.slow
def test_a_slow_recovery_does_not_shrink_the_effect_of_an_episode():
    """Totals at their expected values, so that the interval is tested and not the luck of a sample."""
    day = np.arange(400)
    inside, away = (day >= 150) & (day < 170), np.maximum(149.5 - day, day - 169.5)
    level = 0.5 ** np.where(inside, 1, 0.7 * np.exp(-away / 20)) * np.exp(0.2 * np.sin(day / 15))
    frame = pd.DataFrame({"x": inside, "total": np.round(20 * level).astype(int)})
    posterior = bdd.fit(frame, rate="trend() + x", prior="dirichlet", max_jump=1, seed=0, progressbar=False)
    effect = posterior.effects().loc["x"]
    assert abs(effect["log_mean"] - np.log(0.5)) < 2 * effect["log_sd"]
