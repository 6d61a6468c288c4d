"""Exact imputation from the table: each row's number of events, its noise, and then the events' sizes."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bdd.mcmc.counts.table import Model, Table, each_row, most_events
from bdd.mcmc.powers import draw_totals, peel_event
from bdd.mcmc.recursion import saturated
from bdd.native.loops import add, at, put, when
from bdd.native.variates import log_gamma, multinomial, uniform

Tally = tuple[Array, Array]


class Events(NamedTuple):
    rng: Array
    waiting: Array  # (outcomes * events,) observations by outcome and number of events
    number: Array  # (rows,) of events in all of a row's observations
    chances: Array  # (events,) work space


def draw_numbers(
    rng: Array, waiting: Array, table: Table, model: Model, expected: Array, variance: Array | None
) -> Events:
    """Draw how many events each observation holds."""
    room, argument = len(model.events), saturated(expected, variance)

    def of_outcome(outcome: Array, events: Events) -> Events:
        unit = 1 / saturated(at(table.reference, outcome), variance)
        degree = jnp.minimum(most_events(model, outcome), table.depth)

        def of_row(i: Array, events: Events) -> Events:
            x = at(argument, i) * unit

            def weigh(r: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
                power, total, chances = carry
                term = power * at(table.joint, outcome * room + r)
                return power * x, total + term, put(chances, r, term)

            def record(tally: Tally, r: Array, observations: Array) -> Tally:
                return add(tally[0], outcome * room + r, observations), tally[1] + r * observations

            def of_one(carry: tuple[Array, Tally]) -> tuple[Array, Tally]:
                rng, u = uniform(carry[0])
                r, _ = lax.while_loop(
                    lambda c: (c[1] < u * total) & (c[0] < degree),
                    lambda c: (c[0] + 1, c[1] + at(chances, c[0] + 1)),
                    (jnp.int64(1), at(chances, 1)),
                )
                return rng, record(carry[1], r, weight)

            def of_many(carry: tuple[Array, Tally]) -> tuple[Array, Tally]:
                return multinomial(
                    carry[0], weight, (1, degree), lambda r: at(chances, r) / total, record, carry[1]
                )

            _, total, chances = lax.fori_loop(1, degree + 1, weigh, (x, jnp.float64(0), events.chances))
            weight = at(model.rows.weight, i)
            # A single observation, the usual case, needs none of the multinomial's logarithms.
            drawn = when(weight == 1, of_one, (events.rng, (events.waiting, jnp.float64(0))))
            rng, (waiting, number) = when(weight > 1, of_many, drawn)
            return Events(rng, waiting, put(events.number, i, number), chances)

        cleared = lax.fori_loop(
            1, table.depth + 1, lambda r, w: put(w, outcome * room + r, 0.0), events.waiting
        )
        return each_row(model, outcome, of_row, events._replace(waiting=cleared))

    def of_count(outcome: Array, number: Array) -> Array:
        count = at(outcomes.total, outcome)
        return each_row(model, outcome, lambda i, n: put(n, i, count * at(model.rows.weight, i)), number)

    outcomes, number = model.rows.outcomes, jnp.zeros_like(expected)
    if model.recorded is not None:
        number = lax.fori_loop(outcomes.count, outcomes.end, of_count, number)
    return lax.fori_loop(1, outcomes.count, of_outcome, Events(rng, waiting, number, jnp.zeros(room)))


def draw_exposure(
    rng: Array, model: Model, effective: Array, rate: Array, variance: Array | None, number: Array
) -> tuple[Array, Array]:
    """The summed effective exposure, with each observation's noise drawn given its number of events."""
    weight = model.rows.weight
    if variance is None:
        return rng, model.rows.weighted(effective)

    def of_row(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        def draw(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            rng, log = log_gamma(carry[0], at(weight, i) / variance + at(number, i))
            return rng, carry[1] + jnp.exp(log) * at(effective, i) / (1 / variance + rate * at(effective, i))

        return when(at(weight, i) > 0, draw, carry)

    return lax.fori_loop(0, model.rows.count, of_row, (rng, jnp.float64(0)))


def draw_sizes(rng: Array, waiting: Array, table: Table, model: Model, log_nu: Array) -> tuple[Array, Array]:
    """The jumps in each bin, peeled off the waiting observations from the most events down."""
    outcomes, side, room, law = model.rows.outcomes, model.side, len(model.events), jax.nn.softmax(log_nu)

    def with_events(step: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        r = table.depth - step

        def enter(outcome: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            observations, total = at(waiting, outcome * room + r), at(outcomes.total, outcome)
            if model.reach is None:
                return carry[0], add(carry[1], total, observations)
            span = total, jnp.where(outcome < outcomes.exact, total, model.top)
            return when(
                observations > 0, lambda c: draw_totals(*c, table.mass, side, r, span, observations), carry
            )

        rng, counts, queue = carry
        rng, queue = lax.fori_loop(1, outcomes.count, enter, (rng, queue))
        return peel_event(rng, counts, queue, table.mass, side, law, r, model.top)

    return lax.fori_loop(0, table.depth, with_events, (rng, jnp.zeros_like(law), jnp.zeros(len(side.bin))))[
        :2
    ]
