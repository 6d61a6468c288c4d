"""The result of a fit."""

from __future__ import annotations

import html
from functools import cached_property
from typing import Any

import pandas as pd

from bdd.data.observations import Observations
from bdd.mcmc.sampling import Sample
from bdd.mcmc.settings import Settings
from bdd.results import inference_data
from bdd.results.notes import notes_on
from bdd.results.summary import COLUMNS, checked_prob, describe_rates, quantities


class Posterior:
    """Posterior draws of the rate of each jump size, as returned by `bdd.fit` and `bdd.load`.

    Rates are per unit of exposure.
    """

    def __init__(self, data: Observations, settings: Settings, sample: Sample) -> None:
        self._data, self._settings, self._sample = data, settings, sample
        self._notes = notes_on(data, sample)

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ: an ``InferenceData`` under ArviZ 0, a ``DataTree`` under ArviZ 1.

        ``idata.posterior`` holds ``nu`` and ``jump_prob`` (chain, draw, jump), ``rate`` and the prior's
        hyperparameters. Where sizes are pooled, ``jump`` is a bin's first size and ``jump_last`` its last.
        """
        return inference_data.container(inference_data.groups(self._data, self._sample))

    @property
    def converged(self) -> bool:
        """Whether R-hat is below 1.01, and bulk and tail ESS at least 400, for the rate and every nu."""
        return self._sample.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know before using the result: every warning of the fit, and which sizes are pooled."""
        return tuple(note.text for note in self._notes)

    @property
    def seed(self) -> int:
        """The seed that repeats this fit, also if none was given."""
        return self._settings.seed

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Rows ``rate``, ``nu[1]``, ...; columns mean, sd, median, lower, upper, ess and r_hat.

        `lower` and `upper` bound the equal-tailed interval of probability `prob`. `ess` is the lesser of
        the bulk and tail effective sample sizes.
        """
        index = pd.Index(quantities(self._sample), name="quantity")
        return pd.DataFrame(describe_rates(self._sample, checked_prob(prob)), index, list(COLUMNS))

    def add_log_likelihood(self) -> Any:
        """Add the pointwise log-likelihood to `idata` and return it, ready for ``az.loo`` and ``az.compare``.

        It holds a number for each draw and observation, so a fit does not compute it unasked.
        """
        pointwise = inference_data.pointwise_log_likelihood(self._data, self._sample)
        inference_data.set_group(self.idata, "log_likelihood", pointwise)
        return self.idata

    def _headline(self) -> str:
        chains, draws = self._sample.variables["rate"].shape
        return (
            f"Posterior from {self._data.n:,} observations, {self._settings.prior.name} prior, "
            f"{chains} x {draws:,} draws, {'converged' if self.converged else 'NOT CONVERGED'}; 95% intervals"
        )

    def _table(self) -> pd.DataFrame:
        """The summary as text. Most rates under the sparse prior are like 1e-160, which reads better as 0."""
        table = self.summary()
        unit = max(table.loc["rate", "upper"], 1 / self._data.total_exposure)
        decimals = max(3 - int(f"{unit:e}".split("e")[1]), 0)
        formats = dict.fromkeys(COLUMNS, f"{{:.{decimals}f}}") | {"ess": "{:.0f}", "r_hat": "{:.3f}"}
        return table.apply(lambda column: column.map(formats[column.name].format)).rename_axis(None)

    def __repr__(self) -> str:
        return "\n".join([self._headline(), self._table().to_string(), *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p><b>Note:</b> {html.escape(note)}</p>" for note in self.notes)
        return f"<div><p>{html.escape(self._headline())}</p>{self._table().to_html(border=0)}{notes}</div>"
