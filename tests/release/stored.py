"""Fits and `fit_many` folders as a release writes them.

Run on a release's checkout, this file writes them into ``stored-VERSION`` beside itself.
"""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bdd

QUIET = {"seed": 7, "progressbar": False}
LONG = pd.DataFrame(
    {
        "shop": np.repeat([1, 1, 2], 6),
        "part": np.repeat(["a", "b", "a"], 6),
        "month": np.tile(pd.date_range("2024-01-01", periods=6, freq="MS"), 3),
        "sold": [0, 1, 0, 2, 0, 1, 1, 0, 0, 1, 0, 0, 2, 0, 3, 0, 1, 0],
        "days": 30.0,
    }
)
WIDE = "part,2024-01,2024-02,2024-03,2024-04\n007,,1,0,2\n012,2,0,3,0\n"


def long(out):
    options = {"prior": "smooth", "max_jump": 4, "prob": 0.9, "predict": 30, "quantiles": [0.95]}
    return bdd.fit_many(LONG, ["shop", "part"], "sold", "days", out=out, **options, **QUIET)


def wide(out):
    frame = pd.read_csv(io.StringIO(WIDE), dtype={"part": str})
    return bdd.fit_many(frame, "part", list(frame)[1:], out=out, **QUIET)


def read(out):
    return bdd.fit_many(bdd.read(io.StringIO(WIDE), by="part"), "part", out=out, **QUIET)


RUNS = (long, wide, read)


def fits():
    short = {"chains": 2, "draws": 30, **QUIET}
    text = "plants,plots\n0,274\n1,71\n2,58\n3+,97\n"
    table = bdd.read(io.StringIO(text), total="plants", frequency="plots")
    yield "censored", bdd.fit(table, prior="smooth", **short)
    yield "signed", bdd.fit([0, -1, 2, 0, 1, 1], [1, 2, 1, 2, 1, 2], min_jump=-1, **short)
    totals = [0, 0, 0, 1, 1, 2, 9, 0]
    yield "pooled", bdd.fit(totals, pool_above=2, init=bdd.estimators.panjer(totals), **short)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bdd.FitWarning)
    folder = Path(__file__).with_name(f"stored-{bdd.__version__}")
    folder.mkdir()
    for run in RUNS:
        run(folder / run.__name__).to_csv(folder / f"{run.__name__}.csv", index=False)
    for name, posterior in fits():
        posterior.save(folder / f"{name}.nc")
        posterior.summary().to_csv(folder / f"{name}.csv")
