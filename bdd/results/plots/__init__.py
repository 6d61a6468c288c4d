"""Pictures of a fit. Matplotlib is imported on first use."""
