"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import warnings
from pathlib import Path

import pytest
from click.testing import CliRunner

import bdd
from bdd.cli import main
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.lenient] * ("NUTS" in "".join(examples(page))))
        for page in filter(examples, PAGES)
    ],
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bdd.FitWarning)
        warnings.simplefilter("error", bdd.ConvergenceWarning)
        for example in examples(page):
            exec(compile(example, page.name, "exec"), namespace)
    assert namespace["bdd"] is bdd


@pytest.mark.slow
def test_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = re.findall(r"^\$ (.*)", (ROOT / "docs" / "command.md").read_text(encoding="utf-8"), re.MULTILINE)
    for program, *arguments in map(shlex.split, lines):
        if program == "printf":
            Path(arguments[-1]).write_text(arguments[0].replace("\\n", "\n"))
        else:
            assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    assert {"plants.html", "rates.csv"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_manual_stays_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) <= 14_500


def test_the_generated_reference_covers_every_name():
    pages = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs" / "api").iterdir())
    assert [name for name in bdd.__all__ if name[0] != "_" and f":: bdd.{name}" not in pages] == []


def test_the_readme_lists_every_page_and_the_reference_every_name():
    readme, reference = (
        path.read_text(encoding="utf-8") for path in (PAGES[0], ROOT / "docs" / "reference.md")
    )
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in bdd.__all__ if f"bdd.{name}" not in reference] == []
    assert [name for name in vars(bdd.Posterior) if name[0] != "_" and f"`{name}" not in reference] == []
