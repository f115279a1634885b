"""The triangle plot, of one run or of several overlaid."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from getdist import MCSamples
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from tqdm import tqdm

from ..errors import InputError
from ..results.atomic import replacing
from ..results.figure_style import PAGE_WIDTH, POSTERIOR
from .marginals import MIN_ROWS, Marginal, Shape, marginals_of
from .omissions import left_out_on_error, warn
from .paper_figure import RUN_COLOURS, TRUTH, PaperFigure, Width, checked_width, journal_style
from .priors import Prior
from .runs import Source, load_runs
from .shown_parameters import shown_marginals
from .triangle_layout import Scale, arrange, triangle_axes, triangle_width
from .triangle_panels import Look, draw_density, draw_joint

_PRIOR: dict[str, Any] = {"color": "0.4", "linestyle": (0, (1, 1.2)), "linewidth": 1.0}


@dataclass(frozen=True)
class _Layer:
    """One run's part of the triangle. The mappings go by the chain's names."""

    label: str
    look: Look
    columns: Mapping[str, Marginal]
    truths: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)

    def truth(self, name: str) -> float | None:
        return self.columns[name].as_shown(self.truths.get(name))

    def area(self, x: str, y: str) -> float:
        """The logarithm of the product of two parameters' widths."""
        return float(np.log([self.columns[name].centre_and_width[1] for name in (x, y)]).sum())


def plot_triangle(
    *runs: Source,
    labels: Sequence[str] | None = None,
    params: Sequence[str] | None = None,
    log: Collection[str] = (),
    linear: Collection[str] = (),
    priors: bool = False,
    truths: bool = True,
    width: Width = None,
) -> PaperFigure:
    """Each parameter's posterior, and the 68% and 95% contours of each pair.

    A run is drawn in the panels of the parameters that it has. Over a chain, a Fisher matrix has
    open contours. A `PlotWarning` names whatever is left out or simplified.

    Args:
        runs: Output prefixes, `FisherMatrix` objects or `Run` objects.
        labels: A name for each run, for the legend. By default they keep their own.
        params: The parameters to show. By default, all the sampled and derived ones that vary.
        log: Parameters to show in log10. Positive ones that span decades are by default.
        linear: Parameters never to show in log10.
        priors: Whether to draw each sampled parameter's prior, as a dotted curve.
        truths: Whether to mark a mock's true values, with dashed lines.
        width: "column" (3.4 in), "page" (7 in) or inches. By default, a column for up to four
            parameters and a page for more.
    """
    inches = checked_width(width)
    loaded = load_runs(runs, labels)
    shown = shown_marginals([run.marginals for run in loaded.values()], params, log, linear)
    are_overlaid, layers = len(loaded) > 1, []
    for i, (label, run) in enumerate(loaded.items()):
        columns = [column for compared in shown.values() if (column := compared[i])]
        _warn_of_odd_columns(columns, f"{label}: " if are_overlaid else "")
        is_open = run.is_fisher and are_overlaid
        layers.append(
            _Layer(
                label if are_overlaid or labels else "",
                Look(RUN_COLOURS[i], not is_open, 0.7 if are_overlaid else 1.0),
                {column.name: column for column in columns if column.varies},
                run.truths if truths else {},
                run.priors if priors else {},
            )
        )
    names = [name for name in shown if any(name in layer.columns for layer in layers)]
    return _triangle(layers, names, inches)


def draw_triangle(samples: MCSamples, output: Path) -> None:
    """Save the triangle of all of getdist's columns."""
    columns = {name: column for name, column in marginals_of(samples).items() if column.varies}
    with replacing(output) as unfinished:
        _triangle([_Layer("", Look(POSTERIOR), columns)], list(columns), None).savefig(unfinished)


def _warn_of_odd_columns(columns: Sequence[Marginal], run: str) -> None:
    fates = {
        Shape.EMPTY: "left out of the triangle, with no finite value",
        Shape.CONSTANT: "left out of the triangle, as constant",
        Shape.SPARSE: f"drawn as points, with under {MIN_ROWS} rows or all the weight in a few",
        Shape.SPIKED: "drawn as points, as piled up on a few values",
    }
    for shape, fate in fates.items():
        if names := [column.shown_name for column in columns if column.shape is shape]:
            warn(f"{run}{', '.join(names)}: {fate}.")
    if names := [column.shown_name for column in columns if column.varies and column.missing]:
        warn(f"{run}{', '.join(names)}: drawn from only the rows with a finite value.")


def _triangle(layers: Sequence[_Layer], names: Sequence[str], width: float | None) -> PaperFigure:
    if not names:
        raise InputError("no parameter varies, so there is no triangle to draw.")
    inches = width or triangle_width(len(names))
    if width is None and inches > PAGE_WIDTH:
        warn(f"{len(names)} parameters need a triangle {inches:.1f} in wide. Choose fewer.")

    def having(*wanted: str) -> list[_Layer]:
        return [layer for layer in layers if all(name in layer.columns for name in wanted)]

    scales = [_scale(name, having(name)) for name in names]
    with journal_style():
        figure = triangle_axes(scales, inches)
        for name in names:
            _draw_diagonal(figure.panels[name], name, having(name))
        pairs = list(combinations(names, 2))
        for x, y in tqdm(pairs, desc="Triangle", unit="panel", delay=1, disable=None):
            plot = figure.panels[x, y]
            # The tightest posterior goes on top.
            for layer in sorted(having(x, y), key=partial(_Layer.area, x=x, y=y), reverse=True):
                with left_out_on_error(f"the panel of {x} against {y}"):
                    draw_joint(plot, layer.columns[x], layer.columns[y], layer.look)
            _mark_truths(plot.axvline, x, having(x))
            _mark_truths(plot.axhline, y, having(y))
        arrange(figure, scales, _legend(layers))
    return figure


def _scale(name: str, layers: Sequence[_Layer]) -> Scale:
    """An axis that holds every run's posterior and true value, and ends where their priors do."""
    ends = []
    for layer in layers:
        column = layer.columns[name]
        is_smooth = column.shape is Shape.SMOOTH
        low, high = column.quantiles(0.001, 0.999) if is_smooth else column.quantiles(0, 1)
        margin = (0.08 if is_smooth else 0.25) * (high - low)
        low, high = low - margin, high + margin
        # A prior's edge is drawn as a step, and a spike as a bar, and both need room beyond.
        if is_smooth and name not in layer.priors:
            lower, upper = column.bounds
            low = low if lower is None else max(low, lower)
            high = high if upper is None else min(high, upper)
        ends += [low, high]
        if (truth := layer.truth(name)) is not None:
            ends += [truth - margin / 2, truth + margin / 2]
    return Scale(name, layers[0].columns[name].latex, (min(ends), max(ends)))


def _draw_diagonal(plot: Axes, name: str, layers: Sequence[_Layer]) -> None:
    for layer in layers:
        with left_out_on_error(f"the panel of {name}"):
            draw_density(plot, layer.columns[name], layer.look)
    _mark_truths(plot.axvline, name, layers)
    x = np.linspace(*plot.get_xlim(), 400)
    priors = {layer.priors[name]: layer for layer in layers if name in layer.priors}
    for prior, layer in priors.items():
        style: dict[str, Any] = _PRIOR | ({"color": layer.look.colour} if len(priors) > 1 else {})
        with left_out_on_error(f"the prior of {name}"):
            plot.plot(x, prior.density(x, layer.columns[name].in_log10), **style)


def _mark_truths(draw_line: Any, name: str, layers: Sequence[_Layer]) -> None:
    """One black line where the runs agree, or else one in each run's colour."""
    truths = {truth: layer for layer in layers if (truth := layer.truth(name)) is not None}
    if truths and np.allclose(list(truths), min(truths), rtol=1e-6, atol=0):
        truths = dict([truths.popitem()])
    for truth, layer in truths.items():
        style = TRUTH | ({"color": layer.look.colour} if len(truths) > 1 else {})
        draw_line(truth, zorder=2.5, **style)


def _legend(layers: Sequence[_Layer]) -> dict[str, Any]:
    entries = {layer.label: layer.look.handle() for layer in layers if layer.label}
    if any(layer.truth(name) is not None for layer in layers for name in layer.columns):
        entries.setdefault("True value", Line2D([], [], **TRUTH))
    if any(name in layer.priors for layer in layers for name in layer.columns):
        entries.setdefault("Prior", Line2D([], [], **_PRIOR))
    return entries
