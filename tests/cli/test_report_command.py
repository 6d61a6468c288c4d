"""`bdd report`."""

import json
from pathlib import Path

import pytest


@pytest.mark.slow
def test_a_data_file_and_its_saved_fit_give_the_same_page(command):
    assert command("fit kicks.csv --seed 1 --out saved").exit_code == 0
    direct = command("report kicks.csv --seed 1 --no-sensitivity --title <Kicks>")
    later = command("report saved --no-sensitivity --title <Kicks> --tables tables --json")
    assert (direct.exit_code, later.exit_code) == (0, 0)
    assert "The report is in kicks.html" in direct.stdout
    assert Path("kicks.html").read_bytes() == Path("saved.html").read_bytes()
    assert b"&lt;Kicks&gt;" in Path("kicks.html").read_bytes()
    assert sorted(map(Path, json.loads(later.stdout)["tables"])) == sorted(Path("tables").iterdir())


@pytest.mark.parametrize("line", ["report - --no-sensitivity -o report.html", "fit - --report report.html"])
@pytest.mark.slow
def test_an_unconverged_fit_is_reported_with_status_3(command, line):
    assert command(f"{line} --draws 20 --seed 0", "0\n1\n0\n3\n").exit_code == 3
    assert "not converged" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("kicks.csv", "kicks.html exists"),
        ("kicks.csv --out kicks.csv", "would replace the input"),
        ("kicks.csv --out a.html --tables kicks.html", "Cannot make the folder"),
        ("kicks.csv --by 1", "one series"),
        ("fit.nc --prior smooth --total 1", "--total, --prior cannot apply"),
        ("fit.nc", "fit.nc"),
    ],
)
def test_bad_input_leaves_every_file_as_it_was(command, line, message):
    Path("kicks.html").write_text("mine")
    Path("fit.nc").write_text("damaged")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = command(f"report {line}")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
