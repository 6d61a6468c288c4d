"""The command's skeleton and `bdd inspect`."""

import inspect
import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from bdd import InputError, __version__
from bdd.cli import main
from bdd.files import read


def run(text, *arguments):
    return CliRunner().invoke(main, ["inspect", "-", *arguments], input=text, catch_exceptions=False)


@pytest.mark.parametrize(
    ("text", "arguments", "expected"),
    [
        ("3\n0\n-1", [], {"n": 3, "sum": 2, "max": 3, "exposure": 3, "min": -1, "zeros": 1}),
        ("3,0.1\n0,0.2", ["--total", "1", "--exposure", "2"], {"n": 2, "sum": 3, "max": 3, "exposure": 0.3}),
        (
            "total,freq,dose\n0,5,1\n2+,3,0.5\n9,0,1",
            ["--exposure", "dose"],
            {"n": 8, "sum": 6, "max": 2, "exposure": 6.5, "censored": 3, "variance": pytest.approx(7.5 / 7)},
        ),
        (
            "a,b,total\nx,1,1\nx,1,\nx,1,2\nx,2,4",
            ["--by", "a", "--by", "b"],
            {"n": 3, "missing": 1, "series": 2},
        ),
        ("a,total\nx,", ["--by", "a"], {"n": 0, "max": None, "missing": 1}),
        ("d,c\n1/1/24,1\n1/2/24,3", ["--cumulative", "c", "--dayfirst"], {"sum": 2, "exposure": 31}),
        ("d,c\n1/1/24,1\n1/2/24,3", ["--cumulative", "c", "--no-dayfirst"], {"sum": 2, "exposure": 1}),
    ],
)
def test_json_figures(text, arguments, expected):
    figures = json.loads(run(text, "--json", *arguments).stdout)
    assert {name: figures[name] for name in expected} == expected
    assert figures["source"] == "standard input"


def test_text_shows_figures_columns_rows_and_notes():
    shown = " ".join(run("Report\nday;Claims\nMon;1 200\nTue;3").stdout.split())
    for part in ("observations 2", "sum 1,203", "total from 'Claims'", "3 1200", "Did not use 'day'"):
        assert part in shown


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("net claims,b\n1,2", [], "--total 'net claims'"),
        ("d,c\n1/1/24,1\n1/2/24,3", ["--cumulative", "c"], "--dayfirst for the day, or --no-dayfirst"),
        ("1", ["--header", "-1"], "--header -1 is not allowed"),
        ("1", ["--totl", "1"], "--total"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_flag(text, arguments, message):
    result = run(text, "--json", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_python_keeps_its_own_spelling_afterwards(tmp_path):
    path = tmp_path / "two.csv"
    path.write_text("a,b\n1,2")
    assert "--total a" in CliRunner().invoke(main, ["inspect", str(path)]).stderr
    with pytest.raises(InputError, match="total='a'"):
        read(path)


def test_a_fault_shows_no_traceback_unless_asked(monkeypatch):
    monkeypatch.setattr("bdd.cli.reading.read_keeping", lambda *_, **__: 1 / 0)
    monkeypatch.delenv("BDD_DEBUG", raising=False)
    result = run("1")
    assert result.exit_code == 1
    assert "ZeroDivisionError" in result.stderr
    monkeypatch.setenv("BDD_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        run("1")


def test_help_has_examples_and_a_flag_for_each_reading_option():
    text = run("", "--help").stdout
    assert "Examples:" in text
    for name in list(inspect.signature(read).parameters)[1:]:
        assert f"--{name} " in text
    assert __version__ in CliRunner().invoke(main, ["--version"]).stdout


@pytest.mark.slow
def test_the_module_runs_in_a_terminal_without_accents():
    result = subprocess.run(
        [sys.executable, "-m", "bdd", "inspect", "-", "--by", "1"],
        input="city,total\n北京,3".encode(),
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "latin-1"},
        check=True,
    )
    assert rb"\u5317\u4eac" in result.stdout


def test_the_users_own_words_are_not_respelled(tmp_path):
    path = tmp_path / "my seed=1 run.csv"
    path.write_text("max_jump,it's total=3\n1,2")
    message = CliRunner().invoke(main, ["inspect", str(path)]).stderr
    assert "my seed=1 run.csv: " in message
    assert """'max_jump', "it's total=3"? Choose it, as in --total 'max_jump', """ in message
    assert message.endswith("with --cumulative.\n")
