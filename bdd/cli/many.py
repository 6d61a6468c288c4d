"""`bdd fit --by`: many series, here or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import click
import numpy as np
import pandas as pd

from bdd import wording
from bdd.batch.run import fit_many
from bdd.cli.flags import respelled
from bdd.cli.output import bullets, check_outputs, echo_json, records, write_csv
from bdd.cli.reading import Source, series_columns
from bdd.cli.status import NOT_CONVERGED
from bdd.errors import InputError
from bdd.results.summary import COLUMNS, is_amount

_FAILURES = ("not converged", "error")


def fit_each(
    source: Source, options: dict[str, Any], scheduler: str | None, csv: str | None, as_json: bool
) -> int:
    """Fit with the `options` of `fit_many`, print and write the table, and return the exit status."""
    if options.pop("kernel", "collapsed") != "collapsed":
        raise InputError("--by always uses the default kernel. Drop --kernel.")
    check_outputs(source.file, csv=csv)
    frame = source.read(options.get("rate"))
    by = series_columns(frame)
    with _cluster(scheduler) as executor:
        table = fit_many(frame, by, executor=executor, **options)
    if "date" in table and options["horizon"]:
        table["date"] = table["date"].astype(str).where(table["date"].notna())
    seed, table = table.attrs["seed"], table.assign(status=table["status"].map(respelled)).set_index(by)
    if csv is not None:
        write_csv(csv, table)

    status = table.loc[table["quantity"] == "rate", "status"]
    counts = status.str.partition(":")[0].value_counts()
    converged = not counts.index.isin(_FAILURES).any()
    if as_json:
        outcome = {"converged": converged, "seed": seed, "prob": options["prob"]}
        echo_json(outcome | {"summary": records(table), "notes": frame.attrs["notes"]})
    else:
        lines = [_as_text(table) if csv is None else f"The table is in {csv}.", ""]
        told = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
        lines += [
            f"{len(status):,} series: {told}; {wording.percent(options['prob'])} intervals; seed {seed}"
        ]
        lines += bullets("Status", (f"{key}: {text}" for key, text in status.items() if text != "ok"))
        failed = table.loc[table["quantity"] == "rate", "failed_checks"].dropna()
        lines += bullets("Failed checks", (f"{key}: {names}" for key, names in failed.items() if names))
        click.echo("\n".join(lines + bullets("Notes", frame.attrs["notes"])))
    return 0 if converged else NOT_CONVERGED


def _as_text(table: pd.DataFrame) -> str:
    """Each series at its own scale, and with only the kind of its status."""
    numbers = table[list(COLUMNS)]
    rate = numbers["upper"].where((table["quantity"] == "rate") & (numbers["upper"] > 1e-12))
    scale = rate.ffill().fillna(1).to_numpy()
    if (amounts := table["quantity"].map(is_amount).to_numpy(bool)).any():
        amounts = amounts | table["quantity"].str.startswith("forecast").to_numpy(bool)
        scale = np.where(amounts & (numbers["upper"] > 0), numbers["upper"], scale)
    parts = numbers.reset_index(drop=True).groupby(np.floor(np.log10(scale)))
    shown = pd.concat(wording.rates_as_text(part, 10.0**power) for power, part in parts).sort_index()
    shown = shown.mask(numbers.isna().to_numpy(), "").set_axis(table.index)
    for place, name in enumerate(table.columns[: table.columns.get_loc(COLUMNS[0])]):
        shown.insert(place, name, table[name].astype(object).where(table[name].notna(), "").to_numpy())
    shown["status"] = table["status"].str.partition(":")[0].to_numpy()
    return shown.reset_index().to_string(index=False)


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install bdd with its extra, dask.") from error
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Pass the address that it printed."
        ) from error
    with client:
        yield client.get_executor(pure=False)
