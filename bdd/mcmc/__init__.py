"""Markov chains: one kernel or move a file, and the driver that runs them."""
