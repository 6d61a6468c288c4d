"""A saved fit of format 2, with every kind of term, under "auto". Never write it again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bdd


@pytest.mark.arviz
def test_format_2_opens_whole():
    loaded = bdd.load(Path(__file__).parents[1] / "results" / "format2.nc")
    assert list(loaded.prior_weights.values()) == sorted(loaded.prior_weights.values(), reverse=True)
    assert sum(loaded.prior_weights.values()) == pytest.approx(1)
    assert list(map(str, loaded.rates().index)) == list(
        map(str, pd.date_range("2024-01-01", periods=40, tz="Europe/Oslo"))
    )
    assert {"trend()", "log(price)", "promo:kind[b]", "smooth(heat)", "shop[y]"} <= set(
        loaded.effects().index
    )
    # These were stored with the fit, so they hold the terms to the meaning that they had then.
    stored = loaded.idata.log_likelihood["total"].to_numpy()
    np.testing.assert_allclose(loaded.add_log_likelihood().log_likelihood["total"], stored, rtol=1e-9)
    rows = {"date": ["2024-03-01"], "price": 2, "promo": True, "kind": "b", "heat": 0, "shop": "x"}
    assert 0 < loaded.predict(data=rows).mean < np.inf
