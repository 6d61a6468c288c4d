import json

import pytest


def test_only_the_default_prior_is_explained(command):
    default, named = (command(f"fit kicks.csv --seed 1{flag}") for flag in ("", " --prior sparse"))
    assert default.exit_code == 0
    assert "--prior auto" in " ".join(default.stdout.split())
    assert "auto" not in named.stdout
    found = json.loads(command("fit kicks.csv --seed 1 --json").stdout)
    assert found["prior_weights"] == {"sparse": 1.0}
    assert "auto" not in " ".join(found["notes"])


@pytest.mark.slow
def test_the_weights_are_printed_saved_and_in_the_json(command):
    shown = command("fit kicks.csv --seed 1 --prior auto --out kicks.nc").stdout
    weights = json.loads(command("report kicks.nc --no-sensitivity --json").stdout)["prior_weights"]
    assert weights["sparse"] > 0.5
    assert f"sparse {weights['sparse']:.0%}" in " ".join(shown.split())
