"""`bdd report`: one HTML page, from a data file or a saved fit."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

import click

from bdd.cli.flags import flag, json_flag, model_flags, prob_flag, progress_flag, respelled
from bdd.cli.output import bullets, check_outputs, echo_json
from bdd.cli.reading import Source, all_notes, reads_file
from bdd.cli.status import NOT_CONVERGED
from bdd.data.scalars import probability
from bdd.errors import InputError
from bdd.files.atomic import checked_path


@click.command()
@reads_file
@model_flags
@prob_flag
@click.option(
    "--predict",
    type=float,
    metavar="EXPOSURE",
    help="The exposure of the forecast. Default: that of an average observation.",
)
@click.option(
    "-o", "--out", metavar="FILE", help="The page. Default: FILE's name with .html, in this folder."
)
@click.option("--tables", metavar="FOLDER", help="Also write each table as CSV.")
@click.option("--title", metavar="TEXT", help="The heading. Default: the names of the column and the file.")
@click.option("--sensitivity/--no-sensitivity", default=True, help="Refit under the other priors (default).")
@json_flag
@progress_flag
def report(
    source: Source,
    *,
    model: dict[str, Any],
    prob: float,
    predict: float | None,
    out: str | None,
    tables: str | None,
    title: str | None,
    sensitivity: bool,
    as_json: bool,
    progress: bool,
) -> None:
    """Write a self-contained HTML report on FILE.

    FILE holds totals, which are fitted as by `bdd fit`, or is a fit saved by `bdd fit --out`. The exit status
    is 3 if the fit did not converge, and the report is still written.

    \b
    Examples:
      bdd report sales.csv
      bdd report policies.xlsx --total claims --exposure years --title "Motor claims"
      bdd report log.csv --period D --rate auto
      bdd report sales.nc --out sales.html --predict 4 --tables tables
    """
    from bdd import inference
    from bdd.posterior import load, record_of
    from bdd.report.tables import made_folder
    from bdd.results.forecast_rows import checked_forecast
    from bdd.results.summary import about_prior

    if source.many:
        raise InputError("A report describes one series. For many, use bdd fit --by with --csv.")
    saved = _is_saved_fit(source.file)
    if saved and (given := source.options | model):
        raise InputError(
            f"{source.file} is a saved fit, so {', '.join(map(flag, given))} cannot apply. "
            "Leave that out, or pass the data file to fit again."
        )
    probability(prob), checked_forecast(predict, ())
    out = _default_page(source.file) if out is None else out
    check_outputs(source.file, out=out)
    frame = None if saved else source.read(model.get("rate"))
    if tables is not None:
        made_folder(tables)

    options: dict[str, Any] = {
        "prob": prob,
        "exposure": predict,
        "sensitivity": sensitivity,
        "progressbar": progress,
    }
    posterior = load(source.file) if saved else inference.fit(frame, progressbar=progress, **model)
    posterior.report(out, title=title, **options)
    written = {} if tables is None else posterior.to_csv(tables, **options)
    checks = posterior.check()

    notes = all_notes(frame, posterior.notes)
    if as_json:
        outcome = {"converged": posterior.converged, "checks_passed": checks.passed, "seed": posterior.seed}
        weights = {"prior_weights": posterior.prior_weights}
        echo_json(
            outcome | weights | {"report": out, "tables": list(map(str, written.values())), "notes": notes}
        )
    else:
        notes += map(respelled, about_prior(record_of(posterior)))
        where = f"The report is in {out}" + (f", and its tables are in {tables}." if written else ".")
        click.echo("\n".join([where, checks.verdict, *bullets("Notes", notes)]))
    sys.exit(0 if posterior.converged else NOT_CONVERGED)


def _is_saved_fit(file: str) -> bool:
    """By content; or by name, so that a damaged fit is not blamed for being a poor CSV file."""
    path = checked_path(file)
    if path.suffix.lower() == ".nc":
        return True
    if file == "-" or not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as stream:
        return stream.read(4) == b"\x89HDF"


def _default_page(file: str) -> str:
    page = f"{Path(file).stem.strip('-') or 'report'}.html"
    if os.path.lexists(page):
        raise InputError(f"{page} exists. Pass --out with that name to replace it, or with another.")
    return page
