"""Keep a user's names and labels as text in Markdown, LaTeX and Matplotlib."""

import re

from matplotlib.mathtext import MathTextParser

_LATEX_WORDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
}


def _one_line(text: str) -> str:
    return " ".join(text.split())


def markdown_text(text: str) -> str:
    """`text` as it must be written in a Markdown table's cell."""
    # These tables are also read in a terminal, so leave what cannot be markup: an underscore inside
    # a word, and a < or > between spaces.
    markup = r"[\\`*|\[\]$&~]|(?<![^\W_])_|_(?![^\W_])|(?<! )[<>]|[<>](?! )"
    return re.sub(markup, r"\\\g<0>", _one_line(text))


def latex_text(text: str) -> str:
    """`text` as it must be written in LaTeX's text mode."""

    def escape(match: re.Match[str]) -> str:
        word = _LATEX_WORDS.get(match[0])
        return f"\\{word}{{}}" if word else f"\\{match[0]}"

    return re.sub(r"[\\~^<>|&%$#_{}]", escape, _one_line(text))


def unit_text(unit: str) -> str:
    """The end of an axis's label for a unit such as "M☉/yr/Mpc³"."""
    marked_up = unit.replace("☉", "$_☉$").replace("²", "$^2$").replace("³", "$^3$")
    marked_up = re.sub(r"^1e(-?\d+)", r"$10^{\1}$", marked_up)
    return f" [{marked_up}]" if unit else ""


def math_label(name: str, label: str | None) -> str:
    """A parameter's LaTeX label, or its upright name if it has none that can be typeset."""
    label = _one_line(label or "").strip("$")
    # Matplotlib would typeset a bare & or #, but either would break a LaTeX table.
    if label and label != name and not re.search(r"\$|(?<!\\)[&#%]", label):
        try:
            MathTextParser("path").parse(f"${label}$")
        except ValueError:
            pass
        else:
            return label
    return r"\mathrm{" + re.sub(r"[\W_]", r"\\_", name) + "}"
