"""A Sphinx extension that gives a page to each file or folder that the manual links to.

On GitHub such a link shows the file. MyST would offer it as a download instead.
"""

import os
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from docutils import nodes
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import TextLexer, get_lexer_for_filename
from pygments.util import ClassNotFound
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri

_TEXT = {".py", ".yaml", ".toml", ".sh", ".csv", ".json", ".bibtex", ".cff", ".txt", ".md", ""}
_LINKS = addnodes.download_reference, addnodes.pending_xref
_linked: set[Path] = set()


def _is_readable(path: Path) -> bool:
    return path.is_dir() or (path.is_file() and path.suffix in _TEXT)


def _page_of(app: Sphinx, path: Path) -> str:
    # Web servers often hide a folder whose name starts with a dot, as .ci's does.
    return f"source/{path.relative_to(app.srcdir).as_posix()}".replace("/.", "/_")


def redirect_links(app: Sphinx, tree: nodes.document) -> None:
    """Point links at those pages. One with no target is left for MyST to report."""
    page = app.env.docname
    folder = Path(app.env.doc2path(page)).parent
    for link in list(tree.findall(lambda n: isinstance(n, _LINKS) and n.get("reftype") == "myst")):
        path = Path(os.path.normpath(folder / unquote(link["reftarget"])))
        if link.get("refdomain") == "doc" or not path.is_relative_to(app.srcdir):
            continue
        if _is_readable(path):
            _linked.add(path)
            address = relative_uri(page, _page_of(app, path)) + ".html"
            link.replace_self(
                nodes.reference("", "", *link.children, refuri=address, internal=True)
            )


def _highlighted(path: Path) -> str:
    try:
        lexer = get_lexer_for_filename(path.name)
    except ClassNotFound:
        lexer = TextLexer()
    return highlight(path.read_text(encoding="utf-8"), lexer, HtmlFormatter(linenos="inline"))


def _contents(folder: Path) -> list[Path]:
    hidden = (".", "__pycache__")
    return [
        p for p in sorted(folder.iterdir()) if _is_readable(p) and not p.name.startswith(hidden)
    ]


def pages(app: Sphinx) -> Iterator[tuple[str, dict[str, Any], str]]:
    """A file's page has its text, and a folder's has a link to each thing in it."""
    waiting, done = set(_linked), set()
    while waiting:
        path = waiting.pop()
        done.add(path)
        page, title = _page_of(app, path), escape(path.relative_to(app.srcdir).as_posix())
        if path.is_dir():
            contents = _contents(path)
            waiting |= set(contents) - done
            links = [(relative_uri(page, _page_of(app, p)), p.name) for p in contents]
            items = [
                f'<li><a href="{escape(to)}.html">{escape(name)}</a></li>' for to, name in links
            ]
            body = f"<ul>{''.join(items)}</ul>"
        else:
            body = _highlighted(path)
        yield page, {"title": title, "body": f"<h1>{title}</h1>{body}"}, "page.html"


def setup(app: Sphinx) -> None:
    # Before Sphinx's own collector, which would copy the files as downloads.
    app.connect("doctree-read", redirect_links, priority=100)
    app.connect("html-collect-pages", pages)
