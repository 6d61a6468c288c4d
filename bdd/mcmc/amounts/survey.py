"""A first look at real-valued totals: the unit, the knots and the atoms that a fit to them should have.

Every rule here depends on ratios of amounts only, so the unit of the amounts does not matter.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel, pdtrc

from bdd.data.observations import Observations
from bdd.law.amounts.basis import ROUNDING, Basis
from bdd.law.tables import Floats, Ints

TRIANGLES, MOST_ATOMS = 60, 12
REACH = 8.0  # the sizes end at this many times the largest total, and start as far below the least
_FEW = 5  # zeros, or totals of one event, from which they tell something
_FINEST = 20_000  # a step that goes into the least amount more often than this is no rounding to speak of


class Cells(NamedTuple):
    """Observations with the same record, at exposures in units of their mean."""

    totals: Floats
    exposure: Floats
    censored: np.ndarray
    events: Ints  # -1 where unknown
    weight: Floats
    row: Ints  # one input row of each

    def select(self, which: Any) -> Cells:
        columns: Any = self
        return Cells(*(column[which] for column in columns))


class Survey(NamedTuple):
    basis: Basis
    rate: float  # rough events in a mean exposure
    rate_is_seen: bool  # whether zeros or recorded events tell the rate, whatever the sizes
    sizes: tuple[Floats, Floats]  # rough sizes and their weights


def cells_of(data: Observations, by_row: bool) -> Cells:
    """The informative cells. `by_row` keeps rows apart, for a rate that differs between them."""
    rows = len(data.row_cell)
    events = np.full(rows, -1) if data.events is None else data.events
    key = np.arange(rows) if by_row else data.row_cell + len(data.totals) * (events + 1)
    _, row, which = np.unique(key, return_index=True, return_inverse=True)
    weight, cell = np.bincount(which, data.row_frequency).astype(float), data.row_cell[row]
    found = data.totals[cell], data.exposure[cell] / data.mean_exposure, data.censored[cell], events[row]
    seen = (weight > 0) & (data.exposure[cell] > 0)
    return Cells(*found, weight, row).select(seen)


def survey(cells: Cells) -> Survey:
    rate, rate_is_seen = _rough_rate(cells)
    positive = cells.totals > 0
    if not positive.any():  # nothing tells the unit, and nothing depends on it
        basis = Basis(np.geomspace(1 / REACH, REACH, TRIANGLES + 2))
        return Survey(basis, rate, True, (np.ones(1), np.ones(1)))
    totals, exposure, censored, events, weight, _ = cells.select(positive)
    count = np.where(events > 0, events, 1 / exprel(-rate * exposure))
    mean_size = float(weight @ totals / (weight @ count))
    singles = weight @ np.where(events > 0, events == 1, count * np.exp(-rate * exposure))
    values, recurrence = _distinct(totals[~censored], weight[~censored])
    step = _step(values)
    if (events * step > totals * (1 + ROUNDING))[~censored].any():
        step = 0.0  # the totals were rounded, and not the sizes
    edge = values[0] if singles >= _FEW and len(values) else None
    ends = min((totals / np.maximum(events, 1)).min() / REACH, mean_size / REACH**2), totals.max() * REACH
    knots, at = _knots(ends, edge, step, np.log(totals / count), weight, count)
    basis = Basis(knots, _atoms(values, recurrence, step, cells.weight[~positive].sum()), step, mean_size, at)
    return Survey(basis, rate, rate_is_seen, (totals / count, weight))


def _rough_rate(cells: Cells) -> tuple[float, bool]:
    from scipy.optimize import brentq

    totals, exposure, censored, events, weight, _ = cells
    counted = (events >= 0) & (totals > 0)
    seen = ~censored | (totals > 0)
    zeros, rows = weight[seen & (totals == 0)].sum(), weight[seen].sum()
    if zeros < _FEW and counted.any():
        return float(weight[counted] @ events[counted] / (weight[counted] @ exposure[counted])), True

    def surplus(log_rate: float) -> float:
        return float(
            weight[seen] @ np.exp(-np.exp(log_rate) * exposure[seen]) - np.clip(zeros, 0.5, rows - 0.5)
        )

    from_zeros = float(np.exp(brentq(surplus, -300, 300)))
    if zeros >= _FEW or rows < _FEW:
        return from_zeros, True
    flow = weight @ totals / (weight @ exposure)
    scatter = weight @ (totals / flow - exposure) ** 2 / (weight @ exposure)
    # As if the sizes' variance were half their squared mean.
    return max(from_zeros, 1.5 / max(float(scatter), 1e-5)), False


def _distinct(totals: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The distinct amounts in ascending order, and how often each occurs."""
    order = np.argsort(totals)
    starts = np.flatnonzero(np.diff(totals[order], prepend=0) > ROUNDING * totals[order])
    return totals[order][starts], np.add.reduceat(weight[order], starts) if len(starts) else np.zeros(0)


def _step(values: Floats) -> float:
    """The greatest amount of which all are multiples, as far as single precision could show; or 0."""
    if len(values) < 2:
        return 0.0

    def fits(steps: Floats) -> Any:
        return (np.abs(steps - np.rint(steps)) <= ROUNDING / 4 * steps).all(axis=-1)

    ratios, parts = values / values[0], np.arange(1.0, _FINEST + 1)
    for part in parts[fits(parts[:, None] * ratios[1:17])][:20]:
        if part * ratios[1] < 1e5 and fits(part * ratios):
            multiples = np.rint(part * ratios[part * ratios < 1e5])
            return float(values[: len(multiples)].sum() / multiples.sum())
    return 0.0


def _atoms(values: Floats, recurrence: Floats, step: float, zeros: float) -> Floats:
    """Amounts that recur far more than their neighbours, or that recur and have none.

    Rounding makes neighbours recur alike, so it gives no atoms. Nor is a sum of two atoms one, unless it
    is more common than they explain: their counts multiply, over that of the zeros.
    """
    found = []
    for at in np.argsort(-recurrence, kind="stable")[: 10 * MOST_ATOMS]:
        if recurrence[at] < max(3, 0.002 * recurrence.sum()):
            break
        near = np.delete(np.arange(len(values))[max(at - 5, 0) : at + 6], min(at, 5))
        near = near[np.abs(values[near] - values[at]) <= max(0.12 * values[at], 3.5 * step)]
        sides = [recurrence[side] for side in (near[near < at], near[near > at]) if len(side)]
        usual = max(map(np.median, sides)) if len(near) > 1 else 0.0
        if recurrence[at] > 3 * usual and pdtrc(recurrence[at] - 1, usual) < 1e-4:
            found.append(at)
    amounts, counts = values[found], recurrence[found]
    adds_up = (
        np.abs(amounts[:, None] + amounts - amounts[:, None, None]) <= 2 * ROUNDING * amounts[:, None, None]
    )
    explained = adds_up @ counts @ counts / 2 / max(zeros, 0.5)
    atoms = np.sort(amounts[pdtrc(counts - 1, 1.5 * explained) < 1e-3][:MOST_ATOMS])
    return np.rint(atoms / step) * step if step else atoms


def _knots(
    ends: tuple[float, float],
    edge: float | None,
    step: float,
    log_sizes: Floats,
    weight: Floats,
    count: Floats,
) -> tuple[Floats, int | None]:
    """Even steps in log size, but closer where the sizes seem to lie; and the triangle on the `edge`."""
    grid = np.linspace(np.log(max(ends[0], step / 4)), np.log(ends[1]), 400)
    crowding = np.zeros(len(grid))
    for rows, blur in (count < 3, 0.5), (count >= 3, 1.2):  # a mean of many sizes says little of each
        held = np.bincount(np.searchsorted(grid[:-1], log_sizes[rows]), weight[rows], len(grid))
        crowding += np.exp(-(((grid[:, None] - grid) / blur) ** 2) / 2) @ held / blur
    density = 0.6 * crowding / crowding.sum() + 0.4 / len(grid)
    if edge:
        density[grid < np.log(edge)] = 0.2 / len(grid)
    mass = np.append(0, np.cumsum(density[1:]))
    knots = np.exp(np.interp(np.linspace(0, mass[-1], TRIANGLES + 2), mass, grid))
    if edge:
        at = int(np.clip(np.searchsorted(knots, edge), 3, TRIANGLES - 3))
        above = np.linspace(np.interp(np.log(edge), grid, mass), mass[-1], TRIANGLES + 2 - at)
        below = np.geomspace(min(ends[0], edge / REACH), edge, at)[:-1]
        knots = np.concatenate([below, [edge * 0.998], [edge], np.exp(np.interp(above[1:], mass, grid))])
    if step:
        knots = (
            np.union1d(np.floor(knots / step + 0.499), [max(np.rint(edge / step) - 1, 0)] if edge else [])
            * step
        )
    return knots, int(np.abs(knots - edge).argmin()) - 1 if edge else None
