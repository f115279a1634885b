"""The report as one HTML page that holds its figures, and as Markdown without them."""

import base64
import html
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .. import _STAMP
from ..plots.comparison import SummaryTable
from ..plots.paper_figure import PaperFigure
from ..plots.summary_tables import Markdown
from .report_sections import Block, Picture, Rows

_DPI = 130
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; margin: 1em 0; display: block; overflow-x: auto }
td, th { border-bottom: 1px solid #ccc; padding: 0.15em 0.7em; text-align: left }
td { white-space: nowrap } img { max-width: 100% } figure { margin: 1em 0 }
figcaption, footer { color: #555 } strong { color: #b2182b }
"""


class _Html(Markdown):
    def text(self, words: str) -> str:
        return html.escape(words)

    def math(self, expression: str) -> str:
        return html.escape(expression)

    def preamble(self, cautions: Sequence[str], notes: Sequence[str]) -> str:
        paragraphs = [f"<strong>{self.text(caution)}</strong>" for caution in cautions]
        return "".join(f"<p>{each}</p>" for each in [*paragraphs, *map(self.text, notes)])

    def table(self, rows: Sequence[Sequence[str]]) -> str:
        lines = [
            "".join(f"<{tag}>{cell}</{tag}>" for cell in row)
            for tag, row in zip(["th"] + ["td"] * (len(rows) - 1), rows, strict=True)
        ]
        return "<table>\n" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def _written(block: Block, notation: Markdown) -> str:
    """Any block but a figure."""
    if isinstance(block, SummaryTable):
        return notation.side_by_side(block._runs, block._names).strip()
    if isinstance(block, Rows):
        return notation.table([[notation.text(cell) for cell in row] for row in block.rows])
    return notation.preamble([], [block]) if isinstance(block, str) else ""


def _image(figure: PaperFigure, caption: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI)
    source, caption = base64.b64encode(png.getvalue()).decode(), html.escape(caption)
    image = f'<img alt="{caption}" src="data:image/png;base64,{source}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


@dataclass(frozen=True)
class Report:
    """`cautions` and `findings` come first, and the `notes` on what was left out come last."""

    title: str
    cautions: Sequence[str]
    findings: Sequence[str]
    sections: Mapping[str, Sequence[Block]]
    notes: Sequence[str]

    def _all_sections(self) -> Mapping[str, Sequence[Block]]:
        return {**self.sections, "Notes": self.notes} if self.notes else self.sections

    def markdown(self) -> str:
        """Without the figures and the long tables."""
        notation = Markdown()
        parts = [f"# {notation.text(self.title)}", notation.preamble(self.cautions, [])]
        parts += ["\n".join(f"- {notation.text(finding)}" for finding in self.findings)]
        for title, blocks in self._all_sections().items():
            short = [block for block in blocks if not (isinstance(block, Rows) and block.fold)]
            parts += [f"## {title}", *(_written(block, notation) for block in short)]
        return "\n\n".join(filter(None, parts)) + "\n"

    def html_body(self, figures: Mapping[str, PaperFigure]) -> str:
        notation = _Html()
        parts = [f"<h1>{notation.text(self.title)}</h1>", notation.preamble(self.cautions, [])]
        parts += ["<ul>", *(f"<li>{notation.text(each)}</li>" for each in self.findings), "</ul>"]
        for title, blocks in self._all_sections().items():
            parts.append(f"<h2>{title}</h2>")
            for block in blocks:
                text = _written(block, notation)
                if isinstance(block, Picture) and block.name in figures:
                    text = _image(figures[block.name], block.caption)
                elif isinstance(block, Rows) and block.fold:
                    text = f"<details><summary>{block.fold}</summary>{text}</details>"
                parts.append(text)
        return "\n".join([*filter(None, parts), f"<footer>{_STAMP}</footer>"])

    def html_page(self, figures: Mapping[str, PaperFigure]) -> str:
        head = (
            f'<meta charset="utf-8"><title>{html.escape(self.title)}</title><style>{_STYLE}</style>'
        )
        body = self.html_body(figures)
        return (
            f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
        )
