"""The cumulant M-estimator for independent draws from a positive self-decomposable law."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array, lax
from numpy.typing import NDArray

from bdd import style
from bdd.data.observations import Observations
from bdd.data.scalars import choice, generator, number, whole_number
from bdd.errors import InputError, standard_errstate
from bdd.estimators.bootstrap import in_batches, resample
from bdd.estimators.calls import checked, evaluate, exact_observations, increasing, quantile, run
from bdd.estimators.estimate import Estimate, labels, limits
from bdd.estimators.jongbloed import ou_core as core
from bdd.estimators.status import Status
from bdd.estimators.support import Solution
from bdd.law.tables import Floats
from bdd.native.loops import bucket, padded

EXAMPLE = "core.self_decomposable(x, fit.knots, fit.cutoff), where fit is the result on your data,"
_MAX_KNOTS = 1000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CanonicalEstimate(Estimate):
    """The result of `self_decomposable`: a law whose canonical function is a decreasing step function.

    Attributes
    ----------
    knots, masses : (knots,)
        Where the canonical function steps down, and by how much: the Lévy measure of the driving process.
    cutoff, loss
        Cumulant functions were compared on [-cutoff, cutoff]; the loss is their squared distance there.
    """

    knots: Floats
    masses: Floats
    cutoff: float
    loss: float
    _data: Observations

    @property
    def mean(self) -> float:
        """The mean of the fitted law."""
        return float(self.masses @ self.knots)

    def canonical(self, points: Any) -> Floats:
        """The canonical function k at `points`: the mass at knots beyond each. It is only a rough guide."""
        tail = np.append(_tail(self.masses), 0)
        return evaluate(lambda at: tail[np.searchsorted(self.knots, at, side="right")], points)

    def cumulant(self, points: Any) -> NDArray[np.complex128]:
        """The logarithm of the fitted characteristic function at `points`."""
        return evaluate(lambda at: run(core.step_cumulant, np.outer(at, self.knots)) @ self.masses, points)

    def density(self, points: Any) -> Floats:
        """The fitted density at `points`, by Fourier inversion. Ripples below zero are set to zero."""
        return evaluate(lambda at: self._densities(at, self.masses[None])[0], points)

    @standard_errstate()
    def sample(self, n: int, *, seed: Any = None) -> Floats:
        """`n` independent draws from the fitted law."""
        rng, n = generator(seed), whole_number("n", n, least=1)
        total, draws = self.masses.sum(), np.zeros(n)
        age = rng.exponential(1 / total, n)
        # The stationary value is the sum of all past jumps, each decayed; after 40 time units, by 4e-18.
        horizon = age + 40
        while np.any(age < horizon):
            draws += rng.choice(self.knots, n, p=self.masses / total) * np.exp(-age)
            age += rng.exponential(1 / total, n)
        return draws

    def table(self) -> pd.DataFrame:
        """For each knot: its ``mass``, the ``canonical`` function just below it, and the ``density``."""
        columns = {"mass": self.masses, "canonical": _tail(self.masses), "density": self.density(self.knots)}
        return pd.DataFrame(columns, pd.Index(self.knots, name="knot"))

    def plot(
        self, ax: style.Axes | None = None, *, intervals: pd.DataFrame | None = None, kind: str = "density"
    ) -> style.Axes:
        """Draw the "density" over the data, or the "canonical" function, with bootstrap `intervals`."""
        choice("kind", kind, ("density", "canonical"))
        ax = style.axes(ax)
        edges = np.append(0, self.knots)
        shade: dict[str, Any] = {"color": style.SKY, "alpha": 0.5, "linewidth": 0, "label": "interval"}
        if kind == "density":
            data = self._data
            heights, bins = np.histogram(data.totals, 40, weights=data.frequency, density=True)
            ax.stairs(heights, bins, fill=True, color=style.GREY, alpha=0.25, label="data")
            points = np.linspace(0, data.totals[-1], 400)[1:]
            ax.plot(points, self.density(points), color=style.BLUE, label=self.method)
            if intervals is not None:
                ax.fill_between(self.knots, *limits(intervals, kind, self.knots), **shade)
            ax.set(xlabel="value", ylabel="density")
        else:
            ax.stairs(_tail(self.masses), edges, baseline=None, color=style.BLUE, lw=1.5, label=self.method)
            if intervals is not None:
                lower, upper = limits(intervals, kind, self.knots)
                ax.stairs(upper, edges, baseline=lower, fill=True, zorder=0, **shade)
            ax.set(xlabel="jump size", ylabel="canonical function")
        ax.legend(frameon=False)
        return ax

    def _headline(self) -> str:
        return f"mean {self.mean:.4g}, cut-off {self.cutoff:.3g}"

    def _quantities(self) -> pd.Series:
        names = ["mean", *labels("canonical", self.knots), *labels("density", self.knots)]
        return pd.Series(self._describe(self.masses[None])[0], names)

    def _replicate(self, rng: np.random.Generator, replicates: int) -> tuple[NDArray[Any], ...]:
        frequency = self._data.frequency
        masses, status = in_batches(
            lambda size: self._refit(resample(rng, frequency, size)), replicates, len(frequency)
        )
        return self._describe(masses), status

    def _refit(self, weights: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        fits = run(_cumulant_each, *_cells(self._data, weights), self.knots, self.cutoff)
        return fits.nu, fits.status

    @standard_errstate()
    def _describe(self, masses: Floats) -> Floats:
        return np.column_stack([masses @ self.knots, _tail(masses), self._densities(self.knots, masses)])

    def _densities(self, points: Floats, masses: Floats) -> Floats:
        reach = float(self._data.totals[-1])
        values = _invert(points, masses, self.knots, 4 * reach)
        # Under a heavy tail, one FFT is too coarse for the bulk. Below any size, larger jumps only scale the
        # density by the chance that none occurred, so each range can be inverted on its own finer grid.
        while reach > 64 * _spread(self._data):
            reach /= 32
            near, knots = points < reach, np.minimum(self.knots, reach)
            period = 8 * reach + 4 * float((masses @ knots).max())
            none_larger = np.exp(masses @ np.log(knots / self.knots))
            values[:, near] = none_larger[:, None] * _invert(points[near], masses, knots, period)
        return values


@checked(EXAMPLE)
def self_decomposable(
    x: Any, *, frequency: Any = None, knots: Any = None, cutoff: float | None = None, seed: Any = 0
) -> CanonicalEstimate:
    """Estimate a positive self-decomposable law from independent draws (Jongbloed et al.).

    Parameters
    ----------
    x : (rows,)
        Positive values.
    frequency : (rows,)
        How many observations share each row.
    knots, cutoff, seed
        As in `ou`.

    Examples
    --------
    >>> x = np.random.default_rng(1).gamma(3, 1 / 2, size=1000)
    >>> round(self_decomposable(x).mean, 1)
    1.5
    """
    fields = fit_canonical(exact_observations("x", x, frequency=frequency), knots, cutoff, seed)
    return CanonicalEstimate(method="cumulant M", **fields)


def fit_canonical(data: Observations, knots: Any, cutoff: Any, seed: Any) -> dict[str, Any]:
    """Check the data and fit them: the fields of a `CanonicalEstimate`."""
    data.refuse(
        data.totals <= 0,
        "but this model's values are all positive",
        "For totals or increments that can be zero or negative, use bdd.estimators.chf.",
    )
    data.require_equal_exposure("the cumulant estimator", "For totals of jumps, use bdd.estimators.chf.")
    if not _spread(data):
        common = data.totals[data.frequency.argmax()]
        raise InputError(
            f"Half or more of the values in x equal {common:g}, but a self-decomposable law is continuous. "
            "For discrete data, use bdd.estimators.chf or bdd.fit."
        )
    knots = data.totals[-1] * np.arange(1, 101) / 100 if knots is None else _checked_knots(knots)
    cutoff = _cutoff(data, seed) if cutoff is None else number("cutoff", cutoff, above=0)
    x, weights = _cells(data, data.frequency)
    fit = run(core.self_decomposable, x, knots, cutoff, weights=weights)
    status = Status(int(fit.status))
    if status not in (Status.OK, Status.NOT_CONVERGED):
        raise InputError(f"With cutoff={cutoff:g}: {Status.ECF_VANISHES.message}")
    return {
        "status": status,
        "notes": _notes(fit, cutoff),
        "n": data.n,
        "knots": knots,
        "masses": fit.nu,
        "cutoff": cutoff,
        "loss": float(fit.loss),
        "_data": data,
    }


def _notes(fit: Solution, cutoff: float) -> tuple[str, ...]:
    notes: tuple[str, ...] = ()
    if fit.rate <= 1:
        notes += (
            f"The canonical function starts at {fit.rate:.3g}, not above 1, so the density jumps or diverges "
            "at zero and is inaccurate near it.",
        )
    # The default cut-off keeps the noise in the empirical cumulant function below 0.1.
    if (misfit := np.sqrt(fit.loss / (2 * cutoff))) > 0.1:
        notes += (
            f"The fitted cumulant function is typically {misfit:.2g} away from the empirical one. Pass knots "
            "that reach smaller sizes (np.geomspace), or a smaller cutoff; or the law is not "
            "self-decomposable.",
        )
    return notes


def _checked_knots(knots: Any) -> Floats:
    given = increasing("knots", knots, _MAX_KNOTS)
    given.refuse(given.values <= 0, "which is not positive", "Pass increasing positive numbers.")
    return given.values.astype(np.float64)


def _cutoff(data: Observations, seed: Any) -> float:
    rng, nodes = generator(seed), 0.05 * np.arange(1, 401) / _spread(data)

    def logarithms(size: int) -> tuple[NDArray[Any]]:
        # The data themselves go first, and share the sines and cosines of the resamples.
        x, weights = _cells(data, np.vstack([data.frequency, resample(rng, data.frequency, size)]))
        curves = run(_log_ecf_each, x, nodes, weights)
        return (curves[1:] - curves[0],)

    (errors,) = in_batches(logarithms, 200, len(data.totals))
    return float(run(core.bootstrap_cutoff, nodes, 0.0, errors))


def _cells(data: Observations, weights: NDArray[Any]) -> tuple[Floats, Floats]:
    length = bucket(len(data.totals), 1024)
    return padded(data.totals, length, fill=data.totals[0]), padded(weights, length, axis=-1)


def _spread(data: Observations) -> float:
    """The interquartile range."""
    return quantile(data.totals, data.frequency, 0.75) - quantile(data.totals, data.frequency, 0.25)


def _invert(points: Floats, masses: Floats, knots: Floats, period: float) -> Floats:
    """`core.stationary_density` for each row of `masses`."""
    # The cost lies in the sine and cosine integrals at each knot, and few knots carry mass.
    used = masses.any(axis=0)
    width = bucket(int(used.sum()), 16, factor=8)
    at, knots = padded(points, bucket(len(points), 512, factor=4)), padded(knots[used], width)
    parts = np.split(padded(masses[:, used], width, axis=1), range(500, len(masses), 500))
    values = np.vstack([run(_density_each, at, part, knots, period) for part in parts])
    return np.maximum(values[:, : len(points)], 0)


def _tail(masses: Floats) -> Floats:
    return masses[..., ::-1].cumsum(axis=-1)[..., ::-1]


_log_ecf_each = jax.jit(jax.vmap(core.log_ecf, in_axes=(None, None, 0)))
_density_each = jax.jit(jax.vmap(core.stationary_density, in_axes=(None, 0, None, None)))


@jax.jit
def _cumulant_each(x: Array, weights: Array, knots: Array, cutoff: Array) -> Solution:
    observed = _log_ecf_each(x, core.window(cutoff), weights)
    return lax.map(core.cumulant_fitter(knots, cutoff, x.min()), observed)
