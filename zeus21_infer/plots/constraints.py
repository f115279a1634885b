"""Credible intervals and limits, and how they are rounded."""

from dataclasses import dataclass
from math import floor, isfinite, log10, nan

from getdist import MCSamples

from .marginals import Marginal, Shape, for_getdist, marginals_of
from .omissions import left_out_on_error

LEVELS = (0.68, 0.95)
_CONSTANT_PRECISION = 1e-4  # gives a value with no width five or six figures


@dataclass(frozen=True)
class Interval:
    """The ends of a credible interval. An end that only the prior sets is None."""

    lower: float | None
    upper: float | None


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """One parameter's marginal posterior. `width` is half its central 68% range."""

    name: str
    label: str
    best: float
    median: float
    width: float
    intervals: tuple[Interval, ...]  # one for each of LEVELS
    shape: Shape = Shape.SMOOTH


def _sides(column: Marginal) -> list[tuple[bool, bool]]:
    """At each level, whether the data bound the parameter from below, and from above."""
    if column.shape is Shape.SMOOTH and not column.is_gaussian and column.bounds != (None, None):
        subject = f"the search for a one-sided limit on {column.shown_name}"
        with left_out_on_error(subject), for_getdist(column) as samples:
            samples.updateSettings({"contours": list(LEVELS)})
            return [
                (limit.twotail or limit.onetail_lower, limit.twotail or limit.onetail_upper)
                for limit in samples.getMargeStats().names[0].limits
            ]
    return [(True, True)] * len(LEVELS)


def _interval(column: Marginal, level: float, has_lower: bool, has_upper: bool) -> Interval:
    tail = (1 - level) / 2 if has_lower and has_upper else 1 - level
    lower, upper = column.quantiles(tail, 1 - tail)
    if column.is_gaussian:  # any asymmetry is the noise of the draws
        median, half = column.centre_and_width[0], (upper - lower) / 2
        lower, upper = median - half, median + half
    return Interval(lower if has_lower else None, upper if has_upper else None)


def constraint_on(column: Marginal) -> Constraint:
    """Equal-tailed intervals, or one-sided limits where the density stays high at a prior's edge.

    getdist judges which it is, separately at each level.
    """
    median, width = (nan, nan) if column.shape is Shape.EMPTY else column.centre_and_width
    intervals = [Interval(None, None)] * len(LEVELS)
    if column.shape in (Shape.SMOOTH, Shape.SPIKED):
        sides = zip(LEVELS, _sides(column), strict=True)
        intervals = [_interval(column, level, *ends) for level, ends in sides]
    return Constraint(
        name=column.shown_name,
        label=column.latex,
        best=column.best,
        median=median,
        width=width,
        intervals=tuple(intervals),
        shape=column.shape,
    )


def constraints(samples: MCSamples) -> list[Constraint]:
    """The constraint on each of getdist's columns."""
    return [constraint_on(column) for column in marginals_of(samples).values()]


def power_of_ten(size: float) -> int:
    """The exponent in whose units numbers of this size are written: 0 unless they are extreme."""
    exponent = floor(log10(size)) if isfinite(size) and size > 1e-300 else 0
    return 0 if -3 <= exponent <= 4 else exponent


class Rounding:
    """Writes a parameter's values to the second figure of its width, in units of 10^exponent."""

    def __init__(self, constraint: Constraint, exponent: int | None = None) -> None:
        size = max(abs(constraint.median), constraint.width)
        self.exponent = power_of_ten(size) if exponent is None else exponent
        width = constraint.width or _CONSTANT_PRECISION * size
        self._decimals = 1 - floor(log10(width)) + self.exponent if width > 1e-300 else 0

    def __call__(self, value: float) -> str:
        # Adding zero turns a rounded −0.0 into 0.0.
        rounded = round(float(value) / 10.0**self.exponent, self._decimals) + 0.0
        return f"{rounded:.{max(self._decimals, 0)}f}"
