"""The predictive law of a future total."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bdd import wording
from bdd.data.scalars import probability
from bdd.errors import InputError, standard_errstate
from bdd.law.tables import Floats
from bdd.results.budget import subset_note
from bdd.results.censoring import hidden_events
from bdd.results.future import Future, continued, given
from bdd.results.notes import beyond_the_data
from bdd.results.plots.forecast import draw_forecast
from bdd.results.rate_model import Counts, gamma_sums
from bdd.results.record import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99, 0.995)
_FINEST_LEVEL = 1e-10
_OPEN_TAIL = 0.0025  # a chance of hidden events that shows in the usual levels


class Forecast:
    """The law of one future total, with the uncertainty about the rates included.

    `Posterior.predict` returns it. Methods that take totals or levels take one or an array, as in SciPy.

    Attributes
    ----------
    exposure
        The exposure behind the future total.
    when
        The dates or rows that it covers, in words; empty if the rate is steady.
    mean
        The mean of the total.
    sd
        Its standard deviation.
    draws
        How many posterior draws it averages.
    notes
        Says if that is not all of them, what continuous sizes assume beyond the largest total, and from
        where on censored data do not bound the tail.

    Notes
    -----
    With a steady rate it has no simulation error of its own. Short ranges use Panjer's recursion and long
    ones the characteristic function, over a range that leaves out less than 1e-12 and holds at most two
    million totals. `pmf` and `sf` recompute values below 1e-7 to full relative precision, as far out as that
    takes a few seconds. Further out, a value below 1e-12 may be 0 or rounding noise.
    """

    def __init__(
        self, fit: Fit, counts: Counts, when: str = "", remarks: tuple[str, ...] = (), level: float = 1
    ) -> None:
        """`counts` is one cell. With a `level` below 1, only the moments and quantiles up to it are right."""
        self._labels, self.exposure, self.when = fit.labels, float(counts.exposure[0]), when
        self._law = fit.sizes.law(counts, level)
        used, assumed = self._law.counts, list(beyond_the_data(fit, counts))
        self.draws = len(used.draws)
        self._remarks = remarks + tuple(note.text for note in assumed if note.warning)
        self.notes = (*remarks, *(note.text for note in assumed), *subset_note(self.draws, len(fit.draws)))
        self._limit, self._hidden = math.inf, 0.0
        if hidden := hidden_events(fit):
            self._limit, self._hidden = hidden.limit, float(-np.expm1(-hidden.share * counts.mean).mean())
            self.notes += (_censoring_note(hidden.limit, self._hidden),)
        means, within = (used.mean[:, 0] * fit.sizes.moment(k)[used.draws] for k in (1, 2))
        self.mean, self.sd = float(means.mean()), math.sqrt(within.mean() + means.var())

    @standard_errstate()
    def pmf(self, total: Any) -> Any:
        """The probability of exactly `total`.

        Of real amounts, only zero and sums of fixed amounts have any; or if they are rounded, each multiple.
        """
        return self._law.pmf(_numbers("total", total))[()]

    @standard_errstate()
    def cdf(self, total: Any) -> Any:
        """The probability of `total` or less: the service level of that stock."""
        return self._law.cdf(_numbers("total", total))[()]

    @standard_errstate()
    def sf(self, total: Any) -> Any:
        """The probability of more than `total`."""
        return self._law.sf(_numbers("total", total))[()]

    @standard_errstate()
    def quantile(self, level: Any) -> Any:
        """The least total that is not exceeded with probability `level`: a stock level or value at risk."""
        found = self._law.quantile(_levels(level))
        return found if np.ndim(found) else found.item()

    def interval(self, prob: float = 0.95) -> tuple[Any, Any]:
        """The equal-tailed interval, ends included, that holds the total with probability `prob` or more."""
        prob = probability(prob)
        return self.quantile((1 - prob) / 2), self.quantile((1 + prob) / 2)

    @standard_errstate()
    def expected_shortfall(self, level: Any) -> Any:
        """The mean total in the worst ``1 - level`` of outcomes: the tail value at risk."""
        quantile = self.quantile(level)
        return quantile + self._law.excess(quantile) / (1 - _levels(level))

    @standard_errstate()
    def table(self) -> pd.DataFrame:
        """Columns ``pmf``, ``cdf`` and ``sf``, with a row for each total. Under 1e-12 lies outside it.

        For real amounts the rows are zero, the sums of fixed amounts, and quantiles from 1e-9 to 1 - 1e-9.
        """
        return self._law.table()

    def summary(self) -> pd.DataFrame:
        """The quantile at each usual level, the chance of exceeding it, and the expected shortfall.

        With censored data, ``sf_bound`` is what that chance could be if the hidden events are large.
        """
        quantiles = self.quantile(LEVELS)
        columns = {
            "quantile": quantiles,
            "sf": self.sf(quantiles),
            "shortfall": self.expected_shortfall(LEVELS),
        }
        if self._hidden:
            columns["sf_bound"] = sf_bound(self, quantiles)
        return pd.DataFrame(columns, pd.Index(LEVELS, name="level"))

    @standard_errstate()
    def plot(self, ax: Axes | None = None, *, prob: float = 0.95) -> Axes:
        """Draw the probabilities, with the mean and the interval of probability `prob`."""
        return draw_forecast(ax, self, probability(prob), self._labels, open_from(self), self._law.step)

    def __repr__(self) -> str:
        return wording.as_text(forecast_headline(self), _shown(self).to_string(), self.notes)

    def _repr_html_(self) -> str:
        return wording.as_html(forecast_headline(self), _shown(self), self.notes)


def _shown(forecast: Forecast) -> pd.DataFrame:
    table = forecast.summary()
    amounts = ["quantile", "shortfall"] if table["quantile"].dtype.kind == "f" else []
    return table.round(4).assign(**{name: table[name].map(wording.amount) for name in amounts})


def predict(fit: Fit, exposure: Any, data: Any = None) -> Forecast:
    if data is None:
        future = continued(fit.data, fit.predictor, exposure)
    else:
        future = given(fit.data, fit.predictor, fit.labels, data, exposure)
    return Forecast(fit, fit.rate.ahead(future), future.when, fit.predictor.remarks(future.rows))


def predict_each(fit: Fit, future: Future, level: float) -> list[Forecast]:
    """A forecast for each row, good for quantiles up to `level`, at a small share of the whole law's cost."""
    draws, remarks = np.arange(len(fit.draws)), fit.predictor.remarks(future.rows)
    rates = np.broadcast_to(
        np.hstack(list(fit.rate.of_rows(draws, future.rows))), (len(draws), len(future.rows))
    )
    if (noise := fit.rate.at(draws, future.exposure).noise) is not None:
        rng = np.random.default_rng([fit.settings.seed, 3])
        rates = rates * gamma_sums(rng, noise, future.observations) / future.observations
    cells = (
        Counts(draws, rate, exposure)
        for rate, exposure in zip(rates.T, future.exposure[:, None], strict=True)
    )
    return [Forecast(fit, counts, "", remarks, level) for counts in cells]


def sf_bound(forecast: Forecast, total: Any) -> Any:
    """The most that the chance of more than `total` can be, whatever the sizes that censoring hides."""
    sf, reaching = forecast.sf(total), forecast.sf(forecast._limit) + forecast.pmf(forecast._limit)
    return np.maximum(np.minimum(sf + forecast._hidden, reaching), sf)


def open_from(forecast: Forecast) -> float | None:
    """The total from which the data do not bound the tail, if that matters at the usual levels."""
    return forecast._limit if forecast._hidden >= _OPEN_TAIL else None


def forecast_warnings(forecast: Forecast) -> tuple[str, ...]:
    return forecast._remarks + (() if open_from(forecast) is None else forecast.notes[-1:])


def _censoring_note(limit: float, hidden: float) -> str:
    shown = wording.amount(limit)
    return (
        f"Totals are censored from {shown} on, so the data do not bound the forecast's tail. The chance "
        f"that the total holds an event that could be of any larger size is {wording.chance(hidden)}. The "
        f"chance of exceeding {shown} or any higher total may be too low by that much; quantiles from "
        "there on, the mean and the shortfalls may be far too low."
    )


def quantile_text(forecast: Forecast, total: float) -> str:
    """A quantile, marked where it is one only if censoring hides nothing large."""
    limit = open_from(forecast)
    return wording.amount(total) + ("" if limit is None or total < limit else " or far more")


def forecast_headline(forecast: Forecast, prob: float = 0.95) -> str:
    low, high = forecast.interval(prob)
    when = f" ({forecast.when})" if forecast.when else ""
    moments = f"mean {wording.number(forecast.mean)}, sd {wording.number(forecast.sd)}"
    return (
        f"Forecast of the total at exposure {forecast.exposure:g}{when}: {moments}"
        f"{'' if open_from(forecast) is None else ' if censoring hides nothing large'}, "
        f"{wording.percent(prob)} interval {wording.amount(low)} to {quantile_text(forecast, high)}"
    )


def _numbers(name: str, values: Any) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or np.isnan(array).any():
        raise InputError(f"{name}={values!r:.60} is not allowed. Pass a number or an array of numbers.")
    return array.astype(float)


def _levels(values: Any) -> Floats:
    levels = _numbers("level", values)
    if (np.minimum(levels, 1 - levels) < _FINEST_LEVEL).any():
        raise InputError(
            f"level={values!r:.60} is not allowed. Pass a probability such as 0.95, "
            f"at least {_FINEST_LEVEL:g} away from 0 and 1."
        )
    return levels
