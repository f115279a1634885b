"""Constraints on the neutral fraction: tables of values and limits, and tabulated posteriors."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtri

from zeus21_infer.constants import Z_MIN, Z_START
from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.readers.cells import name_key
from zeus21_infer.readers.table import Table, read_table

from ..common.data_points import LOWER_LIMIT, MEASUREMENT, UPPER_LIMIT, DataPoints

_FRACTION = ("x_HI", "neutral_fraction", "value")
_KINDS = {
    "": MEASUREMENT,
    "measurement": MEASUREMENT,
    "upper": UPPER_LIMIT,
    "upperlimit": UPPER_LIMIT,
    "lower": LOWER_LIMIT,
    "lowerlimit": LOWER_LIMIT,
}


@dataclass(frozen=True, eq=False)
class Constraints:
    """Rows as published, and as two-piece Gaussians. An infinite σ leaves that side free."""

    points: DataPoints
    centre: Array
    sigma_below: Array
    sigma_above: Array


def read_constraints(table: Table, label: str) -> Constraints:
    """Measurements and limits from the rows of a table."""
    z, value, kind = table.numbers("z", "redshift"), _fractions(table), _kinds(table)
    for row in np.flatnonzero((z < Z_MIN) | (z > Z_START)):
        raise table.error(row, f"z = {z[row]:g} is outside the model's {Z_MIN:g} to {Z_START:g}")
    error = table.numbers("error", "err", "sigma", default=np.nan, blank_ok=True, positive=True)
    err_lo, err_hi = (
        table.numbers(name, default=np.nan, blank_ok=True, positive=True)
        for name in ("err_lo", "err_hi")
    )
    err_lo, err_hi = (np.where(np.isnan(side), error, side) for side in (err_lo, err_hi))
    centre = value.copy()
    below = np.where(kind == UPPER_LIMIT, np.inf, err_lo)
    above = np.where(kind == LOWER_LIMIT, np.inf, err_hi)

    levels = table.numbers("cl", default=np.nan, blank_ok=True)
    for row, level in zip(np.arange(len(table)), levels, strict=True):
        if not np.isnan(below[row] + above[row]):
            if abs(level - 68) > 1:
                raise table.error(row, f"errors must be 1σ (cl = 68), not at cl = {level:g}")
            continue
        if kind[row] == MEASUREMENT:
            raise table.error(row, "a measurement needs 'error', or both 'err_lo' and 'err_hi'")
        if not 50 <= level < 100:
            raise table.error(
                row, "a limit needs an error, or a 'cl' from 50 to under 100 per cent"
            )
        # A bare limit is that percentile of a half Gaussian, peaked at the end that it favours.
        centre[row], sigma = (0.0, above) if kind[row] == UPPER_LIMIT else (1.0, below)
        if value[row] == centre[row]:
            raise table.error(row, f"a limit of exactly {value[row]:g} needs an error")
        sigma[row] = abs(value[row] - centre[row]) / ndtri((1 + level / 100) / 2)

    points = DataPoints(
        quantity="x_HI",
        label=label,
        z=z,
        value=value,
        err_lo=np.nan_to_num(err_lo),
        err_hi=np.nan_to_num(err_hi),
        kind=kind,
    )
    return Constraints(points, centre, below, above)


class TabulatedPosterior:
    """A density p(x_HI) at one redshift, from an analysis with a flat prior on x_HI."""

    def __init__(self, path: Path, z: float, label: str) -> None:
        if not Z_MIN <= z <= Z_START:
            raise InputError(f"{label}: z = {z:g} is outside the model's {Z_MIN:g} to {Z_START:g}.")
        table = read_table(path)
        x, density = _fractions(table), table.numbers("pdf", "density", "posterior", "probability")
        # A density that was sampled from a spline can round to just below zero.
        for row in np.flatnonzero(density < -1e-9 * density.max()):
            raise table.error(row, f"the density {density[row]:g} is negative")
        order = np.argsort(x, kind="stable")
        for row in order[1:][np.diff(x[order]) == 0]:
            raise table.error(row, f"x_HI = {x[row]:g} appears twice")
        if len(x) < 3 or not density.any():
            raise InputError(f"{path} needs at least 3 rows, and a density that is not all zero.")
        x, density = x[order], np.maximum(density[order] / density.max(), 0)

        cumulative = cumulative_trapezoid(density, x, initial=0)
        low, median, high = np.interp([[0.16], [0.5], [0.84]], cumulative / cumulative[-1], x)
        self.points = DataPoints(
            quantity="x_HI",
            label=label,
            z=np.array([z]),
            value=median,
            err_lo=median - low,
            err_hi=high - median,
            kind=np.array([MEASUREMENT]),
        )
        # The end values hold for one more step, since a histogram's centres stop short of 0 and 1.
        self._x = np.r_[2 * x[0] - x[1], x, 2 * x[-1] - x[-2]]
        self._density = np.pad(density, 1, mode="edge")

    def chi2(self, x_HI: float) -> float:
        """−2 ln(p/p_max), with p linear between the rows and zero outside the table."""
        density = np.interp(x_HI, self._x, self._density, left=0, right=0)
        return float(-2 * np.log(density)) if density > 0 else np.inf


def _fractions(table: Table) -> Array:
    values = table.numbers(*_FRACTION)
    if table.unit(*_FRACTION) == "%":
        raise InputError(f"{table.path}: x_HI must be a fraction from 0 to 1, not a percentage.")
    for row in np.flatnonzero((values < 0) | (values > 1)):
        raise table.error(row, f"x_HI = {values[row]:g} is not a fraction from 0 to 1")
    return values


def _kinds(table: Table) -> np.ndarray:
    """Each row's kind, from a `type` column or from the flags `upper_limit` and `lower_limit`."""
    upper, lower = table.flags("upper_limit"), table.flags("lower_limit")
    kinds = []
    for row, word in enumerate(table.texts("type", "kind", default="")):
        key = {"<": "upper", ">": "lower"}.get(word, name_key(word) or word)
        if key not in _KINDS:
            raise table.error(
                row, f"the type {word!r} is not measurement, upper_limit or lower_limit"
            )
        marks = ((_KINDS[key], word), (UPPER_LIMIT, upper[row]), (LOWER_LIMIT, lower[row]))
        stated = {kind for kind, marked in marks if marked} or {MEASUREMENT}
        if len(stated) > 1:
            raise table.error(row, "its type and limit flags contradict each other")
        kinds.append(stated.pop())
    return np.array(kinds)
