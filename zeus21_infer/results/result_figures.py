"""What the figures of one model and of a sweep share: labels, scales, and where they are drawn."""

import re
from collections.abc import Callable
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes as Plot
from matplotlib.figure import Figure

from .atomic import replacing
from .figure_style import JOURNAL_RC, checked_format, save
from .records import Quantity

REDSHIFT = "Redshift $z$"
FREQUENCIES = (200, 100, 70, 50, 40)  # MHz; as many as a third of a page has room for
FEW_POINTS = 10  # a curve with fewer gets markers
_MARGIN = 3 / 72  # inches; that of the constrained layout, so that a file has the figure's width
_SCREEN_DPI = 140  # at Matplotlib's usual 100, type that is sized for print is hard to read


def axis_label(quantity: Quantity) -> str:
    """Its symbol, and its unit if it has one."""
    unit = quantity.unit.removeprefix("log10 ")  # the symbol says that it is a logarithm
    unit = re.sub(r"^1e(-?\d+)", r"$10^{\1}$", unit).replace("☉", r"$_\odot$")
    return f"${quantity.latex}$" + (f" [{unit}]" if unit else "")


def nearest(axis: Quantity, wanted: float) -> int:
    """Where a positive axis is closest to `wanted`, in ratio."""
    return int(np.abs(np.log(axis.values / wanted)).argmin())


def log_scale(plot: Plot, decades: float) -> bool:
    """Show at most so many decades below the peak: curves fall to zero, and a log axis cannot.

    If nothing is positive, the panel says why it is empty, and the answer is False.
    """
    values = np.concatenate([np.asarray(line.get_ydata()) for line in plot.lines])
    positive = values[(values > 0) & (values < np.inf)]
    if not positive.size:
        words = "The model has no answer" if np.isnan(values).any() else "Zero throughout"
        words = "Infinite throughout" if np.isposinf(values).all() else words
        plot.text(0.5, 0.6, words, transform=plot.transAxes, ha="center")
        plot.set(xscale="linear", xticks=[], yticks=[])
        return False
    low, high = positive.min(), positive.max()
    plot.set_ylim(max(low, high / 10**decades) / 1.5, high * 2)
    plot.set_yscale("log")
    return True


def drawn(fill: Callable[[Figure], None], path: str | Path | None) -> Figure:
    """A figure in the style for journals, saved if there is a `path` and else opened in pyplot."""
    if path is None:
        from matplotlib import pyplot  # only a figure on screen needs a backend

        # Made outside the context, whose end would undo the settings of a notebook's backend.
        figure = pyplot.figure(dpi=_SCREEN_DPI, layout="constrained")
    else:
        checked_format(Path(path).suffix[1:])
        figure = Figure(layout="constrained")
    with matplotlib.rc_context(JOURNAL_RC | {"savefig.pad_inches": _MARGIN}):
        fill(figure)
        if path is None:
            figure.draw_without_rendering()  # ticks take their style when they are first drawn
        else:
            with replacing(path) as partial:
                save(figure, partial)
    return figure
