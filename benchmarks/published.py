"""The baseline: the published sampler in Numba, written from the paper for speed.

Only observations with several solutions are visited, log-factorials are tabulated, the generator is
inlined, and a proposal that is sure to be accepted or rejected draws no logarithm.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import njit
from scipy.special import gammaln

from bdd.mcmc.partitions import count_solutions, list_solutions
from bdd.native.machine import cores
from benchmarks.common import Case

A, C, THIN = 0.01, 2.0, 10


@njit(inline="always")
def _xorshift(state: Any) -> tuple[Any, float]:
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    return state, np.int64((state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11)) * 2.0**-53


@njit(nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def _chain(
    rng: Any, table: Any, log_factorials: Any, rows: Any, log_exposure: Any, fixed: Any, sweeps: int
) -> Any:
    (first, length), (counts, exposure), m = rows, fixed, len(fixed[0])
    counts = counts.copy()
    position = (rng.random(len(first)) * length).astype(np.int64)
    for i in range(len(first)):
        counts += table[first[i] + position[i], :m]
    state = np.uint64(rng.integers(1, 2**62))
    log_nu, inverse_beta, gamma = np.zeros(table.shape[1]), np.ones(m), 1.0
    draws = np.empty((sweeps // 2 // THIN, m))
    for sweep in range(sweeps):
        for k in range(m):
            log_draw = np.log(rng.standard_gamma(A + counts[k] + 1)) - rng.standard_exponential() / (
                A + counts[k]
            )
            log_nu[k] = log_draw - np.log(inverse_beta[k] + exposure)
            inverse_beta[k] = rng.standard_gamma(A + C) / (gamma + np.exp(log_nu[k]))
        gamma = rng.standard_gamma(C * m + 1) / (1 + inverse_beta.sum())
        for i in range(len(first)):
            state, u = _xorshift(state)
            new = int(u * 5 * length[i]) if u < 0.2 else position[i] + (1 if u < 0.6 else -1)
            new = length[i] - 1 if new < 0 else 0 if new == length[i] else new
            old_row, new_row = first[i] + position[i], first[i] + new
            log_ratio = log_factorials[old_row] - log_factorials[new_row]
            for k in range(table.shape[1]):
                log_ratio += (table[new_row, k] - table[old_row, k]) * (log_nu[k] + log_exposure[i])
            if log_ratio < -37:  # below the logarithm of the least uniform
                continue
            state, u = _xorshift(state)
            if log_ratio >= 0 or np.log(u) < log_ratio:
                position[i] = new
                for k in range(m):
                    counts[k] += table[new_row, k] - table[old_row, k]
        if sweep >= sweeps // 2 and sweep % THIN == 0:
            draws[(sweep - sweeps // 2) // THIN] = np.exp(log_nu[:m])
    return draws


def published(case: Case, seed: int = 0, sweeps: int = 500_000) -> Any:
    """Draws of nu from four chains, the first half of each discarded; shape (chain, draw, jump)."""
    jumps = np.arange(1, case.max_jump + 1)
    totals, which = np.unique(case.totals, return_inverse=True)
    lengths = count_solutions(jumps, int(totals[-1]))[0, totals].astype(np.int64)
    table = list_solutions(jumps, totals, 16)
    log_factorials = gammaln(np.arange(table.max() + 1) + 1.0)[table].sum(axis=1)
    # Equal totals side by side keep their solutions in the cache.
    order = np.argsort(which)
    first, length = (np.cumsum(lengths) - lengths)[which[order]], lengths[which[order]]
    free, unit = length > 1, case.exposure.mean()
    fixed = table[first[~free], : len(jumps)].sum(axis=0).astype(float), float(len(order))
    arguments = (
        table,
        log_factorials,
        (first[free], length[free]),
        np.log(case.exposure[order] / unit)[free],
        fixed,
    )
    with ThreadPoolExecutor(cores()) as pool:
        chains = pool.map(lambda rng: _chain(rng, *arguments, sweeps), np.random.default_rng(seed).spawn(4))
        return np.array(list(chains)) / unit
