"""What a fit found, in sentences for a reader who knows no statistics. Each states its own uncertainty."""

from __future__ import annotations

import numpy as np

from bdd.data.dates.spacing import spacing
from bdd.data.dates.stamps import as_dates
from bdd.report.amounts import on_amounts
from bdd.report.phrases import Finding, between, limits
from bdd.report.rates import on_effects
from bdd.report.sizes import on_whole_sizes
from bdd.report.tables import Contents
from bdd.results.checks import Checks, any_tested
from bdd.results.forecast import Forecast, sf_bound
from bdd.results.record import Fit
from bdd.results.sensitivity import PriorComparison, behind
from bdd.wording import amount, chance, listing, number, percent

_ON_SIZES = {"whole": on_whole_sizes, "continuous": on_amounts}


def findings(contents: Contents) -> list[Finding]:
    fit, prob = contents.fit, contents.prob
    if fit.data.totals[fit.data.informative].any():
        found = [_rate(fit, prob), *on_effects(fit, prob), *_ON_SIZES[fit.settings.sizes](fit, prob)]
    else:
        ceiling = np.quantile(fit.draws.variables["rate"], prob)
        detail = (
            f"With probability {percent(prob)}, the rate is below {number(ceiling)} {_unit(fit)}; that "
            "ceiling depends on the prior. Nothing is known about the sizes."
        )
        found = [Finding("Every total is zero.", detail)]
    return found if contents.forecast is None else [*found, _forecast(fit, contents.forecast, prob)]


def _unit(fit: Fit) -> str:
    if "exposure" in fit.labels:
        return f"per unit of \u201c{fit.labels['exposure']}\u201d"
    if not (fit.data.exposure == 1).all():
        return "per unit of exposure"
    if fit.data.time is None or fit.data.doubts or not fit.data.time.is_unique or fit.data.n < 3:
        return "per observation"
    found = spacing(as_dates(fit.data.time))
    return "per observation" if found.log else f"per {found.period.noun}"


def _rate(fit: Fit, prob: float) -> Finding:
    rate, span = fit.draws.flat("rate"), fit.data.total_exposure
    lower, upper = limits(rate * span, prob)
    return Finding(
        f"About {number(rate.mean())} events happen {_unit(fit)}{' on average' * fit.predictor.varies}",
        f"({between(rate, prob)}). At that rate, data like these {fit.data.n:,} observations hold "
        f"{lower:,.0f} to {upper:,.0f} events on average.",
    )


def _forecast(fit: Fit, forecast: Forecast, prob: float) -> Finding:
    plain = forecast.exposure == 1 and (fit.data.exposure == 1).all()
    subject = "the next total" if plain else f"a future total at exposure {forecast.exposure:.4g}"
    subject += f" ({forecast.when})" if forecast.when else ""
    lower, upper = forecast.interval(prob)[0], _ceiling(forecast, (1 - prob) / 2)
    if upper is None:
        most = forecast.quantile((1 + prob) / 2)
        least = f"It will be at least {amount(lower)}, with probability {percent((1 + prob) / 2)} or more. "
        return Finding(
            f"The data do not bound how large {subject} can be.",
            f"{least if lower else ''}Censoring hides how large the largest events are, so the chance that "
            f"it exceeds {amount(most)} may be as high as {chance(sf_bound(forecast, most))}.",
        )
    claim = f"be {amount(lower)}" if lower == upper else f"lie between {amount(lower)} and {amount(upper)}"
    detail = f"with probability {percent(prob)} or more. "
    if (rare := _ceiling(forecast, 0.01)) is None:
        detail += "Censoring hides how large the largest events are, so the data do not bound its far tail."
    else:
        detail += f"The chance that it exceeds {amount(rare)} is at most 1 in 100."
    # The next event is as likely as any other so far to be the largest.
    if forecast.exposure > 0.005 * fit.data.total_exposure:
        largest = amount(fit.sizes.largest)
        detail += f" That holds if no event is larger than {largest}, where the fit's sizes end."
    return Finding(f"{subject[0].upper()}{subject[1:]} will {claim}", detail)


def _ceiling(forecast: Forecast, risk: float) -> float | None:
    """The least total that is exceeded with this chance at most, whatever censoring hides."""
    total = forecast.quantile(1 - risk)
    if sf_bound(forecast, total) <= risk * (1 + 1e-9):
        return total
    left = risk - sf_bound(forecast, np.inf)
    return forecast.quantile(1 - left) if left > risk / 10 else None


def on_checks(checks: Checks, told: tuple[str, ...]) -> list[Finding]:
    """What the checks that did not fail leave open. `told` is what the page says anyway."""
    table = checks.table
    skipped = table[(table["verdict"] == "skipped") & (table.index != "zeros")]
    cautions = [Finding("Caution.", text) for text in table["finding"][table["verdict"] == "caution"]]
    detail = " ".join(
        f"Not checked: {listing(names)}. {reason}"
        for reason, names in skipped.groupby("finding", sort=False).groups.items()
    )
    claim = (
        "No check contradicts the model." if any_tested(checks) else "These data allow no test of the model."
    )
    return [Finding(claim, detail)] * checks.passed + [
        found for found in cautions if found.detail not in told
    ]


def better_prior(priors: PriorComparison | None) -> str:
    """A warning for the top of the page, if another prior predicts clearly better than the report's own."""
    if priors is None or (own := next(iter(priors.posteriors))) not in behind(priors.loo):
        return ""
    return (
        f"The {priors.loo.index[0]} prior predicts these totals clearly better than the {own} prior that "
        "this report uses, so do not rely on its rates of single sizes."
    ) + (" Fit again with prior='auto'." if own != "auto" else "")
