"""Bayesian decompounding: from totals per period, infer how often events happen and how large each is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bdd import estimators, priors
from bdd._version import __version__
from bdd.batch.run import fit_many
from bdd.data import datasets
from bdd.data.periods import per_period
from bdd.data.process import increments
from bdd.errors import ConvergenceWarning, FitWarning, InputError
from bdd.files import read
from bdd.inference import fit
from bdd.law.pmf import log_pmf
from bdd.law.simulation import simulate
from bdd.posterior import Posterior, load

if TYPE_CHECKING:
    from bdd import symbolic
    from bdd.law.distribution import CompoundPoisson
    from bdd.mcmc.numpyro_kernel import GibbsKernel

__all__ = [
    "CompoundPoisson",
    "ConvergenceWarning",
    "FitWarning",
    "GibbsKernel",
    "InputError",
    "Posterior",
    "__version__",
    "datasets",
    "estimators",
    "fit",
    "fit_many",
    "increments",
    "load",
    "log_pmf",
    "per_period",
    "priors",
    "read",
    "simulate",
    "symbolic",
]

# These import NumPyro or SymPy, which most programs never need.
_ON_FIRST_USE = {"CompoundPoisson": "bdd.law.distribution", "GibbsKernel": "bdd.mcmc.numpyro_kernel"}


def __getattr__(name: str) -> Any:
    if name == "symbolic":
        return import_module("bdd.symbolic")
    if name in _ON_FIRST_USE:
        return getattr(import_module(_ON_FIRST_USE[name]), name)
    raise AttributeError(f"module 'bdd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
