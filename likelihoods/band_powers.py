"""Measured 21-cm band powers, and their prediction from a model through window functions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, eq=False)
class BandPowers:
    """One measured spectrum: bins with independent errors, at one redshift.

    Attributes:
        z: Redshift.
        k: Bin centres in 1/Mpc, shape (bins,).
        Delta2: Measured Δ² in mK², shape (bins,).
        sigma: 1σ errors on Δ² in mK², shape (bins,).
        k_model: Wavenumbers at which the windows sample the model, in 1/Mpc.
        window: W, shape (bins, k_model). Bin i measures Σ_j W_ij Δ²(k_model_j, z).
    """

    z: float
    k: Array
    Delta2: Array
    sigma: Array
    k_model: Array
    window: Array


class StackedBandPowers:
    """Several spectra as one data vector, which one matrix product predicts.

    Attributes:
        z: The distinct redshifts, ascending.
        k_model: The distinct wavenumbers of all the windows, ascending, in 1/Mpc.
        Delta2: Every bin's measured Δ² in mK², in the order of the spectra.
        variance: Every bin's σ² in mK⁴.
    """

    def __init__(self, spectra: Sequence[BandPowers]) -> None:
        self.z = np.unique([spectrum.z for spectrum in spectra])
        self.k_model = np.unique(np.concatenate([spectrum.k_model for spectrum in spectra]))
        self.Delta2 = np.concatenate([spectrum.Delta2 for spectrum in spectra])
        self.variance = np.concatenate([spectrum.sigma for spectrum in spectra]) ** 2
        self._window = np.concatenate([self._window_on_grid(spectrum) for spectrum in spectra])

    def predict(self, Delta2_model: Array) -> Array:
        """t_i = Σ_j W_ij Δ²(k_j, z_i) in mK², from a model in mK² of shape (z, k_model)."""
        return self._window @ Delta2_model.ravel()

    def _window_on_grid(self, spectrum: BandPowers) -> Array:
        """A spectrum's window, padded with zeros to act on the flattened (z, k_model) grid."""
        window = np.zeros((spectrum.k.size, self.z.size, self.k_model.size))
        i_z = np.searchsorted(self.z, spectrum.z)
        window[:, i_z, np.searchsorted(self.k_model, spectrum.k_model)] = spectrum.window
        return window.reshape(spectrum.k.size, -1)
