"""Constraints on the neutral fraction: tables of values and limits, and tabulated posteriors."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid

from zeus21_infer.constants import Z_MIN, Z_START
from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.readers.measurements import Quantity, missing_errors, read_measured
from zeus21_infer.readers.qualifiers import check_limit_note, check_types
from zeus21_infer.readers.table import Table, read_table

from ..common.data_points import LOWER_LIMIT, MEASUREMENT, UPPER_LIMIT, DataPoints

X_HI = Quantity(
    ("x_HI", "neutral_fraction", "value", "x_H", "x_HI_V", "mean_x_HI", "f_HI", "x_neutral"),
    "",
    ends=(0.0, 1.0),
)
_PER_CENT = "If it is in per cent, set units: {{{}: percent}}"


@dataclass(frozen=True, eq=False)
class Constraints:
    """Rows as published, and as two-piece Gaussians. An infinite σ leaves that side free."""

    points: DataPoints
    centre: Array
    sigma_below: Array
    sigma_above: Array


def read_redshifts(table: Table) -> Array:
    """The column z, which must lie within the model's range."""
    z = table.numbers("z", "redshift", unit="")
    outside = (z < Z_MIN) | (z > Z_START)
    if outside.any():
        row = outside.argmax()
        raise table.error(row, f"z = {z[row]:g} is outside the model's {Z_MIN:g} to {Z_START:g}")
    return z


def read_constraints(table: Table, label: str, model_error: float = 0.0) -> Constraints:
    """Measurements and limits from the rows of a table. `model_error` widens each, in x_HI."""
    z = read_redshifts(table)
    measured = read_measured(table, X_HI)
    check_types(table)
    check_limit_note(table, measured.marks)
    value, kind = _checked_fractions(table, measured.value), measured.kind
    err_lo, err_hi = measured.err_lo, measured.err_hi
    # At x_HI = 0 or 1, papers give an error of 0 on the side where no fraction can lie.
    no_room_below, no_room_above = (value == 0) & (err_lo == 0), (value == 1) & (err_hi == 0)
    below, above = np.where(no_room_below, err_hi, err_lo), np.where(no_room_above, err_lo, err_hi)
    table.refuse_rows(np.fmin(below, above) <= 0, "errors must be positive, or blank")
    too_large = np.fmax(err_lo, err_hi) > 1
    table.refuse_rows(too_large, f"an error is above 1. {_PER_CENT.format('error')}")
    centre = value.copy()
    below = np.where(kind == UPPER_LIMIT, np.inf, below)
    above = np.where(kind == LOWER_LIMIT, np.inf, above)

    for row in np.flatnonzero(np.isnan(below + above)):
        if kind[row] == MEASUREMENT:
            cause = "a measurement needs 'error', or both 'err_lo' and 'err_hi'"
            raise table.error(row, f"{cause}. {missing_errors(table)}")
        if np.isnan(measured.limit_sigmas[row]):
            raise table.error(
                row, "a limit needs an error, or a 'cl' from 50 to under 100 per cent"
            )
        # A bare limit is that percentile of a half Gaussian, peaked at the end that it favours.
        centre[row], sigma = (0.0, above) if kind[row] == UPPER_LIMIT else (1.0, below)
        if value[row] == centre[row]:
            raise table.error(row, f"a limit of exactly {value[row]:g} needs an error")
        sigma[row] = abs(value[row] - centre[row]) / measured.limit_sigmas[row]

    points = DataPoints(
        quantity="x_HI",
        label=label,
        z=z,
        value=value,
        err_lo=np.nan_to_num(err_lo),
        err_hi=np.nan_to_num(err_hi),
        kind=kind,
    )
    return Constraints(points, centre, np.hypot(below, model_error), np.hypot(above, model_error))


class TabulatedPosterior:
    """A density p(x_HI) at one redshift, from an analysis with a flat prior on x_HI."""

    def __init__(self, path: Path | Table, z: float, label: str) -> None:
        if not Z_MIN <= z <= Z_START:
            raise InputError(f"{label}: z = {z:g} is outside the model's {Z_MIN:g} to {Z_START:g}.")
        table = path if isinstance(path, Table) else read_table(path)
        x = _checked_fractions(table, table.numbers(*X_HI.names, unit=""))
        density = table.shape("pdf", "density", "posterior", "probability", "p", "likelihood")
        # A density that was sampled from a spline can round to just below zero.
        negative = density < -1e-9 * density.max()
        if negative.any():
            row = negative.argmax()
            raise table.error(row, f"the density {density[row]:g} is negative")
        order = np.argsort(x, kind="stable")
        repeats = order[1:][np.diff(x[order]) == 0]
        if repeats.size:
            row = repeats[0]
            raise table.error(row, f"x_HI = {x[row]:g} appears twice")
        if len(x) < 3 or not density.any():
            raise InputError(
                f"{table.path} needs at least 3 rows, and a density that is not all zero."
            )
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


def _checked_fractions(table: Table, values: Array) -> Array:
    outside = (values < 0) | (values > 1)
    if outside.any():
        row = outside.argmax()
        cause = f"x_HI = {values[row]:g} is not a fraction from 0 to 1"
        raise table.error(row, f"{cause}. {_PER_CENT.format('x_HI')}")
    return values
