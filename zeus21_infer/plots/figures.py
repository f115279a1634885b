"""Draw a chart: the posterior's bands, with the data over them."""

from collections.abc import Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes as Plot
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline

from ..numerics import Array
from ..results.figure_style import (
    DATA_COLOURS,
    DATA_MARKERS,
    POSTERIOR,
    RC,
    add_frequency_axis,
    save,
)
from .bands import Band, Prediction
from .panels import Chart, Panel, Points

_MOST_COLUMNS = 5
_CROWDED = 60  # points of one set in one panel, above which they are drawn small
_DECADES_BELOW_PEAK = 5  # the band falls to zero after reionization, and a log axis cannot follow


def _quantiles(panel: Panel, bands: Mapping[Prediction, Band]) -> Array:
    return bands[panel.prediction].quantiles[(slice(None), *panel.index)]


def _draw_band(plot: Plot, x: Array, quantiles: Array) -> dict[str, Any]:
    """Draw the median and both intervals, and return their legend entries."""
    lowest, low, median, high, highest = quantiles
    outer = plot.fill_between(x, lowest, highest, color=POSTERIOR, alpha=0.18, linewidth=0)
    inner = plot.fill_between(x, low, high, color=POSTERIOR, alpha=0.35, linewidth=0)
    (line,) = plot.plot(x, median, color=POSTERIOR, linewidth=1.3)
    return {"Posterior median": line, "68%": (outer, inner), "95%": outer}


def _draw_points(plot: Plot, points: Points, style: int) -> Any:
    """Draw measurements with error bars and limits with arrows, and return a legend's handle."""
    data, rows = points.data, points.rows
    colour = DATA_COLOURS[style % len(DATA_COLOURS)]
    size, opacity = (2.0, 0.3) if len(rows) > _CROWDED else (4.5, 1.0)
    look: dict[str, Any] = {
        "color": colour,
        "marker": DATA_MARKERS[style % len(DATA_MARKERS)],
        "markersize": size,
        "linestyle": "none",
    }
    value, kind = data.value[rows], data.kind[rows]
    measured = kind == 0
    errors = [data.err_lo[rows][measured], data.err_hi[rows][measured]]
    bars: dict[str, Any] = {"elinewidth": size / 4.5, "ecolor": (colour, opacity)}
    plot.errorbar(points.x[measured], value[measured], errors, **bars, **look)
    for side in (-1, 1):
        x, y = points.x[kind == side], value[kind == side]
        plot.plot(x, y, **look, markerfacecolor="white", zorder=3)
        plot.plot(x, y, color=colour, marker=_arrow(side), markersize=6 * size, linestyle="none")
    face = colour if measured.any() else "white"
    look["markersize"] = 5.0
    return Line2D([], [], **look, markerfacecolor=face)


def _arrow(side: int) -> Outline:
    """A marker that points up (1) or down (−1) from its place, at one size on any scale."""
    corners = [(0, 0), (0, 0.7), (-0.13, 0.7), (0, 1), (0.13, 0.7), (0, 0.7), (0, 0)]
    return Outline(np.array(corners) * (1, side))


def _log_limits(
    panels: Sequence[Panel], bands: Mapping[Prediction, Band]
) -> tuple[float, float] | None:
    """A range that holds the data and the top of each panel's band."""
    tops, bottoms, data_floor = [], [], []
    for panel in panels:
        lowest, _, median, _, highest = _quantiles(panel, bands)
        tops += [*highest[highest > 0]]
        bottoms += [*np.maximum(lowest, 0)[highest > 0]]
        data_floor += [median[median > 0].max() / 10] if np.any(median > 0) else []
        for points in panel.points:
            value = points.data.value[points.rows]
            tops += [*value[value > 0]]
            data_floor += [*value[value > 0] / 5]
    if not tops:
        return None
    peaks = [np.nanmax(_quantiles(panel, bands)[-1], initial=0) for panel in panels]
    band_floor = max(min(bottoms, default=np.inf), max(peaks) / 10**_DECADES_BELOW_PEAK)
    bottom = max(min([band_floor / 1.5, *data_floor]), max(tops) * 1e-12)
    return bottom, max(tops) * (max(tops) / bottom) ** 0.16


def _format_axes(plot: Plot, panel: Panel) -> None:
    axes = panel.axes
    plot.set(xlabel=axes.x_label, ylabel=axes.y_label, xlim=(panel.x.min(), panel.x.max()))
    plot.minorticks_on()
    if axes.log_x:
        plot.set_xscale("log")
        dense = panel.x.max() / panel.x.min() < 100
        plot.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if dense else (1,)))
        plot.xaxis.set_major_formatter("{x:g}")
        plot.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        plot.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
    if axes.log_y:
        plot.set_yscale("log")
    if not axes.x_label:
        plot.xaxis.set_visible(False)
    if axes.frequency_on_top:
        add_frequency_axis(plot)
    plot.text(0.04, 0.96, panel.title, transform=plot.transAxes, va="top")


def _shape(panels: int) -> tuple[int, int]:
    """Rows and columns, with rows of nearly equal length."""
    rows = ceil(panels / _MOST_COLUMNS)
    return rows, ceil(panels / rows)


def _grid(chart: Chart) -> tuple[Figure, list[Plot]]:
    """A figure with a plot for each panel."""
    rows, columns = _shape(len(chart.panels))
    ratios = [1.0 if panel.axes.x_label else 0.15 for panel in chart.panels[:columns]]
    width, height = (5.6, 4.0) if sum(ratios) < 2 else (3.6, 3.2) if columns < 4 else (2.5, 2.6)
    figure = Figure(figsize=(0.8 + width * sum(ratios), 0.8 + height * rows), layout="constrained")
    cells = figure.add_gridspec(rows, columns, width_ratios=ratios)
    return figure, [figure.add_subplot(cells[i]) for i in range(len(chart.panels))]


def _hide_repeated_labels(plots: Sequence[Plot]) -> None:
    """Label only the left column, and the lowest plot of each column."""
    _, columns = _shape(len(plots))
    for i, plot in enumerate(plots):
        if i % columns:
            plot.set_ylabel("")
            plot.tick_params(which="both", labelleft=False)
        if i + columns < len(plots):
            plot.set_xlabel("")
            plot.tick_params(labelbottom=False)


def chart_figure(chart: Chart, bands: Mapping[Prediction, Band]) -> Figure:
    """The chart's figure. A data set has one colour and marker in all panels."""
    figure, plots = _grid(chart)
    styles: dict[str, int] = {}
    data_entries: dict[str, Any] = {}
    for plot, panel in zip(plots, chart.panels, strict=True):
        band_entries = _draw_band(plot, panel.x, _quantiles(panel, bands))
        for points in panel.points:
            label = str(points.data.label)
            handle = _draw_points(plot, points, styles.setdefault(label, len(styles)))
            data_entries.setdefault(label, handle)
        axes = panel.axes
        alike = [other for other in chart.panels if other.axes == axes]
        limits = _log_limits(alike, bands) if axes.log_y else axes.y_limits
        plot.set_ylim(limits or ((0.1, 10) if axes.log_y else None))
        _format_axes(plot, panel)
    first = chart.panels[0].axes
    has_one_scale = first.log_y or first.y_limits
    if has_one_scale and all(panel.axes == first for panel in chart.panels):
        _hide_repeated_labels(plots)

    entries = [*band_entries.items(), *data_entries.items()]
    inches = 0.6 + 0.075 * np.percentile([len(label) for label, _ in entries], 75)
    legend = figure.legend(
        [handle for _, handle in entries],
        [label for label, _ in entries],
        loc="outside lower center",
        ncols=max(1, int(figure.get_figwidth() / inches)),
        columnspacing=1.2,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def draw_chart(chart: Chart, bands: Mapping[Prediction, Band], output: Path) -> None:
    """Save the chart's figure."""
    with matplotlib.rc_context(RC):
        save(chart_figure(chart, bands), output)
