"""Settings that are one value: numbers, words and seeds. Each kind has one rule, for every public call."""

from __future__ import annotations

import math
import numbers
import secrets
import sys
from collections.abc import Collection
from typing import Any

import numpy as np

from bdd.errors import InputError


def _plain(value: Any) -> Any:
    """A NumPy or JAX scalar as a Python one. A duration stays as it is: its number has a unit."""
    if not hasattr(value, "item") or np.ndim(value) or getattr(value.dtype, "kind", "m") in "mM":
        return value
    return value.item()


def _as_float(value: Any) -> float:
    """NaN, which lies within no bounds, for anything but a real number."""
    value = _plain(value)
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def whole_number(name: str, value: Any, least: int | None = None) -> int:
    """Check a setting that must be an integer, and at least `least`."""
    value = _plain(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int) or (least is not None and value < least):
        wanted = "a whole number" if least is None else f"a whole number of at least {least}"
        raise InputError(f"{name}={value!r:.60} is not allowed. Pass {wanted}.")
    return value


def number(
    name: str,
    value: Any,
    above: float = -math.inf,
    below: float = math.inf,
    *,
    least: float = -math.inf,
    wanted: str = "",
) -> float:
    """Check a setting that must be one finite number within the bounds. `wanted` words the remedy."""
    found = _as_float(value)
    if not (above < found < below and found >= least):
        bounds = {"of at least": least, "above": above, "below": below}
        told = " and".join(f" {word} {bound:g}" for word, bound in bounds.items() if math.isfinite(bound))
        raise InputError(f"{name}={value!r:.60} is not allowed. Pass {wanted or f'one finite number{told}'}.")
    return found


def probability(value: Any, name: str = "prob") -> float:
    return number(name, value, 0, 1, wanted="a probability between 0 and 1, such as 0.95")


def choice(name: str, value: Any, options: Collection[str | None]) -> Any:
    """Check a setting that must be one of a few words."""
    if not isinstance(value, str | None) or value not in options:
        raise InputError(f"{name}={value!r:.60} is not known. Pass one of {', '.join(map(repr, options))}.")
    return value


def generator(seed: Any) -> np.random.Generator:
    """Random numbers from a whole number, a JAX key, or whatever else `numpy.random.default_rng` takes."""
    try:
        return np.random.default_rng(_entropy(seed))
    except (TypeError, ValueError):
        raise InputError(
            f"seed={seed!r:.60} is not allowed. "
            "Pass a whole number of at least 0, a numpy.random.Generator or a JAX key."
        ) from None


def whole_seed(seed: Any) -> int:
    """Any seed that `generator` takes as one whole number, which a result can show and a file can hold."""
    if seed is None:
        return secrets.randbits(32)
    rng, entropy = generator(seed), _entropy(seed)
    return int(entropy if isinstance(entropy, int) else rng.integers(2**63))


def _entropy(seed: Any) -> Any:
    jax = sys.modules.get("jax")
    if jax and isinstance(seed, jax.Array):
        typed = jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key)
        seed = np.asarray(jax.random.key_data(seed) if typed else seed)
    seed = _plain(seed)
    return int(seed) if isinstance(seed, float) and seed.is_integer() else seed
