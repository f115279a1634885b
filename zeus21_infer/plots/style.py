"""The look that all figures share, and saving them."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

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
_DPI, _MOST_PIXELS = 200, 4000


def save(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the file's extension names."""
    dpi = min(_DPI, _MOST_PIXELS / max(figure.get_size_inches()))
    figure.savefig(path, dpi=dpi, bbox_inches="tight")
