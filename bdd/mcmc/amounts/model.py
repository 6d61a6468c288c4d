"""The posterior of real-valued totals, as a function of independent innovations z with learned scales.

The natural quantities are ``centre + effect @ z``: the level, the log odds of the size components, and with a
design its coefficients and the log of the noise. Amounts are in units of the rough mean size.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bdd.errors import InputError
from bdd.law.amounts.density import log_count, log_density, log_nothing
from bdd.law.amounts.plan import Accuracy, AtomSums, Plan, make_plan
from bdd.mcmc.amounts.survey import Cells, Survey
from bdd.native.cache import Kept
from bdd.native.loops import bucket, padded
from bdd.priors.density import LOG_RATE_SD, Density, shares
from bdd.rates.design import NOISE_SCALE, Design

MOST_COLUMNS = 600  # of a design: each sweep factorises a dense matrix of all innovations


class Latent(NamedTuple):
    """The prior. Group 0 has no scale, group 1 has the roughness, and each learned block has its own."""

    centre: Any  # (quantities,)
    effect: Any  # (quantities, innovations)
    precision: Any  # (innovations,) at scale 1; 0 where `log_target` holds the prior
    member: Any  # (groups - 1, innovations) 1 for those that have each scale
    kink: Any  # (innovations,)
    block_scale: Any  # (groups - 2,) the means of the Gamma priors
    block_shape: Any  # (groups - 2,)


class Model(NamedTuple):
    """The likelihood. Positive totals come first among the cells, in the order of `plan`."""

    plan: Plan
    cell: Any  # (cells,) their positions among those that were passed
    exposure: Any  # (cells,)
    weight: Any  # (cells,) in the likelihood
    span: Any  # (cells,) their share of the observed exposure
    events: Any  # (other cells,) the recorded events beside "0 or more", or None without any
    sizes: Any  # (components,) the mean of each
    shear: Any  # 1 if the level is the log of rate * mean size, 0 if it is the log of the rate
    design: tuple[Any, Any] | None  # the columns and values of each cell's non-zeros
    noisy: tuple[()] | None


class Unknowns(NamedTuple):
    log_rate: Any
    share: Any
    coefficient: Any
    noise: Any


def latent_of(found: Survey, design: Design | None) -> Latent:
    from scipy.linalg import block_diag
    from scipy.sparse import csr_array

    sizes = Density().innovations(found.basis)
    blocks, noise = ((), False) if design is None else (design.blocks, design.noise)
    if (columns := sum(block.precision.shape[0] for block in blocks)) > MOST_COLUMNS:
        raise InputError(
            f"rate has {columns:,} coefficients, and with sizes='continuous' the limit is {MOST_COLUMNS}. "
            "Merge groups, or fit them apart with bdd.fit_many."
        )
    roots = [np.linalg.inv(np.linalg.cholesky(csr_array(block.precision).toarray())).T for block in blocks]
    spread = [np.full(block.precision.shape[0], 1 if block.learned else block.scale) for block in blocks]
    learned = np.cumsum([block.learned for block in blocks], dtype=int)
    group = [np.full(b.precision.shape[0], b.learned * (1 + k)) for b, k in zip(blocks, learned, strict=True)]
    groups = np.concatenate([[0], sizes.kink, *group, np.zeros(int(noise))])
    return Latent(
        centre=np.concatenate([[0], sizes.centre, np.zeros(columns + noise)]),
        effect=block_diag(1, sizes.effect, *roots, *[1] * noise),
        precision=np.concatenate([[np.inf], sizes.spread, *spread, np.full(int(noise), np.inf)]) ** -2.0,
        member=(groups == np.arange(1, 2 + sum(block.learned for block in blocks))[:, None]).astype(float),
        kink=groups == 1,
        block_scale=np.array([block.scale for block in blocks if block.learned]),
        block_shape=np.array([block.shape for block in blocks if block.learned]),
    )


def laws_of(cells: Cells, design: Design | None) -> Any:
    """A label that cells with the same law of the count share; None if none need."""
    return None if design and design.blocks else np.unique(cells.exposure, return_inverse=True)[1]


def model_of(cells: Cells, found: Survey, design: Design | None, accuracy: Accuracy) -> Model:
    basis, laws = found.basis.standard(), laws_of(cells, design)
    positive, others = np.flatnonzero(cells.totals > 0), np.flatnonzero(cells.totals == 0)
    # Copies without weight fill the arrays, so that similar data share compiled code.
    rooms = [(part, _room(len(part))) for part in (positive, others)]
    order = np.concatenate([padded(part, room, part[0] if len(part) else 0) for part, room in rooms])
    weight = np.concatenate([padded(cells.weight[part], room) for part, room in rooms])
    totals, exposure, censored, events, _, row = cells.select(order)
    span, first = weight * exposure, slice(rooms[0][1])
    totals = np.where(totals[first] > 0, totals[first] / found.basis.typical, 1)
    plan = make_plan(
        basis, totals, censored[first], events[first], None if laws is None else laws[order][first], accuracy
    )
    blind = np.append(np.zeros(len(totals), bool), (censored & (events < 0))[len(totals) :])  # "0 or more"
    beside = np.maximum(events[len(totals) :], 0).astype(float)
    return Model(
        plan=_filled(plan),
        cell=order,
        exposure=exposure,
        weight=np.where(blind, 0, weight),
        span=span / span.sum(),
        events=beside if beside.any() else None,
        sizes=basis.moment(1),
        shear=np.float64(not found.rate_is_seen),
        design=_by_row(design.matrix[row]) if design and design.blocks else None,
        noisy=() if design and design.noise else None,
    )


def _room(cells: int) -> int:
    return bucket(cells, 64) if cells <= 512 else -(-cells // (grain := bucket(cells, 64) // 8)) * grain


def _filled(plan: Plan) -> Plan:
    rungs = 2 * -(-len(plan.window) // 2) if len(plan.window) > 4 else 4

    def more(parts: Any) -> Any:
        return None if parts is None else np.stack([padded(part, rungs) for part in parts])

    plan = plan._replace(smooth=more(plan.smooth), fixed=more(plan.fixed))
    plan = plan._replace(window=padded(plan.window, rungs), of_density=padded(plan.of_density, rungs))
    if plan.rung is not None:
        curves = rungs if len(plan.rung) <= rungs else 8 * -(-len(plan.rung) // 8)
        plan = plan._replace(rung=padded(plan.rung, curves), member=padded(plan.member, curves))
    if plan.sums is not None:
        ways = bucket(len(plan.sums.cell), 64)
        fills = zip(plan.sums, (0, 0, -np.inf), strict=True)
        plan = plan._replace(sums=AtomSums(*(padded(column, ways, fill) for column, fill in fills)))
    return plan


def _by_row(matrix: Any) -> tuple[Any, Any]:
    lengths = np.diff(matrix.indptr)
    held = np.arange(max(lengths.max(), 1)) < lengths[:, None]
    columns, values = np.zeros(held.shape, np.int32), np.zeros(held.shape)
    columns[held], values[held] = matrix.indices, matrix.data
    return columns, values


def unknowns(natural: Any, model: Model, xp: Any) -> Unknowns:
    end = 1 + len(model.sizes)
    share = shares(natural[1:end], model.plan.smooth.shape[-1], xp)
    log_rate = natural[0] - model.shear * xp.log(share @ model.sizes)
    if model.noisy is None:
        return Unknowns(log_rate, share, natural[end:], None)
    return Unknowns(log_rate, share, natural[end:-1], NOISE_SCALE * xp.exp(natural[-1]))


def expected_events(now: Unknowns, model: Model, xp: Any) -> Any:
    if model.design is None:
        return xp.exp(now.log_rate) * model.exposure
    linear = (now.coefficient[model.design[0]] * model.design[1]).sum(axis=1)
    relative = xp.exp(linear - model.span @ linear)
    return xp.exp(now.log_rate) * model.exposure * relative / (model.span @ relative)


def log_target(natural: Any, model: Model, xp: Any = jnp) -> Any:
    """The log-likelihood, with the priors of the rate and the noise."""
    now, positive = unknowns(natural, model, xp), len(model.plan.place)
    mean = expected_events(now, model, xp)
    value = model.weight[:positive] @ log_density(model.plan, now.share, mean[:positive], now.noise, xp)
    if model.events is None:
        value += model.weight[positive:] @ log_nothing(mean[positive:], now.noise, xp)
    else:
        value += model.weight[positive:] @ log_count(model.events, mean[positive:], now.noise, xp)
    value -= (now.log_rate / LOG_RATE_SD) ** 2 / 2
    return value if now.noise is None else value + natural[-1] - xp.exp(natural[-1])


@Kept
def target_and_gradient(natural: Array, model: Model) -> tuple[Array, Array]:
    return jax.value_and_grad(log_target)(natural, model)
