"""Bayesian decompounding: from totals per period, infer how often events happen and how large each is."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from bdd._version import __version__
from bdd.native import forks as _forks  # noqa: F401  it has to see every fork from here on

if TYPE_CHECKING:
    from bdd import estimators, priors, symbolic
    from bdd.batch.run import fit_many
    from bdd.data import datasets
    from bdd.data.periods import per_period
    from bdd.data.process import increments
    from bdd.errors import ConvergenceWarning, FitWarning, InputError
    from bdd.files import read
    from bdd.inference import fit
    from bdd.law.distribution import CompoundPoisson
    from bdd.law.pmf import log_pmf
    from bdd.law.simulation import simulate
    from bdd.mcmc.numpyro_kernel import GibbsKernel
    from bdd.posterior import Posterior, load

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

# Each name is imported on first use, so that a program waits only for the libraries that it needs.
_HOMES = {
    "CompoundPoisson": "law.distribution",
    "ConvergenceWarning": "errors",
    "FitWarning": "errors",
    "GibbsKernel": "mcmc.numpyro_kernel",
    "InputError": "errors",
    "Posterior": "posterior",
    "fit": "inference",
    "fit_many": "batch.run",
    "increments": "data.process",
    "load": "posterior",
    "log_pmf": "law.pmf",
    "per_period": "data.periods",
    "read": "files",
    "simulate": "law.simulation",
}


def __getattr__(name: str) -> Any:
    module = "bdd.data.datasets" if name == "datasets" else f"bdd.{name}"
    if name in _HOMES:
        globals()[name] = getattr(import_module(f"bdd.{_HOMES[name]}"), name)
    elif name.isidentifier() and not name.startswith("_") and find_spec(module):
        globals()[name] = import_module(module)
    else:
        raise AttributeError(f"module 'bdd' has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
