"""Settings for the tests and the docstring examples."""

import os
import sys
import tempfile
from collections.abc import Generator, Iterator

import jax
import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# Not through the environment, so that notebooks and other subprocesses run as a user's would.
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")


def pytest_configure(config: pytest.Config) -> None:
    """The run's processes share compiled code in a folder of their own, and leave the user's alone."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="bdd-tests-")
        config.add_cleanup(folder.cleanup)
        # Whoever set up JAX's own cache keeps it: it is slower, but outlasts edits to the source.
        os.environ["BDD_CACHE_DIR"] = "off" if "JAX_COMPILATION_CACHE_DIR" in os.environ else folder.name


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item: pytest.Item) -> Generator[None, object, object]:
    """A hook and not a fixture, so that it also covers the test's fixtures of wider scope."""
    with jax.numpy_dtype_promotion("standard" if item.get_closest_marker("lenient") else "strict"):
        return (yield)


@pytest.fixture(autouse=True)
def _close_figures() -> Iterator[None]:
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
