"""`bdd fit`, for one series and for many."""

import inspect
import json
import os
from pathlib import Path

import pandas as pd
import pytest

import bdd

PARTS = "=part,2024-01,2024-02,2024-03,2024-04\n007,,1,0,2\n=1+1,2,0,5,\n"


def test_json_and_csv_hold_what_python_gives(command):
    result = command("fit kicks.csv --seed 3 --prob 0.9 --predict 10 --quantile 0.99 --json --csv rates.csv")
    posterior = bdd.fit(bdd.read("kicks.csv"), seed=3, progressbar=False)
    found = json.loads(result.stdout)
    assert (result.exit_code, result.stderr) == (0, "")
    assert (found["converged"], found["checks_passed"], found["seed"]) == (True, True, 3)
    table = pd.DataFrame(found["summary"]).set_index("quantity")
    pd.testing.assert_frame_equal(table.iloc[:5], posterior.summary(0.9), check_exact=True)
    assert table.loc["forecast[0.99]", "upper"] == posterior.predict(10).quantile(0.99)
    assert tuple(table.loc["forecast", ["lower", "upper"]]) == posterior.predict(10).interval(0.9)
    pd.testing.assert_frame_equal(pd.read_csv("rates.csv", index_col=0), table)


def test_text_shows_the_table_the_checks_and_a_seed_that_repeats_it(command):
    shown = command("fit - --prob 0.8 --predict 2 --quantile 0.9", "Kicks\n" + "0\n1\n0\n2\n" * 20).stdout
    for part in ("80 observations", "80% intervals", "nu[2]", "quantile 0.9:", "passes for larger jumps"):
        assert part in " ".join(shown.split())
    seed = shown.splitlines()[0].split()[-1]
    again = command(
        f"fit - --prob 0.8 --predict 2 --quantile 0.9 --seed {seed}", "Kicks\n" + "0\n1\n0\n2\n" * 20
    )
    assert again.stdout == shown


def test_an_unconverged_fit_exits_with_3_and_is_still_saved(command):
    result = command("fit kicks.csv --draws 3 --seed 0 --out kicks.nc --json")
    assert result.exit_code == 3
    assert json.loads(result.stdout)["summary"][0]["r_hat"] is None
    assert not bdd.load("kicks.nc").converged


def test_notes_name_flags(command):
    shown = command("fit - --max-jump 2 --seed 0", "0\n0\n0\n1\n6\n6\n" * 20).stdout
    assert "--max-jump 2" in " ".join(shown.split())
    assert "max_jump" not in shown


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.csv", "missing.csv"),
        ("-", "such as --min-jump -3"),
        ("kicks.csv --prob 95", "--prob 95.0 is not allowed"),
        ("kicks.csv --min-jump 5 --max-jump 2", "--min-jump 5 exceeds --max-jump 2"),
        ("kicks.csv --quantile 0.9", "--predict 1"),
        ("kicks.csv --predict 1 --quantile 90", "between 0 and 1"),
        ("kicks.csv --predict -1", "--predict -1.0 is not allowed"),
        ("kicks.csv --csv ./kicks.csv", "would replace the input"),
        ("kicks.csv --csv a --report a", "would replace the file of --report"),
        ("kicks.csv --csv -", "use --json"),
        ("kicks.csv --out nowhere/fit.nc", "there is no folder"),
        ("kicks.csv --out rates.csv", "use --csv"),
        ("kicks.csv --scheduler somewhere", "Pass --by too"),
        ("kicks.csv --by 1 --report a.html", "one series"),
        ("kicks.csv --by 1 --kernel diophantine", "Drop --kernel"),
    ],
)
def test_bad_input_is_refused_before_sampling(command, monkeypatch, line, message):
    monkeypatch.setattr("bdd.mcmc.sampling.run_chains", None)
    result = command(f"fit {line}", "1\n-2\n0")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert os.listdir() == ["kicks.csv"]


def test_help_has_a_flag_for_each_option_of_fit(command):
    text = command("fit --help").stdout
    assert "Examples:" in text
    for name in inspect.signature(bdd.fit).parameters.keys() - {"totals", "data", "init", "progressbar"}:
        assert f"--{name.replace('_', '-')} " in text


def test_many_series_match_python_and_stay_text_in_a_spreadsheet(command):
    Path("parts.csv").write_text(PARTS)
    result = command("fit parts.csv --by =part --seed 1 --predict 1 --json --csv rates.csv")
    expected = bdd.fit_many(bdd.read("parts.csv", by="=part"), "=part", seed=1, predict=1, progressbar=False)
    assert result.exit_code == 0
    pd.testing.assert_frame_equal(
        pd.DataFrame(json.loads(result.stdout)["summary"]), expected, check_dtype=False
    )
    assert pd.read_csv("rates.csv", dtype=str)["'=part"].unique().tolist() == ["007", "'=1+1"]


def test_a_bad_series_exits_with_3_and_a_run_resumes(command, monkeypatch):
    first = command("fit - --by 1 --out run", PARTS + "gap,1,,1,0\nrefund,1,-1,0,0\n")
    assert first.exit_code == 3
    shown = " ".join(first.stdout.split())
    for part in ("4 series:", "2 error", "007 nu[2]", "gap: error:", "--min-jump -3"):
        assert part in shown
    monkeypatch.setattr("bdd.batch.dispatch.fit_batch", None)
    assert command("fit - --by 1 --out run", PARTS + "gap,1,,1,0\nrefund,1,-1,0,0\n").stdout == first.stdout
    assert "other data" in command("fit - --by 1 --out run", PARTS).stderr


def test_a_scheduler_that_does_not_answer_is_bad_input(command, monkeypatch):
    def silent(address, **_):
        raise OSError("Timed out")

    monkeypatch.setattr("distributed.Client", silent)
    result = command("fit - --by 1 --scheduler mock", PARTS)
    assert result.exit_code == 2
    assert "No Dask scheduler answers at mock" in result.stderr
