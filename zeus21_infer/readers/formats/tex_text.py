"""Turning TeX into plain text, in which superscripts and subscripts keep their braces."""

import re

# A footnote's mark is kept between these, which no table uses, until it has been looked up.
MARK = re.compile("⟦([^⟦⟧]*)⟧")

_TOKEN = re.compile(r"\\[A-Za-z]+\*?|\\.|[^\\{}^_$~]+|.", re.DOTALL)
_BRACE = re.compile(r"\\.|[{}]", re.DOTALL)
_OPTION = re.compile(r"\s*\[[^\[\]]*\]")
_GROUP_OR_COMMAND = re.compile(r"\s*[{\\]")
_NEXT = re.compile(r"\s*(\\[A-Za-z]+|\\.|.?)", re.DOTALL)

_SYMBOLS = {
    name: symbol
    for symbol, names in {
        "±": "pm",
        "×": "times",
        "phi": "Phi varphi",
        "µ": "mu micro upmu",
        "<": "le leq leqslant lt lesssim la textless",
        ">": "ge geq geqslant gt gtrsim ga textgreater",
        "~": "sim approx simeq textasciitilde",
        "-": "textminus textendash",
        "%": "percent",
        "*": "ast star",
        "†": "dagger dag textdagger",
        "‡": "ddagger ddag",
        "§": "S",
        "sun": "odot",
        "inf": "infty",
        "...": "nodata cdots ldots dots textellipsis",
        " ": "quad qquad cdot enspace thinspace newline par item hfill , ; : \\",
        "": """rm it bf sf tt cal em mathrm mathit mathbf mathsf mathcal boldsymbol bm boldmath text
            textrm textit textbf textsc texttt textnormal emph mbox hbox ensuremath operatorname
            langle rangle bar overline hat tilde left right big Big displaystyle phn phs phd ! / ( )
            colhead dcolhead nocolhead makecell thead shortstack num si unit centering raggedright
            small footnotesize scriptsize tiny normalsize noindent relax strut protect smallskip
            medskip tablefoot bfseries itshape hline toprule midrule bottomrule""",
    }.items()
    for name in names.split()
}
# How many arguments of a command are layout, and not text.
_LAYOUT_ARGUMENTS = {
    **dict.fromkeys(("phantom", "hphantom", "vphantom", "phm", "hspace", "vspace", "label"), 1),
    **dict.fromkeys(("color", "textcolor", "cellcolor", "rowcolor", "raisebox", "parbox"), 1),
    **dict.fromkeys(("begin", "end", "tablewidth", "tabletypesize", "tablecolumns"), 1),
    **dict.fromkeys(("tablenum", "scalebox", "noalign"), 1),
    **dict.fromkeys(("rule", "setlength", "renewcommand", "resizebox", "multirow"), 2),
    "multicolumn": 2,
}
_MARK_COMMANDS = ("tablenotemark", "tnote", "tablefootmark", "textsuperscript")


def argument(tex: str, start: int) -> tuple[str, int]:
    """The argument at `start`, after any options in square brackets, and where it ends."""
    while option := _OPTION.match(tex, start):
        start = option.end()
    first = _NEXT.match(tex, start)
    assert first is not None
    if first[1] != "{":
        return first[1], first.end()
    depth = 0
    for brace in _BRACE.finditer(tex, first.start(1)):
        depth += {"{": 1, "}": -1}.get(brace[0], 0)
        if depth == 0:
            return tex[first.end() : brace.start()], brace.end()
    raise ValueError(f"a brace is never closed at {tex[first.start(1) :][:40]!r}")


def plain_text(tex: str) -> str:
    """What `tex` says. A command that is not known stands for its own name, as Greek letters do."""
    tex = re.sub(r"\\substack\s*\{([^{}\\]*)\\\\([^{}\\]*)\}", r"^{\1}_{\2}", tex)
    tex = re.sub(r"\\footnotemark\s*\[(\w+)\]", r"\\tnote{\1}", tex)
    tex = re.sub(r"(?<=\d)\\,(?=\d{3}(?!\d))", "", tex)
    tex = re.sub(r"\\cdot(?=[\s{]*10)", r"\\times", tex)
    tex = re.sub(r"\\begin\{tabular\}", r"\\multicolumn{1}", tex)
    text = " ".join(_convert(tex).split())
    text = re.sub(r"(?<=[(\[µ]) | (?=[)\]]|_\{|\^\{[+-])", "", text)
    return re.sub(r"^(?:--|[-−] )(?=\.?\d)", "-", text)


def _convert(tex: str) -> str:
    parts: list[str] = []
    at, after_name = 0, False
    while token := _TOKEN.match(tex, at):
        at, text = token.end(), token[0]
        is_command = text[0] == "\\" and len(text) > 1
        if is_command:
            text, at = _command(text[1:].removesuffix("*"), tex, at)
        elif text in ("^", "_"):
            text, at = _script(text, tex, at)
        else:
            text = {"{": "", "}": "", "$": "", "~": " "}.get(text, text)
        if text:
            # \log\phi is two words.
            joined = parts and parts[-1][-1].isalpha() and text[0].isalpha()
            parts.append(f" {text}" if joined and (is_command or after_name) else text)
            after_name = is_command
    return "".join(parts)


def _command(name: str, tex: str, at: int) -> tuple[str, int]:
    if name in _LAYOUT_ARGUMENTS:
        for _ in range(_LAYOUT_ARGUMENTS[name]):
            at = argument(tex, at)[1]
        return "", at
    if name in _MARK_COMMANDS:
        mark, at = argument(tex, at)
        mark = plain_text(mark)
        is_power = name == "textsuperscript" and re.fullmatch(r"[-+]?[\d.]+", mark)
        return (f"^{{{mark}}}" if is_power else f"⟦{mark}⟧"), at
    if name.startswith("cite"):
        keys, at = argument(tex, at)
        return keys, at
    if name == "frac":
        above, at = argument(tex, at)
        below, at = argument(tex, at)
        return f"({_convert(above)})/({_convert(below)})", at
    if name in ("makecell", "shortstack") and (option := _OPTION.match(tex, at)):
        at = option.end()
    return _SYMBOLS.get(name, name), at


def _script(sign: str, tex: str, at: int) -> tuple[str, int]:
    # astropy writes a name such as T_sky as it is, outside mathematics.
    if not _GROUP_OR_COMMAND.match(tex, at):
        return sign, at
    inner, at = argument(tex, at)
    if inner.startswith("\\") and _SYMBOLS.get(inner[1:]) == "":
        inner, at = argument(tex, at)
    text = _convert(inner).strip()
    return (f"{sign}{{{text}}}" if text else ""), at
