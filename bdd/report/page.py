"""One HTML page that needs nothing but itself."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bdd import wording
from bdd.errors import InputError
from bdd.files.atomic import checked_path, replacing
from bdd.mcmc.diagnostics import MAX_R_HAT, MIN_ESS, Diagnostics
from bdd.report.findings import better_prior, findings, on_checks
from bdd.report.tables import Contents, as_csv
from bdd.results.checks import shown_checks
from bdd.results.effects import shown_effects
from bdd.results.forecast import Forecast, open_from, quantile_text
from bdd.results.notes import note_texts
from bdd.results.plots.diagnostics import draw_rootogram, draw_trace
from bdd.results.plots.effects import draw_course, draw_effects, effects_height
from bdd.results.plots.rates import draw_rates
from bdd.results.plots.sizes import draw_density, draw_sizes
from bdd.results.record import Fit
from bdd.results.summary import about_prior, monitored_names, shown_rates

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def write_report(
    fit: Fit, path: Any, title: Any, prob: float, exposure: Any, sensitivity: bool, progressbar: bool
) -> Path:
    if title is not None and not isinstance(title, str):
        raise InputError(f"title={title!r:.60} is not text. Pass a string, or leave it out.")
    # Opened first, so that a wrong path is refused before the refits.
    with replacing(path) as temporary:
        page = render(Contents.of(fit, prob, exposure, sensitivity, progressbar), title)
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")
    return checked_path(path)


def render(contents: Contents, title: str | None) -> str:
    import jinja2

    fit, tables = contents.fit, contents.tables()
    names = [fit.labels[key] for key in ("total", "source") if key in fit.labels]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(files("bdd.report").joinpath("page.html").read_text("utf-8"))
    return template.render(
        title=title or f"The events behind {' in '.join(names) or 'the totals'}",
        contents=contents,
        converged=fit.draws.converged,
        doubts=fit.data.doubts,
        notes=[note for note in note_texts(fit) if note not in fit.data.doubts] + about_prior(fit),
        percent=wording.percent(contents.prob),
        findings=findings(contents) + on_checks(contents.checks, note_texts(fit)),
        better_prior=better_prior(contents.priors),
        tables=_as_text(contents, tables),
        downloads={name: _data_url("text/csv", as_csv(table)) for name, table in tables.items()},
        pictures=_pictures(contents),
        diagnostics=_diagnostics(fit.draws.diagnostics),
    )


def _as_text(contents: Contents, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    rates = partial(shown_rates, contents.fit)
    shown = {
        "summary": rates(tables["summary"]).rename(columns={"ess": "ESS", "r_hat": "R-hat"}),
        "estimates": rates(tables["estimates"]),
        "checks": shown_checks(contents.checks),
        "about": tables["about"],
    }
    if "jump_prob" in tables:
        shown["jump_prob"] = wording.rates_as_text(tables["jump_prob"].drop(columns=["ess", "r_hat"]), 1)
    if "size_cdf" in tables:
        shown["size_cdf"] = wording.rates_as_text(tables["size_cdf"], 1).rename(
            index=lambda x: wording.amount(x, 7)
        )
    if contents.forecast is not None:
        shown["forecast"] = _shown_forecast(contents.forecast, tables["forecast"])
    if "effects" in tables:
        shown["effects"] = shown_effects(contents.fit, contents.prob)
    if contents.priors is not None:
        loo = contents.priors.loo.drop(columns=["unreliable", "converged"]).round(1) + 0.0  # no "-0.0"
        shown["prior_loo"] = loo.map("{:,.1f}".format).rename(
            columns={"p": "parameters", "difference_se": "its se"}
        )
        rows = list(dict.fromkeys(["rate", *contents.priors.differing]))
        each = {name: rates(contents.priors.intervals.loc[rows, name]) for name in contents.priors.posteriors}
        shown["prior_intervals"] = pd.DataFrame(
            {name: x["median"] + " (" + x["lower"] + " to " + x["upper"] + ")" for name, x in each.items()}
        )
    return shown


def _shown_forecast(forecast: Forecast, table: pd.DataFrame) -> pd.DataFrame:
    bound = table.get("sf_bound", table["sf"])
    shown = {
        "total": [quantile_text(forecast, total) for total in table["quantile"]],
        "chance of more": [
            f"{sf:.2%}" if most - sf < 5e-5 else f"up to {most:.2%}"
            for sf, most in zip(table["sf"], bound, strict=True)
        ],
        "expected shortfall": table["shortfall"].map(
            wording.amount if table["quantile"].dtype.kind == "f" else "{:,.1f}".format
        )
        if open_from(forecast) is None
        else "not bounded",
    }
    return pd.DataFrame(shown, table.index).rename(index=wording.percent)


def _diagnostics(found: Diagnostics) -> str:
    if np.isnan(found.r_hat).any():
        return "There are too few draws to diagnose."
    return (
        f"The largest R-hat is {found.r_hat.max():.3f} (it should be below {MAX_R_HAT}), and the "
        f"smallest effective sample size is {found.ess.min():,.0f} (it should be at least {MIN_ESS})."
    )


def _of_whole_sizes(fit: Fit, prob: float) -> dict[str, str]:
    return {
        "nu": _picture(lambda ax: draw_rates(ax, fit, "nu", prob, None, True)),
        "jump_prob": _picture(lambda ax: draw_rates(ax, fit, "jump_prob", prob, None, False)),
    }


def _of_amounts(fit: Fit, prob: float) -> dict[str, str]:
    return {
        "density": _picture(lambda ax: draw_density(ax, fit, "jump_prob", prob, None, False)),
        "sizes": _picture(
            lambda ax: None, lambda ax: draw_sizes(ax.figure.axes[0], fit, prob, None, True, ax), height=6
        ),
    }


_OF_SIZES = {"whole": _of_whole_sizes, "continuous": _of_amounts}


def _pictures(contents: Contents) -> dict[str, str]:
    fit, prob = contents.fit, contents.prob
    slowest = monitored_names(fit)[1 + np.argmin(fit.draws.diagnostics.ess[1:])]
    pictures = {
        **_OF_SIZES[fit.settings.sizes](fit, prob),
        "rootogram": _picture(lambda ax: draw_rootogram(ax, fit, prob)),
        "trace": _picture(*(partial(draw_trace, fit=fit, quantity=name) for name in ("rate", slowest))),
    }
    if contents.forecast is not None:
        pictures["forecast"] = _picture(partial(contents.forecast.plot, prob=prob))
    if fit.predictor.terms:
        pictures["rate"] = _picture(partial(draw_course, fit=fit, prob=prob))
        pictures["effects"] = _picture(partial(draw_effects, fit=fit, prob=prob), height=effects_height(fit))
    return pictures if contents.priors is None else pictures | {"priors": _picture(contents.priors.plot)}


def _picture(*panels: Callable[[Axes], Any], height: float | None = None) -> str:
    """Drawn without pyplot, so that no window opens and no notebook shows it."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.6, height or 2.4 + 1.1 * len(panels)), layout="constrained")
    for draw, ax in zip(panels, figure.subplots(len(panels), squeeze=False)[:, 0], strict=True):
        ax.spines[["top", "right"]].set_visible(False)
        draw(ax)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=170, metadata={"Software": None})
    return _data_url("image/png", image.getvalue())


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
