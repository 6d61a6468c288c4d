"""Scalar JAX code at native speed: loops compiled as one function, and random variates to use in them."""
