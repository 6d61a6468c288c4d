"""Frequentist estimators of jump rates and sizes.

- `panjer`, `poisson_test`, `jump_cdf`: Panjer inversion, for positive jumps and data with zeros.
- `chf`, `cof`: a measure on a grid, for jumps of any sign and size. `chf` takes unequal exposures.
- `ou`, `self_decomposable`: a process that jumps up and decays, or its stationary law alone.

Each call checks its input, computes in float64 and returns NumPy values with a table, a plot and a
bootstrap. `core` holds the same methods as pure functions for `jax.jit`, `jax.vmap` and `jax.grad`.
"""

from bdd.estimators import core
from bdd.estimators.bootstrap import Bootstrap
from bdd.estimators.buchmann.jump_cdf import CdfEstimate, jump_cdf
from bdd.estimators.buchmann.panjer import PanjerEstimate, PoissonTest, panjer, poisson_test
from bdd.estimators.estimate import Estimate, JumpEstimate
from bdd.estimators.jongbloed.families import GammaOU, InverseGaussianOU
from bdd.estimators.jongbloed.ou import OuEstimate, ou
from bdd.estimators.jongbloed.self_decomposable import CanonicalEstimate, self_decomposable
from bdd.estimators.lindo.chf import ChfEstimate, chf
from bdd.estimators.lindo.cof import CofEstimate, cof
from bdd.estimators.status import Status

__all__ = [
    "Bootstrap",
    "CanonicalEstimate",
    "CdfEstimate",
    "ChfEstimate",
    "CofEstimate",
    "Estimate",
    "GammaOU",
    "InverseGaussianOU",
    "JumpEstimate",
    "OuEstimate",
    "PanjerEstimate",
    "PoissonTest",
    "Status",
    "chf",
    "cof",
    "core",
    "jump_cdf",
    "ou",
    "panjer",
    "poisson_test",
    "self_decomposable",
]
