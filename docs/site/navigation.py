"""A Sphinx extension that takes the sidebar from docs/index.md, and anchors as GitHub makes them.

That page is then the one list of pages, and it reads as well on GitHub as in the site.
"""

import re
from typing import Any

from sphinx.application import Sphinx

_FIRST_CELL = re.compile(r"^\| \[([^\]]+)\]\(([^)#]+)\.md\) \|", re.MULTILINE)


def github_anchor(heading: str) -> str:
    """A heading in lower case, without punctuation, and with hyphens for spaces."""
    kept = [c for c in heading.lower() if c.isalpha() or c.isdecimal() or c in "_- "]
    return "".join(kept).replace(" ", "-")


def add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    """Each section of the index becomes a group, with the pages in its table's first column."""
    if page != app.config.root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        entries = [f"{title} <{target}>" for title, target in _FIRST_CELL.findall(section)]
        if entries:
            options = [":hidden:", f":caption: {section.splitlines()[0]}"]
            source[0] += "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def link_pages(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Where a docstring names a page, as in docs/reference.md, link to it."""
    lines[:] = [re.sub(r"(?<![`/])\b(docs/[\w-]+)\.md", r":doc:`/\1`", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_sidebar)
    app.connect("autodoc-process-docstring", link_pages)
