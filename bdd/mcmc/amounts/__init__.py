"""The sampler for real-valued totals."""
