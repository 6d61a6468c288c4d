import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sympy.utilities.iterables import partitions

import bdd
from bdd.mcmc.partitions import count_solutions, list_solutions


@given(st.integers(1, 3), st.integers(3, 9), st.lists(st.integers(0, 22), min_size=1, max_size=3))
def test_solutions_are_the_partitions_that_sympy_lists(low, high, totals):
    jumps = np.arange(low, high + 1)
    expected = [
        sorted(
            [parts.get(k, 0) for k in jumps]
            for parts in partitions(z, k=high)
            if min(parts, default=low) >= low
        )
        for z in totals
    ]
    assert count_solutions(jumps, max(totals))[0, totals].tolist() == [len(each) for each in expected]
    assert list_solutions(jumps, np.array(totals), len(jumps)).tolist() == [
        row for each in expected for row in each
    ]


def test_a_table_that_would_not_fit_is_refused_by_its_count():
    with pytest.raises(
        bdd.InputError, match=r'total of 100 alone has 43,018,955 solutions.*kernel="collapsed"'
    ):
        bdd.fit([0, 3, 100], max_jump=15, kernel="diophantine")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"min_jump": -1}, "negative sizes"),
        ({"censored": [0, 0, 1]}, "censored totals"),
        ({"max_jump": 3000}, "pooled sizes"),
        ({"frequency": [10**6, 1, 1]}, "1,000,002 observations"),
    ],
)
def test_what_it_cannot_do_points_to_the_default_kernel(options, cause):
    with pytest.raises(bdd.InputError, match=f'{cause}.*kernel="collapsed"'):
        bdd.fit([0, 3, 5], kernel="diophantine", **options)


def test_it_converges_on_the_horse_kicks_and_reports_acceptance():
    posterior = bdd.fit(bdd.datasets.horse_kicks(), kernel="diophantine", seed=0, progressbar=False)
    rate = posterior.summary().loc["rate"]
    assert posterior.converged
    assert rate["lower"] < 0.61 < rate["upper"]
    assert 0 < posterior._fit.draws.stats["acceptance_rate"].mean() < 1


def test_totals_with_one_solution_each_need_no_imputation():
    posterior = bdd.fit([0, 1, 1, 0], kernel="diophantine", draws=500, tune=10, seed=0, progressbar=False)
    assert set(posterior._fit.draws.stats["events"].ravel()) == {2}
