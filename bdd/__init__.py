"""Bayesian decompounding: from totals per period, infer how often events happen and how large each is."""

from bdd._version import __version__
from bdd.data import datasets
from bdd.data.process import increments
from bdd.errors import ConvergenceWarning, FitWarning, InputError

__all__ = [
    "ConvergenceWarning",
    "FitWarning",
    "InputError",
    "__version__",
    "datasets",
    "increments",
]
