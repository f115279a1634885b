"""Read band powers from a table. docs/power-spectra.md gives the columns."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.readers.aliases import Alias, NamePattern
from zeus21_infer.readers.entries import BLANK, FALSE, TRUE
from zeus21_infer.readers.measurements import Quantity, read_measured, symmetric_error
from zeus21_infer.readers.table import Table, read_table

from ...common.data_points import LOWER_LIMIT, UPPER_LIMIT
from ..band_powers import PER_MPC, BandPowers, check_size
from .power_units import wavenumber_conversion
from .quoted_limits import QuotedLimits

_Z = ("z", "redshift")
_K = ("k", "wavenumber", "ks", "k_mag")
_DELTA2 = Quantity(
    (
        *("Delta2", "Delta2_21", "delta_squared", "Deltasq", "Δ²", "Delta2_k", "Δ²_k"),
        *("Delta21", "Delta21_2", "Δ²_21", "Δ_21²", "dsq"),
    ),
    "mK^2",
    flag_names=("is_limit",),
)
_LIMIT = NamePattern("@?(?:upperlim(?:it)?|uplim|ul)|@(?:limit|upper)", _DELTA2.names)
_TAG = ("tag", "field")

# In mK²: the square of 10⁵ K, which is about the whole sky at 15 MHz.
_UNLIKELY_POWER = 1e16


def read_power_table(
    path: Path, z: float | None, columns: list[str] | None, quoted: QuotedLimits
) -> BandPowers:
    """The band powers in a file, as `read_band_powers` gives them."""
    return read_band_powers(read_table(path, columns), z, quoted)


def read_band_powers(
    table: Table, z: float | None, quoted: QuotedLimits, unit: str = _DELTA2.unit
) -> BandPowers:
    """One bin for each row, with Δ² in `unit`. It or σ is NaN throughout if the table lacks it."""
    check_size(table.path, len(table))
    if table.has(*_Z, unit="") == (z is not None):
        problem = "both" if z is not None else "neither"
        raise InputError(f"{table.path}: give a column z or the option 'z'. There is {problem}.")
    redshifts = table.numbers(*_Z, unit="", default=z, positive=True)
    table.note_range("z", redshifts, "")
    k, k_unit = _wavenumbers(table)

    # Beside a column of limits, a row may leave out whatever the limit implies.
    limits = _column_of_limits(table)
    optional = limits is not None or not table.has(*_DELTA2.names, unit=unit)
    quantity = _DELTA2._replace(unit=unit)
    measured = read_measured(table, quantity, optional=optional, inf_ok=True, limits_at=limits)
    table.refuse_rows(measured.kind == LOWER_LIMIT, "a band power cannot be a lower limit")
    Delta2, sigma = measured.value, symmetric_error(table, measured)
    not_positive = sigma <= 0
    if not_positive.any():
        row = not_positive.argmax()
        raise table.error(row, f"the error must be positive, not {sigma[row]:g}")
    is_limit = measured.kind == UPPER_LIMIT if measured.marks.stated else None
    if limits is not None or measured.marks.quoted.any():
        limit, sigmas = measured.limit, measured.limit_sigmas
        table.note_range("limit", limit, unit)
        Delta2 = np.where(measured.marks.quoted, np.nan, Delta2)
        # 95% is how 2σ is often said.
        differs = np.abs(sigmas / quoted.sigmas - 1) > 0.03
        quoted = replace(quoted, sigmas=np.where(differs, sigmas, quoted.sigmas))
        Delta2, sigma = _from_limits(table, limit, Delta2, sigma, quoted)
        is_limit = np.isfinite(limit) | (measured.kind == UPPER_LIMIT)
        table.reading.understood["limits"] = f"{is_limit.sum()} upper limits"
    elif not np.isnan(sigma).all():
        table.refuse_rows(np.isnan(sigma), "its error is blank")
    size = np.fmax(np.abs(Delta2), measured.limit)
    unlikely = size > _UNLIKELY_POWER
    if unlikely.any() and unit == _DELTA2.unit:
        row = unlikely.argmax()
        table.warn(f"{size[row]:g} mK² is more than the foregrounds give. Check 'units'", row)
    return BandPowers.from_columns(
        table.path,
        z=redshifts,
        k=k,
        k_unit=k_unit,
        Delta2=Delta2,
        sigma=sigma,
        tag=table.texts(*_TAG, default=""),
        is_limit=is_limit,
    )


def _wavenumbers(table: Table) -> tuple[Array, str | None]:
    """k, and which of 1/Mpc and h/Mpc it is in. Its windows share that unit, so h waits."""
    place = table.find(_K, PER_MPC)
    stated = None if place is None else table.stated_unit(place, _K, PER_MPC)
    if stated is None:
        k = table.numbers(*_K, unit=PER_MPC, positive=True)
        table.note_range("k", k, "")
        return k, None
    unit = wavenumber_conversion(stated.parts, stated.text, table.path)[0]
    return table.numbers(*_K, unit=unit, positive=True), unit


def _column_of_limits(table: Table) -> int | None:
    """The column that holds the limits themselves. One named upper_limit may hold flags."""
    names: list[Alias] = ["limit", _LIMIT]
    place = table.find(names, _DELTA2.unit)
    if place is None:
        return None
    words = {row.cells[place].lower() for row in table.sheet.rows}
    # A column "limit" that is all blank still lets rows leave out what a limit implies.
    if words <= BLANK:
        return place if table.has("limit") else None
    return None if words <= TRUE | FALSE | BLANK | {"<"} else place


def _from_limits(
    table: Table, limit: Array, Delta2: Array, sigma: Array, quoted: QuotedLimits
) -> tuple[Array, Array]:
    not_positive = limit <= 0
    if not_positive.any():
        row = not_positive.argmax()
        raise table.error(row, f"a limit must be positive, not {limit[row]:g}")
    incomplete = np.isnan(limit) & np.isnan(Delta2 + sigma)
    table.refuse_rows(incomplete, "a row needs a limit, or both Delta2 and sigma")
    table.refuse_rows(limit <= Delta2, "the limit must lie above Delta2")
    return quoted.split(limit, Delta2, sigma)
