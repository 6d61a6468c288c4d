import itertools

import numpy as np
import pytest
from scipy import stats

from bdd.law.sizes import Sizes


def enumerated(draws, jumps, total, exposure, censored):
    """The mean and sd of the number of events, from every vector of jump counts."""
    counts = np.array(list(itertools.product(range(22), repeat=len(jumps))))
    counts = counts[counts @ jumps >= total if censored else counts @ jumps == total]
    weights = stats.poisson.pmf(counts, np.array(draws)[:, None] * exposure).prod(axis=-1)
    weights = (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0)
    events = counts.sum(axis=1)
    return weights @ events, np.sqrt(weights @ (events - weights @ events) ** 2)


@pytest.mark.parametrize(
    ("sizes", "totals", "censored"),
    [
        (Sizes.up_to(3), [6, 0, 1, 4, 6], [0, 0, 0, 1, 0]),
        (Sizes.up_to(2, -1), [0, -2, 3, 1, 0], [0] * 5),
        (Sizes.up_to(5, 3, pool_above=1), [3, 8, 9, 12, 15], [0] * 5),
    ],
    ids=["censored", "signed", "pooled"],
)
def test_events_match_an_enumeration(with_draws, sizes, totals, censored):
    draws = np.array([[0.9, 0.3, 0.1], [0.2, 0.5, 0.6]])[:, : len(sizes)]
    exposure = [1, 0.5, 2, 1, 1.5]
    table = with_draws(draws, sizes, totals, exposure, censored=censored).events()
    rows = zip(totals, exposure, censored, strict=True)
    expected = [enumerated(sizes.expand(draws), sizes.jumps, *row) for row in rows]
    assert table["total"].tolist() == totals
    np.testing.assert_allclose(table[["mean", "sd"]], expected, atol=1e-4)


def test_events_add_up_to_the_samplers_own_count(plants):
    imputed = plants._fit.draws.stats["events"]
    error = imputed.std() / np.sqrt(plants.summary()["ess"].min())
    assert plants.events()["mean"].sum() == pytest.approx(imputed.mean(), abs=4 * error)


def test_a_frequency_table_keeps_its_rows(with_draws):
    table = with_draws([0.4], Sizes.up_to(2, 2), [4, 0, 3, 4], frequency=[10**9, 5, 0, 1]).events()
    assert table["frequency"].tolist() == [10**9, 5, 0, 1]
    np.testing.assert_array_equal(table[["mean", "sd"]], [[2, 0], [0, 0], [np.nan, np.nan], [2, 0]])
