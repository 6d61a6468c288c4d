"""Run the checks, and put each outcome into words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from bdd import wording
from bdd.results.budget import spaced
from bdd.results.censoring import hidden_events
from bdd.results.checks import order, recorded
from bdd.results.checks.dispersion import dispersion
from bdd.results.checks.frequencies import misfit, tabulate
from bdd.results.notes import expected_quiet, piled_at_cap
from bdd.results.record import Fit

FALSE_ALARMS = 0.05
"""The chance that any check fails when the model is right. The tests that run share it equally."""

# The threshold when all five tests run. A test that no arrangement of the data brings below it is blind.
_STRICTEST = FALSE_ALARMS / 5
_FEW_ZEROS = 5
_DRAWS_OF_A_COURSE = 5
_WORTH_TABULATING = 100  # observations; with fewer, their frequencies show little for what they cost


class Outcome(NamedTuple):
    """A check before it is judged. With a p-value, `if_failed` replaces `finding` where that is too small."""

    check: str
    finding: str
    verdict: str = "pass"
    p_value: float = math.nan
    if_failed: str = ""


def outcomes(fit: Fit) -> list[Outcome]:
    return [_frequencies(fit), *_variance(fit), *_recorded(fit), *_order(fit), _size_cap(fit), _zeros(fit)]


def plainly_failed(fit: Fit) -> list[str]:
    """The failures among the checks that cost little beside the fit. Each is one for `Checks` too."""
    large = fit.data.n >= _WORTH_TABULATING
    found = [_frequencies(fit)] if large else []
    found += _variance(fit) if (scatter := dispersion(fit)) and scatter.ratio < 1 else []
    found += [*_recorded(fit), *_order(fit), *([_size_cap(fit)] if large else [])]
    strictest = _STRICTEST if fit.data.events is None else FALSE_ALARMS / 6
    return [outcome.check for outcome in found if outcome.p_value < strictest]


def _frequencies(fit: Fit) -> Outcome:
    found = misfit(tabulate(fit), fit.settings.seed)
    if found is None:
        return Outcome("frequencies", "There are too few totals, or too few kinds, to compare.", "skipped")
    return Outcome(
        "frequencies",
        "Each total occurs as often as the fit predicts, within chance.",
        p_value=found[0],
        if_failed=f"The fit does not reproduce how often each total occurs: {found[1]}. See the rootogram "
        "for totals that were rounded, capped or left out, and compare the priors in case this one does not "
        "suit.",
    )


def _recorded(fit: Fit) -> Iterator[Outcome]:
    if fit.data.events is None:
        return
    if (found := recorded.flaw(fit)) is None:
        yield Outcome("recorded events", "Too few rows have a recorded number of events.", "skipped")
        return
    yield Outcome(
        "recorded events",
        "The recorded numbers of events follow the fit, and the sizes show no clear link to them.",
        p_value=found.p_value,
        if_failed=f"The recorded numbers of events contradict the model: {found.what}. A rate that varies "
        "(see rate=), sizes that differ between rows, or counts that were kept only for some kinds of total "
        "can each do that.",
    )


def _variance(fit: Fit) -> list[Outcome]:
    """Amounts have no least size, and so no least variance."""
    return [] if fit.settings.real else [_least_variance(fit)]


def _least_variance(fit: Fit) -> Outcome:
    """No compound Poisson law scatters less than the Poisson law with its mean, so that one is the test."""
    if fit.data.censored[fit.data.informative].any():
        return Outcome("variance", "Censored totals have no known variance.", "skipped")
    found = dispersion(fit)
    if found is None:
        return Outcome("variance", "There are too few totals, or their mean is next to zero.", "skipped")
    absolute = "absolute " if fit.data.frequency @ (fit.data.totals * 1.0) < 0 else ""
    ratio = f"The variance is {wording.number(found.ratio)} times the {absolute}mean"
    blind = found.ratio < 1 and found.tails.least >= _STRICTEST
    meaning = "which the model allows" if found.ratio >= 1 else "within chance of the least possible, 1"
    return Outcome(
        "variance",
        f"{ratio}, "
        f"{'but so few events could hardly show that totals are too regular' if blind else meaning}.",
        "skipped" if blind else "pass",
        p_value=found.tails.below,
        if_failed=f"{ratio}. Events that come at random give at least 1, so these totals are too regular for "
        "any compound Poisson law. Make sure that they are not averages, that no zeros are left out and that "
        "totals at a limit are marked as censored; otherwise use another law, such as the binomial.",
    )


def _order(fit: Fit) -> Iterator[Outcome]:
    rows = order.in_order(fit.rate.cells)
    # Under one draw a p-value is uniform. Draws of a varying rate differ, so the middle one of a few is told.
    draws = spaced(len(fit.draws), _DRAWS_OF_A_COURSE if fit.predictor.terms else 1)
    drawn = [] if isinstance(rows, str) else order.residuals(fit, rows, draws)
    for check, test, tell in ("trend", order.trend, _trend), ("serial dependence", order.serial, _serial):
        if isinstance(rows, str) or not all(drawn):
            reason = rows if isinstance(rows, str) else "All totals are equally likely under the fit."
            yield Outcome(check, reason, "skipped")
            continue
        each = [order.strongest([test(*item, rows) for item in series.items()]) for series in drawn]
        found = sorted(each, key=lambda pattern: pattern.p_value)[len(each) // 2]
        if found.least_p >= _STRICTEST:
            yield Outcome(check, "There are too few periods, or too few events, for it to show.", "skipped")
        else:
            passed, failed = tell(found, "date" if rows.dated else "row")
            yield Outcome(check, passed, "pass", found.p_value, f"{failed} {_remedy(fit, rows.dated)}")


def _correlation(found: order.Pattern) -> str:
    return f"correlation {found.correlation:.2f}, standard error {found.se:.2g}"


def _trend(found: order.Pattern, row: str) -> tuple[str, str]:
    span = f"from the first {row} to the last ({_correlation(found)})"
    return (
        f"There is no clear sign of a rise or fall {span}.",
        f"The {found.of} {'rise' if found.correlation > 0 else 'fall'} {span}, beyond what the fit allows "
        "for. A changing rate passes for larger jumps, so the sizes are probably overstated and the rate "
        "understated.",
    )


def _serial(found: order.Pattern, row: str) -> tuple[str, str]:
    apart = f"in neighbouring {row}s" if found.lag == 1 else f"{found.lag} {row}s apart"
    meaning = (
        "The rate seems to move in spells or cycles, which passes for larger jumps."
        if found.correlation > 0
        else "Either the rate has a cycle, or jumps depend on each other, which no rate can mend."
    )
    failed = f"The {found.of} {apart} depend on each other ({_correlation(found)}). {meaning}"
    if found.cycle:
        failed = (
            f"The {found.of} depend on the {found.cycle.by}: they run above the fit {found.cycle.highest}, "
            "and "
            f"below it {found.cycle.lowest}. A cycle in the rate passes for larger jumps."
        )
    return (
        "There is no clear sign that a total depends on those before it (the clearest: "
        f"{_correlation(found)}).",
        failed,
    )


def _remedy(fit: Fit, dated: bool) -> str:
    if fit.sizes.signed:
        return "Fit shorter stretches apart, or write a model with bdd.CompoundPoisson."
    if fit.predictor.varies:
        return "Add a term for it to rate=, such as a trend, a cycle or a column that explains it."
    if dated:
        return "Let the rate vary, with rate='auto'."
    return "Let the rate vary, with rate='trend()'; or pass the dates, and rate='auto'."


def _size_cap(fit: Fit) -> Outcome:
    sizes, totals = fit.sizes, fit.data.totals[fit.data.informative]
    if totals.max() <= sizes.largest and (totals.min() >= 0 or totals.min() >= fit.bins.first[0]):
        if hidden := hidden_events(fit):
            return Outcome(
                "size cap",
                f"Censoring hides whether the sizes reach far enough: about {wording.chance(hidden.share)} "
                f"of events could be of any size from {wording.amount(hidden.limit)} on. Only exact "
                "totals would tell.",
                "caution",
            )
        return Outcome("size cap", "The sizes reach as far as the totals do.")
    piled = piled_at_cap(fit)
    return Outcome(
        "size cap",
        " ".join(piled) or "No mass piles up at the cap on the sizes.",
        "caution" if piled else "pass",
        tabulate(fit).extreme,
        "The most extreme total is beyond what jumps within the cap can explain. Allow larger jumps, with "
        f"max_jump{' or min_jump' if sizes.signed else ''}.",
    )


def _zeros(fit: Fit) -> Outcome:
    if not fit.data.totals[fit.data.informative].any():
        return Outcome("zeros", "Every total is zero, so the data say nothing about the sizes.", "caution")
    if fit.sizes.share.shape[1] == 1:
        return Outcome("zeros", "The fit has only one size, so there are none to tell apart.", "skipped")
    quiet = expected_quiet(fit)
    if quiet >= _FEW_ZEROS:
        return Outcome(
            "zeros", f"About {quiet:,.0f} observations hold no event, which sets rate and size apart."
        )
    if fit.data.counted >= _FEW_ZEROS:
        finding = (
            f"{fit.data.counted:,} observations have their events counted, which sets rate and size apart."
        )
        return Outcome("zeros", finding)
    return Outcome(
        "zeros",
        f"Fewer than {_FEW_ZEROS} observations are expected to hold no event, so many small jumps and a few "
        "large ones look alike, and the prior matters. More totals, or shorter periods, would help.",
        "caution",
    )
