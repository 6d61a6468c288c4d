"""`--rate`, `--future` and `--horizon`."""

import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from bdd.cli import main
from bdd.cli.reading import Source

OPTIONS = ["--prior", "smooth", "--max-jump", "6", "--seed", "1"]


@pytest.fixture
def command(tmp_path, monkeypatch, days):
    monkeypatch.chdir(tmp_path)
    days.drop(columns="rate").to_csv("days.csv")
    return lambda *words: CliRunner().invoke(main, words, catch_exceptions=False)


@pytest.mark.slow
def test_a_file_gives_the_fit_and_forecast_that_a_table_does(command, full):
    Path("next.csv").write_text(
        "date,promo,heat,shop\n2024-05-16,True,20,north\n2024-05-17,False,9.5,south\n"
    )
    rate = "auto + promo + heat + (1 | shop)"
    found = command("fit", "days.csv", "--rate", rate, "--future", "next.csv", "--json", *OPTIONS)
    rows = pd.DataFrame(json.loads(found.stdout)["summary"]).set_index("quantity")
    wanted = full.predict(data=pd.read_csv("next.csv"))
    assert rows.loc["forecast", "mean"] == pytest.approx(wanted.mean, abs=0.05)
    assert rows.loc["effect[promo]", "mean"] == pytest.approx(full.effects().loc["promo", "mean"], abs=0.02)


@pytest.mark.slow
def test_a_log_becomes_a_report_with_its_effects(command, days):
    pd.Series(days.index.repeat(days["total"]), name="time").to_csv("log.csv", index=False)
    found = command("report", "log.csv", "--period", "D", "--rate", "auto", "--no-sensitivity", *OPTIONS)
    assert found.exit_code == 0
    assert "times as high on Saturdays" in Path("log.html").read_text()


def test_each_series_gets_its_steps(command):
    Path("parts.csv").write_text("part,2024-01,2024-02,2024-03,2024-04\n007,1,1,0,2\n")
    rows = json.loads(command("fit", "parts.csv", "--by", "part", "--horizon", "2", "--json").stdout)[
        "summary"
    ]
    assert [(row["step"], row["date"]) for row in rows[-3:]] == [
        (None, None),
        (1, "2024-05-01"),
        (2, "2024-06-01"),
    ]
    assert "2 2024-06-01" in command("fit", "parts.csv", "--by", "part", "--horizon", "2").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--rate", "open('mark','w')"], "not a known function"),
        (["--rate", "price"], "'price'"),
        (["--horizon", "3"], "Pass --by too"),
        (["--future", "days.csv", "--by", "shop"], "pass --horizon"),
    ],
)
def test_mistakes_are_refused(command, words, message):
    found = command("fit", "days.csv", *words)
    assert (found.exit_code, Path("mark").exists()) == (2, False)
    assert message in " ".join(found.output.split())


def test_groups_in_the_formula_explain_repeated_dates(command, days):
    pd.concat(days[["total"]].assign(shop=shop, heat=range(500)) for shop in "ab").to_csv("shops.csv")
    assert "--period row" in Source("shops.csv", {}).read("auto + heat").attrs["doubts"][0]
    assert Source("shops.csv", {}).read("auto + heat + (1 | shop)").attrs["notes"] == []
