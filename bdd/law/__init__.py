"""The compound Poisson law: mass function, simulation, NumPyro distribution and SymPy forms."""
