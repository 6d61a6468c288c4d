"""The user's own names for the data, and the versions behind a fit."""

from __future__ import annotations

import platform
from importlib import import_module
from typing import Any

import pandas as pd

from bdd._version import __version__

Labels = dict[str, Any]
"""Any of: ``source``, ``total`` and ``exposure`` (text), ``columns`` (text by role), ``notes`` (a list)."""


def labels_of(totals: Any, exposure: Any) -> Labels:
    """What the arguments of `bdd.fit` say about themselves: a file's name, headers and notes, or a name."""
    attrs = totals.attrs if isinstance(totals, pd.DataFrame | pd.Series) else {}
    labels: Labels = {}
    # Anyone may write to attrs, so only the shapes that `bdd.read` gives are taken.
    if isinstance(attrs.get("source"), str):
        labels["source"] = _text(attrs["source"])
    if isinstance(attrs.get("columns"), dict):
        labels["columns"] = {_text(role): _text(name) for role, name in attrs["columns"].items()}
    if isinstance(attrs.get("notes"), list):
        labels["notes"] = [_text(note) for note in attrs["notes"]]
    names = {"total": getattr(totals, "name", None), "exposure": getattr(exposure, "name", None)}
    if isinstance(totals, pd.DataFrame):
        names["total"] = "total" if "total" in totals or totals.shape[1] != 1 else totals.columns[0]
        if "exposure" in totals:
            names["exposure"] = "exposure"
    for role, name in names.items():
        name = labels.get("columns", {}).get(name, name) if isinstance(name, str) else ""
        if name.strip() and name.casefold() != role:
            labels[role] = _text(name)
    return labels


def _text(value: Any) -> str:
    """Text that UTF-8 can hold: a file name may carry bytes that are no characters."""
    return str(value).encode(errors="backslashreplace").decode()


def versions() -> dict[str, str]:
    """The versions that, with the seed, decide the draws."""
    libraries = {name: import_module(name).__version__ for name in ("jax", "jaxlib", "numpy", "scipy")}
    return {"bdd": __version__, **libraries, "Python": platform.python_version()}
