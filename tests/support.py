"""Helpers that the tests share."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"


def external(name):
    """The path of a third-party data file; skips the test where that data is not laid beside the checkout."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"needs ../shared/data/{name}, third-party data that the project does not ship")
    return path
