"""Exact draws from the compound Poisson law."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdd.data.scalars import generator
from bdd.errors import InputError, standard_errstate
from bdd.law.arguments import checked_law, common_shape, is_traced

# NumPy's rejection test subtracts numbers of size rate * log(rate), so it loses digits as the rate grows.
_LARGEST_DIRECT_RATE = 1e7
_LARGEST_MEAN = 2.0**62


@standard_errstate()
def simulate(nu: Any, exposure: Any, seed: Any = None, *, min_jump: int | None = None) -> NDArray[np.int64]:
    """Draw one compound Poisson total for each exposure.

    Parameters
    ----------
    nu : (..., sizes)
        The rate of each jump size for a unit of exposure; ``nu[0]`` is the rate of size 1.
    exposure : (...)
        A length of time, an area or a dose for each total. Pass ``np.ones(n)`` for `n` equal periods.
    seed : int or numpy.random.Generator, optional
        The same integer gives the same totals.
    min_jump : int, optional
        The size of ``nu[0]``. With ``min_jump=-2``, `nu` lists the sizes -2, -1, 1, 2, ...

    Returns
    -------
    numpy.ndarray
        Integers, in the shape to which `exposure` and the leading axes of `nu` broadcast.

    Examples
    --------
    >>> totals = simulate([0.0, 0.0, 2.0], np.ones(1000), seed=1)
    >>> totals.shape, bool((totals % 3 == 0).all()), round(totals.mean())
    ((1000,), True, 6)
    """
    if is_traced(nu, exposure, seed):
        raise InputError(
            "simulate returns NumPy arrays, so it cannot run under jit, grad or vmap. "
            "Use bdd.CompoundPoisson(nu, exposure).sample(key) there."
        )
    nu, exposure, sizes = checked_law(nu, exposure, min_jump)
    totals = np.zeros(common_shape(nu, exposure=exposure), dtype=np.int64)
    with np.errstate(over="ignore", invalid="ignore"):
        mean = np.max(exposure * (nu @ np.abs(sizes.jumps)), initial=0)
    if not mean <= _LARGEST_MEAN:
        raise InputError(
            f"The jumps would add up to about {mean:.3g}, more than a 64-bit integer holds. "
            "Check that nu and exposure use the same unit."
        )
    rng = generator(seed)
    for size, rate in zip(sizes.jumps, np.moveaxis(nu, -1, 0), strict=True):
        if rate.any():
            totals += size * _poisson(rng, exposure * rate)
    return totals[()]


def _poisson(rng: np.random.Generator, rate: NDArray[np.float64]) -> NDArray[np.int64]:
    """Poisson counts. A huge rate first skips to the time of a late arrival, which is Gamma distributed."""
    huge = rate > _LARGEST_DIRECT_RATE
    if not huge.any():
        return rng.poisson(rate)
    # That arrival is 40 standard deviations before the end: it overshoots with probability below 1e-340.
    skipped = np.where(huge, np.floor(rate - 40 * np.sqrt(rate)), 0)
    return skipped.astype(np.int64) + _poisson(rng, rate - rng.standard_gamma(skipped))
