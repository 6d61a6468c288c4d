"""Dated tables that are passed straight to a fit."""

import numpy as np
import pandas as pd
import pytest

import bdd
from bdd.data.observations import observe

DAYS = pd.date_range("2023-01-02", periods=200)
UNITS = pd.Series(
    np.random.default_rng(1).poisson(0.3, 200) * 2 + (np.arange(200) % 199 == 0), DAYS, name="units"
)
SOLD = UNITS[UNITS > 0]


@pytest.mark.parametrize(
    "sparse",
    [
        SOLD,
        SOLD.rename_axis("day").reset_index(),
        SOLD.set_axis(SOLD.index.date),
        SOLD.set_axis(SOLD.index.strftime("%d %b %Y")).to_frame(),
        SOLD.to_period("D").rename(None),
        SOLD.set_axis(pd.period_range("2020-01-06", periods=200, freq="W")[UNITS > 0]),
        SOLD.set_axis(pd.period_range("2020-01-06", periods=200, freq="W")[UNITS > 0].astype(str)),
        SOLD.set_axis(pd.period_range("1820", periods=200, freq="Y")[UNITS > 0]),
        SOLD.set_axis(pd.date_range("2024-10-25", periods=200, freq="h", tz="Europe/Paris")[UNITS > 0]),
        SOLD.set_axis(pd.Index(np.flatnonzero(UNITS), name="week")),
    ],
)
def test_the_call_that_the_doubt_names_restores_the_zeros(sparse):
    [doubt] = observe(sparse).doubts
    assert f"{200 - len(SOLD)} of the 200" in doubt
    call = doubt[doubt.index("bdd.per_period") : doubt.index("). ") + 1]
    data = observe(eval(call, {"bdd": bdd, "table": sparse}))
    assert (data.totals[data.row_cell].tolist(), data.total_exposure, data.doubts) == (
        UNITS.tolist(),
        200,
        (),
    )
    assert observe(sparse, exposure=1).doubts == ()


def test_a_log_is_doubted_and_its_periods_keep_their_dates():
    log = pd.DataFrame({"when": DAYS.repeat(UNITS), "units": 1})
    assert f"{len(log)} rows fall in {len(SOLD)} days" in observe(log).doubts[0]
    assert observe(bdd.per_period(log, "when", "units")).time.tolist() == DAYS.tolist()


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_tables_of_other_libraries(library):
    module = pytest.importorskip(library)
    columns = {"day": list(SOLD.index.date), "units": SOLD.tolist()}
    table = module.DataFrame(columns) if library == "polars" else module.table(columns)
    assert bdd.per_period(table, "day", "units")["total"].tolist() == UNITS.tolist()
    assert observe(table).doubts
    steps = bdd.increments(table["day"], table["units"])
    assert steps["exposure"].sum() == 199


@pytest.mark.slow
def test_a_fit_warns_and_per_period_gives_the_right_forecast():
    with pytest.warns(bdd.FitWarning, match="have no row"):
        bdd.fit(SOLD, seed=0, progressbar=False)
    forecast = bdd.fit(bdd.per_period(SOLD), seed=0, progressbar=False).predict(28)
    assert forecast.mean == pytest.approx(28 * UNITS.mean(), abs=28 * UNITS.sem())
