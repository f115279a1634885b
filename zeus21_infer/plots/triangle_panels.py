"""Draw one run's posterior in one panel of the triangle, as smoothly as its samples allow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from ..numerics import Array, trapezoid_weights
from .bands import draw_rows
from .constraints import LEVELS
from .marginals import MIN_ROWS, Marginal, Shape, for_getdist
from .omissions import reason, warn

_MOST_POINTS = 1000
_BINS = 25
_LOCKSTEP = 0.9995  # a correlation above which contours are thinner than getdist's grid


@dataclass(frozen=True)
class Look:
    """How a run is drawn. A Fisher matrix has open contours, unless it stands alone."""

    colour: str
    is_filled: bool = True
    opacity: float = 1.0

    def shade(self, strength: float) -> str:
        """The colour mixed with white."""
        red, green, blue = 1 - strength * (1 - np.array(to_rgb(self.colour)))
        return to_hex((red, green, blue))

    def handle(self) -> Any:
        """The run's symbol in a legend."""
        if self.is_filled:
            return Patch(facecolor=self.shade(0.8), edgecolor=self.colour, linewidth=0.5)
        return Line2D([], [], color=self.colour)


def draw_density(plot: Axes, column: Marginal, look: Look) -> None:
    """The marginal posterior, with a peak of 1. One that cannot be smoothed is a histogram."""
    if column.shape is Shape.SMOOTH:
        try:
            x, density = _density(column)
        except Exception as error:  # getdist's choice of a smoothing width fails in many ways
            warn(f"{column.shown_name} is drawn as a histogram: {reason(error)}")
        else:
            plot.plot(x, density / density.max(), color=look.colour)
            return
    rows = column.finite
    values = column.values[rows]
    # Bins centred on the ends keep a spike there in sight.
    centres, step = np.linspace(values.min(), values.max(), _BINS, retstep=True)
    edges = np.append(centres, centres[-1] + step) - step / 2
    counts, _ = np.histogram(values, edges, weights=column.weights[rows])
    plot.stairs(counts / counts.max(), edges, color=look.colour, linewidth=1.0)


def draw_joint(plot: Axes, x: Marginal, y: Marginal, look: Look) -> None:
    """The 68% and 95% contours, or the samples as points where contours would mislead."""
    rows = x.finite & y.finite
    pair = f"{x.shown_name} against {y.shown_name}"
    if x.shape is y.shape is Shape.SMOOTH:
        try:
            if x.is_gaussian and y.is_gaussian:
                return _draw_ellipses(plot, x, y, look)
            if np.count_nonzero(rows) < MIN_ROWS:
                warn(f"{pair} is drawn as points: few rows have both.")
            elif abs(_correlation(x, y)) > _LOCKSTEP:
                warn(f"{pair} is drawn as points: one fixes the other.")
            else:
                return _draw_contours(plot, x, y, look)
        except Exception as error:  # as in draw_density
            warn(f"{pair} is drawn as points: {reason(error)}")
    if rows.any():
        drawn = np.flatnonzero(rows)[draw_rows(x.weights[rows], _MOST_POINTS, seed=0)[0]]
        size = 2.5 if len(drawn) < 100 else 1.4
        style: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "alpha": 0.6}
        plot.plot(x.values[drawn], y.values[drawn], "o", color=look.colour, **style)


def _density(column: Marginal) -> tuple[Array, Array]:
    if column.is_gaussian:
        x = np.linspace(-4.5, 4.5, 201)
        return column.unstandardized(x), np.exp(-(x**2) / 2)
    with for_getdist(column) as samples:
        density = samples.get1DDensity("0")
    if not np.isfinite(density.P).all():
        raise ValueError("its smoothed density is not finite.")
    return column.unstandardized(density.x), density.P


def _correlation(x: Marginal, y: Marginal) -> float:
    rows = x.finite & y.finite
    standardized = [column.standardized(column.values[rows]) for column in (x, y)]
    covariance = np.cov(standardized, aweights=x.weights[rows])
    return float(np.clip(covariance[0, 1] / np.sqrt(np.prod(np.diag(covariance))), -1, 1))


def _draw_ellipses(plot: Axes, x: Marginal, y: Marginal, look: Look) -> None:
    angle, lag = np.linspace(0, 2 * np.pi, 120), np.arccos(_correlation(x, y))
    for level, strength in zip(reversed(LEVELS), (0.3, 0.8), strict=True):
        radius = np.sqrt(-2 * np.log(1 - level))
        outline = [
            x.unstandardized(radius * np.cos(angle)),
            y.unstandardized(radius * np.cos(angle + lag)),
        ]
        ellipse = Polygon(np.transpose(outline), edgecolor=look.colour)
        if look.is_filled:
            ellipse.set(facecolor=look.shade(strength), linewidth=0.4, alpha=look.opacity)
        else:
            ellipse.set(fill=False, linewidth=0.8, zorder=2.2)
        plot.add_patch(ellipse)


def contour_levels(density: Array) -> Array:
    """The heights above which a density on an even grid holds each of LEVELS.

    getdist's own levels come out at half their height whenever they fall on a cell at the grid's
    edge, which is common where a posterior fills its priors.
    """
    areas = np.outer(*(trapezoid_weights(np.arange(size, dtype=float)) for size in density.shape))
    order = np.argsort(density, axis=None)[::-1]
    held = np.cumsum((density * areas).ravel()[order])
    return np.interp(LEVELS, held / held[-1], density.ravel()[order])


def _draw_contours(plot: Axes, x: Marginal, y: Marginal, look: Look) -> None:
    with for_getdist(x, y) as samples:
        density = samples.get2DDensity("0", "1")
    inner, outer = contour_levels(density.P)
    grid = x.unstandardized(density.x), y.unstandardized(density.y), density.P
    if look.is_filled:
        levels, shades = [outer, inner, 2 * density.P.max()], [look.shade(0.3), look.shade(0.8)]
        plot.contourf(*grid, levels=levels, colors=shades, alpha=look.opacity)
    # Outlines lie above every run's fill, so that none is hidden.
    width, height = (0.4, 2.1) if look.is_filled else (0.8, 2.2)
    plot.contour(*grid, levels=[outer, inner], colors=look.colour, linewidths=width, zorder=height)
