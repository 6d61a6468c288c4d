"""A predictor as JSON, and back. Reading builds nothing but the terms' own dataclasses."""

from __future__ import annotations

import math
import typing
from dataclasses import MISSING, fields, is_dataclass
from types import UnionType
from typing import Any

from bdd.rates.predictor import TERMS, Predictor
from bdd.rates.term import Term


def to_plain(value: Any) -> Any:
    """Dicts, lists, text and numbers. Each dataclass is a dict that names its class."""
    if is_dataclass(value):
        parts = {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
        return {"type": type(value).__name__, **parts}
    return [to_plain(item) for item in value] if isinstance(value, tuple) else value


def from_plain(plain: Any) -> Predictor:
    """The inverse of `to_plain`. Raises ValueError unless every field has its declared type, or a default."""
    return _checked(Predictor, plain)


def _checked(hint: Any, value: Any) -> Any:
    if typing.get_origin(hint) is tuple and isinstance(value, list):
        return tuple(_checked(typing.get_args(hint)[0], item) for item in value)
    options = (
        TERMS.values() if hint is Term else typing.get_args(hint) if isinstance(hint, UnionType) else [hint]
    )
    for option in options:
        if is_dataclass(option) and isinstance(value, dict) and value.get("type") == option.__name__:
            hints = typing.get_type_hints(option)
            names = [f.name for f in fields(option) if f.name in value or f.default is MISSING]
            return option(**{name: _checked(hints[name], value.get(name)) for name in names})
        if type(value) is option and (not isinstance(value, float) or math.isfinite(value)):
            return value
    raise ValueError(f"{value!r:.60} is out of place in a rate model")
