"""X-rays: photoionization cross sections, optical depths and the energy that gas absorbs."""

from itertools import pairwise
from typing import Any

import numpy as np

from .._kernels.fusing import fused
from .._lookups import blended_table
from ..caching import RecentTables, remembered
from ..constants import MPC, Z_SOURCES
from ..cosmology.background import Background
from ..grids import Grids
from ..numerics import Array, gauss_points, spline_matrix
from ..settings.options import EngineOptions
from ..sources.spectra import XraySpectrum
from .shells import Shells

E_HI, E_HEI = 13.6, 24.59  # ionization energies, eV
# Verner et al. 1996: E₀ (eV), σ₀ (Mb), y_a, P, y_w, y₀, y₁.
_VERNER = {
    E_HI: (0.4298, 5.475e4, 32.88, 2.963, 0.0, 0.0, 0.0),
    E_HEI: (13.61, 949.2, 1.469, 3.188, 2.039, 0.4434, 2.136),
}
_CELLS_PER_NODE = 16
_ABSORPTION_OPTIONS = ("deposition", "xrays_through_bubbles", "xray_threshold", "xray_opacity")
_NEUTRAL_NODES = 0.4 ** np.arange(4)  # shares of a path outside bubbles; less counts as the last


def cross_section(energy: Array, threshold: float) -> Array:
    """Photoionization cross section in cm² of the atom with that threshold; energies in eV."""
    E0, sigma0, y_a, P, y_w, y0, y1 = _VERNER[threshold]
    x = energy / E0 - y0
    y = np.hypot(x, y1)
    shape = ((x - 1) ** 2 + y_w**2) * y ** (P / 2 - 5.5) * (1 + np.sqrt(y / y_a)) ** -P
    return np.where(energy > threshold, 1e-18 * sigma0 * shape, 0.0)


def atom_fractions(x_He: float) -> dict[float, float]:
    """f_HI and f_HeI by number, keyed by ionization energy."""
    return {E_HI: 1 / (1 + x_He), E_HEI: x_He / (1 + x_He)}


def softness(energy: Array) -> Array:
    """f_heat(E)/f_heat(0.7 keV) ≈ (E/700 eV)^−0.08, from Furlanetto & Stoever 2010."""
    return (np.clip(energy, 100.0, 3000.0) / 700) ** -0.08


class NeutralGas:
    """Cross sections per atom of the hydrogen and helium mixture, tabulated in ln E.

    With `by_softness`, the energy deposited is weighted by how well each photon heats.
    """

    def __init__(self, x_He: float, by_softness: bool = False) -> None:
        self._ln_energy = np.linspace(np.log(0.01), np.log(2e5), 10000)
        energy = np.exp(self._ln_energy)
        parts = {E_i: f * cross_section(energy, E_i) for E_i, f in atom_fractions(x_He).items()}
        self._total = sum(parts.values())
        self._deposited = sum(sigma * (energy - E_i) for E_i, sigma in parts.items())
        if by_softness:
            self._deposited = self._deposited * softness(energy)

    def cross_section(self, ln_energy: Array) -> Array:
        """Σ f_i σ_i(E), cm²."""
        return self._looked_up(self._total, ln_energy)

    def deposited(self, ln_energy: Array) -> Array:
        """Σ f_i σ_i(E) (E − E_i), cm² eV."""
        return self._looked_up(self._deposited, ln_energy)

    def _looked_up(self, table: Any, ln_energy: Array) -> Array:
        first, last = self._ln_energy[0], self._ln_energy[-1]
        position = (ln_energy - first) * ((len(table) - 1) / (last - first))
        return blended_table(position, np.zeros(()), table, table)


def optical_depth(
    background: Background, gas: NeutralGas, z: float, R: Array, emitted: Array
) -> Array:
    """τ = ∫ dR n σ(E)/(1+z) through mean neutral gas (Eq. 37); `emitted` is (R, E), in eV."""
    observer = np.array([z])
    along, dR = gauss_points(np.zeros_like(R), R, 4)
    z_path = background.shell_redshift(observer, along.ravel()).reshape(along.shape)
    z_source = background.shell_redshift(observer, R)[0]
    column = background.n_H(z_path) * (1 + background.x_He) / (1 + z_path) * dR * MPC
    ln_energy = np.log((1 + z_path) / (1 + z_source[:, None]))[..., None]
    ln_energy = ln_energy + np.log(emitted)[:, None, :]
    return (column[:, None, :] @ gas.cross_section(ln_energy))[:, 0]


def transmitted(tau: Array, opacity: str, ln_energy_step: float) -> Array:
    """e^−τ, or 21cmFAST's step at τ = 1, averaged over an energy node's cell (τ ∝ E⁻³)."""
    if opacity == "step":
        return np.clip(0.5 - np.log(tau + 1e-30) / (3 * ln_energy_step), 0, 1)
    return np.exp(-np.minimum(tau, 200.0))


def absorption_kernel(
    gas: NeutralGas, z: float, z_source: Array, emitted: Array, transmission: Array
) -> Array:
    """d²Γ/(dR dL) per unit SFRD, for sources at `z_source` and the `emitted` energies E′ in eV.

        Γ = (1+z)² ∫ dR S ∫ dE N(E′) e^−τ Σ_i f_i σ_i(E)(E − E_i),   E′ = E (1+z_R)/(1+z)

    This is Eq. 34 with the flux of Eq. 36 and without f_heat. N dE′ = dL/E′, and `transmission` is
    e^−τ. With R in Mpc, S in M☉/yr/Mpc³ and L in erg/s per M☉/yr, Γ is in erg/s per atom.
    """
    stretch = (1 + z_source) / (1 + z)
    deposited = gas.deposited(np.log(emitted / stretch)) / (stretch * emitted)
    return ((1 + z) / MPC) ** 2 * transmission * deposited * (z_source <= Z_SOURCES)


def absorption_table(
    background: Background, nodes: Array, shells: Shells, z: Array, options: EngineOptions
) -> Array:
    """`absorption_kernel` at the energies `nodes`, of shape (neutral share, z, R, energy)."""
    gas = NeutralGas(background.x_He, options.deposition == "furlanetto_stoever")
    ln_step = np.log(nodes[1] / nodes[0])
    neutral = _NEUTRAL_NODES if options.xrays_through_bubbles else _NEUTRAL_NODES[:1]
    R, weights = shells.projection()
    kernel = np.empty((len(neutral), len(z), len(shells.R), len(nodes)))
    for row, observer in enumerate(z):
        z_shell = background.shell_redshift(np.array([observer]), R).T
        stretch = (1 + z_shell) / (1 + observer)
        # With the threshold in the frame of the gas, the nodes are observed energies.
        observed = options.xray_threshold == "observed"
        emitted = nodes * (stretch if observed else np.ones_like(stretch))
        tau = neutral[:, None, None] * optical_depth(background, gas, observer, R, emitted)
        transmission = transmitted(tau, options.xray_opacity, ln_step)
        kernel[:, row] = weights.T @ absorption_kernel(
            gas, observer, z_shell, emitted, transmission
        )
    return kernel


@remembered
def _spectrum_to_nodes(nodes: Array) -> tuple[Array, Array]:
    """Edges in energy, and the matrix that shares the luminosity below each among the `nodes`."""
    edges = np.geomspace(nodes[0], nodes[-1], _CELLS_PER_NODE * len(nodes))
    centres = np.sqrt(edges[1:] * edges[:-1])
    # The kernel falls about as E⁻³, so the spline runs through E³ times it.
    basis = spline_matrix(np.log(nodes), np.log(centres)) * (nodes / centres[:, None]) ** 3
    return edges, -np.diff(basis, axis=0, prepend=0.0, append=0.0)  # summed by parts


@fused
def _between_shares(L_X: float, neutral: Array, *kernels: Array) -> Array:
    """L_X times the kernel that is linear in ln `neutral` between those at `_NEUTRAL_NODES`."""
    position = np.log(np.maximum(neutral, _NEUTRAL_NODES[-1])) / np.log(_NEUTRAL_NODES[1])
    kernel = kernels[0]
    for i, (denser, thinner) in enumerate(pairwise(kernels)):
        kernel = kernel + (thinner - denser) * np.minimum(np.maximum(position - i, 0.0), 1.0)
    return L_X * kernel


class XrayTransport:
    """`absorption_kernel` on the nodes of z, R and energy, ready for any spectrum."""

    def __init__(
        self, background: Background, grids: Grids, shells: Shells, z: Array, options: EngineOptions
    ) -> None:
        self._stretch = None
        if options.xray_threshold == "observed":
            self._stretch = (1 + background.shell_redshift(z, shells.R)) / (1 + z[:, None])
        kernel = background.tabulated(
            ("xrays", z.tobytes(), shells, *(options[name] for name in _ABSORPTION_OPTIONS)),
            lambda each: absorption_table(each, grids.energy, shells, z, options),
        )
        self._shape = kernel.shape[:3]
        self._kernel = kernel.reshape(-1, len(grids.energy))
        self._edges, self._from_cumulative = _spectrum_to_nodes(grids.energy)
        self._by_spectrum: RecentTables[Array] = RecentTables(4)

    def kernel(
        self,
        spectrum: XraySpectrum,
        L_X: float,
        E0: float,
        alpha: float,
        neutral: Array | None = None,
    ) -> Array:
        """K of shape (…, z, R), such that Γ = Σ_R K S in erg/s per atom.

        `neutral`, of the same shape, is the share of each path that is outside bubbles.
        """
        if isinstance(E0, np.ndarray) or isinstance(alpha, np.ndarray):
            kernels = self._per_luminosity(spectrum, E0, alpha)
        else:
            key: Any = spectrum, E0, alpha
            kernels = self._by_spectrum.get(key, lambda: self._per_luminosity(*key))
        if neutral is None:
            return L_X * kernels[..., 0, :, :]
        return _between_shares(
            L_X, neutral, *[kernels[..., i, :, :] for i in range(self._shape[0])]
        )

    def _per_luminosity(self, spectrum: XraySpectrum, E0: float, alpha: float) -> Array:
        """K/L_X for each of the neutral shares; shape (…, share, z, R)."""
        luminosity = spectrum.luminosity_below(self._edges, E0, alpha) @ self._from_cumulative
        batch = luminosity.shape[:-2]
        kernels = (luminosity.reshape(*batch, -1) @ self._kernel.T).reshape(batch + self._shape)
        if self._stretch is not None:  # dL at the emitted energy
            kernels *= (np.minimum(self._stretch, 11.0) ** (alpha + 1))[..., None, :, :]
        return kernels
