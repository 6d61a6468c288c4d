"""The paper's data sets, and small tools that the benchmarks share."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import bdd

T = TypeVar("T")
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

_SIZES = np.arange(1, 201)
LAWS: dict[str, NDArray[np.float64]] = {
    "A": np.array([2 / 3, 0, 0, 2 / 3, 0, 2 / 3]),
    "B1": (2 / 3) ** _SIZES / _SIZES,
    "B2": (5 / 6) ** _SIZES / _SIZES,
    "C": np.array([2.5, 0, 1.25, 0, 1.25]),
}
_SETTINGS = {
    "A1": ("A", 100),
    "A2": ("A", 500),
    "A3": ("A", 500),
    "B1": ("B1", 500),
    "B2": ("B2", 500),
    "C": ("C", 250),
}


class Case(NamedTuple):
    totals: NDArray[np.int64]
    exposure: NDArray[np.float64]
    truth: NDArray[np.float64] | None = None

    @property
    def max_jump(self) -> int:
        """The paper's choice."""
        return min(15, int(self.totals.max()))


def paper_cases() -> dict[str, Case]:
    """The plants and the authors' six simulated sets, or sets from the same laws where theirs are missing."""
    cases = {"plants": Case(bdd.datasets.plants(), np.ones(500))}
    if not DATA.exists():
        print("../shared/data is missing, so the settings are simulated from their laws.")
    for name, (law, n) in _SETTINGS.items():
        if DATA.exists():
            totals, *rest = np.loadtxt(DATA / "authors" / f"testdata_{name}.csv", delimiter=",", ndmin=2).T
            exposure = rest[0] if rest else np.ones(n)
        else:
            exposure = np.random.default_rng(0).uniform(0, 2, n) if name == "A3" else np.ones(n)
            totals = bdd.simulate(LAWS[law], exposure, seed=1)
        cases[name] = Case(totals.astype(np.int64), exposure, LAWS[law])
    return cases


def real(name: str) -> pd.DataFrame | None:
    """A third-party data set, or None after saying that it is missing."""
    path = DATA / "real" / f"{name}.csv"
    if not path.exists():
        print(f"Skipping {name}: it needs ../shared/data.")
        return None
    return pd.read_csv(path)


def quiet_fit(*args: Any, **options: Any) -> bdd.Posterior:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bdd.FitWarning)
        options.setdefault("seed", 0)
        return bdd.fit(*args, progressbar=False, **options)


def timed(call: Callable[..., T], *args: Any, **options: Any) -> tuple[T, float]:
    start = time.perf_counter()
    return call(*args, **options), time.perf_counter() - start


def l1_error(estimate: Any, truth: Any) -> float:
    """Over the sizes 1 to 50, as in the paper."""
    estimate, truth = (np.pad(np.asarray(nu, float), (0, 50))[:50] for nu in (estimate, truth))
    return float(np.abs(estimate - truth).sum())


def show(title: str, rows: list[dict[str, Any]]) -> None:
    """Print a Markdown table, with numbers to three digits."""

    def text(value: Any) -> str:
        return (
            str(value)
            if not isinstance(value, float)
            else f"{value:,.0f}"
            if value >= 100
            else f"{value:.3g}"
        )

    if rows:
        lines = [
            list(rows[0]),
            ["---"] * len(rows[0]),
            *([text(value) for value in row.values()] for row in rows),
        ]
        print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
