"""Spectra from a user's table, as power laws between its rows."""

from collections.abc import Sequence

import numpy as np
from scipy import constants as si
from scipy.integrate import cumulative_trapezoid

from ..constants import NU_LYMAN_LIMIT
from ..errors import InputError, UnphysicalModel
from ..numerics import Array
from .spectra import CUT_OFF_START, NU_ALPHA, SOFT_BAND_END

_HZ_PER_EV = si.eV / si.h


class _Tabulated:
    """The integral over energy (eV) of a tabulated spectrum, which is zero outside its rows."""

    def __init__(self, path: str, luminosity: bool, needed: Sequence[float]) -> None:
        """The spectrum is of `luminosity`, or else of photons. It must cover the `needed` range."""
        from ..readers.sed import read_spectrum  # most models read no table

        table, energy, photons, self.text = read_spectrum(path, luminosity)
        values = photons * energy if luminosity else photons
        table.refuse_rows(values < 0, "the spectrum is negative")
        order = np.argsort(energy)
        repeated = order[1:][np.diff(energy[order]) == 0]
        if len(repeated):
            raise table.error(repeated[0], "its energy appears twice")
        energy, values = energy[order], values[order]
        if energy[0] > needed[0] * 1.001 or energy[-1] < needed[1] / 1.001:
            raise InputError(
                f"{table.path} covers {energy[0]:g} to {energy[-1]:g} eV, and must cover "
                f"{needed[0]:.4g} to {needed[1]:.4g} eV. Check its unit, or add zeros."
            )

        # Fine enough that integrating and interpolating are exact to about 1e-6.
        low, high = max(energy[0], needed[0] / 40), min(energy[-1], CUT_OFF_START)
        nodes = np.r_[np.geomspace(low, high, 8000), np.geomspace(high, energy[-1], 4000)]
        self._energy = np.union1d(nodes, energy[energy > low])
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


class TabulatedXrays(_Tabulated):
    """dL/dE from a file, in any normalisation. E₀ still cuts it, and α_X is not used."""

    def __init__(self, path: str) -> None:
        super().__init__(path, True, (SOFT_BAND_END / 2, SOFT_BAND_END))

    def luminosity_below(self, energy: Array, E0: float, alpha: float) -> Array:
        start, end = self.integral(np.array([E0, SOFT_BAND_END]))
        if end <= start:
            raise UnphysicalModel(f"The X-ray spectrum is dark from E0_X = {E0:g} eV to 2 keV.")
        return np.maximum(self.integral(energy) - start, 0.0) / (end - start)

    def cut_off(self, energy: Array, E_fold: float) -> float:
        """None: the table has its own."""
        return 1.0


class TabulatedLyman(_Tabulated):
    """Photons per unit frequency from a file, in any normalisation."""

    def __init__(self, path: str) -> None:
        self._ends = np.array([NU_ALPHA, NU_LYMAN_LIMIT]) / _HZ_PER_EV
        super().__init__(path, False, list(self._ends))

    def share_below(self, nu: Array) -> Array:
        start, end = self.integral(self._ends)
        return (self.integral(nu / _HZ_PER_EV) - start) / (end - start)


def table_texts(**spectra: object) -> dict[str, str]:
    """The text of those among these spectra that were read from a table."""
    return {name: sed.text for name, sed in spectra.items() if isinstance(sed, _Tabulated)}
