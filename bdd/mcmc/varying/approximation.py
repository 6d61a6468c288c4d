"""A Gaussian approximation of the coefficients' posterior, for any values of the learned scales.

The log-likelihood is taken to be quadratic. Blocks are integrated out one by one, each at its likeliest
scale, and each is turned to the modes in which both its prior and what is left of the likelihood are
diagonal. A block's scale then acts on every mode apart, and its marginal posterior is a product.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from bdd.mcmc.diagnostics import Floats
from bdd.mcmc.varying.hamiltonian import Frame
from bdd.mcmc.varying.rows import Distinct, Matrix
from bdd.native.loops import bucket, padded
from bdd.rates.design import Block

_WIDE = 64  # columns from which a block of indicators is never made dense
_SMALL = 20_000  # entries up to which dense products are quicker than sparse ones
_LOG_SCALES = np.linspace(-16, 5, 106)  # around the prior's mean
_SPREAD, _SHARES = 1.5, (0.0668, 0.5, 0.9332)  # standard deviations, and the normal law's shares below them


class Modes(NamedTuple):
    """A block's part of a `Frame`."""

    columns: Any  # of the design; the intercept is the last
    basis: Any  # (modes, columns)
    dual: Any
    coupling: Any  # (modes, all columns)
    pull: Floats
    information: Floats
    block: int  # -1 for the intercept
    law: tuple[float, float, float]  # centre, slope and skew of log tau


@dataclass(frozen=True, eq=False)
class Approximation:
    blocks: tuple[Block, ...]
    parts: list[Modes]  # in the order in which coefficients are built
    mean_row: Floats

    def draw(self, rng: np.random.Generator | None = None) -> tuple[Floats, Floats, Floats]:
        """Learned scales, the coefficients' mean given them, and a deviation. Without `rng`, the middle."""
        both, scales = np.zeros((len(self.mean_row), 2)), {}
        for part in self.parts:
            noise = np.zeros(len(part.pull) + 1) if rng is None else rng.normal(size=len(part.pull) + 1)
            centre, slope, skew = part.law
            scales[part.block] = scale = np.exp(centre + slope * noise[-1] + skew * np.hypot(1, noise[-1]))
            variance = 1 / (part.information + scale**-2)
            free = np.column_stack([part.pull, noise[:-1] / np.sqrt(variance)])
            both[part.columns] = part.basis.T @ (variance[:, None] * (free - part.coupling @ both))
        learned = [scales[index] for index, block in enumerate(self.blocks) if block.learned]
        return np.array(learned), both[:-1, 0], both[:-1, 1]

    def frame(self) -> Frame:
        modes, order = len(self.mean_row), [index for index, block in enumerate(self.blocks) if block.learned]
        room, scales = coefficient_room(self.blocks), scale_room(self.blocks)
        laws, owner, fixed = np.tile([0.0, 1.0, 0.0], (scales, 1)), [], []
        for part in self.parts:
            learned = part.block in order
            owner += [order.index(part.block) if learned else scales - 1] * len(part.pull)
            fixed += [0.0 if learned else np.exp(-2 * part.law[0])] * len(part.pull)
            if learned:
                laws[owner[-1]] = part.law
        everywhere = np.arange(modes)
        return Frame(
            np.int64(modes),
            _stacked([(part.basis, part.columns) for part in self.parts], room),
            _stacked([(part.dual, part.columns) for part in self.parts], room),
            _stacked([(part.coupling, everywhere) for part in self.parts], room),
            padded(np.concatenate([part.pull for part in self.parts]), room),
            padded(np.concatenate([part.information for part in self.parts]), room, 1),
            padded(fixed, room),
            padded(owner, room, scales - 1),
            padded(self.mean_row, room),
            np.int64(len(order)),
            padded(np.array([self.blocks[index].scale for index in order], float), scales, 1),
            *laws.T.copy(),
        )


def coefficient_room(blocks: tuple[Block, ...]) -> int:
    modes = sum(block.precision.shape[0] for block in blocks) + 1
    return bucket(modes, 64, factor=4)


def scale_room(blocks: tuple[Block, ...]) -> int:
    return bucket(sum(block.learned for block in blocks) + 1, 8)


def _stacked(parts: list[tuple[Any, Any]], room: int) -> Matrix:
    """One matrix from the rows of several, each with the columns that its own stand for."""
    rows, columns, values, first = [], [], [], 0
    for matrix, places in parts:
        row, column = matrix.nonzero()
        rows.append(first + row)
        columns.append(places[column])
        values.append(matrix[row, column] if len(row) else np.zeros(0))
        first += matrix.shape[0]
    start = np.searchsorted(np.concatenate(rows), np.arange(first + 1))
    return Matrix.of(
        sparse.csr_array((np.concatenate(values), np.concatenate(columns), start), (first, first)), room
    )


class Approximator:
    """Makes approximations for one design."""

    def __init__(self, rows: Distinct, blocks: tuple[Block, ...]) -> None:
        self.rows, self.blocks = rows, blocks
        edges = np.cumsum([0, *(block.precision.shape[0] for block in blocks)])
        self.columns = [np.arange(*pair) for pair in zip(edges, [*edges[1:], edges[-1] + 1], strict=True)]
        widest_first = sorted(range(len(blocks)), key=lambda index: -len(self.columns[index]))
        self.wide = [index for index in widest_first if self._indicators(index)]
        # Integrating a block out is exact if its scale is fixed, and matters least for the narrowest.
        dense = [index for index in widest_first[::-1] if index not in self.wide and len(self.columns[index])]
        self.dense = [-1, *sorted(dense, key=lambda index: blocks[index].learned)]
        self.narrow = np.concatenate([self.columns[index] for index in self.dense])
        if not self.wide and np.prod(rows.matrix.shape) <= _SMALL:
            self.matrix = np.column_stack([rows.matrix.toarray(), np.ones(len(rows.total))])
        else:
            self.matrix = sparse.hstack([rows.matrix, np.ones((len(rows.total), 1))], format="csr")

    def _indicators(self, index: int) -> bool:
        """Whether a block is wide, with independent priors and at most one entry in each row."""
        columns, precision = self.columns[index], self.blocks[index].precision
        if len(columns) < _WIDE or (precision != 0).sum() > len(columns):
            return False
        return bool(np.diff(self.rows.matrix[:, columns].indptr).max() <= 1)

    def __call__(
        self, coefficient: Floats, effective: Floats, score: Floats, weight: Floats
    ) -> Approximation:
        """Around `coefficient`, where the rows have these scores, which sum to zero, and this information."""
        hessian = self.matrix.T @ (self.matrix * weight[:, None])
        if sparse.issparse(hessian):
            hessian = sparse.csr_array(hessian)
        mean_row = weight @ self.matrix / weight.sum()
        diagonal, gradient = hessian.diagonal(), score @ self.matrix
        # Two wide blocks would fill each other in, so all but the widest are taken to stand alone.
        for index in self.wide[1:]:
            mean_row[self.columns[index]] = 0
        anchor = np.append(coefficient, -mean_row[:-1] @ coefficient)

        # Relative rates average 1 by exposure. Where information lies elsewhere, that binds the coefficients.
        lean = mean_row - (self.rows.share * effective) @ self.matrix
        narrow = self.narrow
        left = _dense(hessian[narrow][:, narrow]) + weight.sum() * np.outer(lean[narrow], lean[narrow])
        pull, parts = gradient[narrow] + left @ anchor[narrow], []
        for index in self.wide:
            columns, root = self.columns[index], np.sqrt(self.blocks[index].precision.diagonal())
            basis, tied = sparse.diags_array(1 / root, format="csr"), np.zeros(len(anchor))
            tied[narrow] = index == self.wide[0]
            coupling = sparse.csr_array(basis @ (hessian[columns] * tied))
            information = diagonal[columns] / root**2
            own = information * root * anchor[columns]
            modes = (columns, basis, sparse.diags_array(root, format="csr"), coupling)
            part, variance = self._modes(index, *modes, gradient[columns] / root + own, information, anchor)
            cross = coupling[:, narrow]
            pull += cross.T @ (root * anchor[columns] - variance * part.pull)
            left -= _dense(cross.T @ (cross * variance[:, None]))
            parts.append(part)
        for index in self.dense:
            columns = self.columns[index]
            count, precision = len(columns), np.eye(1) if index < 0 else _dense(self.blocks[index].precision)
            information, vectors = linalg.eigh(left[:count, :count], precision, check_finite=False)
            narrow, cross = narrow[count:], vectors.T @ left[:count, count:]
            coupling = np.zeros((count, len(anchor)))
            coupling[:, narrow] = cross
            modes = (columns, vectors.T, vectors.T @ precision, coupling)
            given = vectors.T @ pull[:count] - coupling @ anchor
            part, variance = self._modes(index, *modes, given, np.maximum(information, 0), anchor)
            pull = pull[count:] - cross.T @ (variance * part.pull)
            left = left[count:, count:] - cross.T @ (cross * variance[:, None])
            parts.append(part)
        return Approximation(self.blocks, parts[::-1], mean_row * np.sqrt(weight.sum()))

    def _modes(
        self,
        index: int,
        columns: Any,
        basis: Any,
        dual: Any,
        coupling: Any,
        given: Floats,
        information: Floats,
        anchor: Floats,
    ) -> tuple[Modes, Floats]:
        """A block's modes and their variances. `given` is their pull with the earlier blocks at `anchor`."""
        law = (np.inf if index < 0 else np.log(self.blocks[index].scale), 0.0, 0.0)
        if index >= 0 and self.blocks[index].learned:
            law = _scale_law(given, information, self.blocks[index].scale)
        part = Modes(columns, basis, dual, coupling, given + coupling @ anchor, information, index, law)
        return part, 1 / (information + np.exp(-2 * (law[0] + law[2])))


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else np.array(matrix, float)


def _scale_law(pull: Floats, information: Floats, prior_mean: float) -> tuple[float, float, float]:
    """The centre, slope and skew that match three quantiles of the marginal posterior of log tau."""
    grid = np.log(prior_mean) + _LOG_SCALES
    for _ in range(2):  # the second time, where the mass is
        square = np.exp(2 * grid)[:, None]
        terms = pull**2 * square / (1 + information * square) - np.log1p(information * square)
        log_density = terms.sum(axis=1) / 2 + grid - np.exp(grid) / prior_mean
        density, points = np.exp(log_density - log_density.max()), grid
        held = np.flatnonzero(density > 1e-4)
        grid = np.linspace(grid[max(held[0] - 1, 0)], grid[min(held[-1] + 1, len(grid) - 1)], 60)
    low, middle, high = np.interp(_SHARES, (np.cumsum(density) - density / 2) / density.sum(), points)
    slope = (high - low) / (2 * _SPREAD)
    skew = np.clip(((high + low) / 2 - middle) / (np.hypot(1, _SPREAD) - 1), -0.5 * slope, 0.5 * slope)
    return middle - skew, slope, skew


def first_guess(approximate: Approximator) -> Approximation:
    """By a quasi-Poisson regression of the totals, which needs no law of the sizes."""
    rows = approximate.rows
    coefficient, level = np.zeros(rows.matrix.shape[1]), max(float(rows.weight @ rows.total), 0.5)
    for _ in range(40):
        effective = rows.effective(coefficient)
        mean = effective * level / (rows.weight @ effective)
        dispersion = max(rows.weight @ (rows.total - mean) ** 2 / level, 1.0)
        weight = rows.weight / dispersion
        found = approximate(coefficient, effective, weight * (rows.total - mean), weight * mean)
        step = found.draw()[1] - coefficient
        longest = np.ptp(rows.matrix @ step) / 2
        if longest < 0.3:
            break
        coefficient += step / max(longest, 1)
    return found
