"""Read a sky-averaged spectrum from a table. docs/global-signal.md gives the format."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from zeus21_infer.constants import NU_21
from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.readers.table import Table, read_matrix

from ..common.covariance import cholesky_factor

_FREQUENCY = ("frequency", "freq", "nu")
# "a: Tsky" is the header of the EDGES release.
_TEMPERATURE = ("T_sky", "a: Tsky", "temperature", "T", "T_ant")
_SIGMA = ("sigma", "error", "err", "sigma_T")
_WEIGHT = ("weight", "weights")
_TO_MHZ = {"MHz": 1.0, "GHz": 1e3, "kHz": 1e-3, "Hz": 1e-6}
_TO_KELVIN = {"K": 1.0, "Kelvin": 1.0, "mK": 1e-3}

LOWEST_NU = 1.0  # MHz


class SkySpectrum:
    """The channels of a table that have weight and lie from `nu_min` to `nu_max`.

    Attributes:
        nu: Frequencies in MHz.
        T: Temperatures in K.
        weight: Relative inverse variances; 1 where the table has none.
    """

    def __init__(self, table: Table, nu_min: float, nu_max: float) -> None:
        self._all_nu = _frequencies(table)
        weight = table.numbers(*_WEIGHT, default=1.0)
        for row in np.flatnonzero(weight < 0):
            raise table.error(row, f"the weight is {weight[row]:g}, but must be 0 or more")
        self._weighted = weight > 0
        self._used = self._weighted & (self._all_nu >= nu_min) & (self._all_nu <= nu_max)
        if not self._used.any():
            raise InputError(
                f"{table.path} has no channel with weight between 'nu_min' and 'nu_max'. "
                f"It covers {self._all_nu.min():g} to {self._all_nu.max():g} MHz."
            )
        # Flagged channels often hold NaN or nothing, so they go before their values are read.
        self._table = table.select(self._used)
        self._kelvin = _conversion(table, _TEMPERATURE, _TO_KELVIN, 1.0)
        self.nu, self.weight = self._all_nu[self._used], weight[self._used]
        self.T = self._table.numbers(*_TEMPERATURE) * self._kelvin

    def sigma(self) -> Array:
        """The column of errors, in K. Without a unit of its own it has the temperature's."""
        table = self._table
        if not table.has(*_SIGMA):
            raise InputError(
                f"{table.path} has no column of errors ({', '.join(_SIGMA)}). Add one, or set "
                "'noise' to white, radiometer or covariance."
            )
        kelvin = _conversion(table, _SIGMA, _TO_KELVIN, self._kelvin)
        return table.numbers(*_SIGMA, positive=True) * kelvin

    def covariance_factor(self, path: Path) -> Array:
        """The Cholesky factor, in K, of a covariance in the temperature's unit squared.

        The matrix has a row for every row of the table, or for every row that has weight.
        """
        matrix = read_matrix(path)
        for used in (self._used, self._used[self._weighted]):
            if matrix.shape == (used.size, used.size):
                kept = matrix[np.ix_(used, used)]
                return cholesky_factor(kept, self.nu.size, path) * self._kelvin
        raise InputError(
            f"{path} has shape {matrix.shape}, but {self._table.path} has {self._used.size} "
            f"channels, of which {self._weighted.sum()} have weight."
        )

    def channel_width(self) -> float:
        """The spacing of the channels in MHz, if they lie on an even grid, with or without gaps."""
        steps = np.diff(np.sort(self._all_nu))
        multiples = steps / steps.min(initial=np.inf)
        on_grid = np.allclose(multiples, multiples.round(), rtol=0.05)
        if not steps.size or not on_grid or np.median(multiples).round() > 1:
            raise InputError(f"{self._table.path} has uneven channels: give 'channel_width'.")
        return float(steps.sum() / multiples.round().sum())


def _frequencies(table: Table) -> Array:
    nu = table.numbers(*_FREQUENCY, positive=True) * _conversion(table, _FREQUENCY, _TO_MHZ, 1.0)
    for row in np.flatnonzero((nu < LOWEST_NU) | (nu > NU_21)):
        raise table.error(
            row,
            f"{nu[row]:g} MHz is no redshifted 21-cm frequency ({LOWEST_NU:g} to {NU_21:.0f} MHz). "
            "Name any other unit in the header, as in 'frequency [Hz]'",
        )
    first_rows = np.unique(nu, return_index=True)[1]
    for row in np.setdiff1d(np.arange(nu.size), first_rows):
        raise table.error(row, f"{nu[row]:g} MHz is repeated, which would count it twice")
    return nu


def _conversion(
    table: Table, column: tuple[str, ...], factors: Mapping[str, float], default: float
) -> float:
    """The factor for the unit in a column's header, or `default` if it names none."""
    unit = table.unit(*column) if table.has(*column) else None
    if unit is None:
        return default
    for name, factor in factors.items():
        if name.lower() == unit.lower():
            return factor
    raise InputError(
        f"{table.path}: the unit of {column[0]} is {unit!r}, not one of {', '.join(factors)}."
    )
