"""Dates as data: reading them, their spacing, and the periods that they fall in."""
