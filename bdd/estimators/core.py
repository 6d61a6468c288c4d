"""The estimators as pure functions of arrays, for `jax.jit`, `jax.vmap` and `jax.grad`.

They choose no defaults from the data and never raise on its values: they return a `Status` as a number,
which a fit's ``message`` explains. They follow the caller's precision, so wrap the outermost call in
``with jax.enable_x64(True):``. Constrained fits are differentiated implicitly, at their optimum, and those
derivatives jump where the support changes.

They are differentiable in their data, weights and exposure, and work under strict promotion. The exceptions
are `bootstrap_cutoff`; `ou_intensity`, which depends on the steepest fall alone; and the paths, which hold
the number of jumps fixed. ``max_steps`` may be traced. Compare a ``status`` with ``Status.OK``.

The friendly call supplies the settings:

>>> import jax
>>> import bdd.estimators
>>> x = bdd.datasets.horse_kicks().astype(float)
>>> fit = bdd.estimators.chf(x)
>>> with jax.enable_x64(True):
...     influence = jax.grad(lambda x: chf(x, fit.jumps, fit.nodes).rate)(x)
>>> influence.shape
(200,)
"""

from bdd.estimators.buchmann.panjer_core import (
    Inversion,
    cdf_variance,
    monotone,
    panjer,
    panjer_covariance,
    panjer_forward,
    poisson_test,
)
from bdd.estimators.cone import minimize
from bdd.estimators.jongbloed.families_core import gamma_ou_path, inverse_gaussian_ou_path
from bdd.estimators.jongbloed.ou_core import (
    bootstrap_cutoff,
    log_ecf,
    ou_intensity,
    self_decomposable,
    stationary_density,
    step_cumulant,
)
from bdd.estimators.lindo.chf_core import chf, ecf, smooth
from bdd.estimators.lindo.cof_core import cof, pair_masses, truncation_bound
from bdd.estimators.status import Status
from bdd.estimators.support import Solution, nnls

__all__ = [
    "Inversion",
    "Solution",
    "Status",
    "bootstrap_cutoff",
    "cdf_variance",
    "chf",
    "cof",
    "ecf",
    "gamma_ou_path",
    "inverse_gaussian_ou_path",
    "log_ecf",
    "minimize",
    "monotone",
    "nnls",
    "ou_intensity",
    "pair_masses",
    "panjer",
    "panjer_covariance",
    "panjer_forward",
    "poisson_test",
    "self_decomposable",
    "smooth",
    "stationary_density",
    "step_cumulant",
    "truncation_bound",
]
