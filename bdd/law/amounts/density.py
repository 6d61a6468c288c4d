"""The density of a sum of real sizes. One code serves NumPy and JAX: `xp` is either's array module."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.special

from bdd.law.amounts.basis import Basis, from_each_on
from bdd.law.amounts.plan import DAMPING, OVERSAMPLING, Accuracy, Plan, accuracy_for, make_plan, points_kept
from bdd.law.tables import Floats, Ints

_TINY = 1e-300
_LEAST_VARIANCE = 1e-8  # of the noise; below it, differences of log Gamma functions cancel


def log_count(count: Any, mean: Any, noise: Any, xp: Any) -> Any:
    """The log probability of `count` events: Poisson, or with a Gamma factor of sd `noise` on the mean."""
    if xp is np:
        gammaln = scipy.special.gammaln
    else:
        from jax.scipy.special import gammaln  # type: ignore[no-redef]
    plain = count * xp.log(xp.maximum(mean, _TINY)) - gammaln(count + 1.0)
    if noise is None:
        return plain - mean
    shape = 1 / (noise**2 + _LEAST_VARIANCE)
    rising = gammaln(shape + count) - gammaln(shape) - count * xp.log(shape)
    return plain + rising - (count + shape) * xp.log1p(mean / shape)


def log_nothing(mean: Any, noise: Any, xp: Any) -> Any:
    """The log probability of no event. At ``mean * (1 - z)`` it is that of the generating function at z."""
    if noise is None:
        return -mean
    variance = noise**2 + _LEAST_VARIANCE
    return -xp.log1p(variance * mean) / variance


def log_density(plan: Plan, share: Any, mean: Any, noise: Any, xp: Any) -> Any:
    """For each cell, the log density of its total, or the log probability of that or more.

    Where the number of events is known, it is the joint law of both. `share` has the probability of each
    component, and `mean` each cell's expected number of events.
    """
    triangles = plan.smooth.shape[-1]
    smooth = xp.concatenate([xp.zeros(1), share[:triangles], xp.zeros(2)])
    fixed = xp.concatenate([share[triangles:], xp.zeros(1)])
    first, weights, atom = plan.single
    one = smooth[first] * weights[:, 0] + smooth[first + 1] * weights[:, 1]
    one = one + plan.or_more * (from_each_on(smooth, xp)[first + 2] + from_each_on(fixed, xp)[atom])

    transform = _mixed(plan.smooth, share[:triangles])
    atoms = None if plan.fixed is None else _mixed(plan.fixed, share[triangles:])
    route = _by_law if plan.powers is None else _by_power
    several, mass = route(plan, transform if atoms is None else transform + atoms, atoms, mean, noise, xp)
    # The inverse of a distribution function also holds its later periods, damped.
    several = xp.where(plan.or_more, mass / -math.expm1(-DAMPING) - several, several)
    density = _weight(1.0, mean, plan.events, noise, xp) * one + xp.maximum(several, plan.floor * mass)
    if plan.sums is not None:
        cell, counts, log_weight = plan.sums
        ways = xp.exp(log_weight + counts @ xp.log(share[triangles:] + _TINY))
        ways *= _weight(
            counts.sum(axis=1), mean[cell], None if plan.events is None else plan.events[cell], noise, xp
        )
        density = density + np.bincount(cell, ways, len(density)) if xp is np else density.at[cell].add(ways)
    known = 0 if plan.events is None else (plan.events >= 0) * log_count(xp.abs(plan.events), mean, noise, xp)
    return xp.log(density + _TINY) + known


def _mixed(parts: Any, share: Any) -> Any:
    real, imaginary = parts @ share
    return real + 1j * imaginary


def _weight(count: Any, mean: Any, events: Any, noise: Any, xp: Any) -> Any:
    """The probability of `count` events, given the recorded number if there is one."""
    chance = xp.exp(log_count(count, mean, noise, xp))
    return chance if events is None else xp.where(events < 0, chance, events == count)


def _inverse(curves: Any, xp: Any) -> Any:
    nodes = curves.shape[-1] - 1
    return xp.fft.irfft(curves, 2 * nodes * OVERSAMPLING)[..., : points_kept(nodes)]


def _by_law(plan: Plan, transform: Any, atoms: Any, mean: Any, noise: Any, xp: Any) -> tuple[Any, Any]:
    """The part of two events or more, and its mass: from the generating function of each law of the count."""

    def unknown(z: Any, mean: Any) -> Any:
        few = xp.exp(log_nothing(mean, noise, xp)) + _weight(1.0, mean, None, noise, xp) * z
        return xp.exp(log_nothing(mean * (1 - z), noise, xp)) - few

    def curves_of(z: Any) -> Any:
        if plan.events is None:
            return unknown(z[plan.rung], mean[plan.member, None])
        events = plan.events[plan.member, None]
        known = (events > 1) * xp.exp(xp.abs(events) * xp.log(z + 1e-100)[plan.rung])
        return (
            known
            if plan.all_known is not None
            else xp.where(events < 0, unknown(z[plan.rung], mean[plan.member, None]), known)
        )

    curves = curves_of(transform)
    if atoms is not None:
        curves = curves - plan.of_density[plan.rung, None] * curves_of(atoms)
    points = _inverse(curves * plan.window[plan.rung], xp).ravel()
    found = (points[plan.place[:, None] + xp.arange(4)] * plan.shares).sum(axis=1)
    mass = unknown(1.0, mean)
    return found, mass if plan.events is None else xp.where(plan.events < 0, mass, plan.events > 1)


def _by_power(plan: Plan, transform: Any, atoms: Any, mean: Any, noise: Any, xp: Any) -> tuple[Any, Any]:
    """The same from a table of the sums of 2, 3, ... sizes, which does not depend on the rate."""

    def powers(z: Any) -> Any:
        table = z[None]
        while len(table) <= len(plan.powers):
            table = xp.concatenate([table, table[: len(plan.powers) + 1 - len(table)] * table[-1]])
        return table[1:]

    curves = powers(transform)
    if atoms is not None:
        curves = curves - plan.of_density[:, None] * powers(atoms)
    points = _inverse(curves * plan.window, xp).reshape(len(curves), -1).T
    found = sum(points[plan.place + k] * plan.shares[:, k, None] for k in range(4))
    chance = _weight(
        plan.powers, mean[:, None], None if plan.events is None else plan.events[:, None], noise, xp
    )
    return (found * chance).sum(axis=1), chance.sum(axis=1)


def log_densities(
    basis: Basis,
    totals: Floats,
    or_more: Any,
    share: Floats,
    mean: Floats,
    noise: Floats | None = None,
    events: Ints | None = None,
    accuracy: Accuracy | None = None,
) -> Floats:
    """`log_density` under many draws, in NumPy and for zeros too, which get their probability.

    Parameters
    ----------
    totals, or_more, events : (cells,)
        `events` is -1 where the number is unknown.
    share : (draws, components)
    mean : (draws, cells)
    noise : (draws,)

    Examples
    --------
    >>> basis = Basis(np.array([0.0, 1, 2]))
    >>> found = log_densities(basis, np.array([0.0, 1e-9]), [False, True], np.ones((1, 1)), np.ones((1, 2)))
    >>> np.exp(found).round(4).tolist()
    [[0.3679, 0.6321]]
    """
    or_more = np.broadcast_to(or_more, totals.shape)
    events = np.full(len(totals), -1) if events is None else events
    spread = None if noise is None else noise[:, None]
    result = np.where(or_more & (events < 0), 0, log_count(np.maximum(events, 0), mean, spread, np))
    if not len(cells := np.flatnonzero(totals > 0)):
        return result
    wanted, laws = accuracy_under(totals[cells], mean[:, cells], noise, events[cells])
    plan = make_plan(basis, totals[cells], or_more[cells], events[cells], laws, accuracy or wanted)
    with np.errstate(under="ignore"):
        for draw, row in enumerate(result):
            row[cells] = log_density(
                plan, share[draw], mean[draw, cells], None if noise is None else noise[draw], np
            )
    return result


def accuracy_under(
    totals: Floats, mean: Floats, noise: Floats | None, events: Ints | None = None
) -> tuple[Accuracy, Ints]:
    """Enough for positive totals under all these draws; and a label for each cell's law of the count."""
    laws = np.unique(mean[:: max(len(mean) // 4, 1)], axis=1, return_inverse=True)[1].ravel()
    events = np.full(len(totals), -1) if events is None else events
    return accuracy_for(totals, mean.max(axis=0), events, laws, 0 if noise is None else noise.max()), laws
