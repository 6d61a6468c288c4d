"""The versions behind a fit."""

from __future__ import annotations

import platform
from importlib import import_module

from bdd._version import __version__


def versions() -> dict[str, str]:
    """The versions that, with the seed, decide the draws."""
    libraries = {name: import_module(name).__version__ for name in ("jax", "jaxlib", "numpy", "scipy")}
    return {"bdd": __version__, **libraries, "Python": platform.python_version()}
