"""What all the spectra in one spectral window of a UVPSpec file share: its band and its units."""

import ast
from contextlib import suppress

import h5py
import numpy as np
from scipy.constants import speed_of_light

from zeus21_infer._tapers import taper_name
from zeus21_infer.constants import NU_21
from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array

from .._observed.view import View
from .hdf5_arrays import attribute, name_of, read_array

_PSEUDO_STOKES_I = 2121  # hera_pspec's code for the pair (pI, pI)
_DIMENSIONLESS = " k^3 / (2pi^2)"  # ends `norm_units` once P(k) has been turned into Δ²
_IN_MK = {"mK": 1.0, "K": 1e3}


class SpectralWindow:
    """The window `number` of a file, whose data have `polarisations` pairs.

    Attributes:
        pol: The index of the only polarisation pair, or else that of pseudo-Stokes I.
        z: The redshift of the mean frequency.
        k_par: 2π τ ν₂₁ H(z)/[c (1+z)²] of each delay τ, in h/Mpc and the file's cosmology.
        cosmology: That cosmology, as the option `fiducial_cosmology` gives one.
    """

    def __init__(self, file: h5py.Group, number: int, polarisations: int) -> None:
        self.file, self.number = file, number
        self.source = f"{name_of(file)}, spectral window {number}"
        self.pol = _polarisation(file, polarisations)
        self.notes = ("pseudo-Stokes I alone",) * (polarisations > 1)
        try:
            cosmo = ast.literal_eval(attribute(file, "cosmo"))
            Om_M, Om_k, Om_L, H0 = (float(cosmo[name]) for name in ("Om_M", "Om_k", "Om_L", "H0"))
        except (ValueError, SyntaxError, TypeError, KeyError):
            raise InputError(
                f"{name_of(file)}: the attribute 'cosmo' does not give Om_M, Om_k, Om_L and H0."
            ) from None
        self.h = H0 / 100
        self.cosmology = {"h": self.h, "Omega_m": Om_M, "Omega_k": Om_k}
        self._nu = self._own("freq") / 1e6
        self.z = z = float(NU_21 / self._nu.mean() - 1)
        hubble = 1e5 * np.sqrt(Om_M * (1 + z) ** 3 + Om_k * (1 + z) ** 2 + Om_L)  # h m/s/Mpc
        per_second = 2 * np.pi * NU_21 * 1e6 * hubble / (speed_of_light * (1 + z) ** 2)
        self.k_par = per_second * self._own("dly")

    def _own(self, name: str) -> Array:
        file = self.file
        values = np.atleast_1d(attribute(file, f"{name}_array"))
        chosen = values[read_array(file, f"spw_{name}_array", values.shape) == self.number]
        if not chosen.size:
            raise InputError(
                f"{name_of(file)}: '{name}_array' has no entry for window {self.number}."
            )
        return chosen

    def view(self, bins: int) -> tuple[View, tuple[str, ...]]:
        """The band and the taper of so many bins, and the notes on how they are read."""
        view = View(cosmology=self.cosmology)
        if "taper" not in self.file.attrs:
            return view, self.notes
        nu, name = self._nu, attribute(self.file, "taper")
        half_channel = np.ptp(nu) / max(2 * len(nu) - 2, 1)
        band = np.tile([nu.min() - half_channel, nu.max() + half_channel], (bins, 1))
        with suppress(InputError):
            return View(
                band=band, taper=taper_name(name) or "boxcar", cosmology=self.cosmology
            ), self.notes
        return view, (
            *self.notes,
            f"the model at the band's centre, as its taper {name} is unknown",
        )

    def to_Delta2(self, k: Array) -> Array:
        """What multiplies the stored powers to give Δ² in mK², for k in h/Mpc."""
        vis_units, norm_units = (str(attribute(self.file, n)) for n in ("vis_units", "norm_units"))
        k_scale = {"h^-3 Mpc^3": 1.0, "Mpc^3": self.h}.get(norm_units.removesuffix(_DIMENSIONLESS))
        if vis_units not in _IN_MK or k_scale is None:
            raise InputError(
                f"{name_of(self.file)} is in ({vis_units})² {norm_units}, not P(k) or Δ² in "
                "mK² or K²."
            )
        if norm_units.endswith(_DIMENSIONLESS):
            return np.full_like(k, _IN_MK[vis_units] ** 2)
        return _IN_MK[vis_units] ** 2 * (k_scale * k) ** 3 / (2 * np.pi**2)

    def refuse_bins(self, problems: dict[str, np.ndarray], used: np.ndarray) -> None:
        """Stop at the first bin that is `used` and has one of these faults, or if none is used."""
        for cause, bad in problems.items():
            if (bad & used).any():
                raise InputError(f"{self.source}, bin {np.argmax(bad & used)}, has {cause}.")
        if not used.any():
            raise InputError(f"{self.source} has no bin with a variance above zero.")


def _polarisation(file: h5py.Group, count: int) -> int:
    """The index of the only polarisation pair, or else that of pseudo-Stokes I."""
    if count == 1:
        return 0
    pairs = np.atleast_1d(attribute(file, "polpair_array")).tolist()
    if _PSEUDO_STOKES_I not in pairs[:count]:
        raise InputError(
            f"{name_of(file)} has {count} polarisation pairs, none of them pseudo-Stokes I. "
            "Select one with hera_pspec."
        )
    return pairs.index(_PSEUDO_STOKES_I)
