"""Exact forms of the compound Poisson law, as SymPy expressions."""

from bdd.law.symbolic import cumulant, generating_function, levy_measure, levy_rate, moment, pmf

__all__ = ["cumulant", "generating_function", "levy_measure", "levy_rate", "moment", "pmf"]
