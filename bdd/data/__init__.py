"""Observations: checked input, files and the bundled tables."""
