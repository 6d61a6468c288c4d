"""The mass and distribution functions under ``jit``, ``grad`` and ``vmap``, in the caller's precision."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.errors import standard_errstate
from bdd.law.arguments import MAX_REACH, common_shape, is_traced
from bdd.law.sizes import Sizes
from bdd.law.wide import Wide, both
from bdd.law.windows import window_each, window_shared, window_signed

# Laws walk in groups of this many, each only as far as its own largest total.
_GROUP = 256


class _Form(NamedTuple):
    """Rates list the sizes ``-down..-1, 1..up``; `cumulative` asks for the distribution function."""

    down: int
    up: int
    cumulative: bool


def log_probability(totals: Any, nu: Any, exposure: Any, sizes: Sizes, *, cumulative: bool = False) -> Array:
    """Log P(total = z), or log P(total <= z), for NumPy or traced arrays that broadcast as in `log_pmf`."""
    shape = common_shape(nu, totals=totals, exposure=exposure)
    with jax.numpy_dtype_promotion("standard"):
        dtype = jnp.result_type(float, *(x for x in (nu, exposure) if is_traced(x)))
        dtype = jnp.promote_types(dtype, jnp.float32)
    if 0 in shape:
        return jnp.zeros(shape, dtype)
    low, high = int(sizes.first[0]), int(sizes.last[-1])
    form = _Form(max(-low, 0), max(high, 1), cumulative)
    rates, law = _distinct_laws(nu, exposure, dtype)
    rates = jnp.pad(rates, [(0, 0), (max(low - 1, 0), max(-high, 0))])
    law = np.broadcast_to(law, shape).ravel()

    xp = jnp if is_traced(totals) else np
    totals = xp.broadcast_to(totals, shape).ravel()
    possible = (totals == xp.floor(totals)) & ((totals >= 0) | sizes.signed)
    reachable = xp.abs(totals) <= MAX_REACH
    whole = xp.where(possible & reachable, totals, 0).astype(np.int32)
    if is_traced(totals):
        value = _evaluate(form, rates, law.astype(np.int32), whole)
    else:
        cells, cell = np.unique(whole.astype(np.int64) * len(rates) + law, return_inverse=True)
        whole, law = (part.astype(np.int32) for part in np.divmod(cells, len(rates)))
        value = _evaluate(form, rates, law, whole)[cell]
    return jnp.where(reachable, jnp.where(possible, value, -jnp.inf), jnp.nan).reshape(shape)


@standard_errstate()
def product(a: Any, b: Any, dtype: Any = float) -> Array:
    """``a * b`` for a user's arrays of any rank and type, under strict promotion too."""
    return jnp.multiply(*jnp.broadcast_arrays(jnp.asarray(a, dtype), jnp.asarray(b, dtype)))


def _distinct_laws(nu: Any, exposure: Any, dtype: Any) -> tuple[Array, Any]:
    """The rates with their exposure, shape (laws, sizes), and the row for each element of the batch."""
    if nu.size == nu.shape[-1] and not is_traced(exposure):
        exposures, law = np.unique(exposure, return_inverse=True)
        return product(nu.reshape(1, -1), exposures[:, None], dtype), law.reshape(exposure.shape)
    rates = product(nu, exposure[..., None], dtype)
    law = np.arange(rates.size // nu.shape[-1]).reshape(rates.shape[:-1])
    return rates.reshape(-1, nu.shape[-1]), law


@partial(jax.jit, static_argnums=0)
def _evaluate(form: _Form, rates: Array, law: Array, totals: Array) -> Array:
    return _log_and_ratios(form, 0, rates, law, totals)[0]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _log_and_ratios(form: _Form, order: int, rates: Array, law: Array, totals: Array) -> tuple[Array, Array]:
    """Log q_z for each cell, and a row of q_{z-s} / q_z for each s from -order * down to order * up."""
    valid = ((rates >= 0) & (rates < jnp.inf)).all(axis=1)
    rates = jnp.where(valid[:, None], rates, 0)
    window = _window(form, order, rates, law, totals)
    centre = window[order * form.down]
    log = jnp.minimum(centre.log() - rates.sum(axis=1)[law], 0)
    # An impossible total gets derivatives of zero, so that masking it out leaves no NaN behind.
    return jnp.where(valid[law], log, jnp.nan), jnp.where(
        log[None] == -jnp.inf, 1, window.ratio(centre[None])
    )


@_log_and_ratios.defjvp
def _differentiate(form: _Form, order: int, primals: Any, tangents: Any) -> tuple[Any, Any]:
    """d q_z / d rate_k = q_{z-k} - q_z, which holds at a rate of zero, and for the distribution function.

    Each derivative asks for a wider window from the same function, so there are derivatives of any order.
    """
    rates, law, totals = primals
    log, wider = _log_and_ratios(form, order + 1, rates, law, totals)
    jumps = np.r_[-form.down : 0, 1 : form.up + 1]
    centre = (order + 1) * form.down
    shifts = centre + np.arange(-order * form.down, order * form.up + 1)
    ratios, change = wider[shifts], tangents[0][law].T
    # At a rate of zero the slope can pass the largest float. It stays finite, because the chain rule
    # goes on to multiply it by that zero.
    steepest = jnp.where(rates[law].T == 0, jnp.finfo(rates.dtype).max * 2.0**-24, jnp.inf)
    slope = jnp.minimum(wider[centre + jumps], steepest)
    log_change = ((slope - 1) * change).sum(axis=0)
    if order == 0:
        return (log, ratios), (log_change, jnp.zeros_like(ratios))
    bend = wider[shifts[:, None] + jumps] - ratios[:, None] * slope[None]
    return (log, ratios), (log_change, (bend * change[None]).sum(axis=1))


def _window(form: _Form, order: int, rates: Array, law: Array, totals: Array) -> Wide:
    width = order * form.up + 1
    if not form.down and len(totals) >= 2 * len(rates):
        return window_shared(rates.T, law, totals, width, form.cumulative)

    def walk(group: tuple[Array, Array]) -> Wide:
        own, totals = rates[group[0]].T, group[1]
        if not form.down:
            return window_each(own, totals, width, form.cumulative)
        up, down = own[form.down :], own[: form.down][::-1]
        return window_signed(up, down, totals, order * form.down, width, form.cumulative)

    cells = len(totals)
    if cells <= _GROUP:
        return walk((law, totals))
    groups = tuple(jnp.pad(x, (0, -cells % _GROUP), mode="edge").reshape(-1, _GROUP) for x in (law, totals))
    return both(lambda x: x.swapaxes(0, 1).reshape(x.shape[1], -1)[:, :cells], lax.map(walk, groups))
