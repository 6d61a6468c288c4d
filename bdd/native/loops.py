"""Building blocks for scalar loops that XLA compiles into a single machine-code function.

On a CPU, XLA normally dispatches every operation of a loop body separately, which costs far more than
a step of Panjer's recursion. Inside `one_kernel` it does not. The price is a smaller language: no
scatter (use `put`), sort, matrix product or callback, and no reduction of 4,096 entries. So:

- Index with `at`, `put` and `window`, and branch with `when` if large arrays are carried.
- Let a large array have one reader before each update. Otherwise XLA copies it on every pass; a test inspects
  the compiled recursion for that.
- Draw from `bdd.native.variates`. `jax.random` is built for arrays, and one gamma or binomial variate from it
  costs as much as several likelihoods.
- Pad arrays to a `bucket` and loop to a dynamic bound, so that similar data share compiled code.
- Call the kernel under `double_precision`, which steps outside the caller's `jit`, mesh and debugging
  switches. Nested in another `jit`, XLA can abort the process.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial, wraps
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from numpy.typing import ArrayLike, NDArray

from bdd.errors import standard_errstate
from bdd.native.cache import Kept
from bdd.native.machine import cpu

T = TypeVar("T")


@contextmanager
def double_precision(*, traced: bool = False) -> Iterator[None]:
    """Compute in float64 on the CPU, in this thread only, whatever the caller has configured.

    The work is done at once, even inside the caller's `jit`, unless it is to be `traced` as a part of that.
    """
    with ExitStack() as stack:
        if not traced:
            stack.enter_context(jax.core.eval_context())
            if not jax.sharding.get_abstract_mesh().empty:
                stack.enter_context(jax.set_mesh(None))
        with (
            jax.default_device(cpu()),
            jax.enable_x64(True),
            jax.numpy_dtype_promotion("standard"),
            jax.numpy_rank_promotion("allow"),
            jax.transfer_guard("allow"),
            jax.disable_jit(False),  # a sweep would take minutes
            jax.debug_infs(False),  # the log of an absent rate is -inf
            jax.debug_nans(False),  # compiled code reports trouble as NaN
            standard_errstate(),
        ):
            yield


class Template:
    """A static argument of `one_kernel` that can hand its numbers over at run time, and so share code."""

    def split(self) -> tuple[Callable[..., Any], dict[str, float]] | None:
        """A function that rebuilds it from traced keywords, and their values. None has it compiled in."""
        return None


def one_kernel(function: Callable[..., T], static_argnames: tuple[str, ...] = ()) -> Callable[..., T]:
    """Like `Kept`, but ask XLA to emit the whole of `function` as one CPU kernel.

    Pass arrays by position and static values by keyword, and call it outside any other `jit`. An XLA
    that ignores the request gives the same results, more slowly.
    """

    @partial(jax.jit, static_argnames=static_argnames)
    def kernel(args: Any, numbers: dict[str, Any], **static: Any) -> tuple[T, Any]:
        # XLA aborts the process if such a kernel has an argument that optimisation leaves unread.
        read_all = sum(jnp.ravel(leaf)[0].astype(float) for leaf in jax.tree.leaves((args, numbers)))
        static |= {name: static[name](**values) for name, values in numbers.items()}
        return function(*args, **static), read_all

    def tagged(*args: Any, **static: Any) -> tuple[T, Array]:
        return set_xla_metadata(kernel(*args, **static), xla_cpu_small_call="true", inlineable="false")

    kept = Kept(tagged, static_argnames, origin=function)

    @wraps(kept, assigned=(), updated=())
    def call(*args: Any, **static: Any) -> T:
        numbers = {}
        for name, value in static.items():
            if isinstance(value, Template) and (parts := value.split()):
                static[name], numbers[name] = parts
        return kept(args, numbers, **static)[0]

    return call


def resident(tree: T) -> T:
    """Hand the large arrays of `tree` to XLA once. Small ones cost less to copy at each call."""
    return jax.tree.map(lambda x: jax.device_put(x) if x.nbytes > 2**16 else x, tree)


def at(array: Array, index: Array | int) -> Array:
    """``array[index]`` along the first axis. An index out of range reads the nearest end."""
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def put(array: Array, index: Array | int, value: Array | float) -> Array:
    """``array[index] = value``, in place once compiled."""
    update = jnp.asarray(value, array.dtype)
    return lax.dynamic_update_index_in_dim(array, update, index, 0, allow_negative_indices=False)


def add(array: Array, index: Array | int, value: Array | float) -> Array:
    """``array[index] += value``."""
    return put(array, index, at(array, index) + value)


def window(array: Array, start: Array | int, length: int) -> Array:
    """``array[start : start + length]``."""
    return lax.dynamic_slice_in_dim(array, start, length, allow_negative_indices=False)


def put_window(array: Array, start: Array | int, values: Array) -> Array:
    """``array[start : start + len(values)] = values``."""
    return lax.dynamic_update_slice_in_dim(array, values, start, 0, allow_negative_indices=False)


def when(condition: Array, function: Callable[[T], T], value: T) -> T:
    """``function(value) if condition else value``. Unlike `lax.cond`, it does not copy large arrays."""
    return lax.while_loop(lambda c: c[0], lambda c: (jnp.bool_(False), function(c[1])), (condition, value))[1]


def choose(condition: Array, yes: T, no: T) -> T:
    """`jnp.where` for every array of two trees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)


def bucket(length: int, least: int, factor: int = 2) -> int:
    """The first of ``least * factor**i`` that holds `length`. Few array shapes mean few compilations."""
    while least < length:
        least *= factor
    return least


def padded(values: ArrayLike, length: int, fill: float = 0, axis: int = 0) -> NDArray[Any]:
    """A copy of `values`, filled up to `length` along `axis`."""
    values = np.asarray(values)
    result = np.full((*values.shape[:axis], length, *values.shape[axis:][1:]), fill, values.dtype)
    result[tuple(map(slice, values.shape))] = values
    return result
