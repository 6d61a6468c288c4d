"""How often clean tables raise a doubt or lose a row, and how often planted sums are found.

Run ``python -m benchmarks.doubts``. Nothing is sampled, and it takes about a minute.
"""

from __future__ import annotations

import io
import sys
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import bdd
from bdd.batch.series import split
from bdd.data.observations import observe

LENGTHS = (4, 6, 12, 24, 60, 365)
SIZES: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "one": lambda rng, n: np.ones(n),
    "geometric": lambda rng, n: rng.geometric(0.4, n),
    "packs": lambda rng, n: rng.choice([1, 6, 12], n),
    "heavy": lambda rng, n: np.minimum(np.floor(1 + rng.pareto(1.2, n)), 10_000),
}
RATES = (0.05, 0.3, 1.5, 8)


def series(rng: np.random.Generator, length: int, count: int = 1) -> np.ndarray:
    """`count` compound Poisson series of one random law."""
    events = rng.poisson(rng.choice(RATES), count * length)
    sizes = SIZES[rng.choice(list(SIZES))](rng, events.sum())
    totals = np.bincount(np.arange(len(events)).repeat(events), sizes, len(events))
    return totals.astype(int).reshape(count, length)


def from_file(frame: pd.DataFrame, rows: int, **options: str) -> str:
    try:
        found = bdd.read(io.StringIO(frame.to_csv(index=False)), **options)  # type: ignore[arg-type]
    except bdd.InputError:
        return "asks"
    return "doubt" if found.attrs["doubts"] else "right" if len(found) == rows else "wrong"


def from_memory(table: pd.DataFrame | pd.Series, rows: int) -> str:
    data = observe(table)
    return "wrong" if data.n != rows else "doubt" if data.doubts else "right"


def clean(rng: np.random.Generator, length: int) -> Iterator[tuple[str, str]]:
    panel = series(rng, length, 5)
    totals, days = panel[0], pd.date_range("2024-01-01", periods=length)
    yield "file, one column", from_file(pd.DataFrame({"units": totals}), length)
    yield "file, dated", from_file(pd.DataFrame({"date": days, "units": totals}), length)
    names = rng.permutation([a + b + c for a in "bcdfghkl" for b in "aeiouy" for c in "bdfghklpstvwxz"])[
        :length
    ]
    yield "file, named rows", from_file(pd.DataFrame({"place": names, "units": totals}), length)
    numbered = pd.DataFrame({"plot": np.arange(length) + rng.integers(2), "total": totals})
    yield "file, numbered", from_file(numbered, length)
    wide = pd.DataFrame(panel, pd.Index(list("abcde"), name="part"))
    yield "file, wide", from_file(wide.reset_index(), panel.size, by="part")
    yield "Series", from_memory(pd.Series(totals), length)
    yield "Series, dated", from_memory(pd.Series(totals, days), length)
    yield "Series, sorted", from_memory(pd.Series(totals).sort_values(), length)
    kinds = rng.choice(np.array(["Partial", "Total", "Average", None]), length, p=[0.7, 0.1, 0.1, 0.1])
    yield (
        "DataFrame, with labels like sums",
        from_memory(pd.DataFrame({"loss": kinds, "total": totals}), length),
    )
    many = split(wide.stack().rename("total").reset_index(level=0), "part", "total", frequency=None)
    yield "fit_many", "wrong" if len(many.rows) != panel.size else "doubt" if any(many.doubts) else "right"


def planted(rng: np.random.Generator, years: int) -> Iterator[tuple[str, str]]:
    months = series(rng, 12, years)
    if np.count_nonzero(months) < 2:
        return
    values = np.column_stack([months, months.sum(axis=1)]).ravel()
    yield "no label", from_file(pd.DataFrame({"units": values}), months.size)
    for name, label in (("blank", ""), ("unknown word", "Jahreswert"), ("'Total' and the year", "Total {}")):
        rows = [[*(f"{y}-{m:02}" for m in range(1, 13)), label.format(y)] for y in range(2000, 2000 + years)]
        yield name, from_file(pd.DataFrame({"month": np.ravel(rows), "units": values}), months.size)


def tally(outcomes: Iterator[tuple[str, str]]) -> pd.DataFrame:
    counts = pd.Series(Counter(outcomes)).unstack(fill_value=0)
    return counts.reindex(columns=["right", "doubt", "asks", "wrong"], fill_value=0)


def main(repeats: int = 100) -> None:
    rng = np.random.default_rng(0)
    print(f"Clean series of {LENGTHS} periods, with {RATES} events a period")
    print(tally(found for length in LENGTHS for _ in range(repeats) for found in clean(rng, length)))
    print("\nOne, two or five years of months, each with its sum; by the label of the sums")
    print(tally(found for years in (1, 2, 5) for _ in range(repeats) for found in planted(rng, years)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
