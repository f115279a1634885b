"""Read band powers from a text table. docs/power-spectra.md gives the columns."""

from pathlib import Path

import numpy as np

from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.readers.table import Table, read_table

from ..band_powers import BandPowers, check_size
from .quoted_limits import QuotedLimits
from .units import to_mK2, wavenumber_unit

_Z = ("z", "redshift")
_K = ("k", "wavenumber")
_DELTA2 = ("Delta2", "Delta2_21", "delta_squared", "Deltasq", "Δ²", "Delta2_k", "Δ²_k")
_SIGMA = ("sigma", "error", "err", "σ")
_LIMIT = ("limit",)
_IS_LIMIT = ("upper_limit", "is_limit")
_TAG = ("tag", "field")


def read_power_table(
    path: Path, z: float | None, columns: list[str] | None, quoted: QuotedLimits
) -> BandPowers:
    """One bin for each row. Δ² or σ is NaN throughout if the table cannot give it."""
    table = read_table(path, columns)
    check_size(path, len(table))
    if table.has(*_Z) == (z is not None):
        problem = "both" if z is not None else "neither"
        raise InputError(f"{path}: give a column z or the option 'z'. There is {problem}.")
    k, unit = table.numbers(*_K, positive=True), table.unit(*_K)

    # Beside a column of limits, a row may leave out whatever the limit implies.
    quotes = table.has(*_LIMIT)
    scale = to_mK2(table.unit(*_DELTA2), path)

    def power(names: tuple[str, ...], **checks: bool) -> Array:
        values = table.numbers(*names, default=np.nan, blank_ok=quotes, **checks)
        return values * to_mK2(table.unit(*names), path, scale)

    Delta2, sigma = power(_DELTA2), power(_SIGMA, positive=True, inf_ok=True)
    is_limit = table.flags(*_IS_LIMIT) if table.has(*_IS_LIMIT) else None
    if quotes:
        limit = power(_LIMIT, positive=True)
        Delta2, sigma = _from_limits(table, limit, Delta2, sigma, quoted)
        is_limit = np.isfinite(limit) | table.flags(*_IS_LIMIT)
    return BandPowers.from_columns(
        path,
        z=table.numbers(*_Z, default=z, positive=True),
        k=k,
        k_unit=None if unit is None else wavenumber_unit(unit, path),
        Delta2=Delta2,
        sigma=sigma,
        tag=table.texts(*_TAG, default=""),
        is_limit=is_limit,
    )


def _from_limits(
    table: Table, limit: Array, Delta2: Array, sigma: Array, quoted: QuotedLimits
) -> tuple[Array, Array]:
    for row in np.flatnonzero(np.isnan(limit) & np.isnan(Delta2 + sigma)):
        raise table.error(row, "a row needs a limit, or both Delta2 and sigma")
    for row in np.flatnonzero(limit <= Delta2):
        raise table.error(row, "the limit must lie above Delta2")
    return quoted.split(limit, Delta2, sigma)
