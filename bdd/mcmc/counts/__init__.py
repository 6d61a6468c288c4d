"""The likelihood as a sum over the number of events, from a table that no exposure enters."""
