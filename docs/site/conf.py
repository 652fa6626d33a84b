"""Sphinx's settings. Its sources are in the whole checkout, so that links work as in the files."""

import os
import re
from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "pwcore"
root_doc = "README"
include_patterns = ["README.md", "config/README.md", "docs/**"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
html_theme = "furo"
html_show_copyright = False
html_extra_path = ["index.html"]


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar comes from the manual's list of pages, so that there is only one such list."""
    if page != root_doc:
        return
    source[0] += "\n```{toctree}\n:hidden:\n\nContents <docs/README>\n```\n"
    for part in Path(app.srcdir, "docs/README.md").read_text().split("\n## ")[1:]:
        links = re.findall(r"^\| \[(.*?)\]\((.*?)\)", part, re.MULTILINE)
        entries = [f"{title} <{os.path.normpath('docs/' + path)}>" for title, path in links]
        options = [":hidden:", f":caption: {part.splitlines()[0]}"]
        source[0] += "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
