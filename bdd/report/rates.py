"""Findings on a rate that varies: what it depends on, and by how much."""

from __future__ import annotations

import numpy as np

from bdd.rates.term import Contrast
from bdd.report.phrases import Finding, between, limits
from bdd.results.record import Fit
from bdd.wording import listing, number

_MOST_NAMED = 3  # levels of one term; the table has them all


def on_effects(fit: Fit, prob: float) -> list[Finding]:
    """A finding for each term of the formula."""
    found = [
        _term(
            term.name, [c.rounded or c for c in term.contrasts(fit.draws.flat("coefficient")[:, own])], prob
        )
        for term, own in fit.predictor.placed()
    ]
    return [*found, _noise(fit, prob)] if fit.predictor.noise else found


def _term(name: str, each: list[Contrast], prob: float) -> Finding:
    medians = np.array([np.median(contrast.log_ratio) for contrast in each])
    ends = np.array([limits(contrast.log_ratio, prob) for contrast in each])
    # By how far the interval stays from "no effect".
    margin = np.maximum(ends[:, 0], -ends[:, 1])
    clear = [k for k in np.argsort(-margin, kind="stable") if margin[k] > 0]
    if not clear and len(each) == 1:
        return Finding(
            f"The rate is not clearly different {each[0].compares}, though it may be.",
            f"The ratio is {number(float(np.exp(medians[0])))} ({_interval(each[0], prob)}).",
        )
    if not clear:
        widest = each[int(np.abs(medians).argmax())]
        detail = f"At best guess the rate is {_ratio(widest)} ({_interval(widest, prob)}), its largest."
        return Finding(f"There is no clear effect of {name}, which does not rule one out.", detail)
    first, *others = (each[k] for k in clear)
    detail = f"({_interval(first, prob)})."
    if others:
        named = [f"{_ratio(other)} ({_interval(other, prob)})" for other in others[: _MOST_NAMED - 1]]
        detail += f" It is {listing(named)}."
    if len(clear) > _MOST_NAMED:
        detail += f" In all, {len(clear):,} of its {len(each):,} intervals exclude 1."
    return Finding(f"The rate is {_ratio(first)}", detail)


def _ratio(contrast: Contrast) -> str:
    return f"{number(float(np.exp(np.median(contrast.log_ratio))))} times as high {contrast.compares}"


def _interval(contrast: Contrast, prob: float) -> str:
    return between(np.exp(contrast.log_ratio), prob)


def _noise(fit: Fit, prob: float) -> Finding:
    noise = fit.draws.flat("noise")
    return Finding(
        "From one observation to the next, the rate also varies at random, with an sd of "
        f"{number(np.median(noise), 2)} times its mean",
        f"({between(noise, prob)}). Totals can hardly tell that from larger events, so it rests much on "
        "the priors.",
    )
