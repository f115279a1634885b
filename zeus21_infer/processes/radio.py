"""Radio backgrounds in excess of the CMB."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ..constants import C_LIGHT, K_BOLTZMANN, MPC, Z_MIN, Z_SOURCES
from ..errors import InputError
from ..numerics import Array
from ..prediction._stages.shine import background_shells, uniform_background
from ..prediction.coordinates import checked
from ..prediction.observables import Observables
from ..radiation.backgrounds import SourcedBackground, UniformBackground
from ..settings.declarations import Parameter, Params, choice
from ..settings.options import EngineOptions
from ..tables.observers import Observers


def uniform_excess(T_cmb: Array | float, nu_today: Array, params: Params) -> Array:
    """T_cmb A (ν/78 MHz)^β in K, for light that is seen today at `nu_today` (MHz).

    This is the synchrotron-like background of Fialkov & Barkana 2019, present at all times.
    """
    return T_cmb * 10 ** params["log10_A_radio"] * (nu_today / 78) ** params["beta_radio"]


def galaxy_luminosity(nu: Array, params: Params) -> Array:
    """L = L_radio (ν/150 MHz)^α, in W/Hz per M☉/yr (Reis et al. 2020)."""
    return 10 ** params["log10_L_radio"] * np.exp(params["alpha_radio"] * np.log(nu / 150))


class RadioTransport:
    """T = c²/(2k_B ν²) · (1+z)²/(4π) ∫ dR S L(νy)/y, with y = (1+z_R)/(1+z).

    Attributes:
        z_shell, stretch: z_R and y, of shape (z, R).
    """

    def __init__(self, observers: Observers) -> None:
        background, shells, z = observers.background, observers.shells, observers.z
        lit = background.shell_redshift(z, shells.edges[1:]) <= Z_SOURCES
        self.z_shell = np.minimum(background.shell_redshift(z, shells.R), Z_SOURCES)
        self.stretch = (1 + self.z_shell) / (1 + z[:, None])
        kelvin = C_LIGHT**2 / (2 * K_BOLTZMANN * 1e12) * 1e7 / MPC**2  # from W/Hz, at 1 MHz
        self._weights = kelvin * (1 + z[:, None]) ** 2 / (4 * np.pi) * (lit @ shells.cell_weights)
        self._weights /= self.stretch

    def kernel(self, nu: Array | float, luminosity: Array) -> Array:
        """K such that T = Σ_R K S in K at `nu` (MHz), given L(νy) in W/Hz per M☉/yr."""
        return self._weights * luminosity / nu**2


class UniformRadio(UniformBackground):
    """The background of `uniform_excess`."""

    turned_on_by = "radio: uniform"
    options = {
        "radio": choice(
            "none",
            "uniform",
            "galaxies",
            "both",
            meaning="A [radio background](extensions.md#a-radio-background)",
        )
    }
    # fmt: off
    parameters = {
        "log10_A_radio": Parameter(0.0, -math.inf, 6, r"\log_{10}A_r", "",
            "Excess over the CMB at 78 MHz today"),
        "beta_radio": Parameter(-2.6, -4, 0, r"\beta_r", "", "Its slope in frequency"),
    }
    # fmt: on
    histories = {"T_radio": ("K", r"T_r")}
    requests = ("radio_excess",)
    fields = {"T_radio": "T_r"}

    @classmethod
    def is_on(cls, options: EngineOptions) -> bool:
        return options["radio"] in ("uniform", "both")

    def excess(self, nu: Array, z: Array, T_cmb: Array, params: Params) -> Array:
        return uniform_excess(T_cmb, nu / (1 + z), params)


class RadioFromGalaxies(SourcedBackground):
    """The background of galaxies with any radio spectrum."""

    @classmethod
    def check(cls, options: EngineOptions) -> None:
        if cls.is_on(options) and options.R_outer < 2000:
            raise InputError("Radio waves arrive from far away: set R_outer to 2000 Mpc or more.")

    @abstractmethod
    def luminosity(self, nu: Array, z: Array, observers: Observers, params: Params) -> Array:
        """W/Hz per M☉/yr, of galaxies at `z` and at the frequencies `nu` (MHz) that they emit."""

    def kernel(self, observers: Observers, nu: Array | float, params: Params) -> Array:
        transport = observers.table(RadioTransport)
        emitted = self.luminosity(nu * transport.stretch, transport.z_shell, observers, params)
        return transport.kernel(nu, emitted)


class GalaxyRadio(RadioFromGalaxies):
    """The background of galaxies that shine with `galaxy_luminosity`."""

    turned_on_by = "radio: galaxies"
    # fmt: off
    parameters = {
        "log10_L_radio": Parameter(22.0, -math.inf, 30, r"\log_{10}L_r", "log10 W/Hz per M☉/yr",
            "Luminosity at 150 MHz"),
        "alpha_radio": Parameter(-0.7, -2, 1, r"\alpha_r", "", "Its slope in frequency"),
    }
    # fmt: on

    @classmethod
    def is_on(cls, options: EngineOptions) -> bool:
        return options["radio"] in ("galaxies", "both")

    def luminosity(self, nu: Array, z: Array, observers: Observers, params: Params) -> Array:
        return galaxy_luminosity(nu, params)


class RadioOutputs(Observables):
    """What radio backgrounds add to a `Signal`."""

    def T_radio(self, z: ArrayLike) -> Array:
        """Temperature of the radio background at 21 cm, the CMB included, K."""
        return self._at(z).mean().gas.T_r.copy()

    def radio_excess(self, nu: ArrayLike) -> Array:
        """Today's radio background above the CMB in K, at `nu` (MHz), from sources at z > 4."""
        nu, sources = checked("nu", nu, 1, 1e5, " MHz"), self._history.sources()
        today, last = np.zeros_like(nu), self._at(Z_MIN)
        T_cmb = today + self.cosmology.background.T_cmb_0
        excess = today + uniform_background(sources, today, T_cmb, nu)
        then = nu[:, None] * (1 + Z_MIN)
        for shells in background_shells(sources, last.observers, last.now().seen, then):
            excess += shells.sum(axis=1) / (1 + Z_MIN)  # as a brightness temperature falls
        return excess
