"""Radio backgrounds that a user's function defines."""

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..radiation.backgrounds import UniformBackground
from ..settings.declarations import Params, functions
from ..tables.observers import Observers
from .from_function import FromFunction
from .radio import RadioFromGalaxies


class Light(NamedTuple):
    """Where a spectrum is wanted. The arrays have one shape.

    Attributes:
        nu: the frequency in MHz, as it is at that redshift.
        z: the redshift.
        T_cmb: the CMB's temperature then, K.
    """

    nu: Array
    z: Array
    T_cmb: Array


class OwnUniformRadio(FromFunction, UniformBackground):
    """function(light, params) gives the temperature in excess of the CMB, K."""

    option, subject = "radio_background", "light"
    options = {
        "radio_background": functions(
            meaning="[Your own uniform backgrounds](own-physics.md#a-radiation-background)"
        )
    }

    def excess(self, nu: Array, z: Array, T_cmb: Array, params: Params) -> Array:
        excess = self.function(Light(nu, z, T_cmb), params)
        return self.function.checked(excess, "a temperature in K", z.shape, z)


class OwnGalaxyRadio(FromFunction, RadioFromGalaxies):
    """function(light, params) gives the luminosity in W/Hz per M☉/yr of star formation."""

    option, subject = "radio_luminosity", "light"
    options = {
        "radio_luminosity": functions(
            meaning="[Your own radio spectra of galaxies](own-physics.md#a-radiation-background)"
        )
    }

    def luminosity(self, nu: Array, z: Array, observers: Observers, params: Params) -> Array:
        nu, z = np.broadcast_arrays(nu, z)
        luminosity = self.function(Light(nu, z, observers.background.T_cmb(z)), params)
        return self.function.checked(luminosity, "a luminosity in W/Hz per M☉/yr", z.shape, z)
