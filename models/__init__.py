"""Short NumPyro programs built on `bdd.CompoundPoisson`. Run each as ``python -m models.NAME``."""
