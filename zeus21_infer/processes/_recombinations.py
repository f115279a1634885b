"""Subgrid recombinations: their parameters, and what the Lyman-α forest sees of the ionized gas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..caching import cached_property
from ..constants import TINY
from ..igm import _photon_balance as photon_balance
from ..igm import _unresolved_gas as unresolved_gas
from ..igm.coupling import gunn_peterson_depth
from ..igm.reionization import recombination_rate
from ..numerics import Array
from ..prediction._stages.halo_model.recombining_cells import recombining_cells
from ..prediction._stages.heat import electron_history
from ..prediction._stages.recombine import RecombinationRates, by_redshift, cooling
from ..prediction.observables import Observables
from ..settings.declarations import Parameter, Params
from ..settings.options import EngineOptions
from ..settings.other_codes import SAME
from ..settings.parameters import HALO_MODEL_PARAMETERS
from ..settings.process import Process


class SubgridRecombinations(Process):
    """The inputs and outputs of `recombinations: subgrid`. The stage `recombine` solves it."""

    turned_on_by = "recombinations: subgrid"
    # fmt: off
    parameters = HALO_MODEL_PARAMETERS | {
        "mfp_slope": Parameter(4.4, 0, 10, r"\eta_\mathrm{mfp}", "",
            "Below z = 6, `mean_free_path` grows as 1+z to minus this power"),
        "R_island": Parameter(8.0, 0.5, 100, r"R_\mathrm{island}", "comoving Mpc",
            "Radius of the neutral islands when they hold 63% of the gas"),
        "T_HII": Parameter(1e4, 2e3, 1e5, r"T_\mathrm{HII}", "K",
            "Temperature of the ionized gas, which recombines as T^−0.7"),
        "alpha_UVB": Parameter(2.0, 0.1, 10, r"\alpha_\mathrm{UVB}", "",
            "The ionizing spectrum goes as ν to minus this power"),
        "kappa_forest": Parameter(1.0, 0.01, 100, r"\kappa", "",
            "Multiplies the optical depths of the Lyman-α forest"),
    }
    # fmt: on
    presets = {"21cmfast_haloes": {"alpha_UVB": 5.0}}
    other_codes = {"21cmFAST": {"ALPHA_UVB": f"alpha_UVB {SAME}, under recombinations: subgrid"}}
    histories = {
        "Gamma_HI": ("1/s", r"\Gamma_\mathrm{HI}"),
        "measured_mfp": ("comoving Mpc", r"\lambda_\mathrm{mfp}"),
        "ionized_mfp": ("comoving Mpc", r"\lambda_\mathrm{HII}"),
        "clumping_factor": ("", "C"),
        "n_rec": ("", r"n_\mathrm{rec}"),
        "x_HI_residual": ("", r"x_\mathrm{HI}^\mathrm{res}"),
        "forest_flux": ("", r"\langle F \rangle"),
    }
    takes_batches = True

    def __init__(self, options: EngineOptions) -> None:
        self._follows_cells = options.photon_loss

    @classmethod
    def is_on(cls, options: EngineOptions) -> bool:
        return options.recombinations == "subgrid"

    def ignored_parameters(self) -> dict[str, str]:
        of_balance = ["mfp_slope", "R_island"] if self._follows_cells else []
        ignored = dict.fromkeys(of_balance, "with photon_loss")
        return ignored | {"clumping": "with recombinations: subgrid"}


_DEFAULTS = {name: each.default for name, each in SubgridRecombinations.parameters.items()}


@dataclass(frozen=True)
class _IonizedGas:
    """On the reionization grid; shape (…, z).

    Attributes:
        path, ionized_path: the photons' mean free path, with the neutral islands and without them.
        clumping: of the ionized gas.
        recombining: per atom of all the gas, and per step.
    """

    path: Array
    ionized_path: Array
    clumping: Array
    recombining: Array


class RecombinationOutputs(Observables):
    """What the ionized gas adds to a `Signal`.

    Without `recombinations: subgrid` these follow from the history but do not act on it, and the
    parameters that the model lacks are at their defaults.
    """

    @cached_property
    def _with_defaults(self) -> Params:
        return _DEFAULTS | self._calculation.params

    def _parameter(self, name: str) -> Any:
        return by_redshift(self._with_defaults[name])

    @cached_property
    def _ionized_gas(self) -> _IonizedGas:
        tables, history = self._tables, self._history
        rates, bubbles = tables.geometry.table(RecombinationRates), history.bubbles()
        uniform, gas = cooling(self._with_defaults) * rates.uniform, bubbles.photons.balance
        if gas:
            Q, clumping = gas.Q, gas.recombining / uniform
            inside = gas.flux / (gas.recombining + gas.absorbing)
        else:
            x_e = electron_history(tables, history.xrays(), history.terms())
            Q = np.maximum(1 - self._neutral_mass() / np.maximum(1 - x_e, 1e-6), 0.0)
            inside = self._parameter("mean_free_path") + 0 * Q
            clumping = self._parameter("clumping") * (self.options.ionization == "rate") + 0 * Q
        if self.options.recombinations == "subgrid" and not gas:
            path, recombining = recombining_cells(tables, bubbles, history.xrays(), history.terms())
            return _IonizedGas(path, inside, recombining / (uniform * Q + TINY), recombining)
        opacity = photon_balance.island_opacity(Q, self._parameter("R_island"))
        opacity += self._parameter("alpha_UVB") * rates.redshifting + 1 / (inside + TINY)
        return _IonizedGas(1 / opacity, inside, clumping, clumping * uniform * Q)

    def _on_grid(self, values: Array, z: ArrayLike) -> Array:
        return self._tables.geometry.reionization.interpolate(values, self._at(z).observers.s)

    def Gamma_HI(self, z: ArrayLike) -> Array:
        """Photoionization rate of hydrogen, averaged over all the volume, 1/s."""
        light = self.emissivity(z), self.measured_mfp(z), self._parameter("alpha_UVB")
        return photon_balance.photoionization_rate(self._at(z).z, *light)

    def measured_mfp(self, z: ArrayLike) -> Array:
        """Mean free path of ionizing photons as quasars measure it, comoving Mpc.

        Neutral islands shorten it.
        """
        return self._on_grid(self._ionized_gas.path, z)

    def ionized_mfp(self, z: ArrayLike) -> Array:
        """Mean free path of ionizing photons within ionized gas, comoving Mpc."""
        paths = self._ionized_gas.ionized_path
        return self._on_grid(np.minimum(paths, 1 / TINY), z)

    def clumping_factor(self, z: ArrayLike) -> Array:
        """Clumping factor of the ionized gas."""
        return self._on_grid(self._ionized_gas.clumping, z)

    def n_rec(self, z: ArrayLike) -> Array:
        """Recombinations per atom so far."""
        reionization, rate = self._tables.geometry.reionization, self._ionized_gas.recombining
        # A simulation that takes each step at its final rate is half a step ahead.
        ahead = self.options.euler_step / 2 / self.cosmology.background.H(reionization.z)
        return self._on_grid(reionization.running_sum(rate) + rate * ahead / reionization.dt, z)

    def _thin_gas(self, z: Array) -> Array:
        """x_HI(Δ) in the bubbles, which hold all the photons; shape (…, z, Δ)."""
        Gamma12 = 1e12 * self.Gamma_HI(z) / np.maximum(self._at(z).ionization().Q, 1e-30)
        recombining = cooling(self._with_defaults) * recombination_rate(
            self.cosmology.background, z
        )
        return unresolved_gas.thin_neutral_fraction(recombining, Gamma12)

    def x_HI_residual(self, z: ArrayLike) -> Array:
        """Neutral fraction by volume of the ionized gas, apart from its self-shielded absorbers."""
        z = self._at(z).z
        return np.vecdot(unresolved_gas.volume_shares(z), self._thin_gas(z))

    def forest_flux(self, z: ArrayLike) -> Array:
        """Mean transmitted flux of the Lyman-α forest; neutral islands transmit none."""
        z = self._at(z).z
        depth = self._parameter("kappa_forest") * gunn_peterson_depth(self.cosmology.background, z)
        flux = unresolved_gas.transmitted_flux(z, depth, self._thin_gas(z))
        return self._at(z).ionization().Q * flux
