"""The likelihood at any exposures, from one table of the law of a total given its number of events.

With the table C of `bdd.mcmc.powers`, a row's probability is a polynomial in its expected number of events
L. Under noise of variance v that number is negative binomial, and the polynomial is in L / (1 + v L).
Everything here takes v as `variance`, or None for no noise.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from bdd.law.amounts.density import log_count
from bdd.mcmc.counts.rows import Rows, sum_over
from bdd.mcmc.powers import convolve, empty_powers
from bdd.mcmc.recorded import Recorded
from bdd.mcmc.recursion import Side, log_none, near_flows, saturated
from bdd.native.loops import add, at, put
from bdd.priors.base import Bins

T = TypeVar("T")
_NEGLIGIBLE = 1e-11  # share of a row's probability that larger numbers of events may hold
_ROUNDING = 1e-11
CRAMPED = 2.0  # the `Table.truncation` of a table with too little room for events; any other is at most 1


class Model(NamedTuple):
    """The data and the sizes, as the compiled sampler takes them."""

    rows: Rows
    bins: Bins
    side: Side
    top: Any  # the largest total in the table
    reach: Any  # how far beyond its bound a censored total is followed; None if none is censored
    events: Any  # (depth,) 0, 1, ...: the numbers of events that the table has room for
    recorded: Recorded | None = None


class Table(NamedTuple):
    """Flat arrays, filled for up to `depth` events."""

    mass: Array  # (events * totals,) C
    sums: Array  # work space, as in `recursion.Law`
    joint: Array  # (outcomes * events,) P(r events and the outcome) if `reference` events are expected
    reference: Array  # (outcomes,) the largest L among an outcome's rows, which keeps `joint` in range
    depth: Array
    truncation: Array  # bounds the share of the likelihood that lies beyond the table


class Moments(NamedTuple):
    """The log-likelihood, and its derivatives in the log of each row's effective exposure."""

    value: Array
    score: Array
    information: Array


def empty_table(model: Model) -> Table:
    depth, outcomes = len(model.events), len(model.rows.outcomes.total)
    mass, sums = empty_powers(model.side, depth)
    return Table(mass, sums, jnp.zeros(outcomes * depth), jnp.ones(outcomes), jnp.int64(0), jnp.float64(0))


def each_row(model: Model, outcome: Array | int, visit: Callable[[Array, T], T], value: T) -> T:
    """Fold ``visit(row, value)`` over the rows of an outcome."""
    first = model.rows.outcomes.first_row
    return lax.fori_loop(at(first, outcome), at(first, outcome + 1), visit, value)


def most_events(model: Model, outcome: Array) -> Array:
    outcomes = model.rows.outcomes
    return jnp.where(outcome < outcomes.exact, at(outcomes.total, outcome), model.top)


class _Tally(NamedTuple):
    """What the numbers of events so far add up to, for each outcome."""

    joint: Array
    probability: Array
    within: Array  # P(total <= top)


def fill(table: Table, model: Model, log_nu: Array, expected: Array, variance: Array | None) -> Table:
    """Tabulate until further events are negligible, even for rows that expect twice `expected` and more."""
    outcomes, room, v = model.rows.outcomes, len(model.events), 0.0 if variance is None else variance
    law = jax.nn.softmax(log_nu)
    near = near_flows(model.side, law)

    def largest(outcome: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        most = each_row(model, outcome, lambda i, most: jnp.maximum(most, at(expected, i)), jnp.float64(0))
        return put(carry[0], outcome, most), jnp.maximum(carry[1], most)

    reference, most = lax.fori_loop(1, outcomes.count, largest, (table.reference, jnp.float64(0)))
    generous = 2 * most + 3 / (1 + 3 * v)

    def add_event(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        r, _, mass, sums, tally, log_factor = carry
        r += 1
        mass, sums, inside = convolve(mass, sums, model.side, law, near, r, model.top)
        log_factor += jnp.log((1 + v * (r - 1)) / r)

        def chance(expected: Array) -> Array:
            return jnp.exp(
                r * jnp.log(saturated(expected, variance)) + log_factor + log_none(expected, variance)
            )

        tally, least = _tally(tally, model, mass, r, lambda outcome: chance(at(reference, outcome)), inside)
        ratio = saturated(generous, variance) * jnp.maximum((1 + v * r) / (r + 1), v)
        beyond = jnp.where(ratio < 1, jnp.minimum(chance(generous) * ratio / (1 - ratio), 1.0), 1.0)
        return r, beyond * inside > _NEGLIGIBLE * least, mass, sums, tally, log_factor

    tally = _Tally(table.joint, jnp.zeros_like(reference), jnp.exp(log_none(reference, variance)))
    start = (jnp.int64(0), outcomes.count > 1, table.mass, table.sums, tally, jnp.float64(0))
    depth, cramped, mass, sums, tally, _ = lax.while_loop(
        lambda c: c[1] & (c[0] < room - 1), add_event, start
    )
    truncation = jnp.float64(0)
    if model.reach is not None:
        lost = outcomes.weight * jnp.maximum(1 - _ROUNDING - tally.within, 0) / tally.probability
        truncation = sum_over(outcomes.count - outcomes.exact, lambda k: at(lost, outcomes.exact + k))
    truncation = jnp.where(cramped, CRAMPED, jnp.minimum(truncation, 1.0))
    return Table(mass, sums, tally.joint, reference, depth, truncation)


def _tally(
    tally: _Tally, model: Model, mass: Array, r: Array, chance: Callable[[Array], Array], inside: Array
) -> tuple[_Tally, Array]:
    """Enter r events for each outcome. Also returns the least probability of those that could have more."""
    outcomes, row = model.rows.outcomes, r * len(model.side.bin)

    def enter(outcome: Array, given: Array, tally: _Tally, least: Array) -> tuple[_Tally, Array]:
        weight = chance(outcome)
        joint = put(tally.joint, outcome * len(model.events) + r, weight * given)
        probability = add(tally.probability, outcome, weight * given)
        least = jnp.minimum(
            least, jnp.where(r < most_events(model, outcome), at(probability, outcome), jnp.inf)
        )
        return _Tally(joint, probability, add(tally.within, outcome, weight * inside)), least

    def exact(outcome: Array, carry: tuple[_Tally, Array]) -> tuple[_Tally, Array]:
        return enter(outcome, at(mass, row + at(outcomes.total, outcome)), *carry)

    def censored(outcome: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        total, (end, tail, *rest) = at(outcomes.total, outcome), carry
        tail = lax.fori_loop(total, end, lambda z, tail: tail + at(mass, row + z), tail)
        return total, tail, *enter(outcome, tail, *rest)

    found = lax.fori_loop(1, outcomes.exact, exact, (tally, jnp.float64(jnp.inf)))
    if model.reach is None:
        return found
    return lax.fori_loop(outcomes.exact, outcomes.count, censored, (model.top + 1, jnp.float64(0), *found))[
        2:
    ]


def moments(table: Table, model: Model, expected: Array, variance: Array | None) -> Moments:
    """For rows that expect so many events. The value is -inf where it leaves the range of float64.

    Of a row with a recorded count, it has only the count's probability.
    """
    rows, room, v = model.rows, len(model.events), 0.0 if variance is None else variance

    def enter(i: Array, found: Moments, log: Array | float, mean: Any, spread: Any) -> Moments:
        """Add a row, given its log polynomial and the mean and variance of its number of events."""
        weight, events = at(rows.weight, i), at(expected, i)
        damping = 1.0 if variance is None else 1 / (1 + variance * events)
        return Moments(
            found.value + weight * (log + log_none(events, variance)),
            put(found.score, i, weight * damping * (mean - events)),
            put(found.information, i, weight * damping**2 * (events * (1 + v * mean) - spread)),
        )

    def of_outcome(outcome: Array, found: Moments) -> Moments:
        reference = at(table.reference, outcome)
        unit, offset = 1 / saturated(reference, variance), log_none(reference, variance)
        degree = jnp.minimum(most_events(model, outcome), table.depth)

        def of_row(i: Array, found: Moments) -> Moments:
            x = saturated(at(expected, i), variance) * unit

            def horner(k: Array, sums: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
                r = degree - k
                term = at(table.joint, outcome * room + r)
                return x * (sums[0] + term), x * (sums[1] + r * term), x * (sums[2] + r * r * term)

            total, first, second = lax.fori_loop(0, degree, horner, (jnp.float64(0),) * 3)
            mean = first / total
            return enter(i, found, jnp.log(total) - offset, mean, second / total - mean**2)

        return each_row(model, outcome, of_row, found)

    def of_count(outcome: Array, found: Moments) -> Moments:
        count, noise = (
            at(rows.outcomes.total, outcome).astype(float),
            None if variance is None else jnp.sqrt(v),
        )

        def of_row(i: Array, found: Moments) -> Moments:
            events = at(expected, i)
            return enter(
                i, found, log_count(count, events, noise, jnp) - log_none(events, variance), count, 0.0
            )

        return each_row(model, outcome, of_row, found)

    found = Moments(jnp.float64(0), jnp.zeros_like(expected), jnp.zeros_like(expected))
    found = each_row(model, 0, lambda i, found: enter(i, found, 0.0, 0.0, 0.0), found)
    found = lax.fori_loop(1, rows.outcomes.count, of_outcome, found)
    if model.recorded is not None:
        found = lax.fori_loop(rows.outcomes.count, rows.outcomes.end, of_count, found)
    return found._replace(value=jnp.where(jnp.isfinite(found.value), found.value, -jnp.inf))
