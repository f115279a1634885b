"""The look that all figures share, and saving them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from .. import _STAMP
from ..constants import NU_21
from ..errors import unknown_name

_FREQUENCIES = (200, 150, 100, 80, 60, 50, 40)
POSTERIOR = "#2166ac"
# Okabe and Ito's colours, which colour-blind readers can tell apart, less the blues.
DATA_COLOURS = ("#000000", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#777777")
DATA_MARKERS = ("o", "s", "D", "p", "h", "P", "X")

RC: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 12,
    "axes.labelsize": 14,
    "axes.titlesize": 13,
    "legend.fontsize": 11,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
    "text.usetex": False,
}

# The widths, in inches, of one column of a two-column journal and of its page.
COLUMN_WIDTH, PAGE_WIDTH = 3.4, 7.0
# For figures made at those widths, which are printed without scaling. No text is under 7 pt.
JOURNAL_RC: dict[Any, Any] = RC | {
    "font.size": 8,
    "axes.labelsize": 9,
    "axes.titlesize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 7.5,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "axes.linewidth": 0.6,
    "axes.labelpad": 2.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    **{f"{axis}tick.major.size": 3.0 for axis in "xy"},
    **{f"{axis}tick.minor.size": 1.6 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.minor.width": 0.45 for axis in "xy"},
    **{f"{axis}tick.major.pad": 2.5 for axis in "xy"},
}
_DPI, _MOST_PIXELS = 200, 4000


def add_frequency_axis(plot: Axes, frequencies: Sequence[int] = _FREQUENCIES) -> None:
    """Mark the observed frequencies, in MHz, above a plot against redshift."""
    plot.tick_params(which="both", top=False)
    top = plot.secondary_xaxis("top", xlabel="Frequency [MHz]")
    top.set_xticks(NU_21 / np.array(frequencies) - 1, labels=map(str, frequencies))


def checked_format(extension: str) -> str:
    """An image format that Matplotlib can write, in lower case."""
    if extension.lower() not in (formats := FigureCanvasBase.get_supported_filetypes()):
        raise unknown_name("image format", extension, formats)
    return extension.lower()


def _stamped(image_format: str) -> dict[str, str] | None:
    """The metadata that give our version, in the formats that have a place for it."""
    keys = {"png": "Software", **dict.fromkeys(["pdf", "svg", "ps", "eps"], "Creator")}
    return {keys[image_format]: _STAMP} if image_format in keys else None


def save(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the file's extension names."""
    dpi = min(_DPI, _MOST_PIXELS / max(figure.get_size_inches()))
    figure.savefig(path, dpi=dpi, bbox_inches="tight", metadata=_stamped(Path(path).suffix[1:]))
