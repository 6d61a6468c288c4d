"""Many series at once, on any executor, with results that survive a crash."""
