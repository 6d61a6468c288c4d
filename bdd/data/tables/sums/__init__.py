"""Rows that are sums or statistics of other rows, found by their arithmetic."""
