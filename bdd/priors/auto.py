"""What ``prior="auto"`` stands for. `bdd.results.mixture` fits it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bdd.law.sizes import Sizes
from bdd.priors.base import Hyper, Prior
from bdd.priors.smooth import Smooth
from bdd.priors.sparse import Sparse
from bdd.priors.tight import Tight


@dataclass(frozen=True)
class Auto:
    """Several priors, each fitted apart, whose posteriors are mixed by how well they predict."""

    name: ClassVar[str] = "auto"
    # Each with its head start, in log predictive density. Where a few sizes are the truth, `Sparse` has half
    # the error but hardly predicts better; where they are not, it falls far behind. `Tight` must earn its
    # narrow intervals. The first is the safest alone, which is all that an early Ctrl-C leaves.
    members: ClassVar[dict[Prior, float]] = {Smooth(): 0.0, Sparse(): 1.0, Tight(): -1.25}

    def draw(self, rng: np.random.Generator, sizes: Sizes, count: int) -> tuple[np.ndarray, Hyper]:
        """As `Prior.draw`, each from any one of the members. They have no hyperparameters in common."""
        each = np.array([member.draw(rng, sizes, count)[0] for member in self.members])
        return each[rng.integers(len(each), size=count), np.arange(count)], {}
