"""Sphinx's settings. `sphinx-build -W docs build/docs` makes the site, and needs no network."""

import re
from importlib.metadata import version as installed_version

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

project = "labtomo"
release = installed_version(project)
extensions = ["myst_parser"]
myst_heading_anchors = 4
smartquotes = False  # they would turn an option's two hyphens into a dash

html_theme = "furo"
html_title = "labtomo"
html_copy_source = False
html_show_copyright = False


def _add_toctrees(app: Sphinx, page: str, source: list[str]) -> None:
    """Build the sidebar from the front page's lists, so that the page stays plain Markdown."""
    if page != "index":
        return
    for group in re.split(r"^## ", source[0], flags=re.M)[1:]:
        pages = "\n".join(re.findall(r"^- \[.*?\]\((.*?)\.md\)", group, re.M))
        source[0] += (
            f"\n```{{toctree}}\n:hidden:\n:caption: {group.splitlines()[0]}\n\n{pages}\n```\n"
        )


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _add_toctrees)
