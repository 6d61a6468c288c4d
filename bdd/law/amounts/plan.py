"""All that the density of some totals needs and that no draw changes.

Two events or more are summed in the Laplace transform, which is inverted on a ladder of lattices, each a
third as long as the last. A total is read from the shortest that holds it, so all are resolved to the same
relative accuracy. One event, and sums of atoms alone, are not smooth enough for that, and are added exactly.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc, gammaln

from bdd.law.amounts.basis import ROUNDING, Basis, Reading
from bdd.law.tables import Floats, Ints

RUNG = 3.0
FEWEST_NODES, MOST_NODES = 128, 2048
# What lies a period further out folds back with weight exp(-DAMPING), and rounding grows by its inverse root.
DAMPING = 18.0
OVERSAMPLING = 2
_MOST_SUMS = 200_000  # of atoms


class Accuracy(NamedTuple):
    nodes: int  # of the transform on each rung
    events: int  # the most events in a table of powers; 0 for one transform for each law of the count


class AtomSums(NamedTuple):
    """The ways in which atoms alone add up to a total."""

    cell: Any
    counts: Any  # (ways, atoms)
    log_weight: Any  # the orders that a way can come in, over the width of a recorded value


class Plan(NamedTuple):
    """For positive totals. A curve is the transform on one rung under one law of the count, or one power."""

    smooth: Any  # (2, rungs, nodes, triangles): real and imaginary parts of the components' transforms
    fixed: Any  # the same for atoms, or None
    window: Any  # (rungs, nodes) fades the high frequencies, and for tails also integrates
    of_density: Any  # (rungs,) 1, or 0 for tails
    rung: Any  # (curves,), or None in a table of powers
    member: Any  # (curves,) a cell that has each one's law, likewise
    powers: Any  # (events - 1,) from 2 on, or None without such a table
    place: Any  # (cells,) the first of four neighbouring points, among those of all curves or rungs
    shares: Any  # (cells, 4) of those points
    floor: Any  # (cells,) the density below which the inversion gives only its own rounding
    or_more: Any  # (cells,)
    events: Any  # (cells,) -1 where unknown, or None if all are
    all_known: tuple[()] | None  # not None if none is unknown; as structure, it is known when compiling
    single: Reading
    sums: AtomSums | None


def accuracy_for(
    totals: Floats, expected: Floats, events: Ints, laws: Ints | None, noise: float = 0
) -> Accuracy:
    """Enough for cells with about this many events, by the quicker route.

    Cells with the same label in `laws` have the same law of the count; None says that no two have.
    """
    rung, tops = _ladder(totals, 0)
    count = np.where(events < 0, expected, events)
    # A sum of r sizes is rarely narrower than its mean over sqrt(r).
    wanted = 2.2 * np.max(tops[rung] / totals * np.sqrt(count))
    nodes = int(np.clip(2 ** math.ceil(math.log2(max(wanted, 1))), FEWEST_NODES, MOST_NODES))
    most = np.where(events < 0, expected + 5 * np.sqrt(expected + (noise * expected) ** 2) + 4, events)
    routes = Accuracy(nodes, 0), Accuracy(nodes, 4 * math.ceil(max(most.max(), 2) / 4))
    curves = len(np.unique(_curve_key(rung, laws, events), axis=1).T)
    return min(routes, key=lambda accuracy: work(accuracy, len(tops), curves, len(totals)))


def work(accuracy: Accuracy, rungs: int, curves: int, cells: int) -> float:
    """Rough nanoseconds for one evaluation."""
    if accuracy.events:
        return accuracy.events * (25.0 * rungs * accuracy.nodes + 15 * cells) + 30 * cells
    return 70.0 * curves * accuracy.nodes + 30 * cells


def make_plan(
    basis: Basis,
    totals: Floats,
    or_more: NDArray[np.bool_],
    events: Ints,
    laws: Ints | None,
    accuracy: Accuracy,
) -> Plan:
    """For positive `totals`, and the number of `events` in each or -1. `laws` is as for `accuracy_for`."""
    nodes, totals = accuracy.nodes, np.where(or_more, basis.reached(totals), totals)
    rung, tops, of_density = np.zeros(len(totals), dtype=np.int64), np.zeros(0), np.zeros(0)
    for tails in (False, True):
        own, lengths = _ladder(totals[or_more == tails], nodes * basis.step)
        rung[or_more == tails] = len(tops) + own
        tops, of_density = np.append(tops, lengths), np.append(of_density, np.full(len(lengths), not tails))
    period = 2 * tops[:, None]
    s: Any = (DAMPING + 2j * np.pi * np.arange(nodes + 1)) / period
    transform = basis.transform(s)
    parts = np.stack([transform.real, transform.imag])

    curve, curve_rung, member = rung, None, None
    if not accuracy.events:
        key = _curve_key(rung, laws, events)
        _, member, curve = np.unique(key, axis=1, return_index=True, return_inverse=True)
        curve_rung = rung[member]
    position = totals / tops[rung] * nodes * OVERSAMPLING
    first = np.maximum(np.floor(position) - 1, 0)
    # Each point is freed of the damping first: a distribution function is then flat where its tail is read.
    undamped = np.exp(DAMPING * (first[:, None] + np.arange(4)) / (2 * nodes * OVERSAMPLING))
    return Plan(
        smooth=np.ascontiguousarray(parts[..., : basis.triangles]),
        fixed=np.ascontiguousarray(parts[..., basis.triangles :]) if len(basis.atoms) else None,
        window=_window(s, tops == nodes * basis.step, of_density == 1, basis.step),
        of_density=of_density,
        rung=curve_rung,
        member=member,
        powers=np.arange(2.0, accuracy.events + 1) if accuracy.events else None,
        place=curve.ravel() * points_kept(nodes) + first.astype(np.int64),
        shares=lagrange(position - first) * undamped * (nodes * OVERSAMPLING / tops[rung, None]),
        floor=1e-13 / np.where(or_more, 1, tops[rung]),
        or_more=or_more,
        events=events.astype(float) if (events >= 0).any() else None,
        all_known=() if (events >= 0).all() else None,
        single=basis.reading(totals, or_more),
        sums=_atom_sums(basis, np.where(or_more, 0, totals), events) if len(basis.atoms) else None,
    )


def _curve_key(rung: Ints, laws: Ints | None, events: Ints) -> Ints:
    """Given the number of events, the law of their sum does not depend on that of the count."""
    return np.stack([rung, np.where(events < 0, np.arange(len(rung)) if laws is None else laws, 0), events])


def points_kept(nodes: int) -> int:
    """Of a period. Its second half is only room for the damping."""
    return nodes * OVERSAMPLING + 3


def _ladder(totals: Floats, exact: float) -> tuple[Ints, Floats]:
    """The rung of each total, and each rung's length. Up to `exact`, a rung holds every possible total."""
    left, tops = np.sort(totals), []
    while len(left) and left[-1] > exact * (1 + 1e-9):
        tops.append(left[-1])
        left = left[: np.searchsorted(left, max(left[-1] / RUNG, exact) * (1 + 1e-9), side="right")]
    lengths = np.array([exact] * bool(len(left)) + tops[::-1])
    return np.searchsorted(lengths * (1 + 2e-9), totals), lengths


def _window(
    s: NDArray[np.complex128], exact: NDArray[np.bool_], density: NDArray[np.bool_], step: float
) -> Any:
    # Flat up to 0.4 and nil at 1. Its kernel falls like a Gaussian, so the bulk does not leak into the tail.
    fade = erfc(14 * (np.linspace(0, 1, s.shape[1]) - 0.58)) / 2
    whole = np.append(np.ones(s.shape[1] - 1), 0.5)
    below = step / np.expm1(s * step) if step else 1 / s
    return np.where(exact[:, None], whole, fade) * np.where(density[:, None], 1, below)


def lagrange(x: Floats) -> Floats:
    """The weights of the points 0 to 3 in the cubic through them."""
    a, b, c, d = x, x - 1, x - 2, x - 3
    return np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], axis=1)


def _atom_sums(basis: Basis, totals: Floats, events: Ints) -> AtomSums:
    """Every way with few events, and with as many as the limit on the ways allows."""
    atoms, top = basis.atoms, totals.max(initial=0) * (1 + ROUNDING)
    level, last = np.eye(len(atoms), dtype=np.int32), np.arange(len(atoms))
    levels = [level]
    while len(level) and sum(map(len, levels)) < _MOST_SUMS and len(levels) < 1000:
        parent, last = np.nonzero(
            (np.arange(len(atoms)) >= last[:, None]) & ((level @ atoms)[:, None] + atoms <= top)
        )
        levels.append(level := level[parent] + levels[0][last])
    counts = np.concatenate(levels)
    counts = counts[np.argsort(counts @ atoms, kind="stable")]
    width = np.maximum(basis.step, 2 * ROUNDING * totals)
    low, high = (np.searchsorted(counts @ atoms, totals + sign * width / 2) for sign in (-1, 1))
    cell = np.repeat(np.arange(len(totals)), high - low)
    counts = counts[np.arange(len(cell)) + (high - np.cumsum(high - low))[cell]]
    possible = (events[cell] < 0) | (events[cell] == counts.sum(axis=1))
    cell, counts = cell[possible], counts[possible].astype(float)
    orders = gammaln(counts.sum(axis=1) + 1) - gammaln(counts + 1).sum(axis=1)
    return AtomSums(cell, counts, orders - np.log(width[cell]))
