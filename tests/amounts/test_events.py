"""Recorded numbers of events: at the input, and in the results of both kinds of sizes."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bdd
from bdd.batch.series import events_column, split
from bdd.data.events import split_events
from bdd.data.observations import observe
from bdd.law.amounts.basis import Basis
from bdd.law.sizes import Sizes
from bdd.results.rate_model import Counts
from bdd.results.whole_sizes import WholeSizes

FILE = "shop,total,n\na,0,0\na,2.5,\nb,7.25,3\nb,1.5,NA\nb,4,1\n"


@pytest.mark.parametrize(
    "events",
    [
        [0, None, 2],
        [0, np.nan, 2.0],
        pd.Series([0, pd.NA, 2], dtype="Int64"),
        np.ma.masked_equal([0, 9, 2], 9),
    ],
)
def test_a_missing_count_is_unknown(events):
    assert observe([0, 3, 3], events=events).events.tolist() == [0, -1, 2]
    assert observe([0, 3, 3], events=[np.nan] * 3).events is None


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([0, 1, 0], "events: row 2 is 0, but its total is not zero"),
        ([1, 1, 1], "events: row 0 is 1, but its total is zero"),
        ([0, 3, 1], "events: row 1 is 3, more than its total can hold"),
        ([0, 1.5, 1], "events: row 1 is 1.5, which is not a whole number"),
        ([0, -1, 1], "events: row 1 is -1, which is negative"),
        ([0, "x", 1], "events: row 1 is 'x', which is not a real number"),
        ([0, 1], "events has length 2"),
        ("claims", "events='claims' names a column, but totals is no table"),
    ],
)
def test_impossible_counts_are_refused_by_row(events, message):
    with pytest.raises(bdd.InputError, match=message):
        bdd.fit([0, 2, 5], events=events)


def test_censoring_and_signs_allow_more():
    assert observe([0, 2], censored=[1, 1], events=[2, 5]).counted == 2
    assert observe([0, 1], signed=True, events=[2, 3]).counted == 2
    assert observe([0, 2.0], real=True, events=[0, 5]).counted == 1


def test_a_column_is_taken_only_if_asked_for():
    table = pd.DataFrame({"total": [0, 2, 5], "events": [7, 7, 7]})
    assert split_events(table, None)[1] is None
    assert events_column(table, None)[1] == {}
    assert observe(table).events is None
    assert split_events(table["total"], "events", table)[1].tolist() == [7, 7, 7]
    assert list(bdd.read(io.StringIO("total,events\n1,1\n0,0\n4,2\n"))) == ["total"]


def test_a_file_hands_its_counts_to_one_fit_or_many():
    frame = bdd.read(io.StringIO(FILE), events="n", by="shop")
    totals, events = split_events(frame, None)
    assert observe(totals, events=events, real=True).events.tolist() == [0, -1, 3, -1, 1]
    for table, recorded in (
        events_column(frame, None),
        events_column(frame[["shop", "total"]], [0, None, 3, None, 1]),
    ):
        assert [rows["events"].sum() for rows, _ in split(table, "shop", "total", **recorded)] == [0, 4]
    with pytest.raises(bdd.InputError, match="events cannot be summed into periods"):
        bdd.read(io.StringIO("day,total,n\n2024-01-01,2,1\n2024-01-02,3,2\n"), events="n", period="W")
    with pytest.raises(bdd.InputError, match="events= needs a long table"):
        bdd.fit_many(pd.DataFrame({"k": ["a"], "x": 1, "y": 2, "n": 1}), "k", ["x", "y"], events="n")


@pytest.mark.parametrize("sizes", [Sizes.up_to(3), Sizes.up_to(2, -1), Sizes.up_to(6, pool_above=2)])
def test_the_likelihood_of_whole_totals_is_joint_with_their_counts(sizes):
    share = np.random.default_rng(0).dirichlet(np.ones(len(sizes)))
    chance = dict(zip(sizes.jumps, sizes.expand(share), strict=True))
    totals, events = np.array([0, 2, 4, 4, 3, 3]), np.array([0, 1, 2, 3, 2, 5])
    censored = np.array([0, 0, 0, 0, 1, 1], bool)
    wanted = [
        stats.poisson.pmf(count, 1.3)
        * sum(
            np.prod([chance[size] for size in way])
            for way in itertools.product(chance, repeat=count)
            if sum(way) == total or (more and sum(way) > total)
        )
        for total, count, more in zip(totals, events, censored, strict=True)
    ]
    counts = Counts(np.array([0]), np.array([1.3]), np.ones(6))
    found = WholeSizes(sizes, share[None]).log_probability(totals, censored, counts, events)
    np.testing.assert_allclose(np.exp(found[0]), wanted, rtol=1e-10)


def test_results_use_the_counts_of_equal_totals_apart(chosen):
    # One event is triangular on 0 to 2, and the sum of two has the density 2/3 at 2 and 1/6 at 1.
    posterior = chosen(Basis(np.array([0.0, 1, 2])), [1.0], 0.5, [1, 1, 1, 0], events=[1, 2, None, None])
    joint = stats.poisson.pmf([1, 2, 3], 0.5) * [1, 1 / 6, 1 / 120]
    terms = posterior.loo().pointwise.query("total == 1").set_index("events")["elpd"]
    np.testing.assert_allclose(np.exp(terms.loc[[1, 2]]), joint[:2], rtol=1e-3)
    table = posterior.events()
    np.testing.assert_allclose(table["mean"], [1, 2, joint @ [1, 2, 3] / joint.sum(), 0], atol=1e-4)
    assert (table["sd"] > 0).tolist() == [False, False, True, False]
