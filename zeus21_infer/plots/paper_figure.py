"""Figures at the size at which a journal prints them."""

import io
import textwrap
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from ..errors import InputError
from ..results.figure_style import COLUMN_WIDTH, JOURNAL_RC, PAGE_WIDTH, POSTERIOR, _stamped

Width = str | float | None

# The runs of a comparison, which differ in lightness or in hue for colour-blind readers too.
RUN_COLOURS = (POSTERIOR, "#b2182b", "#e69f00", "#009e73", "#762a83", "#555555")
TRUTH: dict[str, Any] = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 0.7}
SMALLEST_TEXT = 7.0  # pt

_WIDTHS = {"column": COLUMN_WIDTH, "page": PAGE_WIDTH}
_NARROWEST, _WIDEST = 2.0, 30.0  # inches
_PRINT_DPI, _SCREEN_DPI, _MOST_PIXELS = 300, 150, 6000
_LEGEND_CHARACTERS_PER_INCH = 15


class PaperFigure(Figure):
    """A Matplotlib figure at its printed size, which shows itself in a notebook.

    `savefig` keeps that size, embeds fonts as journals ask, and writes pixels at 300 dpi unless it
    is given another `dpi`.

    Attributes:
        panels: The `Axes`. In a triangle they go by parameters, as `panels["a"]` on the diagonal
            and `panels["a", "b"]` with `a` along x. In a figure of bands they are numbered from 0.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.panels: dict[Hashable, Axes] = {}
        # A canvas of its own measures text, whatever pyplot's backend is.
        FigureCanvasAgg(self)

    def draw(self, renderer: RendererBase) -> None:
        # Ticks are made as they are drawn, from the settings then in force.
        with journal_style():
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        kwargs.setdefault("dpi", min(_PRINT_DPI, _MOST_PIXELS / max(self.get_size_inches())))
        suffix = str(args[0] if args else "").rpartition(".")[2]
        if stamp := _stamped(kwargs.get("format") or suffix):
            kwargs.setdefault("metadata", stamp)
        with journal_style():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=_SCREEN_DPI)
        return image.getvalue()


@contextmanager
def journal_style() -> Iterator[None]:
    """Matplotlib's settings for our figures, until the block ends."""
    with matplotlib.rc_context(JOURNAL_RC | {"ps.fonttype": 42}):
        yield


def checked_width(width: Width) -> float | None:
    """The inches that "column", "page" or a number stands for. None leaves the choice open."""
    if width is None:
        return None
    inches = _WIDTHS.get(width) if isinstance(width, str) else width
    if not isinstance(inches, Real) or not _NARROWEST <= float(inches) <= _WIDEST:
        raise InputError(
            f"the width must be column, page, or {_NARROWEST:g} to {_WIDEST:g} inches, "
            f"not {width!r}."
        )
    return float(inches)


def size_of(artist: Artist) -> tuple[float, float]:
    """An artist's width and height, in inches."""
    assert artist.figure is not None
    box = artist.get_window_extent()
    return box.width / artist.figure.dpi, box.height / artist.figure.dpi


def add_legend(
    figure: Figure, entries: Mapping[str, Any], room: float, most_columns: int, **place: Any
) -> Legend:
    """A legend of as few rows as fit in `room` inches. Its labels are plain text."""
    characters = max(int(_LEGEND_CHARACTERS_PER_INCH * (room - 0.4)), 12)
    labels = [textwrap.fill(label, characters) for label in entries]
    columns = min(most_columns, len(labels))
    while True:
        # Blank at first, since Matplotlib drops a label that starts with an underscore.
        legend = figure.legend([*entries.values()], [" "] * len(labels), ncols=columns, **place)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)
        if columns == 1 or size_of(legend)[0] <= room:
            return legend
        legend.remove()
        columns -= 1
