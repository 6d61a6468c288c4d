import datetime
from decimal import Decimal

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bdd
from bdd.data.observations import MAX_ROWS, observe


@pytest.mark.parametrize(
    "totals",
    [
        [0, 3, 1],
        (0, 3.0, 1),
        [0, Decimal(3), 1],
        iter([0, 3, 1]),
        np.array([0, 3, 1], np.uint8),
        np.array([0, 3, 1], np.float16),
        jnp.array([0, 3, 1]),
        pd.Series([0, 3, 1], index=[7, 2, 5], dtype="Int64"),
        pd.Series([0, 3, 1], dtype="category"),
        pd.DataFrame({"claims": [0, 3, 1]}),
        pd.DataFrame({"total": [0, 3, 1], "town": list("abc")}),
    ],
    ids=lambda totals: type(totals).__name__,
)
def test_every_container_reads_alike(totals):
    data = observe(totals)
    assert data.totals[data.row_cell].tolist() == [0, 3, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, -2, 1],), "totals: row 1 is -2, which is negative.*min_jump"),
        (([0, 2.5, 1],), "row 1 is 2.5, which is not a whole number.*unit"),
        (([0, 1, np.nan],), "row 2 is nan, which is missing. Drop"),
        (([0, None, None],), "row 1 is None, which is missing.*1 more row"),
        ((np.ma.masked_equal([0, 9, 1], 9),), "row 1 is nan, which is missing"),
        ((pd.Series([0, None, 1], index=[7, 2, 5], dtype="Int64"),), r"row 2 \(position 1\) is .*missing"),
        (([np.inf, 1],), "row 0 is inf, which is not finite. Drop"),
        (([0, "2"],), "row 1 is '2', which is not a real number"),
        (([0, 10**30],), "row 1 .* too large"),
        (([0, 10**400],), "too large"),
        (([],), "totals is empty"),
        (([[0, 1], [2, 3]],), r"shape \(2, 2\).*fit_many"),
        (([[0, 1], [2]],), "unequal length"),
        (("claims.csv",), "bdd.read"),
        (({0: 109, 1: 65},), "frequency table"),
        ((pd.DataFrame({"a": [1], "b": [2]}),), "none of them named 'total'"),
        ((pd.DataFrame({"total": [1], "exposure": [2]}), [3]), "exposure is given twice"),
        (([0, 1, 2], [1, 1]), "exposure has length 2 but totals has length 3, so row 2"),
        (([0, 1], [1, -0.5]), "exposure: row 1 is -0.5, which is negative"),
        (([0, 4], [1, 0]), "totals: row 1 is 4, but its exposure is zero.*Drop the row"),
        (([0, 0], 0), "exposure is zero in every row"),
        (([0, 1], [1e308, 1e308]), "another unit"),
        (([0, 1], pd.to_timedelta([1, 2], "D")), "Divide durations"),
        ((pd.Series([0, 1]), pd.Series([1, 2], index=[1, 0])), "different indexes"),
        (([0, 1], None, [3, 1.5]), "frequency: row 1 is 1.5"),
        (([0, 1], None, [3, -1]), "frequency: row 1 is -1"),
        (([0, 1], None, [0, 0]), "data are empty"),
        (([0, 1], None, None, [0, 2]), "censored: row 1 is 2, which is neither"),
        ((np.broadcast_to(0, MAX_ROWS + 1),), "limit is 20,000,000.*frequency"),
    ],
)
def test_bad_input_names_the_row_and_the_remedy(arguments, message):
    with pytest.raises(bdd.InputError, match=message):
        observe(*arguments)


@given(
    st.lists(
        st.tuples(
            st.integers(-5, 10**12), st.sampled_from([0.5, 1.0, 1e-9]), st.integers(1, 10**6), st.booleans()
        ),
        min_size=1,
        max_size=30,
    )
)
def test_compression_loses_nothing(rows):
    totals, exposure, frequency, censored = map(list, zip(*rows, strict=True))
    data = observe(totals, exposure, frequency, censored, signed=True)
    cells = list(zip(data.exposure, data.censored, data.totals, strict=True))
    assert cells == sorted(set(cells))
    assert [cells[cell] for cell in data.row_cell] == list(zip(exposure, censored, totals, strict=True))
    assert data.frequency.tolist() == [
        sum(np.array(frequency)[data.row_cell == c]) for c in range(len(cells))
    ]


def test_rows_that_were_not_observed_do_not_shift_the_unit():
    data = observe([0, 2, 0, 9], [0, 3, 5, 100], [4, 1, 1, 0])
    assert (data.n, data.mean_exposure) == (6, 4)


def test_increments_count_from_the_first_row_or_from_the_start():
    assert bdd.increments([0, 1, 3], [10, 12, 12]).to_numpy().tolist() == [[2, 1], [0, 2]]
    assert bdd.increments([1, 3], [2, 2], start=0).to_numpy().tolist() == [[2, 1], [0, 2]]


@pytest.mark.parametrize("kind", [list, pd.to_datetime, pd.Series])
def test_increments_take_dates(kind):
    dates = kind([datetime.date(2024, 2, 27), datetime.date(2024, 3, 1)])
    found = bdd.increments(dates, [1, 5], start="2024-02-26", unit="12h")
    assert found.to_numpy().tolist() == [[1, 2], [4, 6]]


def test_increments_keep_the_digits_of_large_times():
    assert bdd.increments([10**18, 10**18 + 1], [0, 1])["exposure"].tolist() == [1]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([0, 2, 2], [0, 1, 2]), {}, "times: row 2 is 2, which is not later"),
        (([1, 2], [0, 1]), {"start": 1}, "times: row 0"),
        (([1], [4]), {}, "no interval"),
        (([1, 2], [0, 0.5]), {}, "values: row 1 is 0.5"),
        ((pd.to_datetime(["2024-01-01", "2024-01-02"]), [0, 1]), {"unit": "fortnight"}, "unit a duration"),
        ((pd.to_datetime(["2024-01-01", "2024-01-02"]), [0, 1]), {"unit": 7}, "'1D'"),
        ((pd.to_datetime(["2024-01-01", "2024-01-02"]), [0, 1]), {"start": 0}, "start must be a date"),
    ],
)
def test_bad_processes_are_refused(arguments, options, message):
    with pytest.raises(bdd.InputError, match=message):
        bdd.increments(*arguments, **options)


def test_a_falling_process_is_refused_by_its_own_row():
    with pytest.raises(bdd.InputError, match=r"row 2 \(position 1\) is -1.*min_jump"):
        bdd.fit(bdd.increments([0, 1, 2], [0, 3, 2]))


def test_real_totals_are_kept_as_they_are():
    values = [0.25, -1e300, 0.0, 0.25]
    data = observe(values, real=True, signed=True)
    assert (data.totals[data.row_cell].tolist(), data.zeros) == (values, 1)
    assert observe(np.array([3, 0], np.uint64), real=True).totals.dtype == float


def test_a_method_s_refusal_names_the_first_row_that_was_observed():
    totals = pd.Series([7, 0, 9, 1, 7, 7], index=list("abcdef"))
    whole = observe(totals, [1, 0, 1, 1, 2, 1], [0, 1, 0, 1, 1, 1], real=True, name="x")
    for data in (whole, whole.informative_part()):
        data.refuse(data.totals == 9, "which was never seen", "")
        with pytest.raises(bdd.InputError, match=r"^x: row e \(position 4\) is 7, so. Do. .* 1 more row"):
            data.refuse(data.totals > 5, "so", "Do.")
        with pytest.raises(bdd.InputError, match=r"^exposure: row e \(position 4\) is 2, but the first is 1"):
            data.require_equal_exposure("this", "Do.")


@pytest.mark.parametrize(("start", "step"), [(0, 0.1), (1990, 1 / 12), (-3e-7, 1e-9)])
def test_exposures_from_equally_spaced_times_are_equal(start, step):
    totals, gaps = bdd.datasets.horse_kicks(), np.diff(start + step * np.arange(201))
    assert len(set(gaps)) > 1
    data = observe(np.append(totals, 0), np.append(gaps, 0))
    assert (data.equal_exposure, data.mean_exposure, len(data.totals)) == (True, gaps[0], 6)
    assert not observe(totals, gaps * np.linspace(1, 1 + 1e-6, 200)).equal_exposure
