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

from bdd.mcmc.counts.rows import Distinct, Matrix
from bdd.mcmc.diagnostics import Floats
from bdd.mcmc.varying.hamiltonian import Frame
from bdd.mcmc.varying.scales import KNOTS, Scales, scale_quantiles
from bdd.native.loops import bucket, padded
from bdd.rates.design import Block

# Columns from which a block of indicators is never made dense: the widest such block, and any other.
_WIDE, _ALSO_WIDE = 64, 512
_FLAT = 300.0  # the intercept's log tau
_SMALL = 20_000  # entries up to which dense products are quicker than sparse ones


class Modes(NamedTuple):
    """A block's part of a `Frame`."""

    columns: Any  # of the design; the intercept is the last
    basis: Any  # (modes, columns)
    dual: Any
    coupling: Any  # (modes, all columns)
    pull: Floats
    information: Floats
    block: int  # -1 for the intercept
    quantiles: Floats  # of log tau, at `KNOTS`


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
            scales[part.block] = scale = np.exp(np.interp(noise[-1], KNOTS, part.quantiles))
            variance = 1 / (part.information + scale**-2)
            free = np.column_stack([part.pull, noise[:-1] / np.sqrt(variance)])
            both[part.columns] = part.basis.T @ (variance[:, None] * (free - part.coupling @ both))
        learned = [scales[index] for index, block in enumerate(self.blocks) if block.learned]
        return np.array(learned), both[:-1, 0], both[:-1, 1]

    def frame(self) -> Frame:
        modes, order = len(self.mean_row), [index for index, block in enumerate(self.blocks) if block.learned]
        room, scales = coefficient_room(self.blocks), scale_room(self.blocks)
        quantiles, owner, fixed = {part.block: part.quantiles for part in self.parts}, [], []
        for part in self.parts:
            learned = part.block in order
            owner += [order.index(part.block) if learned else scales - 1] * len(part.pull)
            fixed += [0.0 if learned else np.exp(-2 * part.quantiles[0])] * len(part.pull)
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
            Scales.of([self.blocks[k] for k in order], [quantiles[k] for k in order], scales),
        )


def coefficient_room(blocks: tuple[Block, ...]) -> int:
    modes = sum(block.precision.shape[0] for block in blocks) + 1
    return bucket(modes, 64, factor=4) if modes <= 1024 else -(-modes // 512) * 512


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
    row, column, value = (np.concatenate(each) for each in (rows, columns, values))
    order = np.lexsort([column, row])
    return Matrix.of(row[order], column[order], value[order], room, least=min(room, 256) ** 2 // 4)


class Approximator:
    """Makes approximations for one design."""

    def __init__(self, rows: Distinct, blocks: tuple[Block, ...]) -> None:
        self.rows, self.blocks = rows, blocks
        edges = np.cumsum([0, *(block.precision.shape[0] for block in blocks)])
        self.columns = [np.arange(*pair) for pair in zip(edges, [*edges[1:], edges[-1] + 1], strict=True)]
        widest_first = sorted(range(len(blocks)), key=lambda index: -len(self.columns[index]))
        wide = [index for index in widest_first if self._indicators(index)]
        self.wide = wide[:1] + [index for index in wide[1:] if len(self.columns[index]) >= _ALSO_WIDE]
        self.dense = [index for index in widest_first if index not in self.wide and len(self.columns[index])]
        self.spread = dict.fromkeys(self.dense, 0.0)  # of each block's log tau in the latest approximation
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
        # A block is integrated out at one scale, so those go first whose scales are best known.
        dense = [-1, *sorted(self.dense, key=lambda index: (self.blocks[index].learned, self.spread[index]))]
        narrow = np.concatenate([self.columns[index] for index in dense])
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
        for index in dense:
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
        self.spread = {part.block: np.ptp(part.quantiles[np.abs(KNOTS) <= 1]) for part in parts}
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
        if index >= 0 and self.blocks[index].learned:
            quantiles = scale_quantiles(given, information, self.blocks[index])
        else:
            quantiles = np.full(len(KNOTS), _FLAT if index < 0 else np.log(self.blocks[index].scale))
        part = Modes(columns, basis, dual, coupling, given + coupling @ anchor, information, index, quantiles)
        return part, 1 / (information + np.exp(-2 * quantiles[len(KNOTS) // 2]))


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else np.array(matrix, float)


def first_guess(approximate: Approximator) -> Approximation:
    """By a quasi-Poisson regression of the totals, which needs no law of the sizes."""
    rows = approximate.rows
    coefficient, level = np.zeros(rows.matrix.shape[1]), max(float(rows.weight @ rows.total), 0.5)
    for _ in range(40):
        effective = rows.effective(coefficient)
        mean = effective * level / (rows.weight @ effective)
        dispersion = max(float(rows.weight @ (rows.total - mean) ** 2) / level, 1.0)
        weight = rows.weight / dispersion
        found = approximate(coefficient, effective, weight * (rows.total - mean), weight * mean)
        step = found.draw()[1] - coefficient
        longest = np.ptp(rows.matrix @ step) / 2
        if longest < 0.3:
            break
        coefficient += step / max(longest, 1)
    return found
