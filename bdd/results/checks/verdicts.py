"""Run the checks, and put each outcome into words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from scipy.special import gammainc

from bdd import wording
from bdd.results.checks import order
from bdd.results.checks.frequencies import misfit, tabulate
from bdd.results.notes import expected_quiet, piled_at_cap
from bdd.results.record import Fit

_FEW_ZEROS = 5


class Outcome(NamedTuple):
    """A check before it is judged. With a p-value, `if_failed` replaces `finding` where that is too small."""

    check: str
    finding: str
    verdict: str = "pass"
    p_value: float = math.nan
    if_failed: str = ""


def outcomes(fit: Fit) -> list[Outcome]:
    return [_frequencies(fit), _variance(fit), *_order(fit), _size_cap(fit), _zeros(fit)]


def _frequencies(fit: Fit) -> Outcome:
    found = misfit(tabulate(fit), fit.settings.seed)
    if found is None:
        return Outcome("frequencies", "There are too few totals, or too few kinds, to compare.", "skipped")
    return Outcome(
        "frequencies",
        "Each total occurs about as often as the fit predicts.",
        p_value=found[0],
        if_failed=f"The fit does not reproduce how often each total occurs: {found[1]}. "
        "The model may be wrong, or the prior may not suit the sizes.",
    )


def _variance(fit: Fit) -> Outcome:
    """No compound Poisson law scatters less than the Poisson law with its mean, so that one is the test."""
    data = fit.rate.cells
    seen = data.informative
    if data.censored[seen].any():
        return Outcome("variance", "Censored totals have no known variance.", "skipped")
    totals, frequency = data.totals[seen].astype(float), data.frequency[seen]
    share, grand = fit.rate.exposure[seen] / data.total_exposure, frequency @ totals
    concentration = frequency @ share**2
    if abs(grand) < 2 or concentration > 1 - 1e-9:
        return Outcome("variance", "There are too few totals, or their mean is next to zero.", "skipped")
    # Given their sum, Poisson counts are multinomial. A Gamma law takes the two moments of their scatter.
    mean = abs(grand) * (1 - concentration)
    variance = 2 * grand**2 * (concentration - 2 * (frequency @ share**3) + concentration**2)
    ratio = frequency @ (totals - grand * share) ** 2 / mean
    shape = mean**2 / variance
    finding = f"The variance is {wording.number(ratio)} times the {'absolute ' if grand < 0 else ''}mean"
    return Outcome(
        "variance",
        f"{finding}, which the model allows."
        if ratio >= 1
        else f"{finding}, within chance of the least possible, 1.",
        p_value=float(gammainc(shape, shape * ratio)),
        if_failed=f"{finding}. Events that come at random give at least 1, so these totals are too regular "
        "for any compound Poisson law.",
    )


def _order(fit: Fit) -> Iterator[Outcome]:
    obstacle = order.why_unordered(fit.data)
    series = {} if obstacle else order.residuals(fit)
    if not series:
        for check in ("trend", "serial dependence"):
            yield Outcome(check, obstacle or "All totals are equally likely under the fit.", "skipped")
        return
    found = order.strongest([order.trend(*item) for item in series.items()])
    yield Outcome(
        "trend",
        "There is no clear sign of a rise or fall from the first row to the last.",
        p_value=found.p_value,
        if_failed=f"The {found.of} {'rise' if found.correlation > 0 else 'fall'} from the first row to the "
        f"last (correlation {found.correlation:.2g}). A changing rate passes for larger jumps, so the "
        "sizes are overstated and the rate understated. Fit shorter stretches apart, or model the rate with "
        "bdd.CompoundPoisson.",
    )
    found = order.strongest([order.serial(*item) for item in series.items()])
    meaning = (
        "The rate seems to move in spells or cycles, which passes for larger jumps."
        if found.correlation > 0
        else "Jumps depend on each other or the rate has a cycle, and the model allows neither."
    )
    apart = "in neighbouring rows" if found.lag == 1 else f"{found.lag} rows apart"
    yield Outcome(
        "serial dependence",
        "There is no clear sign that a total depends on those before it.",
        p_value=found.p_value,
        if_failed=f"The {found.of} {apart} are correlated ({found.correlation:.2g}). {meaning}",
    )


def _size_cap(fit: Fit) -> Outcome:
    sizes, totals = fit.sizes.bins, fit.data.totals[fit.data.informative]
    if totals.max() <= sizes.last[-1] and totals.min() >= min(sizes.first[0], 0):
        return Outcome("size cap", "The sizes reach as far as the totals do.")
    piled = piled_at_cap(fit)
    return Outcome(
        "size cap",
        " ".join(piled) or "No mass piles up at the cap on the sizes.",
        "caution" if piled else "pass",
        tabulate(fit).extreme,
        "The most extreme total is beyond what jumps within the cap can explain. Allow larger jumps.",
    )


def _zeros(fit: Fit) -> Outcome:
    if not fit.data.totals[fit.data.informative].any():
        return Outcome("zeros", "Every total is zero, so the data say nothing about the sizes.", "caution")
    if len(fit.sizes.bins) == 1:
        return Outcome("zeros", "The fit has only one size, so there are none to tell apart.", "skipped")
    quiet = expected_quiet(fit)
    if quiet >= _FEW_ZEROS:
        return Outcome(
            "zeros", f"About {quiet:,.0f} observations hold no event, which sets rate and size apart."
        )
    return Outcome(
        "zeros",
        f"Fewer than {_FEW_ZEROS} observations are expected to hold no event, so many small jumps and a few "
        "large ones look alike, and the prior matters. More totals, or shorter periods, would help.",
        "caution",
    )
