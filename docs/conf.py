"""`make docs`: the README, the manual, the docstrings and the notebooks as one site.

The source folder is the root of the repository, so a link that works on a git host works here too.
"""

from pathlib import Path

from sphinx.application import Sphinx

from bdd import __version__

project, release, html_title = "bdd", __version__, f"bdd {__version__}"
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/api/*.rst", "notebooks/*.ipynb"]

html_theme = "furo"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["site"], ["site.css"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_merge_streams = True

default_role = "py:obj"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
numpydoc_show_class_members = numpydoc_class_members_toctree = False
toc_object_entries_show_parents = "hide"

SIDEBAR = {
    "Use": "docs/guide docs/dates docs/files docs/rates docs/amounts docs/results docs/many docs/command "
    "docs/storage",
    "Build on it": "docs/estimators docs/law docs/numpyro",
    "Notebooks": "notebooks/*",
    "Look up": "docs/reference docs/api/* docs/limits",
    "Evidence and design": "docs/validation docs/performance docs/methods docs/architecture",
}


def add_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    """Kept out of the README, where a git host would show it as code."""
    if name == root_doc:
        for caption, pages in SIDEBAR.items():
            entries = "\n".join(pages.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n\n{entries}\n```\n"


def skip_fields(app: Sphinx, what: str, name: str, member: object, *rest: object) -> bool | None:
    """The fields of a named tuple have only Python's own docstring."""
    return str(member.__doc__).startswith("Alias for field") or None


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        Path(app.outdir, "index.html").write_bytes(Path(app.outdir, f"{root_doc}.html").read_bytes())


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_sidebar)
    app.connect("autodoc-skip-member", skip_fields)
    app.connect("build-finished", add_index)
