"""`Posterior`: the user's handle on the record of a fit."""

from __future__ import annotations

import os
import warnings
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from bdd import wording
from bdd.data.scalars import probability
from bdd.errors import FitWarning, standard_errstate
from bdd.report.page import write_report
from bdd.report.tables import write_tables
from bdd.results import inference_data, storage
from bdd.results.checks import Checks
from bdd.results.effects import about_rate, effects, rates
from bdd.results.events import events
from bdd.results.forecast import Forecast, forecast_warnings, predict
from bdd.results.frequentist import compare_estimates
from bdd.results.loo import Loo, loo
from bdd.results.notes import note_texts
from bdd.results.plots.kinds import plot
from bdd.results.predictions import add_predictions
from bdd.results.record import Fit
from bdd.results.sensitivity import PriorComparison, under_priors
from bdd.results.size_cdf import size_cdf
from bdd.results.summary import about_prior, headline, prior_weights, shown_rates, summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")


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

    def __init__(self, fit: Fit, loaded: dict[str, Any] | None = None) -> None:
        self._fit = fit
        self._loaded = loaded or {}  # the groups of the file that this fit came from
        self._refits: dict[Fit, Posterior] = {}

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ: an ``InferenceData`` under ArviZ 0, a ``DataTree`` under ArviZ 1.

        ``idata.posterior`` holds ``nu`` and ``jump_prob`` (chain, draw, jump), ``rate`` and the prior's
        hyperparameters, of which ``"auto"`` has none. Where sizes are pooled, ``jump`` is a bin's first size,
        ``jump_last`` its last and ``jump_mean`` its mean.

        Continuous sizes have ``rate``, ``mean_size``, ``size_quantile`` (level), ``roughness``, and as
        ``jump_prob`` the share of each component of their density.

        ``idata.sample_stats`` has, for each draw:

        - ``acceptance_rate``: the share of moves accepted; for the published sampler, of the observations'
          proposals.
        - ``events``: the imputed number of jumps in all the data.
        - ``surrogate_acceptance_rate``: with many exposures or a varying rate, whether the exact step kept
          the moves.
        - ``coefficient_acceptance_rate``, ``n_steps``: with a varying rate, the trajectory's chance of
          acceptance, and its steps.
        - ``prior``, ``log_prior``: under ``"auto"``, the position of its prior in ``prior_weights``; that
          prior's log density, less its mean.
        - ``truncation_error``: with censored or signed totals or many exposures, a bound on the
          total-variation error from cutting sums off; its mean is what counts. 2 if the table of convolution
          powers was too small.
        """
        return inference_data.container(self._loaded or inference_data.groups(self._fit))

    @property
    def converged(self) -> bool:
        """Whether R-hat is below 1.01, and bulk and tail ESS at least 400, for the rate and every nu.

        Under ``prior="auto"`` that must also hold for each prior with weight.
        """
        return self._fit.draws.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know before using the result: every warning of the fit, and which sizes are pooled."""
        return note_texts(self._fit)

    @property
    def prior_weights(self) -> dict[str, float]:
        """The share of the draws that each prior gave, heaviest first. Only ``"auto"`` has more than one."""
        return prior_weights(self._fit)

    @property
    def seed(self) -> int:
        """The seed that repeats this fit, also if none was given."""
        return self._fit.settings.seed

    @standard_errstate()
    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Rows ``rate``, ``nu[1]``, ...; columns mean, sd, median, lower, upper, ess and r_hat.

        Continuous sizes have the rows ``mean_size`` and ``size_quantile[0.1]``, ... in place of ``nu``.
        `lower` and `upper` bound the equal-tailed interval of probability `prob`. `ess` is the lesser of
        the bulk and tail effective sample sizes.
        """
        return summary(self._fit, probability(prob))

    @standard_errstate()
    def size_cdf(self, x: Any, prob: float = 0.95) -> pd.DataFrame:
        """The share of events whose size is `x` or less: a row for each, with its posterior interval.

        The columns are ``mean``, ``sd``, ``median``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import bdd
        >>> posterior = bdd.fit(bdd.datasets.horse_kicks(), seed=1, progressbar=False)
        >>> posterior.size_cdf([0, 1, 4])["median"].round(1).tolist()
        [0.0, 1.0, 1.0]
        """
        return size_cdf(self._fit, x, probability(prob))

    @standard_errstate()
    def add_log_likelihood(self) -> Any:
        """Add the pointwise log-likelihood to `idata` and return it, ready for ``az.loo`` and ``az.compare``.

        It holds a number for each draw and observation, so a fit does not compute it unasked.
        """
        return inference_data.extended(self.idata, log_likelihood=inference_data.log_likelihood(self._fit))

    @standard_errstate()
    def add_predictions(self) -> Any:
        """Add what ArviZ's predictive checks, LOO-PIT and prior sensitivity need to `idata`, and return it.

        The groups are ``posterior_predictive``, ``prior``, ``log_prior`` and ``log_likelihood``. They are the
        same at every call. For a frequency table, ``observed_data`` gets a row for each observation.

        It holds two numbers for each draw and observation, and is refused beyond a gigabyte of each. Where
        all censoring is at one limit, the replicas are censored there too, as their attribute ``censoring``
        says. ``log_prior`` is the density of the logarithm of each positive quantity, with a variable for
        each level of the prior. Under ``"auto"`` it has one, which scales all three priors at fixed weights,
        and ``prior`` draws from each equally often.
        """
        return add_predictions(self._fit, self.idata)

    @standard_errstate()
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
            ``"nu"`` or ``"jump_prob"`` for means and intervals by size (for continuous sizes, a density),
            ``"sizes"`` for the distribution function and its tail, ``"rootogram"`` for the observed
            and predicted frequencies of the totals, ``"trace"`` for the chains of `quantity`, ``"rate"`` for
            the rate over time, or ``"effects"`` for the rate ratios.
        prob
            The probability of the intervals.
        truth : (sizes,) or mapping
            Known rates to mark: a list that starts at the fit's first size, or ``{size: rate}``. For
            ``"sizes"`` also a distribution function; and with continuous sizes that, or recorded sizes.
        estimates
            Frequentist estimates to mark, as for `compare_estimates`.
        quantity
            A row of `summary`.
        """
        return plot(self._fit, ax, kind, probability(prob), truth, estimates, quantity)

    @standard_errstate()
    def check(self) -> Checks:
        """Test whether the data look like what the fitted model produces. See ``.passed`` and ``.table``.

        The checks cover the frequencies of the totals, a variance below the mean, trend, serial dependence,
        the cap on the sizes, a shortage of zeros and any recorded events.
        The result is the same at every call.
        """
        return Checks(self._fit)

    @standard_errstate()
    def effects(self, prob: float = 0.95) -> pd.DataFrame:
        """The rate ratios of a fit with `rate`; a steady fit has none.

        There is a row for each coefficient, such as ``promo`` or ``shop[b]``, and one for each curve.
        ``mean``, ``sd``, ``median``, ``lower`` and ``upper`` describe the ratio, ``log_mean`` and ``log_sd``
        its log, and ``compares`` says in words what is compared.

        Examples
        --------
        >>> import bdd
        >>> bdd.fit(bdd.datasets.horse_kicks(), seed=1, progressbar=False).effects().columns.tolist()
        ['mean', 'sd', 'median', 'lower', 'upper', 'log_mean', 'log_sd', 'compares']
        """
        return effects(self._fit, probability(prob))

    @standard_errstate()
    def rates(self, data: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """Events per unit of exposure in each fitted row, or in each row of the table `data`.

        The columns are ``mean``, ``sd``, ``median``, ``lower`` and ``upper``. They leave out ``noise()``.
        """
        return _warned(*rates(self._fit, data, probability(prob)))

    @standard_errstate()
    def predict(self, exposure: Any = 1.0, *, data: Any = None) -> Forecast:
        """The law of a future total, with ``.quantile``, ``.sf``, ``.plot`` and more.

        It is computed for each draw and averaged. Where censored data do not bound its tail, or `data` has a
        group that the fit never saw, a `FitWarning` says so.

        Parameters
        ----------
        exposure
            How much follows the data: a number, or for a fit with dates a duration. A rate that depends on
            time alone is continued. With `data`, the exposure of each row, unless that is a column.
        data
            A table with the formula's columns. The total is then the sum over its rows.
        """
        forecast = predict(self._fit, exposure, data)
        return _warned(forecast, forecast_warnings(forecast))

    @standard_errstate()
    def events(self) -> pd.DataFrame:
        """The posterior ``mean`` and ``sd`` of the number of events behind each total, by input row.

        For a frequency table they describe one observation of the row. ``attrs["notes"]`` says if only
        some of the draws were used.
        """
        return events(self._fit)

    @standard_errstate()
    def loo(self) -> Loo:
        """Leave-one-out cross-validation, as ``az.loo`` gives it, at a cost that equal rows do not add to."""
        return loo(self._fit)

    @standard_errstate()
    def compare_estimates(self, estimates: Any = True, *, prob: float = 0.95) -> pd.DataFrame:
        """The posterior ``mean``, ``lower`` and ``upper``, and a column for each frequentist estimate.

        `estimates` is True for those of Panjer inversion, ChF and CoF that suit the data, ``"best"`` for the
        first of them, False for none, or a list of results from `bdd.estimators`. ``attrs["notes"]`` says why
        any is missing. For continuous sizes they are binned Panjer inversion and ChF.
        """
        return compare_estimates(self._fit, estimates, probability(prob))

    @standard_errstate()
    def compare_priors(
        self, priors: Any = None, *, prob: float = 0.95, progressbar: bool = True
    ) -> PriorComparison:
        """Refit under other priors, rank all by LOO, and find where their intervals differ.

        `priors` lists names or objects from `bdd.priors`; by default, the three single ones. Refits keep
        this fit's options and seed, use the default kernel, and are remembered for later calls.
        """
        prob = probability(prob)
        return PriorComparison(under_priors(self._fit, priors, progressbar), prob, self._front)

    @standard_errstate()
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
            Of the forecast; by default that of a usual period.
        sensitivity
            Whether to refit under the other priors, which takes most of the time.
        progressbar
            Whether those refits show their progress.
        """
        return write_report(self._fit, path, title, probability(prob), exposure, sensitivity, progressbar)

    @standard_errstate()
    def to_csv(
        self,
        folder: str | os.PathLike[str],
        *,
        prob: float = 0.95,
        exposure: float | None = None,
        sensitivity: bool = True,
        progressbar: bool = True,
    ) -> dict[str, Path]:
        """Write each table of `report` to a CSV file in `folder`. Returns the paths by table name.

        The files are UTF-8 with a byte-order mark. They are ``summary``, a table of the sizes (``jump_prob``
        for whole ones), ``estimates``, ``forecast``, ``checks`` and ``about``; with a formula also
        ``effects`` and ``rate``; and with `sensitivity` also ``prior_loo`` and ``prior_intervals``.
        """
        return write_tables(self._fit, folder, probability(prob), exposure, sensitivity, progressbar)

    @standard_errstate()
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, and whatever was added to `idata`, to a netCDF file for `bdd.load` or ArviZ.

        If the write fails or is interrupted, an earlier file at `path` stays whole.
        """
        held = inference_data.groups_of(self.idata) if "idata" in vars(self) else self._loaded
        storage.write(path, self._fit, held)

    def _front(self, fit: Fit) -> Posterior:
        return self if fit is self._fit else self._refits.setdefault(fit, Posterior(fit))

    @property
    def _remarks(self) -> list[str]:
        return [*self.notes, *about_rate(self._fit), *about_prior(self._fit)]

    def __repr__(self) -> str:
        return wording.as_text(
            headline(self._fit), shown_rates(self._fit, self.summary()).to_string(), self._remarks
        )

    def _repr_html_(self) -> str:
        return wording.as_html(headline(self._fit), shown_rates(self._fit, self.summary()), self._remarks)


def _warned(result: T, texts: tuple[str, ...]) -> T:
    for text in texts:
        warnings.warn(text, FitWarning, stacklevel=4)
    return result


def record_of(posterior: Posterior) -> Fit:
    """For the layers above, which show a fit in their own way."""
    return posterior._fit


@standard_errstate()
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
    return Posterior(*storage.read(path))
