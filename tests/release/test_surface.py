"""Every released name, parameter, flag, JSON key and column is still there. Additions are free."""

import json
from pathlib import Path

import pytest
from release import surface

import bdd

SNAPSHOTS = sorted(Path(__file__).parent.glob("surface-*.json"))
FIRST = json.loads(SNAPSHOTS[0].read_text())


def test_the_releases_hold():
    now = surface.describe()
    assert [fault for path in SNAPSHOTS for fault in surface.breaks(json.loads(path.read_text()), now)] == []


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda times, values, *, start=None, unit="1D", more=1: 0, None),
        (lambda times, values, start=None, *, unit="1D": 0, None),
        (lambda times, levels, *, start=None, unit="1D": 0, "values is gone"),
        (lambda times, values, *, origin=None, unit="1D": 0, "start is gone"),
        (lambda values, times, *, start=None, unit="1D": 0, "values moved from position 1 to 0"),
        (lambda times, *, values, start=None, unit="1D": 0, "values is now KEYWORD_ONLY"),
        (lambda times, values, /, *, start=None, unit="1D": 0, "times is now POSITIONAL_ONLY"),
        (lambda times, values, *, start=None, unit="1h": 0, "the default of unit was '1D', and is now '1h'"),
        (lambda times, values, *, start=None, unit="1D", zone: 0, "zone is new and required"),
        (None, "is gone"),
    ],
)
def test_a_changed_function_is_noticed(monkeypatch, changed, fault):
    monkeypatch.setattr(bdd, "increments", changed)
    now = json.loads(json.dumps(dict(surface.modules())))
    found = surface.breaks({"call bdd.increments": FIRST["call bdd.increments"]}, now)
    assert f"call bdd.increments: {fault}" in found if fault else found == []


@pytest.mark.parametrize(
    ("name", "change", "holds"),
    [
        ("columns fit().summary()", lambda names: [*names, "more"], True),
        ("columns fit().summary()", lambda names: names[::-1], False),
        ("columns fit_many()", lambda names: names[:-1], False),
        ("names bdd inspect kicks.csv --json", lambda names: [name.upper() for name in names], False),
        ("names what bdd fit --prior allows", lambda names: names[1:], False),
        ("exact bdd fit --prob", lambda flag: flag | {"default": 0.9}, False),
        ("exact fields of poisson_test()", lambda names: [*names, "more"], False),
    ],
)
def test_changed_columns_keys_and_flags_are_noticed(name, change, holds):
    assert (surface.breaks(FIRST, FIRST | {name: change(FIRST[name])}) == []) == holds
