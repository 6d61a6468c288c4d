"""Frequentist estimators of jump rates and sizes."""

from bdd.estimators import core
from bdd.estimators.core import Status
from bdd.estimators.inversion import PanjerEstimate, panjer, poisson_test
from bdd.estimators.results import Estimate, JumpEstimate

__all__ = ["Estimate", "JumpEstimate", "PanjerEstimate", "Status", "core", "panjer", "poisson_test"]
