"""The figure of a sweep: a panel for each output, and a colour for each value of the parameter."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes as Plot
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from ..errors import InputError, unknown_name
from ..numerics import Array
from ..settings.declarations import as_number
from .figure_style import COLUMN_WIDTH, PAGE_WIDTH, add_frequency_axis
from .records import Quantity
from .result_figures import FEW_POINTS, FREQUENCIES, REDSHIFT, axis_label, drawn, log_scale, nearest

if TYPE_CHECKING:
    from .sweep import Sweep

_POWER_AGAINST_K = "Delta2_21(k)"
_USUAL_K, _USUAL_Z = 0.1, 8.0
_LINEAR = ("T21", "x_HI", "Q", "c_T")
_MOST_PANELS = 12
_MOST_STEPS = 8  # with more values, the colour bar is continuous
_ROW_HEIGHT = {"column": 1.75, "page": 1.9}  # inches


class _Panel(NamedTuple):
    """The curves of one output: `rows` has one for each model, or for a summary one number."""

    name: str
    x: Quantity
    y: Quantity
    rows: Array
    note: str = ""


def draw_sweep(
    sweep: "Sweep",
    path: str | Path | None,
    outputs: str | Sequence[str],
    k: float | None,
    z: float | None,
    width: str | None,
) -> Figure:
    """What `Sweep.plot` returns. The request is checked before a figure is opened."""
    names = list(outputs) if isinstance(outputs, list | tuple) else [outputs]
    if not 0 < len(names) <= _MOST_PANELS:
        raise InputError(f"Name 1 to {_MOST_PANELS} outputs to draw, as in outputs=['T21', 'T_k'].")
    panels = [_panel(sweep, str(name), k, z) for name in names]
    if width is None:
        width = "page" if len(panels) > 1 else "column"
    if width not in list(_ROW_HEIGHT):
        raise unknown_name("width", width, _ROW_HEIGHT)
    return drawn(partial(_fill, sweep[sweep.parameter], panels, width), path)


def _panel(sweep: "Sweep", name: str, k: float | None, z: float | None) -> _Panel:
    swept = sweep.parameter
    known = [each for each, q in sweep.items() if q.axes[:1] == (swept,) and each != swept]
    if name == _POWER_AGAINST_K:
        power, i = sweep["Delta2_21"], _index("z", sweep["z"], z, _USUAL_Z)
        return _Panel(name, sweep["k"], power, power.values[:, i], f"$z = {sweep.z[i]:.4g}$")
    if name not in known:
        raise unknown_name("output", name, [*known, _POWER_AGAINST_K])
    y = sweep[name]
    if name == "Delta2_21":
        i = _index("k", sweep["k"], k, _USUAL_K)
        return _Panel(name, sweep["z"], y, y.values[:, :, i], f"$k = {sweep.k[i]:.2g}$/Mpc")
    if name == "UVLF":
        i = _index("z", sweep["z_UV"], z, _USUAL_Z)
        return _Panel(name, sweep["M_UV"], y, y.values[:, i], f"$z = {sweep.z_UV[i]:g}$")
    return _Panel(name, sweep[y.axes[-1]], y, y.values)


def _index(name: str, axis: Quantity, wanted: float | None, usual: float) -> int:
    if wanted is None:
        return nearest(axis, usual)
    wanted, low, high = as_number(name, wanted, axis.unit), axis.values.min(), axis.values.max()
    # The slack admits k = 2 on the usual grid, which ends at 1.995.
    if not 0.99 * low <= wanted <= 1.01 * high:
        raise InputError(
            f"{name} = {wanted:g} cannot be drawn: the sweep has {axis.axes[0]} from {low:.3g} to "
            f"{high:.3g}."
        )
    return nearest(axis, wanted)


def _fill(swept: Quantity, panels: Sequence[_Panel], width: str, figure: Figure) -> None:
    columns = 1 if width == "column" else 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    height = _ROW_HEIGHT[width] * rows + (0.75 if width == "column" else 0.3)
    figure.set_size_inches(COLUMN_WIDTH if width == "column" else PAGE_WIDTH, height)
    plots = [figure.add_subplot(rows, columns, i + 1) for i in range(len(panels))]
    colours = _colour_bar(figure, plots, swept, "bottom" if width == "column" else "right")
    for plot, panel in zip(plots, panels, strict=True):
        plot.minorticks_on()
        if panel.rows.ndim == 1:
            _draw_summary(plot, panel, colours)
        else:
            _draw_curves(plot, panel, colours)


def _spans_decades(values: Array) -> bool:
    return bool(values.min() > 0 and values.max() > 50 * values.min())


def _colour_bar(figure: Figure, plots: Sequence[Plot], swept: Quantity, side: str) -> Array:
    """Draw the bar, and return the colour of each model."""
    distinct, steps = np.unique(swept.values, return_inverse=True)
    few = len(distinct) <= _MOST_STEPS
    # Viridis keeps its order in grey. Its last tenth is too pale for a thin line.
    shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.88, len(distinct) if few else 256))
    norm: Normalize
    if few:
        norm = BoundaryNorm(np.arange(len(distinct) + 1) - 0.5, len(distinct))
    else:
        norm = (LogNorm if _spans_decades(distinct) else Normalize)(distinct[0], distinct[-1])
    scale = ScalarMappable(norm, ListedColormap(shades))
    rows = plots[0].get_gridspec().nrows if side == "right" else 1.6  # type: ignore[union-attr]
    bar = figure.colorbar(scale, ax=plots, location=side, aspect=18 * rows, pad=0.015)
    bar.set_label(**_parameter_label(swept))
    if not few:
        return scale.to_rgba(swept.values)
    bar.set_ticks(range(len(distinct)), labels=_tick_labels(distinct))
    bar.ax.tick_params(which="both", length=0)
    return shades[steps]


def _tick_labels(values: Array) -> list[str]:
    """The values, with as few figures as tell them apart, and at least four."""
    figures = next(n for n in range(4, 18) if len({f"{v:.{n}g}" for v in values}) == len(values))
    labels = []
    for value in values:
        mantissa, _, exponent = f"{value:.{figures}g}".partition("e")
        labels.append(rf"${mantissa}\times10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$")
    return labels


def _parameter_label(swept: Quantity) -> dict[str, Any]:
    """Its symbol. A user's parameter may have none that Matplotlib reads, and then has its name."""
    if swept.latex:
        try:
            MathTextParser("path").parse(axis_label(swept))
            return {"label": axis_label(swept)}
        except ValueError:
            pass
    return {"label": swept.axes[0] + f" [{swept.unit}]" * bool(swept.unit), "parse_math": False}


def _draw_summary(plot: Plot, panel: _Panel, colours: Array) -> None:
    order = np.argsort(panel.x.values)
    plot.plot(panel.x.values[order], panel.rows[order], color="0.6", zorder=1)
    plot.scatter(panel.x.values, panel.rows, color=colours, zorder=2)
    label = _parameter_label(panel.x)
    plot.set_xlabel(label.pop("label"), **label)
    plot.set_ylabel(axis_label(panel.y))
    if _spans_decades(panel.x.values):
        plot.set_xscale("log")


def _draw_curves(plot: Plot, panel: _Panel, colours: Array) -> None:
    order, against = np.argsort(panel.x.values), panel.x.axes[0]
    marker = "o" if len(order) < FEW_POINTS else ""
    for row, colour in zip(panel.rows, colours, strict=True):
        plot.plot(panel.x.values[order], row[order], color=colour, marker=marker)
    plot.set_xmargin(0.05 if marker else 0)
    plot.set(xlabel=REDSHIFT if against == "z" else axis_label(panel.x), ylabel=axis_label(panel.y))
    if panel.note:
        plot.set_title(panel.note)
    if against == "k":
        plot.set_xscale("log")
    if panel.name == "T21":
        limits = plot.get_xlim()
        add_frequency_axis(plot, FREQUENCIES)
        plot.set_xlim(limits)
    if panel.name not in _LINEAR:
        log_scale(plot, 8 if panel.name == "UVLF" else 5)
