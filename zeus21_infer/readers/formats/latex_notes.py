"""The caption, notes and footnotes of a LaTeX table."""

import re

from .tex_text import MARK, argument, plain_text

_SIGN = r"(?:[a-z](?:, ?[a-z])*|[*†‡§]+)"
_SUPERSCRIPT = re.compile(rf"\^\{{\(?({_SIGN})\)?\}}|\^({_SIGN})(?!\w)|([†‡§]+|(?<=[\d}}])\*+$)")
_NOTE = re.compile(
    r"\\(?:(tablenotetext|tablefoottext)|(?:table|top)?caption\*?|tablecomments|tablerefs)(?![a-z])"
)
_LABELLED = re.compile(r"\\(?:item|footnotetext)\s*\[([^\[\]]*)\]")


class Notes:
    """What is said around a table: of all of it, and under a footnote's mark."""

    def __init__(self) -> None:
        self.general: list[str] = []
        self.footnotes: dict[str, str] = {}

    def take_commands(self, tex: str) -> str:
        """Keep what captions and the like say, and return `tex` without them but with its lines."""
        parts, at = [], 0
        while command := _NOTE.search(tex, at):
            text, end = argument(tex, command.end())
            if command[1]:
                mark = plain_text(text).strip("^{}() ")
                text, end = argument(tex, end)
                self.footnotes[mark] = MARK.sub("", plain_text(text))
            else:
                self.add(plain_text(text))
            parts += [tex[at : command.start()], "\n" * tex.count("\n", command.start(), end)]
            at = end
        return "".join(parts) + tex[at:]

    def take_all(self, tex: str) -> None:
        """Keep all the text of what stands above or below the rows."""
        tex = re.sub(r"(\\begin\{\w+\*?\})\s*(?:\[[^\[\]]*\])?", r"\1", self.take_commands(tex))
        tex = _LABELLED.sub(r"\\par \\tnote{\1}", tex).replace(r"\begin{minipage}", r"\hspace")
        for paragraph in re.split(r"\\\\|\\par\b|\\item\b|\n\s*\n", tex):
            # Braces may enclose several paragraphs, or the rows themselves.
            self.add(plain_text(paragraph + "}" * paragraph.count("{")))

    def add(self, text: str) -> None:
        """Keep plain text, in which a mark at the start of a word begins a footnote."""
        text = _SUPERSCRIPT.sub(_as_mark, text)
        general, *marked = re.split(rf"(?<![^\s.;]){MARK.pattern}", text)
        for mark, note in zip(marked[::2], marked[1::2], strict=True):
            self.footnotes[mark.strip("^{}() ")] = MARK.sub("", note).strip(" :")
        if general.strip():
            self.general.append(MARK.sub(r"^{\1}", general).strip())

    def meaning(self, mark: str) -> str:
        """A mark's footnote, or else the sentence of the caption that explains it."""
        if mark in self.footnotes:
            return self.footnotes[mark]
        words = {"*": r"|asterisk|\bstar\b", "†": "|dagger"}.get(mark, "")
        shown = rf"\({mark}\)" if mark.isalnum() else rf"(?<![\w{{]){re.escape(mark)}{words}"
        sentences = re.split(r"(?<=\.)\s", " ".join(self.general))
        return next((text for text in sentences if re.search(shown, text)), f"footnote {mark}")

    def split_marks(self, cell: str) -> tuple[str, list[str]]:
        """A cell without its footnote marks, and those marks."""

        def if_mark(found: re.Match[str]) -> str:
            # On a name the star of M^* is no mark, unless a footnote has it.
            known = _as_mark(found)[1:-1].split(",")[0] in self.footnotes
            return _as_mark(found) if known or re.match(r"[-+<>~(. ]*\d", cell) else found[0]

        text = _SUPERSCRIPT.sub(if_mark, cell)
        marks = [mark.strip() for group in MARK.findall(text) for mark in group.split(",")]
        return MARK.sub("", text).strip(), marks


def _as_mark(found: re.Match[str]) -> str:
    return f"⟦{found[1] or found[2] or found[3]}⟧"
