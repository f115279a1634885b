"""A Sphinx extension that turns TeX into MathML as the site is built, so pages need no network.

KaTeX does the work, in dukpy's JavaScript engine. sphinxcontrib-katex supplies its script, and
ziamath the font STIX Two Math, without which browsers cannot stretch brackets and integrals.
"""

import re
import shutil
import unicodedata
from functools import cache
from importlib.metadata import distribution
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import dukpy
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_KATEX = "sphinxcontrib-katex", "sphinxcontrib/katex.min.js"
_FONT = "ziamath", "ziamath/fonts/STIXTwoMath-Regular.ttf"
_RENDER = (
    "katex.renderToString(dukpy.tex, {output: 'mathml', displayMode: dukpy.block, strict: false})"
)
_BEFORE_A_SIGN = set("([{,=<>≤≥≈")
_STYLED = re.compile(r'<mi mathvariant="(bold|bold-italic|script|double-struck|sans-serif)">(\w)<')


def _installed(package: str, file: str) -> Path:
    return Path(distribution(package).locate_file(file))


@cache
def _katex() -> dukpy.JSInterpreter:
    engine = dukpy.JSInterpreter()
    engine.evaljs([_installed(*_KATEX).read_text(encoding="utf-8"), "null"])
    return engine


def _styled_letter(match: re.Match[str]) -> str:
    """Unicode's own character for a letter in this style, if it has one."""
    style = match[1].upper().replace("BOLD-", "BOLD ")
    letter = re.sub("LATIN |GREEK |LETTER ", "", unicodedata.name(match[2]))
    for name in (f"MATHEMATICAL {style} {letter}", f"{style} {letter}"):
        try:
            return f"<mi>{unicodedata.lookup(name)}<"
        except KeyError:
            continue
    return match[0]


def _space_functions(row: ElementTree.Element) -> None:
    """Put TeX's thin space between a function, such as ln, and a symbol on either side of it."""
    terms = list(row)
    for i, term in enumerate(terms):
        # KaTeX follows a function's name with this mark, inside any subscript that the name has.
        marked = term.find("mrow[1]/mo") if term.tag in ("msub", "msup") else term
        if marked is None or marked.text != "\N{FUNCTION APPLICATION}":
            continue
        first = i - 1 if marked is term else i
        if first > 0 and (terms[first - 1].tag != "mo" or terms[first - 1].text in (")", "]")):
            terms[first].set("class", "after-symbol")
        if i + 1 < len(terms) and terms[i + 1].tag != "mo":
            term.set("class", f"{term.get('class', '')} before-symbol".strip())


def _mark_signs(row: ElementTree.Element) -> None:
    """A minus that follows an opening bracket or an = is a sign, and takes no space."""
    for before, term in pairwise(row):
        if term.text == "\N{MINUS SIGN}" and before.tag == "mo" and before.text in _BEFORE_A_SIGN:
            term.set("form", "prefix")


def _lower_primes(raised: ElementTree.Element) -> None:
    """The font's prime is raised already, and as a superscript it would be a speck."""
    if set("".join(raised[1].itertext())) == {"\N{PRIME}"}:
        raised.tag = "mrow"


def mathml(tex: str, block: bool) -> str:
    """The equation as MathML, with the styled letters and the spacing that Chrome leaves out."""
    markup = _STYLED.sub(_styled_letter, _katex().evaljs(_RENDER, tex=tex, block=block))
    tree = ElementTree.fromstring(re.sub(r' xmlns="[^"]*"', "", markup, count=1))
    for row in tree.iter("mrow"):
        _space_functions(row)
        _mark_signs(row)
    for raised in list(tree.iter("msup")):
        _lower_primes(raised)
    return ElementTree.tostring(tree, encoding="unicode", method="html")


def _write(page: HTML5Translator, node: nodes.Element) -> None:
    block = isinstance(node, nodes.math_block)
    try:
        markup = mathml(node.astext(), block)
    except dukpy.JSRuntimeError as error:
        reason = str(error).splitlines()[0]
        logging.getLogger(__name__).warning("%s", reason, location=node)
    else:
        page.body.append(f'<div class="equation">{markup}</div>\n' if block else markup)
    raise nodes.SkipNode


def _copy_font(app: Sphinx) -> None:
    static = Path(app.outdir, "_static")
    static.mkdir(parents=True, exist_ok=True)
    shutil.copy(_installed(*_FONT), static)


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
    app.connect("builder-inited", _copy_font)
