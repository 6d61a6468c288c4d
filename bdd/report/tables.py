"""The results behind a report, and their tables as CSV."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bdd import wording
from bdd.data.observations import Observations
from bdd.errors import InputError
from bdd.files.atomic import checked_path, replacing
from bdd.mcmc.diagnostics import diagnose
from bdd.results.checks import Checks
from bdd.results.course import course
from bdd.results.effects import effects
from bdd.results.forecast import Forecast, predict
from bdd.results.frequentist import compare_estimates
from bdd.results.future import needs_data, period_exposure
from bdd.results.record import Fit
from bdd.results.sensitivity import PriorComparison, under_priors
from bdd.results.size_cdf import size_cdf
from bdd.results.summary import COLUMNS, describe, summary

_SHOWN_LEVELS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999)


@dataclass(frozen=True, eq=False)
class Contents:
    """Each result, computed once for the page and the CSV files."""

    fit: Fit
    prob: float
    forecast: Forecast | None  # None if the rate depends on columns whose future is unknown
    checks: Checks
    estimates: pd.DataFrame
    priors: PriorComparison | None

    @classmethod
    def of(cls, fit: Fit, prob: float, exposure: Any, sensitivity: bool, progressbar: bool) -> Contents:
        if exposure is None and not needs_data(fit.data, fit.predictor):
            exposure = period_exposure(fit.data, fit.predictor)
        forecast = None if exposure is None or fit.unit_unknown else predict(fit, exposure)
        sensitivity &= not fit.settings.real  # amounts have one prior
        priors = PriorComparison(under_priors(fit, None, progressbar), prob) if sensitivity else None
        return cls(fit, prob, forecast, Checks(fit), compare_estimates(fit, True, prob), priors)

    def tables(self) -> dict[str, pd.DataFrame]:
        fit = self.fit
        about = _about_data(fit) | _about_fit(fit)
        about["interval probability"] = f"{self.prob:.10g}"
        if self.forecast is not None:
            about["forecast exposure"] = f"{self.forecast.exposure:g}"
        tables = {
            "summary": summary(fit, self.prob),
            **_ON_SIZES[fit.settings.sizes](fit, self.prob),
            "estimates": self.estimates,
            **({} if self.forecast is None else {"forecast": self.forecast.summary()}),
            "checks": self.checks.table,
            "about": pd.Series(about).rename_axis("item").to_frame("value"),
        }
        if fit.predictor.terms:
            tables |= {"effects": effects(fit, self.prob), "rate": course(fit, self.prob).table}
        if self.priors is not None:
            intervals = self.priors.intervals
            by_prior = {name: intervals[name] for name in self.priors.posteriors}
            tables |= {"prior_loo": self.priors.loo, "prior_intervals": pd.concat(by_prior, names=["prior"])}
        return tables


def _shares(fit: Fit, prob: float) -> dict[str, pd.DataFrame]:
    shares = fit.draws.variables["jump_prob"]
    index = pd.Index([f"jump_prob[{label}]" for label in fit.bins.labels], name="quantity")
    return {"jump_prob": pd.DataFrame(describe(shares, diagnose(shares), prob), index, list(COLUMNS))}


def _distribution(fit: Fit, prob: float) -> dict[str, pd.DataFrame]:
    """At the fixed amounts, and at round sizes near some quantiles."""
    near = fit.basis.quantile(fit.sizes.share.mean(axis=0)[None], _SHOWN_LEVELS)[0]
    sizes = np.union1d([float(f"{size:.2g}") for size in near], [float(f"{x:.9g}") for x in fit.basis.atoms])
    return {} if fit.unit_unknown else {"size_cdf": size_cdf(fit, sizes, prob)}


_ON_SIZES = {"whole": _shares, "continuous": _distribution}


def _about_data(fit: Fit) -> dict[str, str]:
    data, labels = fit.data, fit.labels
    named = {role: labels[role] for role in ("total", "exposure") if role in labels}
    about = {"file": labels["source"]} if "source" in labels else {}
    about |= {f"{role} column": name for role, name in (named | labels.get("columns", {})).items()}
    about |= _figures(data)
    return about | {f"note {k} on the file": note for k, note in enumerate(labels.get("notes", []), start=1)}


def _figures(data: Observations) -> dict[str, str]:
    seen = data.frequency > 0
    totals, exposure = data.totals[seen], data.exposure[seen]
    mean = np.average(totals, weights=data.frequency[seen])
    variance = float(data.frequency[seen] @ (totals - mean) ** 2) / max(data.n - 1, 1)
    about = {
        "observations": f"{data.n:,}",
        "totals": f"from {wording.amount(totals.min())} to {wording.amount(totals.max())}; "
        f"mean {wording.number(mean)}, variance {wording.number(variance)}",
        "zeros": f"{data.frequency[(data.totals == 0) & ~data.censored].sum():,}",
        "exposure": f"{exposure[0]:g} each"
        if exposure[0] == exposure[-1]
        else f"{exposure[0]:g} to {exposure[-1]:g}",
    }
    about["exposure"] += f"; {wording.number(data.total_exposure)} in all"
    if censored := data.frequency[data.censored].sum():
        about["censored"] = f"{censored:,}, counted above at their lower bounds"
    if data.events is not None:
        about["recorded events"] = f"in {np.sum(data.events >= 0):,} of {len(data.events):,} rows"
    return about


def _about_fit(fit: Fit) -> dict[str, str]:
    draws, settings = fit.draws, fit.settings
    chains, length = draws.variables["rate"].shape
    given = {
        name: getattr(settings, name) for name in ("max_jump", "min_jump", "pool_above", "draws", "tune")
    }
    options = [f"{name}={value}" for name, value in given.items() if value is not None]
    prior = "'auto'" if draws.mixture else f"bdd.priors.{settings.prior!r}"
    options += [f"rate={fit.predictor.formula!r}"] * fit.predictor.varies
    options += ["sizes='continuous'"] if settings.real else [f"prior={prior}", f"kernel={settings.kernel!r}"]
    options += [f"chains={chains}"]
    least = fit.basis.knots[0] + fit.basis.step if settings.real else fit.bins.first[0]
    start = draws.start
    if settings.init is not None:
        start = f"the estimate passed as init, of rate {sum(settings.init[1]):.6g}"
    return {
        "sizes": "unknown"
        if fit.unit_unknown
        else f"from {wording.amount(least)} to {wording.amount(fit.sizes.largest)}",
        "seed": str(settings.seed),
        "options of bdd.fit": ", ".join([*options, f"seed={settings.seed}"]),
        "start": start,
        "draws": f"{chains} x {length:,} after {draws.tune:,} warm-up sweeps"
        + (f", keeping one sweep in {draws.thin}" if draws.thin > 1 else ""),
        "converged": "yes" if draws.converged else "no",
        "versions": ", ".join(f"{name} {version}" for name, version in fit.versions.items()),
    }


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel garbles names. No text reads as a formula."""
    flat = table.reset_index()
    for name in flat.columns[[not pd.api.types.is_numeric_dtype(kind) for kind in flat.dtypes]]:
        flat[name] = flat[name].map(str).map(_inert)
    return flat.rename(columns=_inert).to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


def _inert(text: str) -> str:
    """A leading apostrophe tells a spreadsheet that a cell is text."""
    return f"'{text}" if text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@")) else text


def made_folder(folder: Any) -> Path:
    """The folder for the tables, created if need be."""
    folder = checked_path(folder)
    if folder.suffix.lower() == ".csv" and not folder.is_dir():
        raise InputError(
            f"to_csv writes a file for each table, so it takes a folder, not {folder}. "
            "For one table, use fit.summary().to_csv(path)."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another place."
        ) from error
    return folder


def write_tables(
    fit: Fit, folder: Any, prob: float, exposure: Any, sensitivity: bool, progressbar: bool
) -> dict[str, Path]:
    folder, paths = made_folder(folder), {}
    for name, table in Contents.of(fit, prob, exposure, sensitivity, progressbar).tables().items():
        paths[name] = folder / f"{name}.csv"
        with replacing(paths[name]) as temporary:
            temporary.write_bytes(as_csv(table))
    return paths
