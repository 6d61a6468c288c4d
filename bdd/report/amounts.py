"""Findings on continuous sizes: the usual amount, the large ones, and those that are fixed."""

from __future__ import annotations

import numpy as np

from bdd.mcmc.amounts.kernel import SIZE_LEVELS
from bdd.report.phrases import Finding, between, of_events
from bdd.results.censoring import hidden_events
from bdd.results.record import Fit
from bdd.wording import amount, listing, number

_MOST_NAMED = 3  # fixed amounts; a note has them all
_SEEN = 5  # events beyond a quantile, from which the data say where it is


def on_amounts(fit: Fit, prob: float) -> list[Finding]:
    found = [_usual(fit, prob), _large(fit, prob), *([_fixed(fit, prob)] if len(fit.basis.atoms) else [])]
    if fit.data.zeros or fit.data.counted:
        return found
    detail = (
        "No total is zero and no events were counted, so the rate and the sizes rest largely on the prior."
    )
    return [Finding("The data can hardly tell many small events from few large ones.", detail), *found]


def _quantile(fit: Fit, level: float) -> np.ndarray:
    return fit.draws.flat("size_quantile")[:, SIZE_LEVELS.index(level)]


def _usual(fit: Fit, prob: float) -> Finding:
    median, mean = _quantile(fit, 0.5), fit.draws.flat("mean_size")
    low, high = (number(np.median(_quantile(fit, level))) for level in (0.1, 0.9))
    hidden = " if censoring hides nothing large; it may be far more" if hidden_events(fit) else ""
    return Finding(
        f"The median size of an event is about {number(np.median(median))}",
        f"({between(median, prob)}). At best guess, eight events in ten lie from {low} to {high}. The mean "
        f"size is {number(mean.mean())} ({between(mean, prob)}){hidden}.",
    )


def _large(fit: Fit, prob: float) -> Finding:
    rare, hidden = _quantile(fit, 0.99), hidden_events(fit)
    if hidden and np.quantile(rare, (1 + prob) / 2) >= hidden.limit and hidden.share > 0.005:
        shares = fit.sizes.reaching(np.arange(len(rare)), np.array([hidden.limit]))[:, 0]
        return Finding(
            "Censoring hides how large the largest events are.",
            f"The lowest limit, {amount(hidden.limit)}, is reached by {of_events(shares, prob)}.",
        )
    detail = f"({between(rare, prob)})."
    if (events := fit.draws.flat("rate").mean() * fit.data.total_exposure) < 100 * _SEEN:
        detail += f" These data hold only about {events:,.0f} events, so that rests much on the prior."
    return Finding(f"One event in 100 is larger than about {number(np.median(rare))}", detail)


def _fixed(fit: Fit, prob: float) -> Finding:
    atoms, shares = fit.basis.atoms, fit.sizes.share[:, fit.basis.triangles :]
    named = [amount(atoms[k], 7) for k in np.argsort(-shares.mean(axis=0), kind="stable")]
    several = len(atoms) > 1
    return Finding(
        f"The amount{'s' * several} {listing(named, _MOST_NAMED)} recur{'s' * (not several)} exactly.",
        f"{'They make' if several else 'It makes'} up {of_events(shares.sum(axis=1), prob)}.",
    )
