"""The kinetic Sunyaev-Zel'dovich effect of reionization: the CMB's scattering on moving bubbles."""

import numpy as np
from numpy.typing import ArrayLike

from ..constants import C_LIGHT, K_MIN, MPC, SIGMA_THOMSON, TINY, Z_MIN, Z_START
from ..cosmology.background import Background
from ..errors import InputError
from ..fluctuations._momentum import NODES, RESULTS, transverse_power
from ..numerics import Array, sparse_lagrange_matrix
from ..prediction.coordinates import checked
from ..prediction.observables import Observables
from ..settings.declarations import as_number
from ..settings.process import Process
from ..tables.clustering import Clustering

ELL_RANGE = 100, 20_000
Z_PATCHY = 5.5  # what comes later counts as the late-time kSZ (Gorce 2020)
K_CELL = 1.0  # 1/Mpc; on smaller scales the model's gas is uniform


def shells(z_min: float, count: int) -> tuple[Array, Array]:
    """The middles and the widths Δz of shells from `z_min` to 35, evenly spaced in 1/(1+z)."""
    edges = np.linspace(1 / (1 + z_min), 1 / (1 + Z_START), count + 1)
    a = (edges[1:] + edges[:-1]) / 2
    return 1 / a - 1, -np.diff(edges) / a**2


def angular_power(
    background: Background, ell: Array, z: Array, dz: Array, tau: Array, momentum: Array
) -> Array:
    """D_ℓ = T_cmb² ℓ(ℓ+1) C_ℓ/2π in μK², of shape (…, ℓ), by Limber's sum over shells:

        C_ℓ = ∫ dχ χ^−2 [σ_T n_H0 (1+z)²]² exp(−2τ) P_q(ℓ/χ)/2

    `momentum` is the `transverse_power` of the electrons per hydrogen nucleus; shape (…, z, k).
    """
    hubble, chi = background.H(z) * MPC / C_LIGHT, background.transverse_distance(z)
    velocity = background.growth(z) * background.growth_rate(z) * hubble / (1 + z)
    scattering = SIGMA_THOMSON * background.n_H_0 * MPC * (1 + z) ** 2
    weights = dz / hubble * (scattering * velocity * np.exp(-tau) / chi) ** 2 / 2
    ln_k = np.log(np.clip(ell / chi[:, None], RESULTS[0], RESULTS[-1]))
    to_ell = sparse_lagrange_matrix(np.log(RESULTS), ln_k.ravel(), 4).toarray()
    ln_power = np.log(np.maximum(momentum, TINY))[..., None, :]
    power = np.exp(np.vecdot(ln_power, to_ell.reshape(*ln_k.shape, -1)))
    C_ell = (weights[..., None] * power).sum(axis=-2)
    return (1e6 * background.T_cmb_0) ** 2 * ell * (ell + 1) / (2 * np.pi) * C_ell


def _linear_power(tables: Clustering) -> Array:
    return tables.cosmology.matter.Delta2_today(NODES)


class PatchyKsz(Process):
    """It changes nothing in the model, and is there to be asked for."""

    requests = ("patchy_kSZ",)
    takes_batches = True


class KszOutputs(Observables):
    """What the kSZ effect adds to a `Signal`."""

    def patchy_kSZ(self, ell: ArrayLike, z_min: float = Z_PATCHY) -> Array:
        """D_ℓ = ℓ(ℓ+1)C_ℓ/2π of the kSZ effect of the gas beyond `z_min`, μK²."""
        if self.options.fluctuations != "haloes" or not self.options.bubbles:
            raise InputError(
                "patchy_kSZ needs the bubbles of fluctuations: haloes, as in preset: physical."
            )
        ell, geometry = checked("ell", ell, *ELL_RANGE), self._tables.geometry
        z_min = float(checked("z_min", as_number("z_min", z_min), Z_MIN, Z_START - 1)[0])
        z, dz = shells(z_min, geometry.grids.count(24))
        linear = self._tables.table(_linear_power)
        momentum = transverse_power(linear, *self._electrons(z, linear))
        tau = geometry.reionization.optical_depth_to(self._neutral_mass(), z)
        per_hydrogen = (1 + geometry.background.x_He) ** 2 * momentum
        return angular_power(geometry.background, ell, z, dz, tau, per_hydrogen)

    def _electrons(self, z: Array, linear: Array) -> tuple[Array, Array]:
        """Δ² of (ρ/ρ̄)(1 − x_HI) at the `NODES`, and its linear amplitude; shape (…, z, node).

        Past `K_CELL` the amplitude and the nonlinear Δ² keep their values there. Below the model's
        range the nonlinear power is white.
        """
        spectra, k = self._at(z).spectra(), NODES.clip(K_MIN, K_CELL)
        k, places = np.unique(k, return_inverse=True)
        amplitude = spectra.linear_amplitude("electrons", k)
        nonlinear = (
            spectra.power(["electrons"], k) - amplitude**2 * self._tables.modes(k).Delta2_matter
        )
        amplitude, white = amplitude[..., places], np.minimum(NODES / K_MIN, 1.0) ** 3
        return amplitude**2 * linear + nonlinear[..., places] * white, amplitude
