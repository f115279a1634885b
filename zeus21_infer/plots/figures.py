"""Draw a chart: the posterior's bands, with the data over them."""

from collections.abc import Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes as Plot
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline

from ..constants import NU_21
from ..numerics import Array
from ..results.atomic import replacing
from ..results.figure_style import (
    COLUMN_WIDTH,
    DATA_COLOURS,
    DATA_MARKERS,
    PAGE_WIDTH,
    POSTERIOR,
    add_frequency_axis,
)
from .bands import Band, Prediction
from .omissions import left_out_on_error
from .panels import Chart, Panel, Points
from .paper_figure import SMALLEST_TEXT, TRUTH, PaperFigure, add_legend, journal_style, size_of

RunBands = Mapping[Prediction, Band]

_CROWDED = 60  # points of one set in one panel, above which they are drawn small
_DECADES_BELOW_PEAK = 5  # the band falls to zero after reionization, and a log axis cannot follow
_FREQUENCIES = (200, 150, 100, 80, 60, 50, 40, 30, 20, 15, 10, 8)  # MHz
_NARROW = 0.14  # the relative width of a panel with no abscissa
# In inches: the narrowest panels that share an ordinate or have their own, and room for labels.
_LEAST_SHARED, _LEAST_OWN, _MARGIN = 1.25, 1.9, 0.5


def _quantiles(panel: Panel, bands: RunBands) -> Array:
    return bands[panel.prediction].quantiles[(slice(None), *panel.index)]


def _opacities(runs: int) -> tuple[float, float]:
    """Of the 95% band and, over it, of the 68% band."""
    return (0.18, 0.35) if runs == 1 else (0.12, 0.25)


def _draw_bands(plot: Plot, panel: Panel, runs: Sequence[RunBands], colours: Sequence[str]) -> None:
    outer, inner = _opacities(len(runs))
    for bands, colour in zip(runs, colours, strict=True):
        lowest, low, median, high, highest = _quantiles(panel, bands)
        plot.fill_between(panel.x, lowest, highest, color=colour, alpha=outer, linewidth=0)
        plot.fill_between(panel.x, low, high, color=colour, alpha=inner, linewidth=0)
        if len(runs) > 1:  # edges keep a narrow band in sight within a broad one
            plot.fill_between(panel.x, low, high, facecolor="none", edgecolor=colour, linewidth=0.3)
        plot.plot(panel.x, median, color=colour, linewidth=1.0)


def _draw_truths(
    plot: Plot, panel: Panel, runs: Sequence[RunBands], colours: Sequence[str]
) -> None:
    """One black curve where the runs' mocks agree, or else one in each run's colour."""
    truths = [
        (truth[panel.index], colour)
        for bands, colour in zip(runs, colours, strict=True)
        if (truth := bands[panel.prediction].truth) is not None
    ]
    if all(np.allclose(c, truths[0][0], rtol=1e-3, atol=0, equal_nan=True) for c, _ in truths):
        truths = [(curve, TRUTH["color"]) for curve, _ in truths[:1]]
    for curve, colour in truths:
        plot.plot(panel.x, curve, **TRUTH)[0].set_color(colour)


def _band_entries(chart: Chart, runs: Sequence[RunBands]) -> dict[str, Any]:
    named = chart.runs or {"Posterior median": POSTERIOR}
    entries: dict[str, Any] = {label: Line2D([], [], color=c) for label, c in named.items()}
    colour = next(iter(named.values())) if len(named) == 1 else "0.2"
    outer, inner = (Patch(color=colour, alpha=a, linewidth=0) for a in _opacities(len(runs)))
    entries |= {"68%": (outer, inner), "95%": outer}
    if any(bands[chart.panels[0].prediction].truth is not None for bands in runs):
        entries["True model"] = Line2D([], [], **TRUTH)
    return entries


def _draw_points(plot: Plot, points: Points, style: int) -> Any:
    """Draw measurements with error bars and limits with arrows, and return a legend's handle."""
    data, rows = points.data, points.rows
    colour = DATA_COLOURS[style % len(DATA_COLOURS)]
    size, opacity = (1.3, 0.3) if len(rows) > _CROWDED else (3.0, 1.0)
    look: dict[str, Any] = {
        "color": colour,
        "marker": DATA_MARKERS[style % len(DATA_MARKERS)],
        "markersize": size,
        "linestyle": "none",
    }
    value, kind = data.value[rows], data.kind[rows]
    measured = kind == 0
    errors = np.array([data.err_lo, data.err_hi])[:, rows[measured]]
    bars: dict[str, Any] = {"elinewidth": size / 4, "ecolor": (colour, opacity)}
    plot.errorbar(points.x[measured], value[measured], errors, **bars, **look)
    for side in (-1, 1):
        x, y = points.x[kind == side], value[kind == side]
        plot.plot(x, y, **look, markerfacecolor="white", zorder=3)
        plot.plot(x, y, color=colour, marker=_arrow(side), markersize=6.5 * size, linestyle="none")
    face = colour if measured.any() else "white"
    look["markersize"] = 3.5
    return Line2D([], [], **look, markerfacecolor=face)


def _arrow(side: int) -> Outline:
    """A marker that points up (1) or down (−1) from its place, at one size on any scale."""
    corners = [(0, 0), (0, 0.7), (-0.13, 0.7), (0, 1), (0.13, 0.7), (0, 0.7), (0, 0)]
    return Outline(np.array(corners) * (1, side))


def _log_limits(panels: Sequence[Panel], runs: Sequence[RunBands]) -> tuple[float, float] | None:
    """A range that holds the data and the top of each panel's band."""
    tops, bottoms, data_floor = [], [], []
    drawn = [(panel, _quantiles(panel, bands)) for panel in panels for bands in runs]
    for panel, quantiles in drawn:
        lowest, _, median, _, highest = quantiles
        tops += [*highest[highest > 0]]
        bottoms += [*np.maximum(lowest, 0)[highest > 0]]
        data_floor += [median[median > 0].max() / 10] if np.any(median > 0) else []
        for points in panel.points:
            value = points.data.value[points.rows]
            with_error = np.fmin(value + points.data.err_hi[points.rows], 3 * value)
            tops += [*np.fmax(value, with_error)[value > 0]]
            data_floor += [*value[value > 0] / 5]
    if not tops:
        return None
    peaks = [np.nanmax(quantiles[-1], initial=0) for _, quantiles in drawn]
    band_floor = max(min(bottoms, default=np.inf), max(peaks) / 10**_DECADES_BELOW_PEAK)
    bottom = max(min([band_floor / 1.5, *data_floor]), max(tops) * 1e-12)
    return bottom, max(tops) * (max(tops) / bottom) ** 0.04


def _x_limits(panel: Panel) -> tuple[float, float]:
    """The band's range, widened to hold any data at its ends or beyond them."""
    scaled = np.log if panel.axes.log_x else np.asarray
    low, high = scaled(panel.x.min()), scaled(panel.x.max())
    margin = 0.03 * (high - low) or 0.1
    for points in panel.points:
        low = min(low, scaled(points.x.min()) - margin)
        high = max(high, scaled(points.x.max()) + margin)
    return (np.exp(low), np.exp(high)) if panel.axes.log_x else (float(low), float(high))


def _frequencies(low: float, high: float, inches: float) -> list[int]:
    """Those to mark, in MHz, above the redshifts `low` to `high`, with room for their numbers."""
    marked: list[int] = []
    last = -np.inf
    for frequency in _FREQUENCIES:
        place = inches * (NU_21 / frequency - 1 - low) / (high - low)
        if 0 <= place <= inches and place - last > 0.2:
            marked.append(frequency)
            last = place
    return marked


def _format_axes(plot: Plot, panel: Panel, limits: tuple[float, float], inches: float) -> None:
    """Label a plot that is about `inches` wide, with `limits` along x."""
    axes, (low, high) = panel.axes, limits
    plot.set(xlabel=axes.x_label, ylabel=axes.y_label)
    plot.minorticks_on()
    if axes.log_x:
        plot.set_xscale("log")
        decades = np.log10(high / low)
        subs = (1,) if inches / decades < 0.6 else (1, 3) if inches / decades < 1 else (1, 2, 5)
        by_decade = ticker.LogLocator(subs=subs, numticks=int(inches / 0.35) + 1)
        even = ticker.MaxNLocator(3, steps=[1, 2, 5, 10])
        plot.xaxis.set_major_locator(by_decade if decades > 0.7 else even)
        if low > 1e-3:
            plot.xaxis.set_major_formatter("{x:g}")
        plot.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        bins = min(int(inches / 0.38), 8)
        plot.xaxis.set_major_locator(ticker.MaxNLocator(max(bins, 2), steps=[1, 2, 5, 10]))
    plot.set_xlim(limits)
    if axes.log_y:
        plot.set_yscale("log")
    else:
        plot.ticklabel_format(axis="y", useOffset=False, useMathText=True)
    if not axes.x_label:
        plot.xaxis.set_visible(False)
        plot.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    if axes.frequency_on_top:
        add_frequency_axis(plot, _frequencies(low, high, inches))


def _add_title(plot: Plot, title: str, inches: float) -> float:
    """Write a panel's title inside it, and return the inches that it needs at the top."""
    if not title:
        return 0.0
    corner = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top"}
    text = plot.annotate(title, (0, 1), (5, -4.5), **corner)  # type: ignore[arg-type]
    text.set_in_layout(False)
    if size_of(text)[0] > inches - 0.15:
        text.set_fontsize(SMALLEST_TEXT)
    if size_of(text)[0] > inches - 0.15:
        text.set_text(title.replace(", ", "\n"))
    return size_of(text)[1] + 0.07


def _set_y_limits(
    plot: Plot, alike: Sequence[Panel], runs: Sequence[RunBands], titles: float
) -> None:
    """Keep the share `titles` of a plot clear. On a log axis, panels `alike` get one range."""
    axes, headroom = alike[0].axes, titles / (1 - titles)
    if axes.log_y:
        bottom, top = _log_limits(alike, runs) or (0.1, 10)
        plot.set_ylim(bottom, top * (top / bottom) ** headroom)
    else:
        bottom, top = axes.y_limits or plot.get_ylim()
        plot.set_ylim(bottom, top + (top - bottom) * headroom)


def _shares_ordinate(chart: Chart) -> bool:
    """Whether all panels have one scale. Linear ones keep their own, to show small values."""
    first = chart.panels[0].axes
    return bool(first.log_y or first.y_limits) and all(p.axes == first for p in chart.panels)


def _shape(chart: Chart, width: float) -> tuple[int, int]:
    """Rows and columns, with rows of nearly equal length."""
    count = len(chart.panels)
    if not chart.panels[-1].axes.x_label:
        return 1, count
    most = (width - _MARGIN) / _LEAST_SHARED if _shares_ordinate(chart) else width / _LEAST_OWN
    rows = ceil(count / max(int(most), 1))
    return rows, ceil(count / rows)


def _hide_repeated_labels(plots: Sequence[Plot], columns: int) -> None:
    """Label only the left column, and the lowest plot of each column."""
    for i, plot in enumerate(plots):
        if i % columns:
            plot.set_ylabel("")
            plot.tick_params(which="both", labelleft=False)
        if i + columns < len(plots):
            plot.set_xlabel("")
            plot.tick_params(labelbottom=False)


def _fill(figure: PaperFigure, chart: Chart, runs: Sequence[RunBands]) -> None:
    width, is_shared = figure.get_figwidth(), _shares_ordinate(chart)
    rows, columns = _shape(chart, width)
    ratios = [1.0 if p.axes.x_label or columns == 1 else _NARROW for p in chart.panels[:columns]]
    inches = (width - _MARGIN * (1 if is_shared else columns)) / sum(ratios)
    height = float(np.clip(0.68 * inches, *((1.25, 1.7) if rows > 1 else (1.7, 2.8))))
    cells = figure.add_gridspec(rows, columns, width_ratios=ratios)
    plots = [figure.add_subplot(cells[i]) for i in range(len(chart.panels))]
    figure.panels.update(enumerate(plots))

    colours = list(chart.runs.values()) or [POSTERIOR]
    entries, titles = _band_entries(chart, runs), 0.0
    styles = dict(chart.styles)
    for place, (plot, panel) in enumerate(zip(plots, chart.panels, strict=True), start=1):
        with left_out_on_error(f"the band in panel {place} of {chart.name}"):
            _draw_bands(plot, panel, runs, colours)
            _draw_truths(plot, panel, runs, colours)
        for points in panel.points:
            label = str(points.data.label)
            with left_out_on_error(f"{label}, in panel {place} of {chart.name},"):
                handle = _draw_points(plot, points, styles.setdefault(label, len(styles)))
                entries.setdefault(label, handle)
        ends = [_x_limits(other) for other in (chart.panels if is_shared else [panel])]
        _format_axes(plot, panel, (np.min(ends), np.max(ends)), inches)
        titles = max(titles, _add_title(plot, panel.title, inches))
    for plot, panel in zip(plots, chart.panels, strict=True):
        alike = [p for p in chart.panels if p.axes == panel.axes]
        _set_y_limits(plot, alike, runs, min(titles / height, 0.5) if panel.title else 0.0)
    if is_shared:
        _hide_repeated_labels(plots, columns)

    legend = add_legend(figure, entries, width - 0.1, 10, loc="outside lower center")
    labels = 0.38 * (1 if is_shared else rows) + 0.3 * chart.panels[0].axes.frequency_on_top
    figure.set_figheight(rows * height + labels + size_of(legend)[1] + 0.1)


def chart_figure(chart: Chart, bands: RunBands, *overlaid: RunBands) -> PaperFigure:
    """The chart's figure. A data set has one colour and marker in all panels."""
    width = chart.width or (COLUMN_WIDTH if len(chart.panels) <= 2 else PAGE_WIDTH)
    with journal_style():
        layout = ConstrainedLayoutEngine(w_pad=0.025, h_pad=0.025, wspace=0.01, hspace=0.01)
        figure = PaperFigure(figsize=(width, width), layout=layout)
        _fill(figure, chart, [bands, *overlaid])
    return figure


def draw_chart(chart: Chart, bands: RunBands, output: Path, *overlaid: RunBands) -> None:
    """Save the chart's figure."""
    with replacing(output) as unfinished:
        chart_figure(chart, bands, *overlaid).savefig(unfinished)
