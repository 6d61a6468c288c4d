"""The record of a fit, and what follows from it: summaries, checks, forecasts, pictures and files."""
