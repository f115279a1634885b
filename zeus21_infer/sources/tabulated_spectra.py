"""Spectra from a user's table, as power laws between its rows."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import constants as si
from scipy.integrate import cumulative_trapezoid

from ..constants import NU_LYMAN_LIMIT
from ..errors import InputError, UnphysicalModel
from ..numerics import Array
from ..readers.files import read_text
from ..readers.table import Table, read_table
from .spectra import NU_ALPHA, SOFT_BAND_END

_HZ_PER_EV = si.eV / si.h
_IN_EV = {"ev": 1.0, "kev": 1e3, "hz": 1 / _HZ_PER_EV}
# Per wavelength, per decade, or a whole luminosity such as νL_ν: each has another slope.
_NOT_PER_ENERGY = re.compile(
    r"Å|\b(a|aa|ang\w*|nm|[uµμ]m|microns?|dex)\b|^(erg ?/ ?s|erg s\^?-1|w|l_?sun)$", re.IGNORECASE
)


class _Tabulated:
    """The integral over energy (eV) of a tabulated spectrum, which is zero outside its rows."""

    def __init__(self, path: str, columns: Mapping[str, int], needed: Sequence[float]) -> None:
        """`columns` maps each accepted name to the power of energy that converts its values."""
        table = read_table(path)
        self.text = read_text(path)  # for the record, should the file change later
        energy = _energies(table)
        values = table.numbers(*columns)
        if _NOT_PER_ENERGY.search(unit := table.unit(*columns) or ""):
            raise InputError(
                f"{table.path}: the spectrum must be per unit energy or frequency, as in "
                f"erg/s/eV, not in {unit}."
            )
        values = values * energy ** columns[next(name for name in columns if table.has(name))]
        for row in np.flatnonzero(values < 0):
            raise table.error(row, "the spectrum is negative")
        order = np.argsort(energy)
        for row in order[1:][np.diff(energy[order]) == 0]:
            raise table.error(row, "its energy appears twice")
        energy, values = energy[order], values[order]
        if energy[0] > needed[0] * 1.001 or energy[-1] < needed[1] / 1.001:
            raise InputError(
                f"{table.path} covers {energy[0]:g} to {energy[-1]:g} eV, and must cover "
                f"{needed[0]:.4g} to {needed[1]:.4g} eV. Check its unit, or add zeros."
            )

        # Fine enough that integrating and interpolating are exact to about 1e-6.
        low, high = max(energy[0], needed[0] / 40), min(energy[-1], 1e4)
        inside = energy[(energy > low) & (energy < high)]
        self._energy = np.union1d(np.geomspace(low, high, 8000), inside)
        lit = np.interp(self._energy, energy, values > 0) == 1
        logarithm = np.log(np.where(values > 0, values, 1.0))
        power_law = np.exp(np.interp(np.log(self._energy), np.log(energy), logarithm))
        # Next to a zero there is no power law, so the spectrum falls in a straight line.
        spectrum = np.where(lit, power_law, np.interp(self._energy, energy, values))
        self._integral = cumulative_trapezoid(spectrum, self._energy, initial=0)
        if not self.integral(needed[1]) > self.integral(needed[0]):
            raise InputError(f"{table.path} is zero from {needed[0]:.4g} to {needed[1]:.4g} eV.")

    def integral(self, energy: Array | float) -> Array:
        """The integral up to `energy`."""
        return np.interp(energy, self._energy, self._integral)


def _energies(table: Table) -> Array:
    names = ("energy", "E", "frequency", "nu")
    values = table.numbers(*names, positive=True)
    unit = (table.unit(*names) or "").strip().lower()
    if unit not in _IN_EV:
        raise InputError(
            f"{table.path}: give the unit in the column's name, as 'energy [eV]', 'energy [keV]' "
            "or 'frequency [Hz]'."
        )
    return values * _IN_EV[unit]


class TabulatedXrays(_Tabulated):
    """dL/dE from a file, in any normalisation. E₀ still cuts it, and α_X is not used."""

    def __init__(self, path: str) -> None:
        super().__init__(path, {"luminosity": 0, "photons": 1}, (SOFT_BAND_END / 2, SOFT_BAND_END))

    def luminosity_below(self, energy: Array, E0: float, alpha: float) -> Array:
        start, end = self.integral(np.array([E0, SOFT_BAND_END]))
        if end <= start:
            raise UnphysicalModel(f"The X-ray spectrum is dark from E0_X = {E0:g} eV to 2 keV.")
        return np.maximum(self.integral(energy) - start, 0.0) / (end - start)


class TabulatedLyman(_Tabulated):
    """Photons per unit frequency from a file, in any normalisation."""

    def __init__(self, path: str) -> None:
        self._ends = np.array([NU_ALPHA, NU_LYMAN_LIMIT]) / _HZ_PER_EV
        super().__init__(path, {"photons": 0, "luminosity": -1}, list(self._ends))

    def share_below(self, nu: Array) -> Array:
        start, end = self.integral(self._ends)
        return (self.integral(nu / _HZ_PER_EV) - start) / (end - start)
