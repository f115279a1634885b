"""Read the bias of samples of galaxies from a table. docs/galaxies.md gives the columns."""

from dataclasses import dataclass

import numpy as np

from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.prediction.coordinates import GALAXY_REDSHIFTS, NUMBER_DENSITIES, UV_MAGNITUDES
from zeus21_infer.readers.measurements import Measured, Quantity
from zeus21_infer.readers.table import Table

from ..common.lognormal_data import fractional_error, read_positive
from .uvlf_table import M_UV_NAMES, read_redshifts, read_widths

_BIAS = Quantity(("bias", "b", "b_g", "b_gal", "galaxy_bias", "b_eff"), "")
_LIMIT = ("M_UV_max", "M_UV_limit", "M_UV_threshold", "M_UV_th", "M_UV_cut")
_DENSITY = ("number_density", "n", "n_gal", "n_g")
_DENSITY_ERROR = ("number_density_error", "n_error", "n_err")
_PER_VOLUME = "1/Mpc^3"

# −dln b/dln n of the samples that the surveys reach; tests/test_clustering.py checks it.
BIAS_PER_DENSITY = 0.12
# Of two nested samples, at most. Errors that happen to be equal do not make the samples so.
_MOST_CORRELATED = 0.9


@dataclass(frozen=True, eq=False)
class BiasSamples:
    """The rows of one table.

    Attributes:
        output: the method of a `Signal` that predicts them, with these `arguments`.
        density_error: the fractional error of each number density, or 0.
    """

    output: str
    arguments: dict[str, Array]
    bias: Measured
    density_error: Array

    def covariance(self) -> Array:
        """Of ln b. Nested samples share galaxies, and the cosmic variance of their abundances.

        The estimate from a subset is that from the whole plus independent noise. So the two have
        the variance of the whole in common, which is the smaller.
        """
        variance = fractional_error(self.bias) ** 2
        if self.output == "galaxy_bias":
            return np.diag(variance)
        z, z_width = self.arguments["z"], self.arguments["z_width"]
        nested = np.abs(z[:, None] - z) <= np.maximum((z_width[:, None] + z_width) / 2 - 1e-6, 0)
        shared = _MOST_CORRELATED * np.minimum.outer(variance, variance)
        np.fill_diagonal(shared, variance)
        from_density = BIAS_PER_DENSITY * self.density_error
        return nested * (shared + np.outer(from_density, from_density))


def read_bias_samples(table: Table) -> BiasSamples:
    """Bins in M_UV, or all the galaxies above a limit in M_UV or of a number density."""
    z, z_width = read_redshifts(table, 0.0)
    _check_range(table, "z", z, GALAXY_REDSHIFTS)
    arguments, density_error = {"z": z, "z_width": z_width}, np.zeros_like(z)
    is_limited, is_binned = table.has(*_LIMIT, unit="mag"), table.has(*M_UV_NAMES, unit="mag")
    is_matched = table.has(*_DENSITY, unit=_PER_VOLUME)
    if is_limited + is_binned + is_matched != 1:
        raise InputError(
            f"{table.path} must define its samples by just one of the columns M_UV (with width), "
            f"M_UV_max and number_density. Its columns are: {', '.join(table.headers)[:500]}. "
            "Name one in 'columns', or leave others out with columns: {ignore: [...]}."
        )
    if is_matched:
        n = table.numbers(*_DENSITY, unit=_PER_VOLUME, positive=True)
        _check_range(table, "number_density", n, NUMBER_DENSITIES)
        arguments["number_density"], density_error = n, _density_error(table, n)
    else:
        arguments["M_UV"] = table.numbers(*(_LIMIT if is_limited else M_UV_NAMES), unit="mag")
        _check_range(table, "M_UV", arguments["M_UV"], UV_MAGNITUDES)
    if is_binned:
        arguments["width"] = read_widths(table, z, arguments["M_UV"], from_spacing=False)
    _, first = np.unique(np.column_stack(list(arguments.values())), axis=0, return_index=True)
    table.refuse_rows(~np.isin(np.arange(len(z)), first), "an earlier row has the same sample")
    output = "galaxy_bias" if is_binned else "threshold_bias"
    return BiasSamples(output, arguments, read_positive(table, _BIAS), density_error)


def _density_error(table: Table, n: Array) -> Array:
    error = table.numbers(*_DENSITY_ERROR, unit=_PER_VOLUME, default=0.0, blank_ok=True) / n
    table.refuse_rows(error < 0, "the error of number_density is negative")
    table.refuse_rows(error > 3, "the error of number_density is over 3 times it. Give its unit")
    return error


def _check_range(table: Table, name: str, values: Array, limits: tuple[float, float]) -> None:
    outside = (values < limits[0]) | (values > limits[1])
    table.refuse_rows(outside, f"{name} is outside the model's {limits[0]:g} to {limits[1]:g}")
