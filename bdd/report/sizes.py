"""Findings on the sizes of events: which is most common, and whether any exceeds 1."""

from __future__ import annotations

import math

import numpy as np

from bdd.report.phrases import Finding, between, of_events
from bdd.results.budget import spaced
from bdd.results.censoring import hidden_events
from bdd.results.checks.dispersion import dispersion
from bdd.results.loo import loo
from bdd.results.record import Fit
from bdd.results.sensitivity import CLEAR_LEAD
from bdd.wording import chance, count, listing, number, percent

_SURE = 0.9  # the probability from which one size is named alone
_WEAK, _STRONG = 0.05, 1e-4  # p-values of the scatter


def on_whole_sizes(fit: Fit, prob: float) -> list[Finding]:
    return [usual_size(fit, prob), clustering(fit, prob)]


def usual_size(fit: Fit, prob: float) -> Finding:
    sizes, shares, hidden = fit.bins, fit.sizes.share, hidden_events(fit)
    if len(sizes.jumps) == 1:
        return _only_size(fit)
    labels, mean = sizes.labels, shares @ np.abs(sizes.mean)
    if hidden and fit.data.totals[fit.data.informative & fit.data.censored].max() >= sizes.first[-1]:
        labels[-1] = f"{sizes.first[-1]} or more"
    odds = np.bincount((shares / sizes.width).argmax(axis=1), minlength=len(sizes)) / len(shares)
    ranked = np.argsort(-odds, kind="stable")
    likely = ranked[: 1 + np.searchsorted(np.cumsum(odds[ranked]), _SURE)]
    if len(likely) == 1:
        claim = f"The most common size of an event is {labels[likely[0]]}"
        detail = f"(with probability {chance(odds[likely[0]])}). It makes up"
    else:
        claim = "The data do not show which size is the most common."
        each = listing([f"{chance(odds[k])} for {labels[k]}" for k in likely], most=4)
        detail = f"The probability is {each}. Size {labels[likely[0]]} makes up"
    detail += f" {of_events(shares[:, likely[0]], prob)}. "
    if sizes.signed:
        rising = of_events(shares[:, sizes.first > 0].sum(axis=1), prob)
        detail += f"The total is raised by {rising}, and lowered by the rest. "
    average = "Regardless of sign, the mean size" if sizes.signed else "The mean size"
    detail += f"{average} is {number(mean.mean())} ({between(mean, prob)})"
    return Finding(
        claim, f"{detail} if censoring hides nothing large; it may be far more." if hidden else f"{detail}."
    )


def _only_size(fit: Fit) -> Finding:
    size, asked = fit.bins.first[0], fit.settings.max_jump is not None
    if asked:
        return Finding(f"Every event was taken to have size {size}.", "The options allowed no other.")
    if hidden_events(fit):
        return Finding("The sizes are unknown.", f"No total is recorded beyond {size} or more.")
    return Finding(f"Every event in these data had size {size}.", f"No total exceeds {size}.")


def clustering(fit: Fit, prob: float) -> Finding:
    data, sizes = fit.data, fit.bins
    if sizes.jumps.tolist() == [1]:
        return _only_ones(fit, prob)
    larger = of_events(fit.sizes.share[:, np.abs(sizes.mean) != 1].sum(axis=1), prob)
    if data.totals[data.informative].min() < 0:
        detail = f" Sizes other than 1 and -1 make up {larger}." if np.abs(sizes.jumps).max() > 1 else ""
        return Finding(
            "This is more than plain Poisson.", f"Some totals are negative, which no count can be.{detail}"
        )
    # The share alone cannot decide: some priors keep it above zero whatever the data say, and some at zero.
    if (
        data.events is not None
        and (larger_seen := (data.events >= 0) & (data.events < data.totals[data.row_cell])).any()
    ):
        detail = (
            f"In {count(int(larger_seen.sum()), 'row')} the total exceeds its recorded events. Other sizes "
            "make up"
        )
        return Finding("This is more than plain Poisson.", f"{detail} {larger}.")
    lead, scatter = loo(fit).elpd - _poisson_elpd(fit), dispersion(fit)
    p_value = 1.0 if scatter is None else scatter.tails.above
    evidence = ""
    if scatter is not None:
        p_text = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
        evidence = (
            f"The variance{' about the fitted rates' * bool(fit.predictor.terms)} is "
            f"{number(scatter.ratio)} times the mean, where Poisson counts give 1 "
            f"({p_text}). "
        )
    if lead > 0.5:
        evidence += f"Other sizes than 1 predict the totals better, by {lead:,.1f} in log probability. "
    evidence += f"Under this prior, other sizes make up {larger}."
    if lead > CLEAR_LEAD or p_value < _STRONG:
        otherwise = " in ways that the formula's terms leave out" if fit.predictor.terms else ""
        return Finding(
            "This is more than plain Poisson.",
            f"{evidence} A rate that varies{otherwise} would look the same.",
        )
    if scatter is not None:
        most = chance(scatter.most_larger(prob))
        evidence += f" The variance alone allows as much as {most}, at {percent(prob)} confidence."
    if p_value < _WEAK or lead > 1:
        return Finding("There is weak evidence of more than plain Poisson.", evidence)
    return Finding("There is no clear sign of more than plain Poisson, which does not rule it out.", evidence)


def _only_ones(fit: Fit, prob: float) -> Finding:
    data = fit.data
    if data.totals[data.informative].max() > 1:
        return Finding("Plain Poisson counts were assumed.", "To test that, fit again without max_jump=1.")
    if hidden_events(fit):
        return Finding(
            "The data show only whether anything happened.", "The rate holds whatever the sizes are."
        )
    most = 1 - (1 - prob) ** (1 / (data.frequency @ data.totals))
    return Finding(
        "There is no sign of events larger than 1.",
        f"They could still be as much as {chance(most)} of events, at {percent(prob)} confidence. To allow "
        "for them in the forecast, raise max_jump.",
    )


def _poisson_elpd(fit: Fit) -> float:
    """The best log-likelihood with size 1 alone, less its parameters (Akaike's estimate of the elpd)."""
    from scipy.special import gammainc, gammaln, xlogy

    data = fit.rate.cells
    seen = data.informative
    totals, exposure, frequency = data.totals[seen], fit.rate.exposure[seen], data.frequency[seen] * 1.0
    censored = data.censored[seen]

    def loss(log_rate: float) -> float:
        mean = math.exp(log_rate) * exposure
        terms = xlogy(totals, mean) - mean - gammaln(totals + 1)
        tails = np.where(totals[censored] > 0, gammainc(np.maximum(totals[censored], 1), mean[censored]), 1)
        with np.errstate(divide="ignore"):  # where a tail underflows, its first term is nearly all of it
            terms[censored] = np.maximum(np.log(tails), terms[censored])
        return -float(frequency @ terms)

    # Each row adds its information times the variance of its log relative rate, which is 0 in a steady fit.
    drawn = np.atleast_2d(fit.rate.observed(spaced(len(fit.draws), 40), np.flatnonzero(seen)).exposure)
    parameters = 1 + fit.draws.flat("rate").mean() * frequency @ (drawn.var(axis=0) / exposure)
    # Censored totals can only raise the rate above that of their lower bounds.
    least = math.log(frequency @ totals / (frequency @ exposure))
    if not censored.any():
        return -loss(least) - parameters
    from scipy.optimize import minimize_scalar

    return -float(minimize_scalar(loss, bounds=(least, least + 5), options={"xatol": 1e-8}).fun) - parameters
