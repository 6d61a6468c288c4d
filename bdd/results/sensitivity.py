"""The same data under several priors: which predicts best, and where the answers differ."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bdd import wording
from bdd.errors import InputError
from bdd.mcmc.settings import PRIORS, whole_prior
from bdd.priors.auto import Auto
from bdd.priors.base import Prior
from bdd.priors.density import Density
from bdd.results.frequentist import distinct
from bdd.results.loo import loo, weighted_sum
from bdd.results.mixture import infer
from bdd.results.plots.rates import draw_priors
from bdd.results.record import Fit, remembered
from bdd.results.summary import summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A smaller lead in elpd is within the noise of LOO, whatever its standard error says.
CLEAR_LEAD = 4.0


def under_priors(fit: Fit, priors: Any, progressbar: bool) -> dict[str, Fit]:
    """The fit itself, and a refit for each of the other `priors`."""
    if isinstance(own := fit.settings.prior, Density):
        raise InputError(
            "compare_priors needs whole sizes: with sizes='continuous' there is one prior. "
            "compare_estimates() sets the fit beside estimates that use none."
        )
    return {
        name: fit if prior == own else _refit(fit, prior, progressbar=progressbar)
        for name, prior in _named_priors(own, priors).items()
    }


@remembered
def _refit(fit: Fit, prior: Prior | Auto, *, progressbar: bool) -> Fit:
    settings = replace(fit.settings, prior=prior, default_prior=False, kernel="collapsed")
    refit = infer(fit.data, settings, fit.predictor, progressbar=progressbar)
    if refit.draws.stop == "interrupt":
        raise KeyboardInterrupt  # Ctrl-C is meant for the whole comparison, not for one of its fits
    return refit


def _named_priors(own: Prior | Auto, priors: Any) -> dict[str, Prior | Auto]:
    """The fit's own prior and then the others, each once and under a name of its own."""
    if priors is None:
        priors = [name for name in PRIORS if name != own.name]
    elif isinstance(priors, str) or not isinstance(priors, Iterable):
        priors = [priors]
    named = {own.name: own}
    for prior in (whole_prior("sparse" if prior is None else prior) for prior in priors):
        if prior not in named.values():
            named[distinct(prior.name, named)] = prior
    if len(named) < 2:
        raise InputError(f"priors holds nothing but the fit's own, {own!r}. Name another, or leave it out.")
    return named


class PriorComparison:
    """Fits of the same data under several priors, as `Posterior.compare_priors` returns.

    Attributes
    ----------
    posteriors
        Each prior's `Posterior`, by name. The first is the fit that was asked.
    loo
        A row for each prior, best first: ``elpd``, its ``se``, the effective parameters ``p``, the
        ``difference`` from the best with its ``difference_se``, ``unreliable`` and ``converged``.
    intervals
        A row for each quantity; ``mean``, ``median``, ``lower`` and ``upper`` under each prior.
    differing
        The quantities whose median under one prior lies outside the interval under another, by more than
        one event in all of the data.
    verdict
        The outcome in words.
    """

    def __init__(
        self, fits: dict[str, Fit], prob: float, front: Callable[[Fit], Any] = lambda fit: fit
    ) -> None:
        self.posteriors = {name: front(fit) for name, fit in fits.items()}
        self._own, self._prob = next(iter(fits.values())), prob
        scores = {name: loo(fit) for name, fit in fits.items()}
        best = max(scores.values(), key=lambda score: score.elpd).pointwise
        rows = {}
        for name, score in scores.items():
            gap = weighted_sum(
                (score.pointwise["elpd"] - best["elpd"]).to_numpy(), best["frequency"].to_numpy()
            )
            rows[name] = (score.elpd, score.se, score.p, *gap, score.unreliable, fits[name].draws.converged)
        columns = ["elpd", "se", "p", "difference", "difference_se", "unreliable", "converged"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        self.loo = table.sort_values("elpd", ascending=False).rename_axis("prior")
        figures = ["mean", "median", "lower", "upper"]
        self.intervals = pd.concat({name: summary(fit, prob)[figures] for name, fit in fits.items()}, axis=1)
        median, lower, upper = (self.intervals.xs(name, axis=1, level=1) for name in figures[1:])
        outside = np.maximum(median.max(axis=1) - upper.min(axis=1), lower.max(axis=1) - median.min(axis=1))
        self.differing = tuple(self.intervals.index[outside * self._own.data.total_exposure > 1])
        self.notes = tuple(f"{name}: {note}" for name, score in scores.items() for note in score.notes)
        self.verdict = f"{self._ranking()} {self._agreement()}"

    def _ranking(self) -> str:
        if not (worse := behind(self.loo)):
            return "No prior predicts the totals clearly better than the others."
        return (
            f"The {self.loo.index[0]} prior predicts the totals best, and clearly better than "
            f"{wording.listing(worse)}."
        )

    def _agreement(self) -> str:
        level = wording.percent(self._prob)
        if not self.differing:
            return f"Every prior's median lies within the others' {level} intervals, or next to them."
        return (
            f"The choice of prior changes {wording.listing(self.differing)}: there, one prior's median lies "
            f"outside another's {level} interval."
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each prior's means and intervals side by side."""
        return draw_priors(ax, self.intervals, self._own, self._prob)

    def __repr__(self) -> str:
        return wording.as_text(self.verdict, self.loo.round(2).to_string(), self.notes)

    def _repr_html_(self) -> str:
        return wording.as_html(self.verdict, self.loo.round(2), self.notes)


def behind(scores: pd.DataFrame) -> list[str]:
    """The priors in a comparison's `loo` that predict clearly worse than the best."""
    return list(scores.index[-scores["difference"] > np.maximum(2 * scores["difference_se"], CLEAR_LEAD)])
