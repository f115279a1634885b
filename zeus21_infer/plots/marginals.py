"""One parameter's samples, and whether they can bear a smooth density."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np
from getdist import MCSamples, ParamInfo
from scipy.special import ndtri

from ..numerics import Array
from .omissions import quiet_getdist
from .text import math_label

MIN_ROWS = 20  # fewer give getdist nothing to estimate a density from
_MIN_EFFECTIVE_ROWS = 5
_MOST_DISCRETE_VALUES = 12
_SPIKE_WEIGHT = 0.25  # of one value, above which smoothing would hide it
_SPIKE_WIDTH = 1e-3  # of the central 68%, relative to the whole range
_GAUSSIAN_LEVELS = (0.01, 0.16, 0.5, 0.84, 0.99)
_GAUSSIAN_TOLERANCE = 0.06  # of those quantiles, in standard deviations


class Shape(Enum):
    """What a column's values are like. All but the first are described in the user's words."""

    SMOOTH = "smooth"
    SPIKED = "piled up on a few values"
    SPARSE = "too few samples"
    CONSTANT = "constant"
    EMPTY = "no finite value"


def quantiles(values: np.ndarray, weights: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """The values below which the given shares of the weight lie."""
    return np.quantile(values, levels, weights=weights, method="inverted_cdf")


def effective_rows(weights: Array) -> float:
    """The number of equally weighted rows that would be worth as much."""
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative**2).sum())


@dataclass(frozen=True, kw_only=True, eq=False)
class Marginal:
    """A column of a run, with its rows' weights. Statistics leave out values that are not finite.

    `name` is the chain's, even if `in_log10`. `best` is the value at the best sample.
    """

    name: str
    label: str
    values: Array
    weights: Array
    best: float
    lower: float | None = None
    upper: float | None = None
    is_derived: bool = False
    is_markov: bool = False
    is_fisher: bool = False
    in_log10: bool = False

    @property
    def shown_name(self) -> str:
        return f"log10({self.name})" if self.in_log10 else self.name

    @cached_property
    def latex(self) -> str:
        """A label that can be typeset."""
        return r"\log_{10}" * self.in_log10 + math_label(self.name, self.label)

    @cached_property
    def finite(self) -> np.ndarray:
        return np.isfinite(self.values)

    @property
    def missing(self) -> float:
        """The share of the weight whose value is not finite."""
        return float(self.weights[~self.finite].sum() / self.weights.sum())

    @property
    def is_positive(self) -> bool:
        return bool((self.values[self.finite] > 0).all())

    @property
    def varies(self) -> bool:
        return self.shape not in (Shape.CONSTANT, Shape.EMPTY)

    def quantiles(self, *levels: float) -> Array:
        return quantiles(self.values[self.finite], self.weights[self.finite], levels)

    @cached_property
    def centre_and_width(self) -> tuple[float, float]:
        """The median, and half the central 68% range or, beside a spike, the deviation."""
        least, low, median, high, most = self.quantiles(0, 0.16, 0.5, 0.84, 1)
        if self.shape is Shape.CONSTANT:
            return median, 0.0
        if self.shape is Shape.SMOOTH:
            return median, (high - low) / 2
        scaled = (self.values[self.finite] - median) / (most - least)
        deviation = np.sqrt(np.average(scaled**2, weights=self.weights[self.finite]))
        return median, (most - least) * max(deviation, _SPIKE_WIDTH)

    @cached_property
    def shape(self) -> Shape:
        values, weights = self.values[self.finite], self.weights[self.finite]
        if not len(values):
            return Shape.EMPTY
        if np.allclose(values, values[0], rtol=1e-12, atol=0):
            return Shape.CONSTANT
        if len(values) < MIN_ROWS or effective_rows(weights) < _MIN_EFFECTIVE_ROWS:
            return Shape.SPARSE
        distinct, which = np.unique(values, return_inverse=True)
        least, low, high, most = self.quantiles(0.001, 0.16, 0.84, 0.999)
        is_spiked = (
            len(distinct) <= _MOST_DISCRETE_VALUES
            or np.bincount(which, weights).max() > _SPIKE_WEIGHT * weights.sum()
            or high - low <= _SPIKE_WIDTH * (most - least)
        )
        return Shape.SPIKED if is_spiked else Shape.SMOOTH

    @cached_property
    def is_gaussian(self) -> bool:
        """Whether these are a Fisher matrix's draws, still normal after its prior and any log10."""
        if not self.is_fisher or self.shape is not Shape.SMOOTH:
            return False
        found = self.standardized(self.quantiles(*_GAUSSIAN_LEVELS))
        return np.allclose(found, ndtri(_GAUSSIAN_LEVELS), rtol=0, atol=_GAUSSIAN_TOLERANCE)

    @cached_property
    def bounds(self) -> tuple[float | None, float | None]:
        """The hard bounds that the values respect. Cobaya does not enforce a derived one's."""
        values = self.values[self.finite]
        return (
            self.lower if self.lower is not None and (values >= self.lower).all() else None,
            self.upper if self.upper is not None and (values <= self.upper).all() else None,
        )

    def log10(self) -> "Marginal":
        """The same column in log10."""
        lower, upper = (np.log10(b) if b and b > 0 else None for b in (self.lower, self.upper))
        with np.errstate(invalid="ignore"):  # of −inf
            values, best = np.log10(self.values), np.log10(self.best)
        return replace(self, values=values, best=best, lower=lower, upper=upper, in_log10=True)

    def as_shown(self, value: float | None) -> float | None:
        """A value of the parameter on this column's scale, or None if it has no place there."""
        if value is None or not np.isfinite(value) or (self.in_log10 and value <= 0):
            return None
        return float(np.log10(value) if self.in_log10 else value)

    def standardized(self, values: Array) -> Array:
        centre, width = self.centre_and_width
        return (values - centre) / width

    def unstandardized(self, values: Array) -> Array:
        centre, width = self.centre_and_width
        return centre + width * values


def marginal(
    parameter: ParamInfo, values: Array, samples: MCSamples, bounds: Sequence[float | None]
) -> Marginal:
    """The column `values`, which has an entry for each row of `samples`."""
    return Marginal(
        name=parameter.name,
        label=parameter.label,
        values=values,
        weights=samples.weights,
        best=np.nan if samples.loglikes is None else values[samples.loglikes.argmin()],
        lower=bounds[0],
        upper=bounds[1],
        is_derived=parameter.isDerived,
        is_markov=samples.sampler == "mcmc",
    )


def marginals_of(samples: MCSamples) -> dict[str, Marginal]:
    """Every column of getdist's samples."""
    ranges = samples.ranges
    return {
        p.name: marginal(p, values, samples, [ranges.getLower(p.name), ranges.getUpper(p.name)])
        for p, values in zip(samples.paramNames.names, samples.samples.T, strict=True)
    }


@contextmanager
def for_getdist(*columns: Marginal) -> Iterator[MCSamples]:
    """The rows in which all these columns are finite, standardized, and named "0", "1" ...

    Each density has samples of its own, so that no other column can spoil it.
    """
    rows = np.all([column.finite for column in columns], axis=0)
    ranges = {
        str(i): [None if b is None else column.standardized(np.array(b)) for b in column.bounds]
        for i, column in enumerate(columns)
    }
    with quiet_getdist():
        yield MCSamples(
            samples=np.column_stack([c.standardized(c.values[rows]) for c in columns]),
            weights=columns[0].weights[rows],
            names=list(ranges),
            ranges=ranges,
            sampler="mcmc" if columns[0].is_markov else "uncorrelated",
            settings={"ignore_rows": 0, "fine_bins_2D": 128},
        )
