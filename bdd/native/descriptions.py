"""Trees, static arguments and functions as JSON data, which means the same in every process."""

from __future__ import annotations

import sys
from dataclasses import is_dataclass
from types import FunctionType
from typing import Any


class ForeignError(TypeError):
    """The value has code or state that the package's source does not determine."""


def describe(value: Any) -> Any:
    """Plain values, and the package's own functions, named tuples and dataclasses, as JSON data.

    Examples
    --------
    >>> describe({"a": (1, None)})
    ['dict', [['a', ['tuple', [1, None]]]]]
    >>> rebuild(_)
    {'a': (1, None)}
    """
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is dict:
        return ["dict", [[describe(key), describe(item)] for key, item in value.items()]]
    if kind in (tuple, list):
        return [kind.__name__, list(map(describe, value))]
    if kind is FunctionType:
        # Not `__module__` and `__name__`, which a wrapper copies from what it wraps.
        module, name = value.__globals__.get("__name__", ""), value.__code__.co_qualname
        if module.startswith("bdd.") and name.isidentifier():
            return ["function", f"{module}:{name}"]
    elif _own_class(name := f"{kind.__module__}:{kind.__qualname__}") is kind:
        if isinstance(value, tuple):
            return [name, list(map(describe, value))]
        if is_dataclass(value):
            return [name, describe(vars(value))]
    raise ForeignError(kind)


def rebuild(description: Any) -> Any:
    """The inverse of `describe`, for plain values and named tuples."""
    if not isinstance(description, list):
        return description
    name, items = description
    if name == "dict":
        return {rebuild(key): rebuild(item) for key, item in items}
    if name in ("tuple", "list"):
        return (tuple if name == "tuple" else list)(map(rebuild, items))
    return _own_class(name)._make(map(rebuild, items))


def _own_class(name: str) -> Any:
    module, _, attribute = name.partition(":")
    return getattr(sys.modules.get(module), attribute, None) if module.startswith("bdd.") else None
