"""The triangle's axes: their ticks and labels, and their places on a figure of a set width."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from ..results.figure_style import COLUMN_WIDTH, PAGE_WIDTH
from .constraints import power_of_ten
from .paper_figure import SMALLEST_TEXT, PaperFigure, add_legend, size_of

_MOST_IN_COLUMN = 4  # parameters
# All in inches.
_LEAST_PANEL, _ROOMY_PANEL, _LEAST_LEGEND = 0.3, 1.1, 1.9
_LINE = 0.1  # the height of a tick's number
_USUAL_MARGIN, _WIDE_MARGIN, _EDGE, _GAP = 0.55, 1.3, 0.04, 0.04


@dataclass(frozen=True)
class Scale:
    """One parameter's axis."""

    name: str
    latex: str
    limits: tuple[float, float]

    @property
    def offset(self) -> float:
        """What ticks leave out, if they would otherwise differ only after many figures."""
        low, high = self.limits
        if high - low > 1e-4 * max(abs(low), abs(high)):
            return 0.0
        return round(float(low + high) / 2, -floor(log10(high - low)) - 1)

    @property
    def exponent(self) -> int:
        return power_of_ten(max(abs(end - self.offset) for end in self.limits))

    @property
    def label(self) -> str:
        latex = self.latex
        if self.offset:
            digits, _, power = f"{-self.offset:+.12g}".partition("e")
            shift = rf"{digits}\times10^{{{int(power)}}}" if power else digits
            latex = f"({latex} {shift})"
        return f"${latex}/10^{{{self.exponent}}}$" if self.exponent else f"${latex}$"


class _InnerTicks(ticker.MaxNLocator):
    """Round ticks, clear of each other and of the panel's ends, where its neighbours begin."""

    def __init__(self, most: int, plot: Axes) -> None:
        super().__init__(most, steps=[1, 2, 4, 5, 10], min_n_ticks=2)
        self._plot = plot

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted([vmin, vmax])
        line = (high - low) * _LINE / (self._plot.bbox.width / self._plot.figure.dpi)
        margin = min(line / 2, 0.3 * (high - low))
        ticks = np.asarray(super().tick_values(low + margin, high - margin))
        ticks = ticks[(low + margin <= ticks) & (ticks <= high - margin)]
        return ticks[:: ceil(line / (ticks[1] - ticks[0]))] if len(ticks) > 1 else ticks


class _ScaledNumbers(ticker.Formatter):
    """Ticks in the units of the axis's label, while the data keep their own."""

    def __init__(self, scale: Scale) -> None:
        self._offset, self._unit = scale.offset, 10.0**scale.exponent

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{(x - self._offset) / self._unit:g}"

    def format_ticks(self, values: list[float]) -> list[str]:
        scaled = (np.array(values) - self._offset) / self._unit
        error = 1e-3 * (np.ptp(scaled) if len(scaled) > 1 else np.abs(scaled).sum())
        exact = (n for n in range(12) if np.all(np.abs(scaled.round(n) - scaled) <= error))
        decimals = next(exact, 12)
        return [self.fix_minus(f"{x:.{decimals}f}") for x in scaled.round(decimals) + 0.0]


def triangle_width(parameters: int) -> float:
    """A column or a page, in inches, or more if a page would leave no room for the ticks."""
    if parameters <= _MOST_IN_COLUMN:
        return COLUMN_WIDTH
    return max(PAGE_WIDTH, _WIDE_MARGIN + _LEAST_PANEL * parameters)


def triangle_axes(scales: Sequence[Scale], width: float) -> PaperFigure:
    """A figure with its panels, which `arrange` has yet to place."""
    figure = PaperFigure(figsize=(width, width), layout="none")
    count = len(scales)
    side = (width - _USUAL_MARGIN) / count
    cells = figure.add_gridspec(count, count, wspace=0, hspace=0)
    for column, x in enumerate(scales):
        for row, y in enumerate(scales[column:], start=column):
            on_diagonal = row == column
            plot = figure.add_subplot(
                cells[row, column],
                sharex=figure.panels.get(x.name),
                sharey=None if on_diagonal else figure.panels.get((scales[0].name, y.name)),
            )
            figure.panels[x.name if on_diagonal else (x.name, y.name)] = plot
            if on_diagonal:
                plot.set(xlim=x.limits, ylim=(0, 1.12), yticks=[])
                _set_ticks(plot.xaxis, x, side)
            elif column == 0:
                plot.set(ylim=y.limits, ylabel=y.label)
                _set_ticks(plot.yaxis, y, side)
            if row == count - 1:
                plot.set_xlabel(x.label)
            plot.tick_params(labelbottom=row == count - 1, labelleft=column == 0)
            if side < _ROOMY_PANEL:
                plot.tick_params(labelsize=SMALLEST_TEXT, length=2, pad=2)
    return figure


def _set_ticks(axis: Axis, scale: Scale, side: float) -> None:
    most = int(np.clip(side / 0.2, 2, 6 if side > 2 else 4))
    axis.set_major_locator(_InnerTicks(most, axis.axes))
    axis.set_major_formatter(_ScaledNumbers(scale))


def arrange(figure: PaperFigure, scales: Sequence[Scale], legend: Mapping[str, Any]) -> None:
    """Make the panels as large as the labels allow, and put the legend where there is room."""
    width, count = figure.get_figwidth(), len(scales)
    first, last = scales[0].name, scales[-1].name
    bottom_row = [figure.panels[x.name, last] for x in scales[:-1]] + [figure.panels[last]]
    left_column = [figure.panels[first, y.name] for y in scales[1:]]

    side = (width - _USUAL_MARGIN) / count
    are_slanted = _fit_labels(bottom_row, left_column, side)
    if are_slanted:
        side = (width - min(_WIDE_MARGIN, width / 2)) / count
    x_ticks = max(_turn_ticks(bottom_row, side), default=0.0)
    y_ticks = max((size_of(t)[0] for p in left_column for t in p.get_yticklabels()), default=0.0)
    below, beside = x_ticks + 2 * _GAP, y_ticks + 2 * _GAP
    bottom = _EDGE + below + max(size_of(plot.xaxis.label)[1] for plot in bottom_row)
    left = _EDGE + max((beside + size_of(p.yaxis.label)[0] for p in left_column), default=0.0)
    if are_slanted:
        left = max(left, _EDGE + size_of(bottom_row[0].xaxis.label)[0] - side / 2)
    side = max(width - left - _EDGE, width / 4) / count
    height = side * (0.65 if count == 1 else 1)

    top = _EDGE
    if legend:
        room = width - 2 * _EDGE if count == 1 else max(width / 2, _LEAST_LEGEND)
        box = add_legend(figure, legend, room, 3 if count == 1 else 1, loc="upper right")
        box.borderaxespad = 0.1
        # It may hang down beside the top rows, as far as they end to its left.
        legend_width, legend_height = size_of(box)
        clear_rows = max((count * side - legend_width - _GAP) // side, 0)
        top += max(legend_height + _GAP - clear_rows * height, 0.0)
    total = bottom + count * height + top
    figure.set_size_inches(width, total)
    figure.subplots_adjust(left / width, bottom / total, 1 - _EDGE / width, 1 - top / total)
    for plot in bottom_row:
        plot.xaxis.set_label_coords(0.7 if are_slanted else 0.5, -below / height)
    for plot in left_column:
        plot.yaxis.set_label_coords(-beside / side, 0.5)


def _fit_labels(bottom_row: Sequence[Axes], left_column: Sequence[Axes], side: float) -> bool:
    """Shrink the labels to their panels or, if that would take too much, slant them. Say which."""
    labels = [p.xaxis.label for p in bottom_row] + [p.yaxis.label for p in left_column]
    longest = max(size_of(plot.xaxis.label)[0] for plot in bottom_row)
    size = float(labels[0].get_fontsize())
    fitting = size * 0.92 * side / longest
    if fitting >= SMALLEST_TEXT:
        for label in labels:
            label.set_fontsize(min(size, fitting))
        return False
    for label in labels:
        label.set(fontsize=SMALLEST_TEXT + 0.5, rotation=45, rotation_mode="default", ha="right")
        label.set_verticalalignment("top")
    for plot in left_column:
        plot.yaxis.label.set(rotation=0, va="center")
    return True


def _turn_ticks(bottom_row: Sequence[Axes], side: float) -> list[float]:
    """Turn the ticks' numbers if they do not fit side by side, and return their heights."""
    are_crowded = False
    for plot in bottom_row:
        step = np.diff(plot.get_xticks()).min(initial=np.inf) / np.ptp(plot.get_xlim())
        widest = max((size_of(text)[0] for text in plot.get_xticklabels()), default=0.0)
        are_crowded |= widest + _GAP > side * min(step, 0.5)
    if are_crowded:
        for plot in bottom_row:
            plot.tick_params(axis="x", labelrotation=45 if side > 0.75 else 90)
    return [size_of(text)[1] for plot in bottom_row for text in plot.get_xticklabels()]
