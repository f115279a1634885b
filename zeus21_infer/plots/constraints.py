"""Credible intervals and limits, and how they are rounded."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import floor, isfinite, log10, nan
from typing import Any, NamedTuple

from getdist import MCSamples
from scipy.special import ndtri

from .marginals import Marginal, Shape, for_getdist, marginals_of
from .omissions import left_out_on_error

LEVELS = (0.68, 0.95)
_CONSTANT_PRECISION = 1e-4  # gives a value with no width five or six figures
# Marks for a bound that the prior alone would give, and for one that its volume makes.
_OF_PRIOR, _OF_VOLUME = "†", "‡"
_NEAR_PRIOR = 0.3  # between the two tails beyond a bound, in the σ of a Gaussian


@dataclass(frozen=True)
class Interval:
    """The ends of a credible interval. An end that only the prior sets is None.

    `marks` are written beside the lower end and the upper one.
    """

    lower: float | None
    upper: float | None
    marks: tuple[str, str] = ("", "")


class _Bound(NamedTuple):
    """One end of an interval. `side` is −1 for the lower, and `tail` is the posterior beyond."""

    value: float
    side: int
    level: float
    tail: float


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


def _marked(constraint: Constraint, mark: Callable[[_Bound], str]) -> Constraint:
    """With the mark that each of its bounds earns."""
    intervals = []
    for level, ends in zip(LEVELS, constraint.intervals, strict=True):
        tail = (1 - level) / (1 if None in (ends.lower, ends.upper) else 2)
        lower, upper = (
            "" if value is None else mark(_Bound(value, side, level, tail))
            for side, value in ((-1, ends.lower), (1, ends.upper))
        )
        intervals.append(replace(ends, marks=(lower, upper)))
    is_smooth = constraint.shape is Shape.SMOOTH
    return replace(constraint, intervals=tuple(intervals)) if is_smooth else constraint


def _marks_on(constraint: Constraint) -> set[str]:
    """Those of all its bounds, with "" for any that has none."""
    return {
        mark
        for ends in constraint.intervals
        for value, mark in zip((ends.lower, ends.upper), ends.marks, strict=True)
        if value is not None
    }


def _is_of_prior(bound: _Bound, share_below: Callable[[Any], Any]) -> bool:
    """Whether the prior has about as much beyond a bound as the posterior has."""
    below = share_below(bound.value)
    return bool(
        abs(ndtri(below if bound.side < 0 else 1 - below) - ndtri(bound.tail)) < _NEAR_PRIOR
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
