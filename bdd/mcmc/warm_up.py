"""The stages of warm-up, and how far it follows totals that were not observed."""

from __future__ import annotations

import math

import numpy as np

from bdd.data.observations import Observations
from bdd.law.sizes import Sizes

# Warm-up raises the likelihood's power from that of this many observations, by this factor a stage.
_EASY_SAMPLE, _COOLING = 1000, 4
# With at most this many events the posterior is wide, and a chain forgets its start within a few sweeps.
_FEW_EVENTS = 100
_TRUNCATION_GOAL, _LONGEST_REACH = 1e-6, 2**17


class WarmUp:
    """Anneals a large sample, so that dispersed chains can still cross its narrow posterior."""

    def __init__(self, data: Observations, sizes: Sizes) -> None:
        few = data.frequency @ (data.totals * 1.0) <= _FEW_EVENTS
        self._brief = few and not sizes.signed and not data.censored.any()
        self._cooling = 0 if self._brief else max(math.ceil(math.log(data.n / _EASY_SAMPLE, _COOLING)), 0)
        self.default = 30 if self._brief else 120

    def stages(self, sweeps: int) -> list[int]:
        if self._brief:
            return [sweeps]
        shares = np.array([1] + [1] * self._cooling + [2, 4])
        return np.diff(np.cumsum(shares) * sweeps // shares.sum(), prepend=0).tolist()

    def power(self, stage: int) -> float:
        """Of the likelihood."""
        return float(_COOLING ** -float(np.clip(self._cooling + 1 - stage, 0, self._cooling)))


def first_reach(sizes: Sizes) -> int:
    return max(2 * int(np.abs(sizes.jumps).max()), 16)


def longer_reach(reach: int, error: float) -> int:
    """The reach to try next, if this one left that truncation error."""
    if error > _TRUNCATION_GOAL and reach < _LONGEST_REACH:
        return reach * 3 // 2 if error < 1e-2 else reach * 3
    return reach
