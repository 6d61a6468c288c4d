"""`bdd fit`: fit one series and print its summary, or hand a table of many to `bdd.cli.many`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click
import pandas as pd

from bdd.cli.flags import json_flag, model_flags, prob_flag, progress_flag, respelled
from bdd.cli.output import bullets, check_outputs, echo_json, records, write_csv
from bdd.cli.reading import Source, all_notes, reads_file
from bdd.cli.status import NOT_CONVERGED
from bdd.data.scalars import probability
from bdd.errors import InputError

_OTHER_OUTPUTS = {".csv": "--csv", ".html": "--report", ".json": "--json"}


@click.command()
@reads_file
@model_flags
@prob_flag
@click.option("--predict", type=float, metavar="EXPOSURE", help="Forecast the total over this exposure.")
@click.option(
    "--future", metavar="FILE", help="Forecast the sum over this file's rows, with the columns of --rate."
)
@click.option("--horizon", type=int, metavar="N", help="With --by, forecast each of so many periods ahead.")
@click.option("--quantile", type=float, multiple=True, metavar="LEVEL", help="Of the forecast. Repeatable.")
@click.option(
    "-o", "--out", metavar="PATH", help="Save the fit as netCDF. With --by, a folder to resume from."
)
@click.option("--report", metavar="FILE", help="Write the HTML report.")
@click.option("--csv", metavar="FILE", help="Write the table as CSV.")
@click.option("--scheduler", metavar="ADDRESS", help="With --by, run on this Dask cluster.")
@json_flag
@progress_flag
def fit(
    source: Source,
    *,
    model: dict[str, Any],
    prob: float,
    predict: float | None,
    future: str | None,
    horizon: int | None,
    quantile: tuple[float, ...],
    out: str | None,
    report: str | None,
    csv: str | None,
    scheduler: str | None,
    as_json: bool,
    progress: bool,
) -> None:
    """Infer the rate of each jump size from the totals in FILE.

    FILE is text, a workbook, Parquet, or - for standard input; `bdd inspect` shows how it is read. The exit
    status is 3 if the fit did not converge, and everything is still printed and written.

    \b
    Examples:
      bdd fit sales.csv
      bdd fit policies.xlsx --total claims --exposure years --prior auto
      bdd fit sales.csv --predict 4 --quantile 0.95
      bdd fit sales.csv --seed 1 --out sales.nc --report sales.html
      bdd fit log.csv --period D --rate auto --predict 28
      bdd fit claims.csv --total paid --sizes continuous --events claims
      bdd fit goals.csv --min-jump -3 --json
      bdd fit parts.csv --by part --out run --csv rates.csv
    """
    from bdd import inference
    from bdd.cli.many import fit_each
    from bdd.posterior import record_of
    from bdd.results.effects import effect_rows, shown_effects
    from bdd.results.forecast import forecast_headline, quantile_text
    from bdd.results.forecast_rows import checked_forecast, forecast_rows
    from bdd.results.summary import COLUMNS, about_prior, headline, shown_rates

    if quantile and predict is None and future is None and horizon is None:
        raise InputError("--quantile describes a forecast. Pass its exposure too, such as --predict 1.")
    if not all(0 < level < 1 for level in quantile):
        raise InputError("--quantile takes a level between 0 and 1, such as 0.95.")
    if out is not None and (other := _OTHER_OUTPUTS.get(Path(out).suffix.lower())):
        raise InputError(f"--out names a netCDF file, or with --by a folder. For {out}, use {other}.")
    probability(prob), checked_forecast(predict, ())

    if source.many:
        if report is not None:
            raise InputError("A report describes one series. Drop --by, or write the table with --csv.")
        if future is not None:
            raise InputError("--future serves one series. With --by, pass --horizon.")
        options = model | {
            "horizon": horizon,
            "prob": prob,
            "predict": predict,
            "quantiles": quantile,
            "out": out,
        }
        sys.exit(fit_each(source, options | {"progressbar": progress}, scheduler, csv, as_json))
    if scheduler is not None:
        raise InputError("--scheduler spreads many series over a cluster. Pass --by too, or drop it.")
    if horizon is not None:
        raise InputError("--horizon forecasts each of many series. Pass --by too, or use --predict.")

    for file in filter(None, (source.file, future)):
        check_outputs(file, out=out, report=report, csv=csv)
    frame, rows_ahead = source.read(model.get("rate")), None if future is None else source.read_future(future)
    posterior = inference.fit(frame, progressbar=progress, **model)
    if out is not None:
        posterior.save(out)
    summary, checks, notes = posterior.summary(prob), posterior.check(), list(posterior.notes)
    effects, table, forecast_lines = posterior.effects(prob), summary, []
    if len(effects):
        table = pd.concat([summary, effect_rows(effects)]).rename_axis("quantity")
    if predict is not None or future is not None:
        forecast = posterior.predict(predict or 1, data=rows_ahead)
        rows = pd.DataFrame(forecast_rows(forecast, prob, quantile), list(COLUMNS)).T
        table = pd.concat([table, rows]).rename_axis("quantity")
        forecast_lines = ["", forecast_headline(forecast, prob)]
        forecast_lines += [
            f"  quantile {level}: {quantile_text(forecast, forecast.quantile(level))}" for level in quantile
        ]
        notes += forecast.notes
    if csv is not None:
        write_csv(csv, table)

    notes = all_notes(frame, [*notes, *checks.notes])
    verdicts = checks.table.assign(finding=checks.table["finding"].map(respelled))
    if as_json:
        outcome = {"converged": posterior.converged, "checks_passed": checks.passed, "seed": posterior.seed}
        weights = {"prior_weights": posterior.prior_weights}
        echo_json(
            outcome
            | weights
            | {"prob": prob, "summary": records(table), "checks": records(verdicts), "notes": notes}
        )
    else:
        flagged = verdicts.loc[verdicts["verdict"].isin(["fail", "caution"]), "finding"]
        lines = [
            f"{headline(record_of(posterior), prob)}; seed {posterior.seed}",
            shown_rates(record_of(posterior), summary).to_string(),
        ]
        lines += (
            ["", "Rate ratios", shown_effects(record_of(posterior), prob).to_string()] if len(effects) else []
        )
        lines += [*forecast_lines, *(bullets(checks.verdict, flagged) or ["", checks.verdict])]
        notes += map(respelled, about_prior(record_of(posterior)))
        click.echo("\n".join(lines + bullets("Notes", notes)))
    if report is not None:
        posterior.report(
            report, prob=prob, exposure=predict if future is None else None, progressbar=progress
        )
    sys.exit(0 if posterior.converged else NOT_CONVERGED)
