"""The paper's data sets, the sources of outside data, and small tools that the benchmarks share.

``python -m benchmarks.common`` lists the outside files: where each comes from, and where to put it.
"""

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
from bdd import fit  # now, so that no timing includes the import

T = TypeVar("T")
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class Source(NamedTuple):
    origin: str
    rows: str
    columns: str


_AUTHORS = "github.com/fmeulen/Bdd (Gugushvili, Mariucci and van der Meulen)"
_CDNOW = "the CDNOW sample, in the Python package lifetimes"
_RETAIL = "Online Retail (Chen et al. 2012), in R's onlineretail"
_ROADS = "STATS19 (UK Department for Transport), through Trafford Data Lab"
_EVENTS = "total n_events sizes"
_FORM = (
    "Each is a CSV file, with empty periods included and dates as 2024-01-31. n_events is the recorded "
    "number of events, sizes lists their sizes with spaces between, and weekday is Mon, Tue and so on."
)
# By their path below DATA. They are other people's, so the project does not ship them.
SOURCES = {
    **{
        f"authors/testdata_{name}": Source(
            _AUTHORS, "as published, with no header", "total exposure" if name == "A3" else "total"
        )
        for name in ("A1", "A2", "A3", "B1", "B2", "C")
    },
    "real/boe_mutants": Source(
        "Boe et al. 1994, in R's flan", "mutants a culture, censored at 512", "total censored"
    ),
    "real/bundesliga_goal_diff": Source(
        "DFB, in R's vcd", "home less away goals a match, seasons 2000 to 2008", "total home_goals away_goals"
    ),
    "real/carparts_monthly": Source(
        "Hyndman et al. 2008, in R's expsmooth",
        "a row a part, a column for each of 51 months",
        "part 1998-01",
    ),
    "real/cdnow_daily": Source(_CDNOW, "CDs sold a day, from April 1997", f"date {_EVENTS}"),
    "real/cdnow_dollars_daily": Source(_CDNOW, "revenue a day, from April 1997", f"date {_EVENTS}"),
    "real/christmas_units_daily": Source(
        _RETAIL,
        "units a trading day of the products "
        "22086, 22141, 22144, 22577, 22578, 22595, 22734, 22909, 22910, 22952, 23343, 23344",
        f"product date {_EVENTS}",
    ),
    "real/danish_fire_daily": Source(
        "Copenhagen Re (Embrechts, Klüppelberg and Mikosch 1997), in R's CASdatasets",
        "fire losses a day, 1980-90, in million kroner",
        f"date {_EVENTS}",
    ),
    "real/dicentrics_dose_cells": Source(
        "Barquinero et al. 1995, in R's biodosetools", "dicentrics a cell, at 11 doses", "dose total"
    ),
    "real/fort_collins_rain_daily": Source(
        "Colorado Climate Center (Katz et al. 2002), in R's extRemes", "inches a day, 1900-99", "date total"
    ),
    "real/french_motor_policies": Source(
        "freMTPL2, in R's CASdatasets", "claims in euros, of every 16th policy", f"exposure {_EVENTS}"
    ),
    "real/graz_rain_weekly": Source(
        "ehyd.gv.at station 112086, through github.com/MarkusPic/intensity_duration_frequency_analysis",
        "mm a week, 2008-16, with storms as the events",
        f"date {_EVENTS}",
    ),
    "real/nyc_shootings_daily": Source(
        "NYPD Shooting Incident Data",
        "records a day and borough, 2006-19, with incidents as the events",
        f"borough date {_EVENTS}",
    ),
    "real/retail_invoices_daily": Source(
        _RETAIL,
        "revenue a trading day in Belgium, EIRE, France, Germany, Netherlands, Spain",
        f"country date weekday {_EVENTS}",
    ),
    "real/road_casualties_daily": Source(
        _ROADS, "casualties a day in Greater Manchester's ten boroughs, 2022-23", f"borough date {_EVENTS}"
    ),
    "real/road_lockdown_daily": Source(
        _ROADS,
        "casualties a day in Greater Manchester's ten boroughs, 2019-23; lockdown is 1 from 24 March to 12 "
        "May 2020",
        f"borough date lockdown {_EVENTS}",
    ),
    "real/singapore_auto": Source(
        "General Insurance Association of Singapore (Frees and Valdez 2008)",
        "motor claims a policy",
        "total exposure",
    ),
    "real/swedish_motor_cells": Source(
        "Hallin and Ingenbleek 1983, in R's CASdatasets", "payments a tariff cell", "exposure total n_events"
    ),
    "real/tornado_injuries_daily": Source(
        "NOAA Storm Prediction Center", "people injured a day, 1973-2022", f"date {_EVENTS}"
    ),
}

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
    for name, (law, n) in _SETTINGS.items():
        if path := outside(f"authors/testdata_{name}", instead="Simulating from the same law"):
            totals, *rest = np.loadtxt(path, delimiter=",", ndmin=2).T
            exposure = rest[0] if rest else np.ones(n)
        else:
            exposure = np.random.default_rng(0).uniform(0, 2, n) if name == "A3" else np.ones(n)
            totals = bdd.simulate(LAWS[law], exposure, seed=1)
        cases[name] = Case(totals.astype(np.int64), exposure, LAWS[law])
    return cases


def real(name: str) -> pd.DataFrame | None:
    """A third-party data set, or None after saying that it is missing."""
    if (path := outside(f"real/{name}", instead="Skipping every figure that needs it")) is None:
        return None
    frame = pd.read_csv(path)
    if absent := [column for column in SOURCES[f"real/{name}"].columns.split() if column not in frame]:
        raise SystemExit(f"{path} lacks the columns {', '.join(absent)}.")
    return frame


def outside(name: str, instead: str) -> Path | None:
    """The path of one of the `SOURCES`, or None after saying what is done `instead` and how to get it."""
    path, about = DATA / f"{name}.csv", described(name)
    if path.exists():
        return path
    print(f"{path.name} is missing. {instead}.\n{about}\n  {_FORM}", flush=True)
    return None


def described(name: str) -> str:
    origin, rows, columns = SOURCES[name]
    return f"  Put at:  {DATA / name}.csv\n  Source:  {origin}\n  Rows:    {rows}\n  Columns: {columns}"


def quiet_fit(*args: Any, **options: Any) -> bdd.Posterior:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bdd.FitWarning)
        options.setdefault("seed", 0)
        return fit(*args, progressbar=False, **options)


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


if __name__ == "__main__":
    print(_FORM, *map(described, SOURCES), sep="\n\n")
