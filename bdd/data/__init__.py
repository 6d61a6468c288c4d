"""Observations: checked input, what its tables and dates mean, and the bundled tables."""
