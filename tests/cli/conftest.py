from pathlib import Path

import pytest
from click.testing import CliRunner

from bdd.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run `bdd` in a folder that holds the horse kicks as kicks.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BDD_DEBUG", "1")
    Path("kicks.csv").write_text("total,frequency\n0,109\n1,65\n2,22\n3,3\n4,1\n")

    def run(line, text=None):
        return CliRunner().invoke(main, line, input=text, catch_exceptions=False)

    return run
