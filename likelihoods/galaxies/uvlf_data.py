"""Measured UV luminosity functions: the bundled sets, users' tables, and their selection."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.numerics import Array
from zeus21_infer.parameters import as_number
from zeus21_infer.readers.table import Table, read_table

from ..common import check
from ..power.formats.units import to_per_Mpc3_mag

BUNDLED = ("bouwens2021", "donnan2024", "finkelstein2024", "mcleod2024")
CUTS = ("z_min", "z_max", "M_UV_min", "M_UV_max")


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurements:
    """Bins of a luminosity function. φ and its errors are in 1/Mpc³/mag.

    `kind` is 0 for a measurement, −1 for an upper limit and +1 for a lower one. `H0` and `Omega_m`
    are the flat cosmology that the survey assumed, or 0 where it is not known.
    """

    z: Array
    z_width: Array
    M_UV: Array
    width: Array
    phi: Array
    err_lo: Array
    err_hi: Array
    kind: Array
    H0: Array
    Omega_m: Array

    @classmethod
    def joined(cls, parts: Sequence["Measurements"]) -> "Measurements":
        """All the bins of `parts`, in order."""
        names = [field.name for field in fields(cls)]
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})

    def select(self, keep: np.ndarray) -> "Measurements":
        """The bins where `keep` is true."""
        return Measurements(**{f.name: getattr(self, f.name)[keep] for f in fields(self)})


def read_measurements(path: Path, z_width: float) -> Measurements:
    """A table of bins. Those that give no redshift range get `z_width` about their z."""
    table = read_table(path)
    upper, lower = table.flags("upper_limit"), table.flags("lower_limit")
    phi = table.numbers("phi", positive=True) * to_per_Mpc3_mag(table.unit("phi"), path)
    if table.has("err_lo", "err_hi"):
        errors = [_errors(table, name) for name in ("err_lo", "err_hi")]
    else:
        errors = 2 * [_errors(table, "error", "err", "sigma")]
    for row in np.flatnonzero(~upper & ~((errors[0] > 0) & (errors[1] > 0))):
        raise table.error(row, "errors must be positive, unless the row is an upper limit")
    for row in np.flatnonzero(upper & lower):
        raise table.error(row, "it is marked as both an upper and a lower limit")

    z = table.numbers("z", "redshift")
    low, high = (table.numbers(name, default=0.0, blank_ok=True) for name in ("z_min", "z_max"))
    ranged = (low != 0) | (high != 0)
    for row in np.flatnonzero(ranged & ~((low > 0) & (low <= z) & (z <= high))):
        raise table.error(row, "z must lie from z_min to z_max, and both must be given")
    M_UV = table.numbers("M_UV", "magnitude")
    for row in np.flatnonzero(M_UV >= 0):
        raise table.error(row, f"M_UV = {M_UV[row]:g} is not an absolute magnitude")
    return Measurements(
        z=np.where(ranged, (low + high) / 2, z),
        z_width=np.where(ranged, high - low, z_width),
        M_UV=M_UV,
        width=table.numbers("width", "bin_width", positive=True),
        phi=phi,
        err_lo=np.where(upper, phi, errors[0]),
        err_hi=np.where(upper, phi, errors[1]),
        kind=lower.astype(float) - upper,
        H0=table.numbers("H0", default=0.0, blank_ok=True),
        Omega_m=table.numbers("Omega_m", default=0.0, blank_ok=True),
    )


def _errors(table: Table, *names: str) -> Array:
    """A column of errors in 1/Mpc³/mag."""
    values, unit = table.numbers(*names, blank_ok=True), table.unit(*names)
    if unit is None and to_per_Mpc3_mag(table.unit("phi"), table.path) != 1:
        raise InputError(
            f"{table.path}: phi is in {table.unit('phi')}. Give its errors a unit too."
        )
    return values * to_per_Mpc3_mag(unit, table.path)


def select_sets(
    choice: Any, cuts: Mapping[str, Any], z_width: float, locate: Callable[[str], Path]
) -> dict[str, Measurements]:
    """The sets that the option `datasets` names, each within its own cuts or else `cuts`."""
    sets = {}
    for name, own in check.named_settings("datasets", choice, [*CUTS, "file"]).items():
        settings = {**cuts, **own}
        if "file" in settings:
            path = locate(settings["file"])
        elif name in BUNDLED:
            path = Path(__file__).with_name("data") / f"uvlf_{name}.csv"
        else:
            raise unknown_name("UVLF data set", name, [*BUNDLED, "or any name with a `file`"])
        sets[name] = _cut(name, read_measurements(path, z_width), settings)
    return sets


def _cut(name: str, data: Measurements, settings: Mapping[str, Any]) -> Measurements:
    keep = np.ones(len(data.z), dtype=bool)
    for cut in CUTS:
        if settings.get(cut) is not None:
            column, end = cut.rsplit("_", 1)
            compare = np.greater_equal if end == "min" else np.less_equal
            keep &= compare(getattr(data, column), as_number(cut, settings[cut]))
    if not keep.any():
        raise InputError(
            f"No bin of {name} passes the cuts. It covers z = {data.z.min():g} to "
            f"{data.z.max():g} and M_UV = {data.M_UV.min():g} to {data.M_UV.max():g}."
        )
    return data.select(keep)


def overlaps(sets: Sequence[tuple[str, Measurements]]) -> list[str]:
    """A phrase for each pair of sets that share redshifts, and so very likely galaxies."""
    found = []
    for (name, first), (other, second) in combinations(sets, 2):
        a, b = (np.unique(np.c_[data.z, data.z_width], axis=0) for data in (first, second))
        gap = np.abs(a[:, :1] - b[:, 0])
        shared = a[((gap < (a[:, 1:] + b[:, 1]) / 2 - 1e-6) | (gap == 0)).any(axis=1), 0]
        if len(shared):
            found.append(f"{name} and {other} near z = {', '.join(f'{z:g}' for z in shared)}")
    return found
