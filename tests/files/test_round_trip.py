"""Any series, however it is written down, reads back the same."""

import io
import warnings

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import bdd
from bdd.data.observations import observe

TOTALS = st.sampled_from([0, 0, 0, 1, 1, 2, 3, 6]) | st.integers(0, 300)
SERIES = st.lists(TOTALS, min_size=4, max_size=40).filter(any)
PANELS = st.integers(3, 15).flatmap(
    lambda periods: st.lists(
        st.lists(TOTALS, min_size=periods, max_size=periods).filter(any), min_size=1, max_size=4
    )
)
PERIODS = st.sampled_from([("D", "1D"), ("W-MON", "W"), ("MS", "MS")])


def read(frame, **options):
    return bdd.read(io.StringIO(frame.to_csv(index=False)), **options)


def calendar(totals, frequency):
    """The starts of the periods, and the options that state their span."""
    starts = pd.date_range("2023-12-25", periods=len(totals) + 1, freq=frequency)
    last_day = starts[-1] - pd.Timedelta(days=1)
    return starts, {"start": str(starts[0].date()), "end": str(last_day.date())}


def quietly_per_period(*arguments, **options):
    # A drawn series may have a long run of zeros, which is worth a warning but is read right.
    with warnings.catch_warnings(action="ignore", category=bdd.FitWarning):
        return bdd.per_period(*arguments, **options)["total"].tolist()


@given(SERIES, PERIODS, st.integers(0, 2**32))
def test_as_a_log(totals, period, seed):
    rng = np.random.default_rng(seed)
    starts, span = calendar(totals, period[0])
    lines = [
        (start + (end - start) * rng.random(), units)
        for start, end, total in zip(starts, starts[1:], totals, strict=False)
        for units in rng.multinomial(total, [0.5, 0.3, 0.2])
        if units
    ]
    log = pd.DataFrame(lines, columns=["time", "units"]).sample(frac=1, random_state=rng)
    log["time"] = log["time"].dt.floor("s")
    assert read(log, period=period[1], **span)["total"].tolist() == totals
    assert quietly_per_period(log, "time", "units", period[1], **span) == totals


@given(SERIES, PERIODS)
def test_with_its_zeros_omitted(totals, period):
    starts, span = calendar(totals, period[0])
    table = pd.DataFrame({"date": starts[:-1], "units": totals}).query("units > 0")
    assert read(table, period=period[1], **span)["total"].tolist() == totals
    assert quietly_per_period(table, "date", "units", period[1], **span) == totals


@given(PANELS, st.booleans(), st.booleans())
def test_wide_or_in_columns(panel, blanks, margins):
    months = pd.period_range("2023-11", periods=len(panel[0]), freq="M").astype(str)
    wide = pd.DataFrame(panel, [f"P{k}" for k in range(len(panel))], months)
    expected = dict(zip(wide.index, panel, strict=True))
    if margins:
        wide["Total"] = wide.sum(axis=1)
        wide.loc["Total"] = wide.sum()
    options = {"blank": "all-zero"} if blanks else {}
    wide = wide.astype("Int64").where((wide > 0) | (not blanks))
    for frame, by in [
        (read(wide.reset_index(names="part"), by="part", **options), "part"),
        (read(wide.T.reset_index(names="month"), layout="columns", **options), "series"),
    ]:
        assert frame.groupby(by)["total"].agg(list).to_dict() == expected


@given(
    st.lists(st.lists(TOTALS, min_size=3, max_size=8).filter(any), min_size=2, max_size=5),
    st.sampled_from(["Total", "Subtotal {}", "{} Summe", "", "All"]),
    st.sampled_from(["below", "above"]),
    st.sampled_from([None, "Grand total"]),
)
def test_with_subtotals(groups, label, place, grand):
    totals, rows = [total for group in groups for total in group], []
    days = iter(pd.date_range("2024-01-13", periods=len(totals)).strftime("%Y-%m-%d"))
    for number, group in enumerate(groups, 1):
        terms, subtotal = [(next(days), total) for total in group], [(label.format(number), sum(group))]
        rows += terms + subtotal if place == "below" else subtotal + terms
    table = pd.DataFrame(rows + [(grand, sum(totals))] * bool(grand), columns=["day", "units"])
    frame = read(table)
    assert (frame["total"].tolist(), frame.attrs["doubts"]) == (totals, [])
    data = observe(table)
    assert data.totals[data.row_cell].tolist() == totals
