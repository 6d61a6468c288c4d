"""The frequentist estimates that apply to a fit's data, on the fit's own sizes."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bdd.data.observations import Observations
from bdd.errors import FitWarning, InputError
from bdd.estimators import JumpEstimate, chf, cof, panjer
from bdd.law.sizes import Sizes
from bdd.law.tables import Floats
from bdd.results.amount_estimates import Candidates, SizeEstimate, amount_rows, for_amounts
from bdd.results.record import Fit
from bdd.results.summary import summary

# Past these, a grid of single sizes is slow to fit and its rates are noise.
_MOST_SIZES, _MOST_ELEMENTS = 128, 2**22
_COF_ZEROS = 1 / 3  # order 3 suits about one event an observation


def _for_whole_sizes(fit: Fit, data: Observations) -> Candidates:
    sizes, seen = fit.bins, data.informative
    low, high = int(sizes.first[0]), int(sizes.last[-1])
    span = max(high, data.totals[seen].max()) - min(low, data.totals[seen].min(), 0)
    large = (
        len(sizes.jumps) > _MOST_SIZES
        or len(np.unique(data.exposure)) * span * len(sizes.jumps) > _MOST_ELEMENTS
    )
    crowded = "with this many sizes or exposures it is slow; bdd.estimators still offers it" if large else ""
    unequal = "" if data.equal_exposure else "it needs equal exposures"
    zeros = np.average(data.totals[seen] == 0, weights=data.frequency[seen])
    no_zeros = "" if zeros else "it needs some totals of zero"
    busy = "" if zeros >= _COF_ZEROS else "an observation holds too many events for its short series"
    negative = "it needs positive jumps" if sizes.signed else ""
    return {
        "Panjer inversion": (negative or unequal or no_zeros, lambda: panjer(data, max_jump=high)),
        "ChF": (crowded, lambda: chf(data, jumps=sizes.jumps)),
        "CoF": (unequal or busy or crowded, lambda: cof(data, jumps=sizes.jumps)),
    }


def _whole_rows(fit: Fit, estimate: Any) -> tuple[Floats, list[str]]:
    rates, outside = on_bins(estimate.jumps, estimate.nu, fit.bins)
    elsewhere = f"{estimate.method} puts a rate of {outside:.3g} on sizes that the fit does not have."
    return rates, [elsewhere] * bool(outside)


# The estimators to try, the results that a user may pass, and how to read the summary's rows from one.
_KINDS: dict[str, tuple[Any, Any, Any]] = {
    "whole": (_for_whole_sizes, JumpEstimate, _whole_rows),
    "continuous": (for_amounts, SizeEstimate, amount_rows),
}


def _applicable(fit: Fit, *, best_only: bool) -> tuple[list[SizeEstimate], list[str]]:
    """The estimates that suit the data, and a sentence for each that does not."""
    data = fit.rate.levelled
    seen = data.informative
    if data.censored[seen].any():
        return [], ["The frequentist estimators need exact totals, and some of these are censored."]
    if data.frequency[seen].sum() < 2 or not data.totals[seen].any():
        return [], ["The frequentist estimators need two observations or more, not all of them zero."]
    found, notes = [], []
    for name, (obstacle, compute) in _KINDS[fit.settings.sizes][0](fit, data).items():
        try:
            if not obstacle:
                # The estimate keeps its warnings as notes, which the table passes on.
                with warnings.catch_warnings(action="ignore", category=FitWarning):
                    found.append(compute())
        except InputError as error:
            obstacle = str(error).rstrip(".")
        if obstacle:
            notes.append(f"{name} is left out: {obstacle}.")
        elif best_only:
            break
    return found, notes


def chosen_estimates(fit: Fit, estimates: Any) -> tuple[list[Any], list[str]]:
    """The estimates that a user's argument stands for, and a sentence for each that does not apply."""
    if estimates is True or (isinstance(estimates, str) and estimates == "best"):
        found, notes = _applicable(fit, best_only=estimates is not True)
        known = "The estimators take each row's fitted relative rate for a known factor of its exposure."
        return found, [known] * bool(found and fit.predictor.terms) + notes
    if estimates is False or estimates is None:
        return [], []
    listed = list(estimates) if isinstance(estimates, Iterable) else [estimates]
    if not all(isinstance(estimate, _KINDS[fit.settings.sizes][1]) for estimate in listed):
        raise InputError(
            f"estimates={estimates!r:.60} is not known. Pass 'best', True for all that apply, "
            "False for none, or a list of results of bdd.estimators.panjer, .cof or .chf (for "
            "amounts, also .jump_cdf)."
        )
    return listed, []


def on_bins(jumps: Any, nu: Any, sizes: Sizes) -> tuple[Floats, float]:
    """Rates summed over each bin, and the sum of those in no bin. A fractional size counts as the nearest."""
    nearest = np.rint(jumps)
    inside = (nearest >= sizes.first[0]) & (nearest <= sizes.last[-1]) & (nearest != 0)
    bins = np.searchsorted(sizes.last, nearest[inside])
    return np.bincount(bins, nu[inside], len(sizes)).astype(float), float(nu[~inside].sum())


def compare_estimates(fit: Fit, estimates: Any, prob: float) -> pd.DataFrame:
    """The posterior's mean and interval, and a column for each estimate."""
    table = summary(fit, prob)[["mean", "lower", "upper"]].copy()
    found, notes = chosen_estimates(fit, estimates)
    for estimate in found:
        rows, remarks = _KINDS[fit.settings.sizes][2](fit, estimate)
        table[distinct(estimate.method, table.columns)] = np.append(estimate.rate, rows)
        # The second sentence of a note is advice, such as to use bdd.fit, that is out of place here.
        notes += [f"{estimate.method}: {note.split('. ')[0].rstrip('.')}." for note in estimate.notes]
        if not estimate.converged:
            notes.append(f"{estimate.method}: the solver stopped before it reached an optimum.")
        notes += remarks
    table.attrs["notes"] = notes
    return table


def distinct(name: str, taken: Iterable[str]) -> str:
    """`name`, numbered if it is in use."""
    count = sum(other == name or other.startswith(f"{name} (") for other in taken)
    return f"{name} ({count + 1})" if count else name
