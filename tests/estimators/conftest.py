import jax
import numpy as np
import pytest


@pytest.fixture(autouse=True)
def _quick_compilation():
    """Compiling takes most of these tests' time. The docstring examples run with full optimisation."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def check_gradient(x64):
    """Compare the reverse-mode gradient of a scalar function with central differences, in every argument."""

    def check(function, *arguments, step=1e-5, rtol=1e-5):
        both = jax.jit(jax.value_and_grad(function, argnums=range(len(arguments))))
        arguments = [np.asarray(argument, dtype=float) for argument in arguments]
        gradients = both(*arguments)[1]
        rng = np.random.default_rng(0)
        for position, gradient in enumerate(gradients):
            direction = rng.normal(size=gradient.shape) * arguments[position]
            ends = [
                both(*(a + sign * step * direction if i == position else a for i, a in enumerate(arguments)))[
                    0
                ]
                for sign in (1, -1)
            ]
            slope = (float(ends[0]) - float(ends[1])) / (2 * step)
            assert abs(slope) > 1e-7, f"argument {position} has no effect"
            assert np.sum(np.asarray(gradient) * direction) == pytest.approx(slope, rel=rtol), position

    return check
