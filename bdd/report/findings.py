"""What a fit found, in sentences for a reader who knows no statistics."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bdd.data.observations import Observations
from bdd.law.draws import log_probability
from bdd.law.sizes import Sizes
from bdd.law.tables import Floats
from bdd.report.tables import Contents
from bdd.results.loo import loo
from bdd.results.sensitivity import CLEAR_LEAD
from bdd.wording import number, percent


class Finding(NamedTuple):
    claim: str
    detail: str


def findings(contents: Contents) -> list[Finding]:
    fit = contents.fit
    if fit.data.totals[fit.data.informative].any():
        found = [_rate(contents), _size(contents), _clustering(contents)]
    else:
        ceiling = np.quantile(fit.draws.variables["rate"], contents.prob)
        detail = (
            f"With probability {percent(contents.prob)}, the rate is below {number(ceiling)} "
            f"{_unit(contents)}; that ceiling depends on the prior. Nothing is known about the sizes."
        )
        found = [Finding("Every total is zero.", detail)]
    return [*found, _forecast(contents)]


def _unit(contents: Contents) -> str:
    labels, data = contents.fit.labels, contents.fit.data
    if "exposure" in labels:
        return f"per unit of \u201c{labels['exposure']}\u201d"
    return "per observation" if (data.exposure == 1).all() else "per unit of exposure"


def _limits(draws: Floats, prob: float) -> Floats:
    return np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2])


def _between(draws: Floats, prob: float) -> str:
    lower, upper = _limits(draws, prob)
    # Enough digits to tell the ends of a narrow interval apart.
    digits = 3 if upper == lower else int(np.clip(2 + math.log10(abs(upper) / (upper - lower) + 1), 3, 8))
    return f"{percent(prob)} interval {number(lower, digits)} to {number(upper, digits)}"


def _rate(contents: Contents) -> Finding:
    rate, data = contents.fit.draws.variables["rate"], contents.fit.data
    return Finding(
        f"About {number(rate.mean())} events happen {_unit(contents)}",
        f"({_between(rate, contents.prob)}). At that rate, the {data.n:,} observations hold about "
        f"{rate.mean() * data.total_exposure:,.0f} in all.",
    )


def _size(contents: Contents) -> Finding:
    sizes, shares = contents.fit.sizes.bins, contents.fit.sizes.share
    if len(sizes.jumps) == 1:
        return Finding(f"Every event has size {sizes.first[0]}.", "The fit allowed no other.")
    each = shares.mean(axis=0)
    usual = int((each / sizes.width).argmax())
    mean = shares @ np.abs(sizes.mean)
    detail = f"({each[usual]:.0%} of events). "
    if sizes.signed:
        detail += f"About {each[sizes.first > 0].sum():.0%} of events raise the total; the rest lower it. "
    average = "Regardless of sign, the mean size" if sizes.signed else "The mean size"
    detail += f"{average} is {number(mean.mean())} ({_between(mean, contents.prob)})."
    if contents.fit.data.censored.any():
        detail += " Censored totals hide how large the largest events are, so the mean may be too low."
    return Finding(f"The most common size of an event is {sizes.labels[usual]}", detail)


def _clustering(contents: Contents) -> Finding:
    fit, prob = contents.fit, contents.prob
    data, sizes = fit.data, fit.sizes.bins
    if sizes.jumps.tolist() == [1]:
        return Finding("Plain Poisson counts were assumed.", "To test that, fit again without max_jump=1.")
    larger = contents.fit.sizes.share[:, np.abs(sizes.mean) != 1].sum(axis=1)
    lower, upper = _limits(larger, prob)
    share = f"{larger.mean():.1%} of events ({percent(prob)} interval {lower:.1%} to {upper:.1%})"
    if data.totals[data.informative].min() < 0:
        detail = f" Sizes other than 1 and -1 make up {share}." if np.abs(sizes.jumps).max() > 1 else ""
        return Finding(
            "This is more than plain Poisson.", f"Some totals are negative, which no count can be.{detail}"
        )
    # The share alone cannot decide: some priors keep it above zero whatever the data say.
    lead = loo(fit).elpd - _poisson_elpd(data)
    if lead > CLEAR_LEAD:
        return Finding(
            "This is more than plain Poisson.",
            f"Allowing sizes other than 1 predicts the totals clearly better, by {lead:,.0f} in log "
            f"probability. They make up {share}. A rate that varies would look the same.",
        )
    return Finding(
        "There is no clear sign of more than plain Poisson.",
        f"Events of size 1 alone predict the totals about as well, or better. Other sizes make up {share}.",
    )


def _poisson_elpd(data: Observations) -> float:
    """The best Poisson log-likelihood, less 1 for its one parameter (Akaike's estimate of the elpd)."""
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln, xlogy

    exact, bounded = data.informative & ~data.censored, data.informative & data.censored
    totals, exposure, frequency = (
        data.totals[exact],
        data.exposure[exact],
        data.frequency[exact].astype(float),
    )
    constant = frequency @ (xlogy(totals, exposure) - gammaln(totals + 1))
    grand, span = frequency @ totals, frequency @ exposure

    def loss(log_rate: float) -> float:
        rate = math.exp(log_rate)
        value = constant + grand * log_rate - span * rate
        if bounded.any():
            tails = log_probability(
                data.totals[bounded], data.exposure[bounded], True, [[rate]], Sizes.up_to(1)
            )
            value += tails[0] @ data.frequency[bounded]
        return -float(value)

    # Censored totals can only raise the rate above that of their lower bounds.
    least = math.log(data.frequency @ data.totals.astype(float) / data.total_exposure)
    if not bounded.any():
        return -loss(least) - 1
    return -float(minimize_scalar(loss, bounds=(least, least + 5), options={"xatol": 1e-8}).fun) - 1


def _forecast(contents: Contents) -> Finding:
    forecast, data = contents.forecast, contents.fit.data
    lower, upper = forecast.interval(contents.prob)
    plain = forecast.exposure == 1 and (data.exposure == 1).all()
    subject = "The next total" if plain else f"A future total at exposure {forecast.exposure:.4g}"
    claim = f"be {lower:,}" if lower == upper else f"lie between {lower:,} and {upper:,}"
    return Finding(
        f"{subject} will {claim}",
        f"with probability {percent(contents.prob)} or more. "
        f"The chance that it exceeds {forecast.quantile(0.99):,} is at most 1 in 100.",
    )
