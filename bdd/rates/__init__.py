"""Rate models: how the expected number of events differs from row to row."""
