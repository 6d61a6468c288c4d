"""The mass function of the compound Poisson law."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bdd.data.columns import column
from bdd.errors import InputError, standard_errstate
from bdd.law import draws, traced
from bdd.law.arguments import checked_law, checked_totals, common_shape, is_traced
from bdd.law.queries import Queries, answer
from bdd.law.sizes import Sizes
from bdd.law.tables import Floats


@standard_errstate()
def log_pmf(totals: Any, nu: Any, exposure: Any = 1.0, *, min_jump: int | None = None) -> Any:
    """The log probability of each total under a compound Poisson law.

    It keeps its digits at high rates and far in the tails. A plain call computes in float64 whatever
    JAX's setting. Under ``jax.jit``, ``jax.grad`` and ``jax.vmap`` it follows the caller's precision;
    `totals`, `nu` and `exposure` may all be traced, and derivatives of every order hold at zero too.

    Parameters
    ----------
    totals : (...)
        Up to 1,000,000 in size. An impossible total, such as a fraction, gives minus infinity.
    nu : (..., sizes)
        The rate of each jump size for a unit of exposure; ``nu[0]`` is the rate of size 1.
    exposure : (...)
        The length of time, area or dose behind each total.
    min_jump : int, optional
        The size of ``nu[0]``. With ``min_jump=-2``, `nu` lists the sizes -2, -1, 1, 2, ...

    Returns
    -------
    array
        In the shape to which `totals`, `exposure` and the leading axes of `nu` broadcast: NumPy from a
        plain call, JAX from a traced one.

    Raises
    ------
    InputError
        For a negative rate or exposure, or a value that is missing, infinite or past the limit.
        Traced values cannot be checked; there the result is NaN.

    Notes
    -----
    Panjer's recursion takes (largest total) x (sizes) operations for one law, and totals that share a law
    share it. With unequal exposures each distinct pair of total and exposure takes its own, unless a plain
    call finds one table over the number of jumps cheaper. Under ``jit``, equal rows are merged only if the
    data are closed over, and `min_jump` must be static.

    In float32 the error is about 1e-7 x (rate x exposure + the size of the result). Derivatives are exact,
    from d q(z) / d nu_k = exposure x (q(z - k) - q(z)), and zero for an impossible total. At a rate of
    exactly zero, a slope too steep for the float type is held at 2^-24 of the largest float, so that it
    cannot turn the other derivatives into NaN.

    A signed total is U - D, and its probability the sum over n of P(D = n) P(U = total + n). That stops when
    a bound on the rest is below 1e-14 of the result, or if traced, below the rounding error. A plain call
    refuses more than 1,000,000 terms. A traced one gives NaN if the mean of U or D is over 100,000 beyond
    what the total needs.

    Examples
    --------
    >>> print(log_pmf(1200, [400, 400]).round(9))
    -4.719514771
    >>> np.exp(log_pmf([-1, 0, 1], [0.5, 0.5], min_jump=-1)).round(4).tolist()
    [0.2079, 0.4658, 0.2079]
    """
    if isinstance(totals, pd.Series) and isinstance(exposure, pd.Series):
        # Refuses indexes that differ, where pairing the rows by position would be a guess.
        column("exposure", exposure, like=column("totals", totals))
    totals = checked_totals(totals)
    nu, exposure, sizes = checked_law(nu, exposure, min_jump)
    if is_traced(totals, nu, exposure):
        return traced.log_probability(totals, nu, exposure, sizes)
    shape = common_shape(nu, totals=totals, exposure=exposure)
    if 0 in shape:
        return np.zeros(shape)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(exposure * (nu @ sizes.jumps**2)).all():
            raise InputError("nu times exposure overflows a float. Check that they use the same unit.")
    whole = totals == np.floor(totals)
    counts = np.broadcast_to(np.where(whole, totals, 0).astype(np.int64), shape)
    value = (_one_law if nu.size == len(sizes) else _many_laws)(counts, nu, exposure, sizes)
    return np.where(whole, value.reshape(shape), -np.inf)[()]


def _one_law(totals: Any, nu: Floats, exposure: Floats, sizes: Sizes) -> Floats:
    exposures, group = np.unique(exposure, return_inverse=True)
    cells, cell = np.unique(totals * len(exposures) + group.reshape(exposure.shape), return_inverse=True)
    totals, group = np.divmod(cells, len(exposures))
    return draws.log_probability(totals, exposures[group], False, nu.reshape(1, -1), sizes)[0, cell]


def _many_laws(totals: Any, nu: Floats, exposure: Floats, sizes: Sizes) -> Floats:
    rates = exposure[..., None] * nu
    law = np.broadcast_to(np.arange(rates[..., 0].size).reshape(rates.shape[:-1]), totals.shape)
    queries = Queries(law.ravel(), totals.ravel(), np.zeros(totals.size, dtype=bool))
    return answer(rates.reshape(-1, len(sizes)), sizes, queries)
