"""Posterior predictive checks, with plain verdicts."""

from __future__ import annotations

import math
import textwrap

import pandas as pd

from bdd import wording
from bdd.results.checks.frequencies import tabulate
from bdd.results.checks.verdicts import FALSE_ALARMS, outcomes
from bdd.results.record import Fit

VARYING_RATE = (
    "A rate that varies from one observation to the next passes for larger jumps. If it varies at random, "
    "no check can see that: a forecast of one more such total still holds, but the sizes are then not those "
    "of real events."
)


class Checks:
    """Whether the data look like what the fitted model produces, as `Posterior.check` returns.

    Attributes
    ----------
    passed
        True unless a check failed. It is also the object's truth value.
    table
        A row for each check: its ``verdict``, ``p_value`` and ``finding``. A verdict is ``pass``; ``fail``,
        where the data contradict the model; ``caution``, where they limit the answer; or ``skipped``.
    threshold
        The p-value below which a check fails.

    Notes
    -----
    The tests that run share a false-alarm rate of 5% equally. One that no arrangement of the data could fail
    is skipped, not passed. The frequencies are compared by their deviance, in up to four groups of exposure,
    with 2,000 tables simulated from the posterior; a censored total is spread over the classes that it could
    belong to. With signed jumps, the checks of order also look at the absolute totals.
    """

    def __init__(self, fit: Fit) -> None:
        found = outcomes(fit)
        self.threshold = FALSE_ALARMS / max(sum(not math.isnan(outcome.p_value) for outcome in found), 1)
        rows = [
            ("fail", outcome.p_value, outcome.if_failed)
            if outcome.p_value < self.threshold
            else (outcome.verdict, outcome.p_value, outcome.finding)
            for outcome in found
        ]
        index = pd.Index([outcome.check for outcome in found], name="check")
        self.table = pd.DataFrame(rows, index, ["verdict", "p_value", "finding"])
        self.passed = not self._named("fail")
        self.notes: tuple[str, ...] = (VARYING_RATE,)
        used, draws = len(tabulate(fit).expected), len(fit.draws)
        if used < draws:
            self.notes += (f"The predicted frequencies use {used:,} evenly spaced draws of the {draws:,}.",)
        if not fit.draws.converged:
            self.notes += ("The chains have not converged, so these verdicts may change.",)

    def _named(self, verdict: str) -> str:
        return wording.listing(list(self.table.index[self.table["verdict"] == verdict]))

    @property
    def verdict(self) -> str:
        """The outcome in words."""
        failed, caution, skipped = map(self._named, ("fail", "caution", "skipped"))
        sound = "No check failed." if any_tested(self) else "No check failed, but these data allowed no test."
        sentences = [f"The model does not fit. Failed: {failed}." if failed else sound]
        sentences += [f"Caution: {caution}."] if caution else []
        return " ".join(sentences + ([f"Skipped: {skipped}."] if skipped else []))

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [f"{'check':<18}{'verdict':<9}{'p':>6}  finding"]
        for check, verdict, p_value, finding in shown_checks(self).itertuples():
            start = f"{check:<18}{verdict:<9}{p_value:>6}  "
            lines.append(
                textwrap.fill(finding, 100, initial_indent=start, subsequent_indent=" " * len(start))
            )
        return wording.as_text(self.verdict, "\n".join(lines), self.notes)

    def _repr_html_(self) -> str:
        return wording.as_html(self.verdict, shown_checks(self).rename_axis(None), self.notes)


def any_tested(checks: Checks) -> bool:
    """Whether some test ran that could have failed."""
    return bool((checks.table["p_value"].notna() & (checks.table["verdict"] != "skipped")).any())


def shown_checks(checks: Checks) -> pd.DataFrame:
    shown = ["" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}" for p in checks.table["p_value"]]
    return checks.table.assign(p_value=shown)
