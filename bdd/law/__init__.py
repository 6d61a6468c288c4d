"""The compound Poisson law: mass function, simulation and NumPyro distribution."""
