"""No import circles, between files or between packages. Imports for type checking or in functions count."""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def circle(package):
    """The modules or packages of one circle, or None."""
    graph = grimp.build_graph(package, cache_dir=None)
    files = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    siblings = defaultdict(set)
    for importer, modules in files.items():
        for imported in modules:
            ours, theirs = importer.split("."), imported.split(".")
            for depth in range(1, min(len(ours), len(theirs)) + 1):
                if ours[:depth] != theirs[:depth]:
                    siblings[".".join(ours[:depth])].add(".".join(theirs[:depth]))
                    break
    try:
        TopologicalSorter(files).prepare()
        TopologicalSorter(siblings).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


def test_the_package_has_no_import_circle():
    assert circle("bdd") is None


@pytest.mark.parametrize(
    "sources",
    [
        {
            "a/x": "import ring.a.y",
            "a/y": "from typing import TYPE_CHECKING\nif TYPE_CHECKING: import ring.a.x",
        },
        {"a/__init__": "import ring.a.x", "a/x": "def f(): from ring.a import name"},
        {"a/x": "import ring.b.x", "b/x": "", "b/y": "import ring.a.y", "a/y": ""},
    ],
    ids=["for type checking", "through an __init__", "between packages only"],
)
def test_a_circle_is_found(sources, tmp_path, monkeypatch):
    for name, text in (dict.fromkeys(["__init__", "a/__init__", "b/__init__"], "") | sources).items():
        (path := tmp_path / "ring" / f"{name}.py").parent.mkdir(exist_ok=True)
        path.write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert len(circle("ring")) == 3
