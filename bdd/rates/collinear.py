"""Refuse terms whose effects no data could tell apart."""

from __future__ import annotations

import numpy as np

from bdd import wording
from bdd.errors import InputError
from bdd.rates.rows import Rows
from bdd.rates.term import Term

_TOLERANCE = 1e-10  # of a column's sum of squares that the others leave unexplained


def refuse_collinear(terms: list[Term], rows: Rows) -> None:
    """No column of fixed prior may follow from the others, and no pooled term from all of those.

    The converse is fine: a covariate of the groups may stand beside their pooled levels.
    """
    from scipy.sparse import csr_array, hstack

    pooled = np.concatenate(
        [[False], *([b.learned] * b.precision.shape[0] for t in terms for b in t.blocks())]
    )
    fixed = np.flatnonzero(~pooled)
    if len(fixed) == 1:
        return
    labels = ["the overall level", *(label for term in terms for label in term.labels)]
    owners = np.array([labels[0], *(term.name for term in terms for _ in term.labels)])
    columns = [csr_array(np.ones((len(rows), 1))), *(term.matrix(rows) for term in terms)]
    matrix = hstack(columns, format="csr")[rows.seen]
    norm = np.sqrt((matrix * matrix).sum(axis=0))
    cosines = (matrix[:, fixed].T @ matrix).toarray() / np.maximum(np.outer(norm[fixed], norm), 1e-300)

    def refuse(name: str, suspects: np.ndarray, count: int) -> None:
        weights = np.linalg.solve(cosines[:count, fixed[:count]], cosines[:count, suspects])
        causes = wording.listing(
            list(dict.fromkeys(owners[fixed[:count][np.abs(weights).max(axis=1) > 1e-4]]))
        )
        raise InputError(
            f"In rate, {name} is collinear with {causes}, so their effects cannot be told apart. Drop one."
        )

    # Cholesky's method, a row at a time, finds the share of each column that earlier ones leave unexplained.
    factor, left = np.zeros_like(cosines), (norm > 0).astype(float)
    for count, column in enumerate(fixed):
        if not norm[column]:
            raise InputError(
                f"In rate, {labels[column]} occurs in no observed row. Merge levels, or drop the term."
            )
        if left[column] < _TOLERANCE:
            refuse(labels[column], np.array([column]), count)
        factor[count] = (cosines[count] - factor[:count, column] @ factor[:count]) / np.sqrt(left[column])
        left -= factor[count] ** 2
    for name in dict.fromkeys(owners[pooled]):
        own = np.flatnonzero(pooled & (owners == name))
        if left[own].max() < _TOLERANCE:
            refuse(name, own, len(fixed))
