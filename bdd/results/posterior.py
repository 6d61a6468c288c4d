"""The result of a fit."""

from __future__ import annotations

import dataclasses
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bdd import wording
from bdd.data.observations import Observations
from bdd.data.scalars import probability
from bdd.errors import InputError
from bdd.estimators import JumpEstimate
from bdd.mcmc import sampling
from bdd.mcmc.sampling import Draws
from bdd.mcmc.settings import Settings
from bdd.priors.base import Prior
from bdd.results import frequentist, inference_data, storage
from bdd.results.checks import Checks
from bdd.results.checks.frequencies import Frequencies, tabulate
from bdd.results.events import events
from bdd.results.forecast import Forecast
from bdd.results.labels import Labels, versions
from bdd.results.loo import Loo, loo
from bdd.results.notes import notes_on
from bdd.results.plots.diagnostics import draw_rootogram, draw_trace
from bdd.results.plots.rates import draw_rates
from bdd.results.report.page import write_report
from bdd.results.report.tables import write_tables
from bdd.results.sensitivity import PriorComparison, named_priors
from bdd.results.summary import COLUMNS, describe_rates, quantities

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = ("nu", "jump_prob", "rootogram", "trace")


class Posterior:
    """Posterior draws of the rate of each jump size, as returned by `bdd.fit` and `bdd.load`.

    Rates are per unit of exposure.

    Examples
    --------
    >>> import bdd
    >>> posterior = bdd.fit(bdd.datasets.horse_kicks(), seed=1, progressbar=False)
    >>> posterior.check().passed, posterior.predict(1).quantile(0.99), round(posterior.loo().elpd)
    (True, 3, -207)
    >>> posterior.events().tail(1).round()
         total  mean   sd
    199      4   4.0  0.0
    >>> posterior.plot(estimates=False).get_xlabel()
    'jump size'
    """

    def __init__(
        self, data: Observations, settings: Settings, sample: Draws, labels: Labels | None = None
    ) -> None:
        self._data, self._settings, self._sample = data, settings, sample
        self._labels, self._versions = labels or {}, versions()
        self._notes = notes_on(data, sample)
        self._loaded: dict[str, Any] = {}  # the groups of the file that this fit came from
        self._refits: dict[Prior, Posterior] = {}

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ: an ``InferenceData`` under ArviZ 0, a ``DataTree`` under ArviZ 1.

        ``idata.posterior`` holds ``nu`` and ``jump_prob`` (chain, draw, jump), ``rate`` and the prior's
        hyperparameters. Where sizes are pooled, ``jump`` is a bin's first size and ``jump_last`` its last.
        """
        return inference_data.container(self._loaded or inference_data.groups(self._data, self._sample))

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
        return pd.DataFrame(describe_rates(self._sample, probability(prob)), index, list(COLUMNS))

    def add_log_likelihood(self) -> Any:
        """Add the pointwise log-likelihood to `idata` and return it, ready for ``az.loo`` and ``az.compare``.

        It holds a number for each draw and observation, so a fit does not compute it unasked.
        """
        pointwise = inference_data.pointwise_log_likelihood(self._data, self._sample)
        inference_data.set_group(self.idata, "log_likelihood", pointwise)
        return self.idata

    def plot(
        self,
        ax: Axes | None = None,
        *,
        kind: str = "nu",
        prob: float = 0.95,
        truth: Any = None,
        estimates: Any = "best",
        quantity: str = "rate",
    ) -> Axes:
        """Draw on `ax`, or on a new figure, and return the axes.

        Parameters
        ----------
        kind
            ``"nu"`` or ``"jump_prob"`` for means and intervals by size, ``"rootogram"`` for the observed
            and predicted frequencies of the totals, or ``"trace"`` for the chains of `quantity`.
        prob
            The probability of the intervals.
        truth : (sizes,) or mapping
            Known rates to mark: a list that starts at the fit's first size, or ``{size: rate}``.
        estimates
            Frequentist estimates to mark, as for `compare_estimates`.
        quantity
            A row of `summary`.
        """
        prob = probability(prob)
        if not isinstance(kind, str) or kind not in _KINDS:
            raise InputError(f"kind={kind!r:.60} is not known. Pass one of {', '.join(map(repr, _KINDS))}.")
        if kind == "rootogram":
            return draw_rootogram(ax, self._frequencies, prob, self.seed, self._labels)
        if kind == "trace":
            return draw_trace(ax, self._sample, quantity)
        return draw_rates(ax, self._sample, kind, prob, truth, self._estimates(estimates)[0], self._labels)

    def check(self) -> Checks:
        """Test whether the data look like what the fitted model produces. See ``.passed`` and ``.table``.

        The checks cover the frequencies of the totals, a variance below the mean, trend, serial dependence,
        the cap on the sizes and a shortage of zeros. The result is the same at every call.
        """
        return Checks(self._data, self._sample, self._frequencies, self.seed)

    def predict(self, exposure: float = 1.0) -> Forecast:
        """The law of the total over a future `exposure`, with ``.quantile``, ``.sf``, ``.plot`` and more.

        It is computed for each draw and averaged, so it has no simulation error of its own.
        """
        return Forecast(self._sample, exposure, self._labels)

    def events(self) -> pd.DataFrame:
        """The posterior ``mean`` and ``sd`` of the number of events behind each total, in input order.

        For a frequency table they describe one observation of the row. ``attrs["notes"]`` says if only
        some of the draws were used.
        """
        return events(self._data, self._sample)

    def loo(self) -> Loo:
        """Leave-one-out cross-validation, as ``az.loo`` gives it, at a cost that equal rows do not add to."""
        return self._loo

    def compare_estimates(self, estimates: Any = True, *, prob: float = 0.95) -> pd.DataFrame:
        """The posterior ``mean``, ``lower`` and ``upper``, and a column for each frequentist estimate.

        `estimates` is True for those of Panjer inversion, ChF and CoF that suit the data, ``"best"`` for the
        first of them, False for none, or a list of results from `bdd.estimators`. ``attrs["notes"]`` says why
        any is missing.
        """
        return frequentist.beside(self.summary(prob), self._sample.sizes, *self._estimates(estimates))

    def compare_priors(
        self, priors: Any = None, *, prob: float = 0.95, progressbar: bool = True
    ) -> PriorComparison:
        """Refit under other priors, rank all by LOO, and find where their intervals differ.

        `priors` lists names or objects from `bdd.priors`; by default, the other two of the three. Refits keep
        this fit's options and seed, use the default kernel, and are remembered for later calls.
        """
        prob, named = probability(prob), named_priors(self._settings.prior, priors)
        return PriorComparison({name: self._under(prior, progressbar) for name, prior in named.items()}, prob)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        prob: float = 0.95,
        exposure: float | None = None,
        sensitivity: bool = True,
        progressbar: bool = True,
    ) -> Path:
        """Write one self-contained HTML page of findings, tables, pictures and checks. Returns its path.

        Parameters
        ----------
        title
            The heading; by default it names the data.
        prob
            The probability of the intervals.
        exposure
            Of the forecast; by default that of an average observation.
        sensitivity
            Whether to refit under the other priors, which takes most of the time.
        progressbar
            Whether those refits show their progress.
        """
        return write_report(self, path, title, probability(prob), exposure, sensitivity, progressbar)

    def to_csv(
        self,
        folder: str | os.PathLike[str],
        *,
        prob: float = 0.95,
        exposure: float | None = None,
        sensitivity: bool = True,
        progressbar: bool = True,
    ) -> dict[str, Path]:
        """Write each table of `report` to a CSV file in `folder`. Returns the paths by table name."""
        return write_tables(self, folder, probability(prob), exposure, sensitivity, progressbar)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, and whatever was added to `idata`, to a netCDF file for `bdd.load` or ArviZ.

        If the write fails or is interrupted, an earlier file at `path` stays whole.
        """
        held = inference_data.groups_of(self.idata) if "idata" in vars(self) else self._loaded
        storage.write(
            path, storage.Stored(self._data, self._settings, self._sample, self._labels, self._versions, held)
        )

    @cached_property
    def _frequencies(self) -> Frequencies:
        return tabulate(self._data, self._sample)

    @cached_property
    def _loo(self) -> Loo:
        return loo(self._data, self._sample)

    def _estimates(self, estimates: Any) -> tuple[list[JumpEstimate], list[str]]:
        if estimates is True or (isinstance(estimates, str) and estimates == "best"):
            return frequentist.applicable(self._data, self._sample.sizes, best_only=estimates is not True)
        return frequentist.checked_estimates(estimates), []

    def _under(self, prior: Prior, progressbar: bool) -> Posterior:
        if prior == self._settings.prior:
            return self
        if prior not in self._refits:
            settings = dataclasses.replace(self._settings, prior=prior, kernel="collapsed")
            sample = sampling.sample(self._data, settings, progressbar=progressbar)
            if sample.stop == "interrupt":
                raise KeyboardInterrupt  # Ctrl-C is meant for the whole comparison, not for one of its fits
            self._refits[prior] = Posterior(self._data, settings, sample, self._labels)
        return self._refits[prior]

    def _headline(self, prob: float = 0.95) -> str:
        chains, draws = self._sample.variables["rate"].shape
        return (
            f"Posterior from {self._data.n:,} observations, {self._settings.prior.name} prior, "
            f"{chains} x {draws:,} draws, {'converged' if self.converged else 'NOT CONVERGED'}; "
            f"{wording.percent(prob)} intervals"
        )

    def _as_text(self, rates: pd.DataFrame) -> pd.DataFrame:
        scale = max(float(np.quantile(self._sample.variables["rate"], 0.975)), 1 / self._data.total_exposure)
        return wording.rates_as_text(rates, scale).rename_axis(None)

    def __repr__(self) -> str:
        return wording.as_text(self._headline(), self._as_text(self.summary()).to_string(), self.notes)

    def _repr_html_(self) -> str:
        return wording.as_html(self._headline(), self._as_text(self.summary()), self.notes)


def load(path: str | os.PathLike[str]) -> Posterior:
    """Read a fit that `Posterior.save` wrote. It does everything that a fresh one does.

    Raises
    ------
    InputError
        If the file is missing, damaged, not a saved fit, or from a newer version of `bdd`.

    Examples
    --------
    >>> import bdd, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bdd.fit(bdd.datasets.horse_kicks(), seed=1, progressbar=False).save(f"{folder}/fit.nc")
    ...     load(f"{folder}/fit.nc").seed
    1
    """
    stored = storage.read(path)
    posterior = Posterior(stored.data, stored.settings, stored.sample, stored.labels)
    posterior._versions, posterior._loaded = stored.versions, stored.datasets
    return posterior
