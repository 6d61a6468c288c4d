"""Notice a fork after JAX has started. `bdd` imports this at once, so it must not import JAX."""

import os
import sys

# The processes that forked while JAX ran in them. A child inherits the set, but none of JAX's threads.
_forked: set[int] = set()


def _note_fork() -> None:
    bridge = sys.modules.get("jax._src.xla_bridge")  # every public way to ask would start JAX
    if bridge is not None and bridge.backends_are_initialized():
        _forked.add(os.getpid())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_note_fork)


def forked_from_jax() -> bool:
    """Whether JAX had started in a process that this one was forked from."""
    return bool(_forked - {os.getpid()})
