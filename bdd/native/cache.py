"""`jax.jit` whose code outlasts the process, so that the next one neither traces nor compiles."""

from __future__ import annotations

import hashlib
import json
import os
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Generic, TypeVar

import jax
import jaxlib
import numpy as np
from jax._src.config import trace_context  # the settings on which `jax.jit` keys its own code

from bdd.native import shelf
from bdd.native.descriptions import ForeignError, describe
from bdd.native.executables import as_bytes, compile_afresh, from_bytes
from bdd.native.machine import cores, processor

T = TypeVar("T")
_PACKAGE = Path(__file__).parents[1]
_HARMLESS = re.compile("_log_|_logging_|cache|traceback|color")  # options of JAX that change no code


def source_digest() -> str | None:
    """A digest of the package's source as it is on disk now. None if it is not there to read."""
    digest = hashlib.sha256()
    with suppress(OSError):
        paths = sorted(_PACKAGE.rglob("*.py"))
        for path in paths:
            digest.update(f"\0{path.relative_to(_PACKAGE)}\0".encode() + path.read_bytes())
        if Path(__file__) in paths:
            return digest.hexdigest()
    return None


_IMPORTED_SOURCE = source_digest()


@dataclass
class _Slot:
    call: Callable[..., Any] | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class Kept(Generic[T]):
    """Like `jax.jit`, for a function at the top level of one of the package's modules.

    Pass static values by keyword, and call it under `double_precision()`. If the function or an argument's
    class is not the package's own, the code lasts for this process only.

    Parameters
    ----------
    origin
        The function whose name identifies the code, if `function` is a wrapper of it.
    """

    def __init__(
        self,
        function: Callable[..., T],
        static_argnames: tuple[str, ...] = (),
        origin: Callable[..., Any] | None = None,
    ) -> None:
        self.jitted = jax.jit(function, static_argnames=static_argnames)
        self.slots = lru_cache(maxsize=512)(lambda *signature: _Slot())
        self._static_names, self._origin = static_argnames, origin or function

    def __call__(self, *args: Any, **kwargs: Any) -> T:
        static = {name: kwargs.pop(name) for name in self._static_names if name in kwargs}
        leaves, tree = jax.tree.flatten((args, kwargs))
        types = tuple(map(_type, leaves))
        device = jax.default_device.value
        if None in types or getattr(device, "platform", None) != "cpu":
            return self.jitted(*args, **kwargs, **static)
        slot = self.slots(tree, types, trace_context(), *static.items())
        if slot.call is None:
            with slot.lock:
                if slot.call is None:
                    slot.call, result = self._first_call(args, kwargs, static, device)
                    return result
        return slot.call(*args, **kwargs)

    def _first_call(
        self, args: tuple[Any, ...], kwargs: dict[str, Any], static: dict[str, Any], device: Any
    ) -> tuple[Callable[..., T], T]:
        """The code, from the shelf or the compiler, and its result. A bad entry only costs time."""
        path = self._path((args, kwargs), static)
        if path and (content := shelf.read(path)):
            with suppress(Exception):
                call = from_bytes(content, (args, kwargs), device)
                return call, jax.block_until_ready(call(*args, **kwargs))  # XLA links it only now
        lowered = self.jitted.lower(*args, **kwargs, **static)
        call = compile_afresh(lowered) if path else lowered.compile()
        # After an edit or an upgrade, this process may be running modules of either version.
        if path and source_digest() == _IMPORTED_SOURCE:
            with suppress(Exception):
                shelf.write(path, as_bytes(call, device))
        return call, call(*args, **kwargs)

    def _path(self, arguments: Any, static: dict[str, Any]) -> Path | None:
        try:
            types = jax.tree.map(lambda leaf: repr(_type(leaf)), arguments)
            call = describe([self._origin, types, static])
        except ForeignError:
            return None
        if _IMPORTED_SOURCE is None or (folder := shelf.folder()) is None:
            return None
        return folder / hashlib.sha256(json.dumps([call, surroundings()]).encode()).hexdigest()


def _type(leaf: Any) -> Any:
    """What compiled code depends on in an argument. None if it is being traced."""
    if isinstance(leaf, np.ndarray | np.generic):
        return leaf.shape, leaf.dtype, False
    if isinstance(leaf, jax.core.Tracer):
        return None
    return (leaf.shape, leaf.dtype, leaf.weak_type) if isinstance(leaf, jax.Array) else type(leaf)


def surroundings() -> dict[str, Any]:
    """All that shapes compiled code, apart from the call itself."""
    import scipy

    return {
        "source": _IMPORTED_SOURCE,
        "python": [sys.version, sys.platform, sys.flags.optimize],
        "libraries": [library.__version__ for library in (jax, jaxlib, np, scipy)],
        "flags": sorted(item for item in os.environ.items() if item[0].startswith("XLA_")),
        "options": sorted(f"{k}={v!r}" for k, v in jax.config.values.items() if not _HARMLESS.search(k)),
        "context": re.sub(r" at 0x\w+", "", repr(trace_context())),
        "processor": [processor(), cores()],  # XLA divides large operations among the cores
    }
