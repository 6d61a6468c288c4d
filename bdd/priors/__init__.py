"""Priors on the Lévy measure. Each applies to nu times the mean exposure, so the unit of exposure is free."""

from bdd.priors.dirichlet import Dirichlet
from bdd.priors.smooth import Smooth
from bdd.priors.sparse import Sparse

__all__ = ["Dirichlet", "Smooth", "Sparse"]
